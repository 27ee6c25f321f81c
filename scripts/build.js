// Writes dist/: the `lode` bundle, its workers and, on Linux, the addon.
import { chmodSync, mkdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { build } from 'esbuild';
import nodeHeaders from 'node-api-headers';
import { root, run } from './shell.js';

const dist = join(root, 'dist');
mkdirSync(dist, { recursive: true });

// CommonJS starts sooner than an ES module.
await build({
  absWorkingDir: root,
  entryPoints: {
    lode: 'src/cli/main.ts',
    'decompress-worker': 'src/elf/decompress-worker.ts',
    'transport-worker': 'src/target/remote/transport-worker.ts',
  },
  outdir: dist,
  outExtension: { '.js': '.cjs' },
  bundle: true,
  platform: 'node',
  target: 'node20',
  banner: { js: '#!/usr/bin/env node' },
  define: { 'import.meta.filename': '__filename' },
  supported: { 'dynamic-import': false },
  logLevel: 'warning',
});
chmodSync(join(dist, 'lode.cjs'), 0o755);

const source = join(root, 'src/target/ptrace/addon.c');
const addon = join(dist, 'lode.node');
const isCurrent = statSync(addon, { throwIfNoEntry: false })?.mtimeMs > statSync(source).mtimeMs;
if (process.platform === 'linux' && !isCurrent) {
  const flags = ['-std=gnu11', '-O2', '-Wall', '-Wextra', '-fPIC', '-shared', '-fvisibility=hidden', '-s'];
  run(process.env.CC ?? 'cc', [...flags, '-I', nodeHeaders.include_dir, source, '-o', addon, '-ldl']);
}
