import { Machine } from '../../elf/constants.ts';
import {
  type Architecture,
  FIRST_PRIVATE_REGISTER,
  NoteType,
  numbersFrom,
  registerBank,
  type RegisterInfo,
  slots,
} from '../architecture.ts';
import { capstoneWriter, renameRegisters } from '../capstone.ts';
import { withoutTag } from '../effects/aarch64.ts';
import { aarch64Flow } from '../flow.ts';
import { aarch64Calls } from './calls.ts';
import { exclusiveSequence } from './exclusive.ts';
import { aarch64Rewriter } from './rewriter.ts';

const [FP, LR, SP, PC] = [29, 30, 31, 32];
const [TPIDR, SIGNATURE_MASK] = [FIRST_PRIVATE_REGISTER + 1, FIRST_PRIVATE_REGISTER + 4];
/** Linux gives programs 48-bit addresses unless they ask for more; a signature lies above them. */
const ADDRESS_BITS = 48;
/** `regs` in the `ucontext_t` that follows the 128-byte `siginfo_t` on the stack. */
const SIGNAL_REGISTERS_OFFSET = 128 + 176 + 8;

const general: RegisterInfo[] = [
  ...registerBank('x', 31, 0, 8, 'general'),
  { name: 'sp', number: SP, size: 8, group: 'general' },
  { name: 'pc', number: PC, size: 8, group: 'general' },
  { name: 'cpsr', number: FIRST_PRIVATE_REGISTER, size: 4, group: 'general' },
];
const vectors = registerBank('v', 32, 64, 16, 'vector');
const floatControls: RegisterInfo[] = [
  { name: 'fpsr', number: FIRST_PRIVATE_REGISTER + 2, size: 4, group: 'vector' },
  { name: 'fpcr', number: FIRST_PRIVATE_REGISTER + 3, size: 4, group: 'vector' },
];
const generalNames = general.map(({ name }) => name);

export const aarch64 = (): Architecture => ({
  name: 'aarch64',
  machine: Machine.Aarch64,
  wordSize: 8,
  littleEndian: true,
  charIsSigned: false,
  longDouble: 'quad',
  registers: [
    ...general,
    ...vectors,
    ...floatControls,
    { name: 'tpidr', number: TPIDR, size: 8, group: 'system' },
    { name: 'pauth_cmask', number: SIGNATURE_MASK, size: 8, group: 'system' },
  ],
  aliases: [{ ...general[LR], name: 'lr' }],
  pc: PC,
  sp: SP,
  fp: FP,
  linkRegister: LR,
  preserved: new Set([...numbersFrom(19, FP), ...numbersFrom(72, 79), TPIDR]),
  argumentRegisters: numbersFrom(0, 7),
  calls: aarch64Calls,
  entryCfaOffset: 0n,
  callerSpOffset: 0n,
  frameRecord: {
    savedFp: 0n,
    returnAddress: 8n,
    cfa: 16n,
    setUp: Buffer.from('fd030091', 'hex'), // mov x29, sp
    frameless: [Buffer.from('c0035fd6', 'hex')], // ret
  },
  signalTrampolines: [
    // mov x8, #SYS_rt_sigreturn; svc #0
    {
      code: Buffer.from('681180d2010000d4', 'hex'),
      savedRegisters: new Map(slots(general, generalNames, SIGNAL_REGISTERS_OFFSET, 8)),
    },
  ],
  // Bit 55 says whether the address is the kernel's, whose top bits are ones.
  codeAddress: (address) =>
    BigInt.asUintN(ADDRESS_BITS, address) |
    ((address >> 55n) & 1n ? BigInt.asUintN(64, -1n << BigInt(ADDRESS_BITS)) : 0n),
  signatureMask: SIGNATURE_MASK,
  dataAddress: withoutTag,
  trap: Buffer.from('000020d4', 'hex'),
  systemCall: Buffer.from('010000d4', 'hex'),
  decoder: () => aarch64Flow,
  exclusiveSequence,
  rewriter: () => aarch64Rewriter,
  disassembly: {
    options: { 'reg-names-abi': 'fp and lr rather than x29 and x30' },
    async writer(options) {
      const write = await capstoneWriter('ARCH_ARM64');
      const names = options.length > 0 ? { x29: 'fp', x30: 'lr' } : { fp: 'x29', lr: 'x30' };
      return (bytes, instruction) => renameRegisters(write(bytes, instruction), names);
    },
  },
  remote: {
    name: /^(aarch64|arm64)/,
    defaultLayout: [...general, ...vectors, ...floatControls].map(({ name, size }) => [name, size] as const),
    // With SVE, a vector register is the start of a longer one.
    otherNames: (name) => [[{ x29: 'fp', x30: 'lr', tpidr: 'tpidr_el0' }[name] ?? name.replace(/^v/, 'z'), 0]],
    pcAfterTrap: 0,
    watchesStopEarly: true,
  },
  registerSets: [
    { noteType: NoteType.Status, size: 272, layout: new Map(slots(general, generalNames, 0, 8)) },
    {
      noteType: NoteType.FloatRegisters,
      size: 528,
      layout: new Map([
        ...vectors.map(({ number }, index) => [number, index * 16] as const),
        ...slots(floatControls, ['fpsr', 'fpcr'], 512, 4),
      ]),
    },
    { noteType: NoteType.ArmTls, size: 8, layout: new Map([[TPIDR, 0]]) },
    { noteType: NoteType.ArmPacMask, size: 16, layout: new Map([[SIGNATURE_MASK, 8]]), isExtension: true },
    // Lode shows nothing of these longer vectors, but must put them back after a call.
    { noteType: NoteType.ArmSve, size: 16, layout: new Map(), isExtension: true },
  ],
  threadLocal: { threadPointer: (read) => read(TPIDR), blocksBelow: false, headerSize: 16n, vectorOffset: 0n },
});
