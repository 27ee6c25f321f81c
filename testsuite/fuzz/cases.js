// Damages our own fixtures, and gives them to every parser. Any outcome but a result or a LodeError is a fault.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ElfFile } from '../../src/elf/elf-file.ts';
import { checkBinary, Findings } from '../../src/inspect/check/checker.ts';
import { chooseParts, fileReport } from '../../src/inspect/file-report.ts';
import { attempt, LodeError } from '../../src/support/errors.ts';
import { Binary } from '../../src/symbols/binary.ts';
import { SourcePaths } from '../../src/symbols/files/source-paths.ts';
import { compile, kernelCore } from '../harness/programs.js';
import { randomSource } from '../harness/random.js';
import { cleanUpTest, scratchFolder } from '../harness/scratch.js';
import { Session } from '../harness/session.js';
import { mutateBytes, mutateText } from './mutations.js';
import { fuzzStub } from './stub.js';

const CRASHING = 'crashing.cpp';
const PROGRAMS = [
  [CRASHING, ['-O2', '-Wa,--gsframe']],
  [CRASHING, ['-gdwarf-4', '-fdebug-types-section']],
  [CRASHING, ['-O1', '-gpubnames', '-fuse-ld=lld'], 'clang++-22'],
  [CRASHING, ['-O2', '-gdwarf-3', '-gz', '-ggnu-pubnames', '-fuse-ld=gold', '-Wl,--gdb-index']],
];
const OTHER_FILES = [
  ['globals.c', ['-c', '-gctf']],
  ['globals.c', ['-shared', '-fPIC', '-gctf']],
  ['portable.c', ['-O2', '-c', '-funwind-tables'], 'arm-none-eabi-gcc'],
  ['portable.c', ['-O2', '-c'], 'riscv64-linux-gnu-gcc'],
  ['ledger.c', ['-O2'], 's390x-linux-gnu-gcc'],
  ['ledger.c', ['-O2', '-gsplit-dwarf', '-Wa,--gsframe'], 'aarch64-linux-gnu-gcc'],
  ['attributes.s', ['--target=aarch64-linux-gnu', '-c'], 'clang-22'],
];
// prettier-ignore
const COMMANDS = [
  'bt full', 'info frame', 'up', 'info args', 'print *shape', 'print/x table', 'ptype/o geometry::Shape', 'print origin', 'whatis area',
  'break area', 'break crashing.cpp:30', 'info line area', 'info symbol $pc', 'list area', 'x/4xg $sp', 'info registers', 'info threads',
  'disassemble/s', 'print counter', 'info sharedlibrary', 'thread apply all bt 3', 'info breakpoints', 'tbreak area if scale > 1',
  'printf "%d %5.2f %s %c\\n", 1, 2.5, "text", 65', 'display/i $pc', 'set print elements 4', 'x/3s &origin', 'frame function main',
  'handle SIGINT nostop', 'skip function area', 'define twice\nprint $arg0 * 2\nend\ntwice 4', 'if 1\necho a\\n\nelse\nend', 'help info', 'delete 1-3',
];
// prettier-ignore
const EXPRESSIONS = [
  'table[1].sides + -3 * (2 << 4) % 7', '(unsigned char)origin.x', '&table[0] == shape ? 1.5e3f : 0x10UL', 'sizeof(geometry::Shape *[2])',
  '*table@2', "'a' + \"text\"[1]", '$rip, $sp - $$2', 'shape->label.size() > 1 && !counter', 'static_cast<long>(origin.y) >> 1', '$v = {1, 2}',
  'shape->sizes[0]', '(int (*)(int))main', 'geometry::Shape::count', '1 / 0.0 + 010 + 0b11', 'table,2', '*(long double *)$sp',
];

const folder = scratchFolder();
const cores = new Map();
function coreOf(program) {
  if (!cores.has(program)) cores.set(program, kernelCore(program));
  return cores.get(program);
}

/** A copy with damage in a section, a note or the headers. */
function damage(path, random) {
  const [bytes, elf] = [readFileSync(path), ElfFile.open(path)];
  const { sectionTable, segmentTable } = elf.header;
  const parts = [
    ...elf
      .sections()
      .filter(({ type, size, name }) => type !== 8 && size > 0 && !/^\.(text|comment|init|fini|data)/.test(name))
      .flatMap((section) =>
        Array(/info|abbrev/.test(section.name) ? 8 : /debug|frame|ctf|attr/.test(section.name) ? 3 : 1).fill(section),
      ),
    ...elf
      .segments()
      .filter(({ type }) => type === 4)
      .map(({ offset, fileSize }) => ({ offset, size: Math.min(fileSize, 3000) })),
    ...[sectionTable, segmentTable].map(({ offset, count, entrySize }) => ({ offset, size: count * entrySize || 64 })),
    { offset: 0, size: 64 },
  ];
  elf.close();
  const { offset, size } = random.pick(parts);
  mutateBytes(bytes.subarray(offset, offset + size), random);
  const copy = join(folder, 'damaged');
  writeFileSync(copy, random.below(30) === 0 ? bytes.subarray(0, random.below(bytes.length)) : bytes);
  return copy;
}

function inspectAndCheck(path) {
  const findings = new Findings(path);
  const binary = attempt(
    () => new Binary(ElfFile.open(path), { debugDirectories: [], sysroot: '', diagnostics: findings.readers }),
  );
  if (!binary) return;
  try {
    const laidOut = new Binary(binary.elf.laidOut(), binary.context);
    Array.from(
      fileReport({ binary, laidOut: () => laidOut, hides: () => false }, { parts: chooseParts(['all']) }, () => {}),
    );
    attempt(() => checkBinary(binary, new SourcePaths(), findings));
  } finally {
    binary.close();
  }
}

function refuse({ dbg }, ...methods) {
  for (const method of methods) {
    if (!(method in dbg.targets)) throw new Error(`There is no ${method} to refuse.`);
    dbg.targets[method] = () => Promise.reject(new LodeError('not here'));
  }
}

export async function runAll(commands, session = new Session()) {
  // A damaged command must not start or seize a process.
  refuse(session, 'launch', 'attach');
  for (const command of commands) {
    const [first, ...rest] = command.split('\n');
    await session.interpreter.executeLines([first, ...rest].map((text) => ({ text }))).catch((error) => {
      if (!(error instanceof LodeError) || error.message.includes('internal error'))
        throw Object.assign(error, { message: `${error.message} (in ${JSON.stringify(command)})` });
    });
  }
}

function onCore(commands) {
  const [program, session] = [compile(...PROGRAMS[1]), new Session()];
  refuse(session, 'connect');
  return runAll([`file ${program}`, `core-file ${coreOf(program)}`, ...commands], session);
}

const INSPECTING = COMMANDS.slice(0, 22);

export const FUZZERS = {
  'ELF, DWARF, CFI, SFrame, attributes and CTF': (random) =>
    inspectAndCheck(
      damage(compile(...random.pick([...OTHER_FILES, ...OTHER_FILES, PROGRAMS[0], PROGRAMS[2]])), random),
    ),
  'programs under a core': (random) => {
    const program = compile(...random.pick(PROGRAMS));
    return runAll([`file ${damage(program, random)}`, `core-file ${coreOf(program)}`, ...INSPECTING]);
  },
  cores: (random) => {
    const program = compile(...PROGRAMS[0]);
    return runAll([`file ${program}`, `core-file ${damage(coreOf(program), random)}`, ...INSPECTING]);
  },
  'remote packets': (random) => fuzzStub(random, runAll),
  expressions: (random) =>
    onCore(
      Array.from(
        { length: 40 },
        () =>
          `${random.pick(['print', 'print', 'print/x', 'ptype', 'x'])} ${mutateText(random.pick(EXPRESSIONS), EXPRESSIONS, random)}`,
      ),
    ),
  // Loops and scripts can rightly take for ever.
  commands: (random) =>
    onCore(
      Array.from({ length: 40 }, () => mutateText(random.pick(COMMANDS), [...COMMANDS, ...EXPRESSIONS], random)).filter(
        (line) => !/(^|\s)(whil?e?|js?|so\w*|cd)\b/.test(line),
      ),
    ),
};

/** The same seed makes the same case. */
export async function fuzzOnce(name, seed) {
  try {
    await FUZZERS[name](randomSource(`${name} ${seed}`));
  } finally {
    await cleanUpTest();
  }
}
