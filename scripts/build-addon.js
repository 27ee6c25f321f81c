// Compiles the addon and the guardian. By itself, this is the package's install script: it keeps the prebuilt files
// where they load, and otherwise compiles them. Without them Lode still does all but run local programs.
import { spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, readdirSync, rmSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { root, succeeds } from './shell.js';

const FLAGS = ['-std=gnu11', '-O2', '-Wall', '-Wextra', '-fvisibility=hidden'];
const SOURCES = join(root, 'src/target/ptrace/native');
const OWN_COMPILER = process.env.CC ?? 'cc';

/** By Node's names for the CPUs that Lode runs programs on, the compiler that builds for each on another. */
export const CROSS_COMPILERS = { x64: 'x86_64-linux-gnu-gcc', arm64: 'aarch64-linux-gnu-gcc' };

export const nativeFolder = (dist, cpu = process.arch) => join(dist, `linux-${cpu}`);

/** Returns whether it worked. `extra` is for a sanitizer's flags. */
export function compileNative(folder, extra = ['-s'], compiler = OWN_COMPILER) {
  const compile = (sources, output, ...flags) =>
    spawnSync(
      compiler,
      [...FLAGS, ...extra, ...sources.map((name) => join(SOURCES, name)), '-o', join(folder, output), ...flags],
      { stdio: 'inherit' },
    ).status === 0;
  const headers = [join(root, 'dist/include'), join(dirname(process.execPath), '../include/node')].filter(existsSync);
  const parts = readdirSync(SOURCES).filter((name) => name.endsWith('.c') && name !== 'guardian.c');
  mkdirSync(folder, { recursive: true });
  return (
    compile(parts, 'lode.node', '-fPIC', '-shared', '-pthread', '-ldl', ...headers.map((path) => `-I${path}`)) &&
    compile(['guardian.c'], 'lode-guardian')
  );
}

const folderFor = (cpu) => nativeFolder(join(root, 'dist'), cpu);

function addonLoads() {
  return succeeds(process.execPath, ['-e', 'require(process.argv[1])', join(folderFor(process.arch), 'lode.node')]);
}

function isCurrent(cpu) {
  const modified = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;
  const built = modified(join(folderFor(cpu), 'lode-guardian'));
  return readdirSync(SOURCES).every((name) => built > modified(join(SOURCES, name)));
}

/** Builds for this machine, and for the other CPU if its compiler is at hand. Returns whether the first worked. */
export function buildAddon() {
  if (process.platform !== 'linux') return true;
  for (const [cpu, compiler] of Object.entries(CROSS_COMPILERS)) {
    if (cpu === process.arch || isCurrent(cpu)) continue;
    // What older sources made must not be packed.
    if (!succeeds(compiler, ['--version']) || !compileNative(folderFor(cpu), ['-s'], compiler))
      rmSync(folderFor(cpu), { recursive: true, force: true });
  }
  return (isCurrent(process.arch) && addonLoads()) || compileNative(folderFor(process.arch));
}

if (
  process.argv[1] === import.meta.filename &&
  process.platform === 'linux' &&
  existsSync(join(root, 'dist/lode.cjs'))
) {
  if (!addonLoads() && !compileNative(folderFor(process.arch)))
    console.error('lode: the addon could not be compiled; `lode doctor` says what works without it.');
}
