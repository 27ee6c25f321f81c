import { Machine } from '../../elf/constants.ts';
import { type Architecture, FIRST_PRIVATE_REGISTER, NoteType, type RegisterInfo, slots } from '../architecture.ts';
import { x86_64Detours } from '../detours/x86-64-stub.ts';
import { familyFacts, floatUnits, FXSAVE_BYTES, withFlagNames, X86_STUBS } from './family.ts';
import { INTEGER_ARGUMENTS, x86_64Calls } from './x86-64-calls.ts';

// prettier-ignore
const NUMBERS = {
  rax: 0, rbx: 3, rcx: 2, rdx: 1, rsi: 4, rdi: 5, rbp: 6, rsp: 7,
  r8: 8, r9: 9, r10: 10, r11: 11, r12: 12, r13: 13, r14: 14, r15: 15, rip: 16,
  eflags: 49, cs: 51, ss: 52, ds: 53, es: 50, fs: 54, gs: 55, fs_base: 58, gs_base: 59,
};

const units = floatUnits(16, { st0: 33, xmm0: 17, mxcsr: 64 });
const lowHalves = Object.entries(NUMBERS)
  .filter(([name]) => name.startsWith('r'))
  .map(([name, number]): RegisterInfo => ({
    name: /\d/.test(name) ? `${name}d` : `e${name.slice(1)}`,
    number,
    size: 4,
    group: 'general',
  }));

const registers: RegisterInfo[] = [
  ...Object.entries(NUMBERS).map(([name, number]): RegisterInfo =>
    withFlagNames({ name, number, size: 8, group: 'general' }),
  ),
  ...units.registers,
  { name: 'orig_rax', number: FIRST_PRIVATE_REGISTER, size: 8, group: 'system' },
];

const USER_REGS =
  'r15 r14 r13 r12 rbp rbx r11 r10 r9 r8 rax rcx rdx rsi rdi orig_rax rip cs eflags rsp ss fs_base gs_base ds es fs gs'.split(
    ' ',
  );
const SIGCONTEXT = 'r8 r9 r10 r11 r12 r13 r14 r15 rdi rsi rbp rbx rdx rax rcx rsp rip eflags'.split(' ');
/** Where `uc_mcontext` is in the `ucontext_t` that the stack pointer points at. */
const MCONTEXT_OFFSET = 40;

const family = familyFacts(8);

export const x86_64: Architecture = {
  ...family,
  detours: x86_64Detours(family.rewriter!),
  name: 'x86-64',
  machine: Machine.X64,
  registers,
  aliases: [...lowHalves.filter(({ name }) => name !== 'eip'), ...units.aliases],
  upperHalves: units.upperHalves,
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
  signalTrampolines: [
    // mov $SYS_rt_sigreturn, %rax; syscall
    {
      code: Buffer.from('48c7c00f0000000f05', 'hex'),
      savedRegisters: new Map(slots(registers, SIGCONTEXT, MCONTEXT_OFFSET, 8)),
    },
  ],
  systemCall: Buffer.from([0x0f, 0x05]),
  remote: {
    ...X86_STUBS,
    name: /^(i386:)?x86[-_]64/,
    defaultLayout: [
      ...registers.slice(0, 24).map(({ name }, index) => [name, index <= NUMBERS.rip ? 8 : 4] as const),
      ...units.stubLayout,
      ['orig_rax', 8],
      ['fs_base', 8],
      ['gs_base', 8],
    ],
  },
  registerSets: [
    { noteType: NoteType.Status, size: USER_REGS.length * 8, layout: new Map(slots(registers, USER_REGS, 0, 8)) },
    { noteType: NoteType.FloatRegisters, size: FXSAVE_BYTES, layout: new Map(units.inFxsave) },
    { noteType: NoteType.X86Extended, size: units.xsaveBytes, layout: new Map(units.afterFxsave), isExtension: true },
  ],
  threadLocal: { threadPointer: (read) => read(NUMBERS.fs_base), blocksBelow: true, headerSize: 0n, vectorOffset: 8n },
};
