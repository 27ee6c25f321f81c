// Compiles the addon and the guardian. By itself, this is the package's install script: it keeps the prebuilt files
// where they load, and otherwise compiles them. Without them Lode still does all but run local programs.
import { spawnSync } from 'node:child_process';
import { existsSync, readdirSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { root, succeeds } from './shell.js';

const FLAGS = ['-std=gnu11', '-O2', '-Wall', '-Wextra', '-fvisibility=hidden'];
const SOURCES = join(root, 'src/target/ptrace/native');
const ADDON = join(root, 'dist/lode.node');

/** Returns whether it worked. `extra` is for a sanitizer's flags. */
export function compileNative(folder, extra = ['-s']) {
  const compile = (sources, output, ...flags) =>
    spawnSync(
      process.env.CC ?? 'cc',
      [...FLAGS, ...extra, ...sources.map((name) => join(SOURCES, name)), '-o', join(folder, output), ...flags],
      { stdio: 'inherit' },
    ).status === 0;
  const headers = [join(root, 'dist/include'), join(dirname(process.execPath), '../include/node')].filter(existsSync);
  const parts = readdirSync(SOURCES).filter((name) => name.endsWith('.c') && name !== 'guardian.c');
  return (
    compile(parts, 'lode.node', '-fPIC', '-shared', '-pthread', '-ldl', ...headers.map((path) => `-I${path}`)) &&
    compile(['guardian.c'], 'lode-guardian')
  );
}

function addonLoads() {
  return succeeds(process.execPath, ['-e', 'require(process.argv[1])', ADDON]);
}

export function buildAddon() {
  const modified = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;
  const isCurrent = readdirSync(SOURCES).every((name) => modified(ADDON) > modified(join(SOURCES, name)));
  return process.platform !== 'linux' || (isCurrent && addonLoads()) || compileNative(dirname(ADDON));
}

if (
  process.argv[1] === import.meta.filename &&
  process.platform === 'linux' &&
  existsSync(join(root, 'dist/lode.cjs'))
) {
  if (!addonLoads() && !compileNative(dirname(ADDON)))
    console.error('lode: the addon could not be compiled; `lode doctor` says what works without it.');
}
