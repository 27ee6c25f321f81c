import { Machine } from '../elf/constants.ts';
import {
  type Architecture,
  FIRST_PRIVATE_REGISTER,
  NoteType,
  numbersFrom,
  registerBank,
  type RegisterInfo,
  slots,
} from './architecture.ts';
import { inConsecutiveRegisters, type ResultPlace, type Shape } from './calling-convention.ts';
import { capstoneWriter, renameRegisters } from './capstone.ts';
import { riscvFlow } from './flow.ts';

const [RA, SP, TP, FP, A0, FA0, PC] = [1, 2, 4, 8, 10, 42, FIRST_PRIVATE_REGISTER];
const INTEGER_NAMES =
  'zero ra sp gp tp t0 t1 t2 s0 s1 a0 a1 a2 a3 a4 a5 a6 a7 s2 s3 s4 s5 s6 s7 s8 s9 s10 s11 t3 t4 t5 t6'.split(' ');
const FLOAT_NAMES =
  'ft0 ft1 ft2 ft3 ft4 ft5 ft6 ft7 fs0 fs1 fa0 fa1 fa2 fa3 fa4 fa5 fa6 fa7 fs2 fs3 fs4 fs5 fs6 fs7 fs8 fs9 fs10 fs11 ft8 ft9 ft10 ft11'.split(
    ' ',
  );
/** The registers in the `ucontext_t` that follows the 128-byte `siginfo_t` on the stack. */
const SIGNAL_REGISTERS_OFFSET = 128 + 176;

const numbered = [...registerBank('x', 32, 0, 8, 'general'), ...registerBank('f', 32, 32, 8, 'float')];
const named = numbered.map((register, index) => ({ ...register, name: [...INTEGER_NAMES, ...FLOAT_NAMES][index] }));
const numericNames = Object.fromEntries(named.map(({ name }, index) => [name, numbered[index].name]));
const registers: RegisterInfo[] = [
  ...named.slice(0, 32),
  { name: 'pc', number: PC, size: 8, group: 'general' },
  ...named.slice(32),
];
/** The kernel keeps the pc where x0 would be. */
const KERNEL_ORDER = ['pc', ...INTEGER_NAMES.slice(1)];

/** The psABI's hardware floating-point convention: one or two fields of which one is a float each take a register of their kind. */
function result({ size, scalars, isNonTrivial }: Shape, hasFloatRegisters: boolean): ResultPlace {
  if (isNonTrivial || size > 16) return { kind: 'memory', addressIn: undefined };
  const isFlattened =
    hasFloatRegisters &&
    scalars.length <= 2 &&
    scalars.every((each) => each.size <= 8 && each.kind !== 'vector') &&
    scalars.some(({ kind }) => kind === 'float');
  if (!isFlattened) return inConsecutiveRegisters(A0, size, 8);
  let nextFloat = FA0;
  return {
    kind: 'registers',
    parts: scalars.map(({ offset, size: length, kind }) => ({
      register: kind === 'float' ? nextFloat++ : A0,
      offset,
      size: length,
      registerOffset: 0,
    })),
  };
}

const EF_RISCV_FLOAT_ABI = 0x6;
const EBREAK = Buffer.from('73001000', 'hex');
const COMPRESSED_EBREAK = Buffer.from('0290', 'hex');

function describe(hasFloatRegisters: boolean): Architecture {
  return {
    name: 'riscv64',
    machine: Machine.RiscV,
    fitsFlags: (flags) => ((flags & EF_RISCV_FLOAT_ABI) !== 0) === hasFloatRegisters,
    wordSize: 8,
    littleEndian: true,
    charIsSigned: false,
    longDouble: 'quad',
    registers,
    aliases: numbered,
    pc: PC,
    sp: SP,
    fp: FP,
    linkRegister: RA,
    preserved: new Set([3, TP, FP, 9, ...numbersFrom(18, 27), 40, 41, ...numbersFrom(50, 59)]),
    argumentRegisters: numbersFrom(A0, 17),
    calls: { result: (shape) => result(shape, hasFloatRegisters), redZone: 0n },
    entryCfaOffset: 0n,
    callerSpOffset: 0n,
    signalTrampolines: [
      // li a7, SYS_rt_sigreturn; ecall
      {
        code: Buffer.from('9308b00873000000', 'hex'),
        savedRegisters: new Map(slots(registers, KERNEL_ORDER, SIGNAL_REGISTERS_OFFSET, 8)),
      },
    ],
    codeAddress: (address) => address,
    trap: EBREAK,
    trapOver: (firstHalf) => ((firstHalf & 3) === 3 ? { code: EBREAK, kind: 4 } : { code: COMPRESSED_EBREAK, kind: 2 }),
    systemCall: Buffer.from('73000000', 'hex'),
    decoder: () => riscvFlow,
    disassembly: {
      options: { numeric: 'registers as x10 rather than a0' },
      async writer(options) {
        const write = await capstoneWriter('ARCH_RISCV', 'MODE_RISCV64', 'MODE_RISCVC');
        return (bytes, instruction) =>
          renameRegisters(write(bytes, instruction), options.includes('numeric') ? numericNames : {});
      },
    },
    registerSets: [
      { noteType: NoteType.Status, size: 256, layout: new Map(slots(registers, KERNEL_ORDER, 0, 8)) },
      { noteType: NoteType.FloatRegisters, size: 256, layout: new Map(slots(registers, FLOAT_NAMES, 0, 8)) },
    ],
    threadLocal: { threadPointer: (read) => read(TP), blocksBelow: false, headerSize: 0n, vectorOffset: -16n },
    remote: {
      name: /^riscv(:rv64|64)?$/,
      defaultLayout: [...INTEGER_NAMES, 'pc', ...FLOAT_NAMES].map((name) => [name, 8]),
      otherNames: (name) => [[numericNames[name] ?? name, 0], ...(name === 's0' ? [['fp', 0] as const] : [])],
      pcAfterTrap: 0,
      watchesStopEarly: true,
    },
  };
}

export const riscv64: readonly Architecture[] = [describe(true), describe(false)];
