// The programs, their builds and their truth. Whatever is slow to make is kept in .cache/truth, under its inputs' hash.
import { spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { basename, extname, join } from 'node:path';
import { fixture, projectRoot, tool } from '../harness/programs.js';
import { scratchFolder } from '../harness/scratch.js';
import { HAS_GCC_16 } from '../harness/toolchains.js';
import { instrument, readTrace } from './twin.js';

const CACHE = join(projectRoot, '.cache/truth');
const CPP = ['-std=c++20', '-w'];
const CSMITH_HEADERS = ['-w', '-I/usr/include/csmith'];

/** For each kind of source, the compiler and its flags. The first that has a kind builds its twins. */
export const COMPILERS = {
  'gcc 12': { '.c': ['gcc', ...CSMITH_HEADERS], '.cpp': ['g++', ...CPP] },
  ...(HAS_GCC_16 && {
    'gcc 16': { '.c': ['gcc-16', ...CSMITH_HEADERS], '.cpp': ['g++-16', ...CPP, '-static-libstdc++'] },
  }),
  'clang 22': { '.c': ['clang-22', ...CSMITH_HEADERS], '.cpp': ['clang++-22', ...CPP] },
  rustc: { '.rs': ['rustc', '--edition=2021', '-Awarnings'] },
};

export const LEVELS = ['-O0', '-Og', '-O2'];
const RUST_LEVELS = { '-O0': '-Copt-level=0', '-Og': '-Copt-level=1', '-O2': '-Copt-level=2' };

const versions = new Map();

/** csmith writes a file into the folder that it runs in. */
export function versionOf(program) {
  if (!versions.has(program)) versions.set(program, tool(program, ['--version'], { cwd: scratchFolder() }));
  return versions.get(program);
}

/** The path of a file that `make` writes only if none was made from the same inputs. */
export async function kept(name, inputs, make) {
  const folder = join(CACHE, createHash('sha256').update(JSON.stringify(inputs)).digest('hex').slice(0, 16));
  const path = join(folder, name);
  if (existsSync(path)) return path;
  mkdirSync(folder, { recursive: true });
  const unfinished = `${path}.${process.pid}`;
  await make(unfinished);
  renameSync(unfinished, path);
  return path;
}

function compiled(source, [compiler, ...flags]) {
  const name = basename(source, extname(source));
  const inputs = [source, readFileSync(source, 'utf8'), flags, versionOf(compiler)];
  return kept(name, inputs, (output) => tool(compiler, [...flags, source, '-o', output]));
}

/** Gives `undefined` where the compiler is not for this language. */
export function build({ source }, compiler, level) {
  const command = COMPILERS[compiler][extname(source)];
  return command && compiled(source, [...command, '-g', compiler === 'rustc' ? RUST_LEVELS[level] : level]);
}

/** A program with what its twin says about it. */
export async function programFrom(source, isForValues = false) {
  const kind = extname(source);
  const { twin, functions, statements } = instrument(readFileSync(source, 'utf8'), kind === '.rs');
  const twinSource = await kept(`twin${kind}`, [twin], (path) => writeFileSync(path, twin));
  const executable = await compiled(twinSource, Object.values(COMPILERS).find((each) => each[kind])[kind]);
  const { stderr, status } = spawnSync(executable, { encoding: 'utf8', timeout: 10_000 });
  if (status !== 0) throw new Error(`The twin of ${source} failed: ${stderr.slice(-500)}`);
  return { source, name: basename(source), isForValues, functions, statements, ...readTrace(stderr) };
}

export function realisticSources() {
  return readdirSync(fixture('truth')).map((name) => fixture(`truth/${name}`));
}

/** Seeds whose programs end after a few hundred statements. */
const CSMITH_SEEDS = [1, 2, 5];
// prettier-ignore
const CSMITH_FLAGS = [
  '--max-funcs', '4', '--max-block-size', '4', '--max-block-depth', '3', '--max-expr-complexity', '3', '--no-jumps',
  '--no-arrays', '--no-structs', '--no-unions', '--no-bitfields', '--no-argc', '--no-checksum',
];

/** csmith's program, with its braces where the twin wants them and a main that only runs it. */
export function csmithSource(seed) {
  return kept(`csmith-${seed}.c`, [seed, CSMITH_FLAGS, versionOf('csmith')], (path) => {
    const text = tool('csmith', ['--seed', String(seed), ...CSMITH_FLAGS], { cwd: scratchFolder() })
      .replace(/\/\*[^]*?\*\//g, '')
      .replace(/^int main[^]*/m, 'int main(void) {\nfunc_1();\nreturn 0;\n}\n')
      .replace(/^( *if \(.*\))\n( *(?:break|continue);)/gm, '$1 {\n$2\n}')
      .replace(/\s*\n\s*\{ *\n/g, ' {\n')
      .replace(/\}\s*\n\s*else/g, '} else');
    writeFileSync(path, text);
  });
}

export function csmithSources() {
  return Promise.all(CSMITH_SEEDS.map(csmithSource));
}

/** The lines of the program's own file that the compiler gave a row or an inlined call, by LLVM's reading. */
export async function linesWithCode({ name }, executable) {
  const path = await kept('lines.json', [executable, 'lines'], (output) => {
    const lines = new Set();
    for (const table of tool('llvm-dwarfdump-22', ['--debug-line', executable]).split(/^debug_line\[/m)) {
      const files = [...table.matchAll(/file_names\[ *(\d+)\]:\n +name: "(.*)"/g)];
      const own = files.filter(([, , file]) => basename(file) === name).map(([, number]) => number);
      for (const [, line, file] of own.length > 0
        ? table.matchAll(/^0x\w+ +(\d+) +\d+ +(\d+) (?!.*end_sequence)/gm)
        : [])
        if (own.includes(file)) lines.add(Number(line));
    }
    const calls = `llvm-dwarfdump-22 --debug-info "$0" | grep -A1 "DW_AT_call_file.*/$1" || true`;
    for (const [, line] of tool('sh', ['-c', calls, executable, name]).matchAll(/call_line\t\((\d+)/g))
      lines.add(Number(line));
    writeFileSync(output, JSON.stringify([...lines]));
  });
  return new Set(JSON.parse(readFileSync(path, 'utf8')));
}
