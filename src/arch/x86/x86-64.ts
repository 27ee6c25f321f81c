import { Machine } from '../../elf/constants.ts';
import { lazy } from '../../support/cache.ts';
import {
  type Architecture,
  FIRST_PRIVATE_REGISTER,
  NoteType,
  registerBank,
  type RegisterInfo,
  slots,
} from '../architecture.ts';
import { INTEGER_ARGUMENTS, x86_64Calls } from './x86-64-calls.ts';
import { loadX86Instructions, x86Writer } from './instructions.ts';

// prettier-ignore
const NUMBERS = {
  rax: 0, rbx: 3, rcx: 2, rdx: 1, rsi: 4, rdi: 5, rbp: 6, rsp: 7,
  r8: 8, r9: 9, r10: 10, r11: 11, r12: 12, r13: 13, r14: 14, r15: 15, rip: 16,
  eflags: 49, cs: 51, ss: 52, ds: 53, es: 50, fs: 54, gs: 55, fs_base: 58, gs_base: 59,
};

const floats = registerBank('st', 8, 33, 10, 'float');
const vectors = registerBank('xmm', 16, 17, 16, 'vector');
const upperVectors = vectors.map((xmm, index): RegisterInfo => ({
  ...xmm,
  name: `ymm${index}h`,
  number: FIRST_PRIVATE_REGISTER + 1 + index,
}));
/** Where the XSAVE area keeps them. */
const UPPER_VECTORS_OFFSET = 576;
const lowHalves = Object.entries(NUMBERS)
  .filter(([name]) => name.startsWith('r'))
  .map(([name, number]): RegisterInfo => ({
    name: /\d/.test(name) ? `${name}d` : `e${name.slice(1)}`,
    number,
    size: 4,
    group: 'general',
  }));

const registers: RegisterInfo[] = [
  ...Object.entries(NUMBERS).map(([name, number]): RegisterInfo => ({ name, number, size: 8, group: 'general' })),
  ...floats,
  ...vectors,
  ...upperVectors,
  { name: 'mxcsr', number: 64, size: 4, group: 'vector' },
  { name: 'orig_rax', number: FIRST_PRIVATE_REGISTER, size: 8, group: 'system' },
];

const USER_REGS =
  'r15 r14 r13 r12 rbp rbx r11 r10 r9 r8 rax rcx rdx rsi rdi orig_rax rip cs eflags rsp ss fs_base gs_base ds es fs gs'.split(
    ' ',
  );
const SIGCONTEXT = 'r8 r9 r10 r11 r12 r13 r14 r15 rdi rsi rbp rbx rdx rax rcx rsp rip eflags'.split(' ');
/** Where `uc_mcontext` is in the `ucontext_t` that the stack pointer points at. */
const MCONTEXT_OFFSET = 40;
const namesOf = (bank: readonly RegisterInfo[]): string[] => bank.map(({ name }) => name);

const rewriter = lazy(loadX86Instructions);

export const x86_64: Architecture = {
  name: 'x86-64',
  machine: Machine.X64,
  wordSize: 8,
  littleEndian: true,
  charIsSigned: true,
  longDouble: 'x87',
  registers,
  aliases: [
    ...lowHalves.filter(({ name }) => name !== 'eip'),
    ...registerBank('ymm', 16, vectors[0].number, 32, 'vector'),
  ],
  upperHalves: new Map(vectors.map(({ number }, index) => [number, upperVectors[index].number])),
  pc: NUMBERS.rip,
  sp: NUMBERS.rsp,
  fp: NUMBERS.rbp,
  preserved: new Set(
    (['rbx', 'rbp', 'r12', 'r13', 'r14', 'r15', 'cs', 'ss', 'ds', 'es', 'fs', 'gs', 'fs_base', 'gs_base'] as const).map(
      (name) => NUMBERS[name],
    ),
  ),
  argumentRegisters: INTEGER_ARGUMENTS,
  calls: x86_64Calls,
  entryCfaOffset: 8n,
  callerSpOffset: 0n,
  frameRecord: {
    savedFp: 0n,
    returnAddress: 8n,
    cfa: 16n,
    setUp: Buffer.from('4889e5', 'hex'), // mov %rsp, %rbp
    frameless: [Buffer.from('c3', 'hex'), Buffer.from('554889e5', 'hex')], // ret; the push before the set-up
  },
  signalTrampolines: [
    // mov $SYS_rt_sigreturn, %rax; syscall
    {
      code: Buffer.from('48c7c00f0000000f05', 'hex'),
      savedRegisters: new Map(slots(registers, SIGCONTEXT, MCONTEXT_OFFSET, 8)),
    },
  ],
  codeAddress: (address) => address,
  trap: Buffer.from([0xcc]),
  systemCall: Buffer.from([0x0f, 0x05]),
  decoder: rewriter,
  rewriter,
  disassembly: {
    options: { att: "AT&T's syntax", intel: "Intel's syntax" },
    writer: (options) => Promise.resolve(x86Writer(options.at(-1) === 'intel')),
  },
  remote: {
    name: /^(i386:)?x86[-_]64/,
    defaultLayout: [
      ...registers.slice(0, 24).map(({ name }, index) => [name, index <= NUMBERS.rip ? 8 : 4] as const),
      ...floats.map(({ name, size }) => [name, size] as const),
      ...'fctrl fstat ftag fiseg fioff foseg fooff fop'.split(' ').map((name) => [name, 4] as const),
      ...vectors.map(({ name, size }) => [name, size] as const),
      ['mxcsr', 4],
      ['orig_rax', 8],
      ['fs_base', 8],
      ['gs_base', 8],
    ],
    otherNames: (name) =>
      name === 'eflags' ? [['rflags', 0]] : name.endsWith('h') ? [[name.slice(0, -1), 16]] : undefined,
    pcAfterTrap: 1,
    watchesStopEarly: false,
  },
  registerSets: [
    { noteType: NoteType.Status, size: USER_REGS.length * 8, layout: new Map(slots(registers, USER_REGS, 0, 8)) },
    {
      // The FXSAVE area.
      noteType: NoteType.FloatRegisters,
      size: 512,
      layout: new Map([
        ...slots(registers, ['mxcsr'], 24, 4),
        ...slots(registers, namesOf([...floats, ...vectors]), 32, 16),
      ]),
    },
    {
      noteType: NoteType.X86Extended,
      size: UPPER_VECTORS_OFFSET + 16 * 16,
      layout: new Map(slots(registers, namesOf(upperVectors), UPPER_VECTORS_OFFSET, 16)),
      isExtension: true,
    },
  ],
  threadLocal: { threadPointer: (read) => read(NUMBERS.fs_base), blocksBelow: true, headerSize: 0n, vectorOffset: 8n },
};
