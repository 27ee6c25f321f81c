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
const SIGNAL_REGISTERS_OFFSET = { 4: 128 + 160, 8: 128 + 176 };

const ABI_NAMES = [...INTEGER_NAMES, ...FLOAT_NAMES];
const NUMERIC_NAMES = Object.fromEntries(
  ABI_NAMES.map((name, index) => [name, index < 32 ? `x${index}` : `f${index - 32}`]),
);
/** The kernel keeps the pc where x0 would be. */
const KERNEL_ORDER = ['pc', ...INTEGER_NAMES.slice(1)];

/** The psABI's hardware floating-point convention: one or two fields of which one is a float each take a register of their kind. */
function result({ size, scalars, isNonTrivial }: Shape, wordSize: number, floatSize: number): ResultPlace {
  const isFlattened =
    !isNonTrivial &&
    scalars.length <= 2 &&
    scalars.every((each) => each.kind !== 'vector' && each.size <= (each.kind === 'float' ? floatSize : wordSize)) &&
    scalars.some(({ kind }) => kind === 'float');
  if (!isFlattened)
    return isNonTrivial || size > 2 * wordSize
      ? { kind: 'memory', addressIn: undefined }
      : inConsecutiveRegisters(A0, size, wordSize);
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

/** The header's flags give the size of the largest float that is passed in a register. */
const [EF_RISCV_FLOAT_ABI, FLOAT_ABIS] = [0x6, { 0: 0x0, 4: 0x2, 8: 0x4 }];
const EBREAK = Buffer.from('73001000', 'hex');
const COMPRESSED_EBREAK = Buffer.from('0290', 'hex');

function describe(wordSize: 4 | 8, floatSize: 0 | 4 | 8): Architecture {
  const bits = wordSize * 8;
  const numbered = [
    ...registerBank('x', 32, 0, wordSize, 'general'),
    ...registerBank('f', 32, 32, floatSize || 8, 'float'),
  ];
  const named = numbered.map((register, index) => ({ ...register, name: ABI_NAMES[index] }));
  const registers: RegisterInfo[] = [
    ...named.slice(0, 32),
    { name: 'pc', number: PC, size: wordSize, group: 'general' },
    ...named.slice(32),
  ];
  return {
    name: `riscv${bits}`,
    machine: Machine.RiscV,
    fitsFlags: (flags) => (flags & EF_RISCV_FLOAT_ABI) === FLOAT_ABIS[floatSize],
    wordSize,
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
    calls: { result: (shape) => result(shape, wordSize, floatSize), redZone: 0n },
    entryCfaOffset: 0n,
    callerSpOffset: 0n,
    signalTrampolines: [
      // li a7, SYS_rt_sigreturn; ecall
      {
        code: Buffer.from('9308b00873000000', 'hex'),
        savedRegisters: new Map(slots(registers, KERNEL_ORDER, SIGNAL_REGISTERS_OFFSET[wordSize], wordSize)),
      },
    ],
    codeAddress: (address) => address,
    trap: EBREAK,
    trapOver: (firstHalf) => ((firstHalf & 3) === 3 ? { code: EBREAK, kind: 4 } : { code: COMPRESSED_EBREAK, kind: 2 }),
    systemCall: Buffer.from('73000000', 'hex'),
    decoder: () => riscvFlow(wordSize),
    disassembly: {
      options: { numeric: 'registers as x10 rather than a0' },
      async writer(options) {
        const write = await capstoneWriter('ARCH_RISCV', `MODE_RISCV${bits}`, 'MODE_RISCVC');
        return (bytes, instruction) =>
          renameRegisters(write(bytes, instruction), options.includes('numeric') ? NUMERIC_NAMES : {});
      },
    },
    registerSets: [
      { noteType: NoteType.Status, size: 32 * wordSize, layout: new Map(slots(registers, KERNEL_ORDER, 0, wordSize)) },
      { noteType: NoteType.FloatRegisters, size: 256, layout: new Map(slots(registers, FLOAT_NAMES, 0, 8)) },
    ],
    threadLocal: {
      threadPointer: (read) => read(TP),
      blocksBelow: false,
      headerSize: 0n,
      vectorOffset: BigInt(-2 * wordSize),
    },
    remote: {
      name: wordSize === 8 ? /^riscv(:rv64|64)?$/ : /^riscv(:rv32|32)$/,
      defaultLayout: registers.map(({ name, size }) => [name, size]),
      otherNames: (name) => [[NUMERIC_NAMES[name] ?? name, 0], ...(name === 's0' ? [['fp', 0] as const] : [])],
      pcAfterTrap: 0,
      watchesStopEarly: true,
    },
  };
}

export const riscv = (): Architecture[] =>
  ([8, 4] as const).flatMap((wordSize) => ([8, 4, 0] as const).map((floatSize) => describe(wordSize, floatSize)));
