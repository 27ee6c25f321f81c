import { Machine } from '../elf/constants.ts';
import { type Architecture, NoteType, numbersFrom, registerBank, type RegisterInfo, slots } from './architecture.ts';
import type { ResultPlace, Shape } from './calling-convention.ts';
import { capstoneWriter } from './capstone.ts';
import { s390xFlow } from './flow.ts';

const [FP, LR, SP, ACCESS_0, PSW_MASK, PC] = [11, 14, 15, 48, 64, 65];
/** Every caller reserves this much for its callee to save registers in, and the CFA lies above it. */
const SAVE_AREA_SIZE = 160n;
/** DWARF numbers the floating-point registers in this order, from 16. */
const FLOAT_ORDER = [0, 2, 4, 6, 1, 3, 5, 7, 8, 10, 12, 14, 9, 11, 13, 15];

const general: RegisterInfo[] = [
  { name: 'pswm', number: PSW_MASK, size: 8, group: 'general' },
  { name: 'pswa', number: PC, size: 8, group: 'general' },
  ...registerBank('r', 16, 0, 8, 'general'),
];
const access = registerBank('acr', 16, ACCESS_0, 4, 'system');
const floats = registerBank('f', 16, 0, 8, 'float').map((register, index) => ({
  ...register,
  number: 16 + FLOAT_ORDER.indexOf(index),
}));
const layOut = (bank: readonly RegisterInfo[], start: number): [number, number][] =>
  slots(
    bank,
    bank.map(({ name }) => name),
    start,
    bank[0].size,
  );

/** A float fills f0 from the left and an integer fills r2 from the right; all else goes in memory. */
function result({ size, scalars, isAggregate }: Shape): ResultPlace {
  if (isAggregate || size > 8 || scalars.length !== 1) return { kind: 'memory', addressIn: undefined };
  const isFloat = scalars[0].kind === 'float';
  return {
    kind: 'registers',
    parts: [{ register: isFloat ? floats[0].number : 2, offset: 0, size, registerOffset: isFloat ? 0 : 8 - size }],
  };
}

export const s390x = (): Architecture => ({
  name: 's390x',
  machine: Machine.S390,
  wordSize: 8,
  littleEndian: false,
  charIsSigned: false,
  longDouble: 'quad',
  registers: [...general, ...floats, ...access],
  pc: PC,
  sp: SP,
  fp: FP,
  linkRegister: LR,
  preserved: new Set([...numbersFrom(6, 13), ...numbersFrom(24, 31), ACCESS_0, ACCESS_0 + 1]),
  argumentRegisters: numbersFrom(2, 6),
  calls: { result, redZone: 0n },
  entryCfaOffset: SAVE_AREA_SIZE,
  callerSpOffset: SAVE_AREA_SIZE,
  codeAddress: (address) => address,
  trap: Buffer.from([0x00, 0x01]),
  systemCall: Buffer.from([0x0a]),
  signalTrampolines: [
    // svc SYS_sigreturn, and svc SYS_rt_sigreturn, whose frame has a `siginfo_t` too.
    { code: Buffer.from('0a77', 'hex'), savedRegisters: new Map(layOut(general, Number(SAVE_AREA_SIZE) + 16)) },
    { code: Buffer.from('0aad', 'hex'), savedRegisters: new Map(layOut(general, Number(SAVE_AREA_SIZE) + 176)) },
  ],
  decoder: () => s390xFlow,
  disassembly: { options: {}, writer: () => capstoneWriter('ARCH_SYSZ', 'MODE_BIG_ENDIAN') },
  remote: {
    name: /^s390(:64-bit|x)$/,
    defaultLayout: [
      ...[...general, ...access].map(({ name, size }) => [name, size] as const),
      ['fpc', 4],
      ...floats.map(({ name, size }) => [name, size] as const),
    ],
    otherNames: () => undefined,
    pcAfterTrap: 2,
    watchesStopEarly: false,
  },
  registerSets: [
    { noteType: NoteType.Status, size: 216, layout: new Map([...layOut(general, 0), ...layOut(access, 144)]) },
    { noteType: NoteType.FloatRegisters, size: 136, layout: new Map(layOut(floats, 8)) },
  ],
  threadLocal: {
    threadPointer: (read) => (read(ACCESS_0) << 32n) | read(ACCESS_0 + 1),
    blocksBelow: true,
    headerSize: 0n,
    vectorOffset: 8n,
  },
});
