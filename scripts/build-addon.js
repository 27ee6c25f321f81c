import { statSync } from 'node:fs';
import { join } from 'node:path';
import { root, run } from './shell.js';

export function buildAddon(headers) {
  const [source, addon] = ['src/target/ptrace/addon.c', 'dist/lode.node'].map((path) => join(root, path));
  const isCurrent = statSync(addon, { throwIfNoEntry: false })?.mtimeMs > statSync(source).mtimeMs;
  if (process.platform !== 'linux' || isCurrent) return;
  const flags = ['-std=gnu11', '-O2', '-Wall', '-Wextra', '-fPIC', '-shared', '-fvisibility=hidden', '-s'];
  run(process.env.CC ?? 'cc', [...flags, '-I', headers, source, '-o', addon, '-ldl']);
}
