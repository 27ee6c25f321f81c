// What x86-64 and i386 have in common.
import { lazy } from '../../support/cache.ts';
import {
  type Architecture,
  FIRST_PRIVATE_REGISTER,
  registerBank,
  type RegisterInfo,
  type RemoteFacts,
  slots,
} from '../architecture.ts';
import { loadX86Instructions, x86Writer } from './instructions.ts';

export const FXSAVE_BYTES = 512;
/** Where the XSAVE area, which begins with the FXSAVE area, keeps the upper halves of the vector registers. */
const UPPER_VECTORS_OFFSET = 576;
/** In the order of the FSAVE area and of stubs' packets. */
const X87_CONTROLS = 'fctrl fstat ftag fiseg fioff foseg fooff fop'.split(' ');

const FLAG_BITS = {
  CF: 0,
  PF: 2,
  AF: 4,
  ZF: 6,
  SF: 7,
  TF: 8,
  IF: 9,
  DF: 10,
  OF: 11,
  NT: 14,
  RF: 16,
  VM: 17,
  AC: 18,
  VIF: 19,
  VIP: 20,
  ID: 21,
};

/** Gives eflags the names of its bits. */
export function withFlagNames(register: RegisterInfo): RegisterInfo {
  if (register.name !== 'eflags') return register;
  return { ...register, fields: Object.entries(FLAG_BITS).map(([name, offset]) => ({ name, offset, width: 1 })) };
}

export const namesOf = (bank: readonly RegisterInfo[]): string[] => bank.map(({ name }) => name);

interface FloatUnits {
  readonly registers: readonly RegisterInfo[];
  readonly aliases: readonly RegisterInfo[];
  readonly upperHalves: ReadonlyMap<number, number>;
  readonly stubLayout: RemoteFacts['defaultLayout'];
  readonly inFxsave: readonly [number, number][];
  readonly afterFxsave: readonly [number, number][];
  readonly xsaveBytes: number;
}

/** The x87, SSE and AVX registers, given their DWARF numbers. */
export function floatUnits(vectorCount: number, numbers: Record<'st0' | 'xmm0' | 'mxcsr', number>): FloatUnits {
  const floats = registerBank('st', 8, numbers.st0, 10, 'float');
  const vectors = registerBank('xmm', vectorCount, numbers.xmm0, 16, 'vector');
  const uppers = vectors.map((xmm, index): RegisterInfo => ({
    ...xmm,
    name: `ymm${index}h`,
    number: FIRST_PRIVATE_REGISTER + 1 + index,
  }));
  const mxcsr = { name: 'mxcsr', number: numbers.mxcsr, size: 4, group: 'vector' };
  const registers = [...floats, ...vectors, ...uppers, mxcsr];
  const sized = ({ name, size }: RegisterInfo): [string, number] => [name, size];
  return {
    registers,
    aliases: registerBank('ymm', vectorCount, numbers.xmm0, 32, 'vector'),
    upperHalves: new Map(vectors.map(({ number }, index) => [number, uppers[index].number])),
    stubLayout: [
      ...floats.map(sized),
      ...X87_CONTROLS.map((name) => [name, 4] as const),
      ...[...vectors, mxcsr].map(sized),
    ],
    inFxsave: [[mxcsr.number, 24], ...slots(registers, namesOf([...floats, ...vectors]), 32, 16)],
    afterFxsave: slots(registers, namesOf(uppers), UPPER_VECTORS_OFFSET, 16),
    xsaveBytes: UPPER_VECTORS_OFFSET + 16 * vectorCount,
  };
}

export const X86_STUBS: Omit<RemoteFacts, 'name' | 'defaultLayout'> = {
  otherNames: (name) =>
    name === 'eflags' ? [['rflags', 0]] : name.endsWith('h') ? [[name.slice(0, -1), 16]] : undefined,
  pcAfterTrap: 1,
  watchesStopEarly: false,
};

// prettier-ignore
type FamilyFacts = Pick<Architecture,
  | 'wordSize' | 'littleEndian' | 'charIsSigned' | 'longDouble' | 'entryCfaOffset' | 'callerSpOffset' | 'frameRecord'
  | 'codeAddress' | 'trap' | 'decoder' | 'rewriter' | 'disassembly'>;

export function familyFacts(wordSize: 4 | 8): FamilyFacts {
  const word = BigInt(wordSize);
  const rewriter = lazy(() => loadX86Instructions(wordSize));
  const setUp = wordSize === 8 ? '4889e5' : '89e5'; // mov %rsp, %rbp
  return {
    wordSize,
    littleEndian: true,
    charIsSigned: true,
    longDouble: 'x87',
    entryCfaOffset: word,
    callerSpOffset: 0n,
    frameRecord: {
      savedFp: 0n,
      returnAddress: word,
      cfa: 2n * word,
      setUp: Buffer.from(setUp, 'hex'),
      frameless: [Buffer.from('c3', 'hex'), Buffer.from(`55${setUp}`, 'hex')], // ret; the push before the set-up
    },
    codeAddress: (address) => address,
    trap: Buffer.from([0xcc]),
    decoder: rewriter,
    rewriter,
    disassembly: {
      options: { att: "AT&T's syntax", intel: "Intel's syntax" },
      writer: (options) => Promise.resolve(x86Writer(wordSize, options.at(-1) === 'intel')),
    },
  };
}
