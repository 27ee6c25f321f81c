import { readFileSync } from 'node:fs';
import * as glue from 'gecko-profiler-demangle/index_bg.js';
import { loadAddon } from '../../support/addon.ts';
import { cached, lazy } from '../../support/cache.ts';
import { requireLater } from '../../support/installation.ts';

interface DemanglingAddon {
  demangle(name: string): string | undefined;
}

/** The package expects a bundler to instantiate its WebAssembly. */
const wasmDemangler = lazy((): ((name: string) => string) => {
  const module = new WebAssembly.Module(readFileSync(requireLater.resolve('gecko-profiler-demangle/index_bg.wasm')));
  const { exports } = new WebAssembly.Instance(module, { './index_bg.js': { ...glue } });
  glue.__wbg_set_wasm(exports);
  (exports.__wbindgen_start as () => void)();
  return glue.demangle_any;
});

/** Rust's legacy scheme is valid C++ mangling that ends in a hash. */
const RUST = /^_R|^_ZN.*17h[0-9a-f]{16}E/;
const names = new Map<string, string>();

/** The source name of a C++ or Rust symbol; any other name comes back unchanged. */
export function demangle(name: string): string {
  if (!name.startsWith('_Z') && !name.startsWith('_R')) return name;
  if (name.endsWith('@plt')) return `${demangle(name.slice(0, -'@plt'.length))}@plt`;
  return cached(names, name, () => {
    const addon = RUST.test(name) ? undefined : loadAddon();
    const native = addon && 'exports' in addon ? (addon.exports as DemanglingAddon).demangle(name) : undefined;
    return native ?? wasmDemangler()(name);
  });
}
