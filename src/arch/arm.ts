import { Machine } from '../elf/constants.ts';
import { UnavailableError } from '../support/errors.ts';
import {
  type Architecture,
  type ExceptionFrame,
  FIRST_PRIVATE_REGISTER,
  NoteType,
  numbersFrom,
  registerBank,
  type RegisterInfo,
  slots,
} from './architecture.ts';
import { inConsecutiveRegisters, type ResultPlace, type Shape } from './calling-convention.ts';
import { capstoneWriter, renameRegisters } from './capstone.ts';
import { armFlow, thumbFlow } from './flow.ts';

const [FP, IP, SP, LR, PC, S0, D0] = [11, 12, 13, 14, 15, 64, 256];
const [STATUS, MSP, PSP, THREAD_POINTER] = [0, 1, 2, 3].map((index) => FIRST_PRIVATE_REGISTER + index);
const word = (name: string, number: number, group: RegisterInfo['group'] = 'general'): RegisterInfo => ({
  name,
  number,
  size: 4,
  group,
});

const general = [
  ...registerBank('r', 13, 0, 4, 'general'),
  word('sp', SP),
  word('lr', LR),
  word('pc', PC),
  word('cpsr', STATUS),
];
const generalNames = general.map(({ name }) => name);
const [singles, doubles] = [registerBank('s', 32, S0, 4, 'float'), registerBank('d', 32, D0, 8, 'float')];
const registers = [
  ...general,
  ...singles,
  ...doubles,
  word('msp', MSP, 'system'),
  word('psp', PSP, 'system'),
  word('tpidruro', THREAD_POINTER, 'system'),
];

/** AAPCS32 §6.4, and §7.1 for the variant that has floats in registers. */
function result({ size, scalars, isAggregate, isNonTrivial }: Shape, hasFloatRegisters: boolean): ResultPlace {
  const [first] = scalars;
  const isHomogeneous =
    scalars.length > 0 &&
    scalars.length <= 4 &&
    scalars.every(({ kind, size: each }) => kind === 'float' && each === first.size);
  if (hasFloatRegisters && isHomogeneous && !isNonTrivial)
    return inConsecutiveRegisters(first.size === 8 ? D0 : S0, size, first.size);
  return isNonTrivial || ((isAggregate || scalars.length > 1) && size > 4)
    ? { kind: 'memory', addressIn: undefined }
    : inConsecutiveRegisters(0, size, 4);
}

const EXCEPTION_RETURN = 0xff000000n;
/** What the link register holds after a reset, less its Thumb bit. */
const NO_CALLER = 0xfffffffen;
const [ON_PROCESS_STACK, WITHOUT_FLOATS] = [0x4n, 0x10n];
const STACKED = [0, 1, 2, 3, IP, LR, PC, STATUS];
const [BASIC_FRAME_BYTES, FLOAT_FRAME_BYTES] = [0x20n, 0x68n];
const STACK_WAS_REALIGNED = 0x200n;

/** A Cortex-M handler "returns" to a value that says where the CPU stacked the interrupted registers (ARMv7-M ARM, B1.5.6 to B1.5.8). */
function exceptionFrame(
  pc: bigint,
  register: (number: number) => bigint | undefined,
  load: (address: bigint) => bigint,
): ExceptionFrame | undefined {
  if (pc < EXCEPTION_RETURN || pc === NO_CALLER) return undefined;
  const base = register(pc & ON_PROCESS_STACK ? PSP : SP);
  if (base === undefined)
    throw new UnavailableError('the interrupted code ran on the process stack, and the stub does not give psp');
  const saved = new Map(STACKED.map((number, index) => [number, base + BigInt(4 * index)]));
  const padding = load(saved.get(STATUS)!) & STACK_WAS_REALIGNED ? 4n : 0n;
  return { saved, callerSp: base + (pc & WITHOUT_FLOATS ? BASIC_FRAME_BYTES : FLOAT_FRAME_BYTES) + padding };
}

const EF_ARM_ABI_FLOAT_HARD = 0x400;
/** The instructions that Linux takes for a breakpoint. The kinds are the remote protocol's. */
const TRAPS = {
  arm: { code: Buffer.from('f001f0e7', 'hex'), kind: 4 },
  thumb: { code: Buffer.from('01de', 'hex'), kind: 2 },
  wide: { code: Buffer.from('f0f700a0', 'hex'), kind: 3 },
};
const APCS_NAMES = { sb: 'r9', sl: 'r10', fp: 'r11', ip: 'r12' };
const NAMINGS: Readonly<Record<string, Record<string, string>>> = {
  'reg-names-std': APCS_NAMES,
  'reg-names-raw': { ...APCS_NAMES, sp: 'r13', lr: 'r14', pc: 'r15' },
};

function describe(hasFloatRegisters: boolean): Architecture {
  return {
    name: 'arm',
    machine: Machine.Arm,
    fitsFlags: (flags) => ((flags & EF_ARM_ABI_FLOAT_HARD) !== 0) === hasFloatRegisters,
    wordSize: 4,
    littleEndian: true,
    charIsSigned: false,
    longDouble: 'double',
    registers,
    aliases: [word('xpsr', STATUS), word('r13', SP), word('r14', LR), word('r15', PC)],
    pc: PC,
    sp: SP,
    fp: FP,
    linkRegister: LR,
    preserved: new Set([...numbersFrom(4, FP), ...numbersFrom(S0 + 16, S0 + 31), ...numbersFrom(D0 + 8, D0 + 15), PSP]),
    argumentRegisters: numbersFrom(0, 3),
    calls: { result: (shape) => result(shape, hasFloatRegisters), redZone: 0n },
    entryCfaOffset: 0n,
    callerSpOffset: 0n,
    exceptionFrame,
    codeAddress: (address) => (address >= NO_CALLER ? 0n : address & ~1n),
    trap: TRAPS.arm.code,
    trapOver: (firstHalf, mode) =>
      mode !== 'thumb' ? TRAPS.arm : firstHalf >> 11 > 0b11100 ? TRAPS.wide : TRAPS.thumb,
    systemCall: Buffer.from('00df', 'hex'),
    decoder: (mode) => (mode === 'thumb' ? thumbFlow : armFlow),
    disassembly: {
      options: {
        'force-thumb': 'read all code as Thumb',
        'reg-names-std': 'r9 to r12 rather than sb, sl, fp and ip',
        'reg-names-raw': 'r0 to r15 throughout',
      },
      modeFor: (options) => (options.includes('force-thumb') ? 'thumb' : undefined),
      async writer(options, mode) {
        const names = NAMINGS[options.findLast((option) => option in NAMINGS) ?? ''] ?? {};
        const [write, writeForMicrocontroller] = [
          await capstoneWriter('ARCH_ARM', mode === 'thumb' ? 'MODE_THUMB' : 'MODE_ARM'),
          await capstoneWriter('ARCH_ARM', 'MODE_THUMB', 'MODE_MCLASS'),
        ];
        return (bytes, instruction) => {
          const text = write(bytes, instruction);
          // Only Cortex-M has special registers by these encodings.
          const other =
            mode === 'thumb' && /^(\(bad|m[rs][rs] )/.test(text)
              ? writeForMicrocontroller(bytes, instruction)
              : '(bad)';
          return renameRegisters(other === '(bad)' ? text : other, names);
        };
      },
    },
    registerSets: [
      { noteType: NoteType.Status, size: 72, layout: new Map(slots(general, generalNames, 0, 4)) },
      {
        noteType: NoteType.ArmVfp,
        size: 260,
        layout: new Map([
          ...singles.map(({ number }, index): [number, number] => [number, 4 * index]),
          ...doubles.map(({ number }, index): [number, number] => [number, 8 * index]),
        ]),
      },
    ],
    threadLocal: {
      threadPointer: (read) => read(THREAD_POINTER),
      blocksBelow: false,
      headerSize: 8n,
      vectorOffset: 0n,
    },
    remote: {
      name: /^arm/,
      // The eight 12-byte registers and their status are those of the long-gone FPA.
      defaultLayout: [
        ...generalNames.slice(0, 16).map((name) => [name, 4] as const),
        ...numbersFrom(0, 7).map((index) => [`f${index}`, 12] as const),
        ['fps', 4],
        ['cpsr', 4],
      ],
      otherNames: (name) =>
        name === 'cpsr'
          ? [['xpsr', 0]]
          : /^s\d/.test(name)
            ? [[`d${Number(name.slice(1)) >> 1}`, 4 * (Number(name.slice(1)) & 1)]]
            : undefined,
      pcAfterTrap: 0,
      watchesStopEarly: true,
      // ARMv7-M ARM, B3.1.
      microcontroller: {
        feature: 'org.gnu.gdb.arm.m-profile',
        devices: [
          { start: 0x40000000n, end: 0x60000000n },
          { start: 0xa0000000n, end: 0x100000000n },
        ],
      },
    },
  };
}

export const arm = (): Architecture[] => [describe(false), describe(true)];
