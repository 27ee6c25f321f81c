// The encodings are those of the Arm Architecture Reference Manual for A-profile, chapter C4.
import { bits, signed } from '../flow.ts';
// prettier-ignore
import {
  type Access, constant, difference, type Effects, type Lifter, load, low, NO_EFFECTS, OPAQUE, plus, product, register, setting, shifted, sum, type Term, times, UNKNOWN,
} from './effects.ts';

/** Register 31 is the stack pointer in an address, and zero in most other places. */
const [LINK, SP] = [30, 31];
const NOP = 0xd503201f;

/** Loads and stores ignore an address's top byte. Bit 55 says whether the address is the kernel's, whose top is ones. */
export function withoutTag(pointer: bigint): bigint {
  return BigInt.asUintN(64, BigInt.asIntN(56, pointer));
}

const orZero = (number: number): Term => (number === SP ? constant(0) : register(number));
const unlessZero = (number: number, term: Term): [number, Term][] => (number === SP ? [] : [[number, term]]);

/** `option` is the three-bit field that chooses among uxtb to sxtx. */
function extended(number: number, option: number): Term {
  return (option & 3) === 3 ? orZero(number) : low(orZero(number), 1 << (option & 3), option >= 4);
}

function bitFieldMove(word: number, source: Term): Term {
  const [width, rotation, top, kind] = [
    bits(word, 31, 1) ? 64 : 32,
    bits(word, 16, 6),
    bits(word, 10, 6),
    bits(word, 29, 2),
  ];
  if (kind === 1) return UNKNOWN;
  if (kind === 2 && top + 1 === rotation) return shifted(source, width - rotation);
  if (![7, 15, 31].includes(top) || (rotation !== 0 && rotation <= top)) return UNKNOWN;
  return shifted(low(source, (top + 1) / 8, kind === 0), (width - rotation) % width);
}

/** Of the logical operations with an immediate, `and` with 0xff or 0xffff narrows an index. */
function maskedBy(word: number, source: Term): Term {
  const ones = bits(word, 10, 6) + 1;
  const isLowMask =
    bits(word, 23, 8) === 0b00100100 && bits(word, 16, 6) === 0 && bits(word, 22, 1) === bits(word, 31, 1);
  return isLowMask && [8, 16, 32].includes(ones) ? low(source, ones / 8, false) : UNKNOWN;
}

/** Floating-point and vector instructions leave the general registers alone, but for conversions and moves to them. */
function staysInVectors(word: number): boolean {
  if (bits(word, 25, 3) !== 0b111) return false;
  const isElementMove = (word & 0xbfe0ec00) >>> 0 === 0x0e002c00;
  const isConversion = bits(word, 24, 7) === 0b0011110 && (bits(word, 21, 1) === 0 || bits(word, 10, 6) === 0);
  return !isElementMove && (!isConversion || [0b010, 0b011, 0b111].includes(bits(word, 16, 3)));
}

/** The result of an instruction that computes its first operand, and whether register 31 is the stack pointer there. */
function computed(word: number, address: bigint): readonly [Term, boolean] {
  const [n, m, setsFlags] = [bits(word, 5, 5), bits(word, 16, 5), bits(word, 29, 1) === 1];
  const combine = bits(word, 30, 1) ? difference : sum;
  if (bits(word, 24, 5) === 0b10000) {
    const distance = BigInt(signed((bits(word, 5, 19) << 2) | bits(word, 29, 2), 21));
    return [constant(bits(word, 31, 1) ? (address & ~0xfffn) + (distance << 12n) : address + distance), false];
  }
  const [term, allowsSp] = ((): readonly [Term, boolean] => {
    switch (bits(word, 23, 6)) {
      case 0b100010:
        return [combine(register(n), constant(bits(word, 10, 12) << (12 * bits(word, 22, 1)))), !setsFlags];
      case 0b100011:
      case 0b100100:
        return [maskedBy(word, orZero(n)), bits(word, 29, 2) !== 3];
      case 0b100101: {
        const value = BigInt(bits(word, 5, 16)) << BigInt(16 * bits(word, 21, 2));
        return [bits(word, 29, 2) === 3 ? UNKNOWN : constant(bits(word, 30, 1) ? value : ~value), false];
      }
      case 0b100110:
        return [bitFieldMove(word, orZero(n)), false];
      default:
    }
    if ((word & 0x7fe0ffe0) === 0x2a0003e0) return [orZero(m), false]; // mov
    if (bits(word, 21, 8) === 0b01011000) return [combine(orZero(n), shifted(orZero(m), bits(word, 10, 6))), false];
    if (bits(word, 21, 8) === 0b01011001)
      return [combine(register(n), shifted(extended(m, bits(word, 13, 3)), bits(word, 10, 3))), !setsFlags];
    // madd, smaddl and umaddl.
    if (bits(word, 24, 7) === 0b0011011 && bits(word, 15, 1) === 0 && bits(word, 22, 1) === 0) {
      const factor = (number: number): Term =>
        bits(word, 21, 1) ? low(orZero(number), 4, !bits(word, 23, 1)) : orZero(number);
      return [sum(orZero(bits(word, 10, 5)), product(factor(n), factor(m))), false];
    }
    return [UNKNOWN, false];
  })();
  return [bits(word, 31, 1) || term === UNKNOWN ? term : low(term, 4, false), allowsSp];
}

interface Transfer {
  readonly registers: readonly number[];
  readonly size: number;
  readonly isLoad: boolean;
  readonly isVector: boolean;
  /** The width that a signed load extends to. */
  readonly signedTo?: number;
  readonly offset: Term;
  readonly indexing?: 'before' | 'after';
}

function transfer(base: number, { registers, size, isLoad, isVector, signedTo, offset, indexing }: Transfer): Effects {
  const moved = sum(register(base), offset);
  const accesses = registers.map((number, index): Access => {
    const address = plus(indexing === 'after' ? register(base) : moved, index * size);
    return { kind: isLoad ? 'read' : 'write', address, size, stored: isVector ? UNKNOWN : orZero(number) };
  });
  const loaded = ({ address }: Access): Term => {
    const value = signedTo ? low(load(address, size), size, true) : load(address, size);
    return signedTo === 4 ? low(value, 4, false) : value;
  };
  const results =
    isLoad && !isVector ? registers.flatMap((each, index) => unlessZero(each, loaded(accesses[index]))) : [];
  return { results: new Map(indexing ? [...results, [base, moved]] : results), accesses };
}

const INDEXING = [undefined, 'after', undefined, 'before'] as const;

/** An instruction that may write what it reads. */
function exchange(base: number, size: number, results: readonly number[]): Effects {
  const access = { address: register(base), size, alignment: size };
  return {
    results: new Map(results.flatMap((each) => unlessZero(each, UNKNOWN))),
    accesses: [
      { ...access, kind: 'read' },
      { ...access, kind: 'write', stored: UNKNOWN },
    ],
  };
}

/** Exclusive loads and stores, those that acquire and release, and compare-and-swap. */
function ordered(word: number): Effects {
  const [first, base, second, status] = [0, 5, 10, 16].map((at) => bits(word, at, 5));
  const [size, isPair, isLoad, isExclusive] = [
    1 << bits(word, 30, 2),
    bits(word, 21, 1),
    bits(word, 22, 1),
    !bits(word, 23, 1),
  ];
  if (isPair && !isExclusive) return exchange(base, size, [status]);
  if (isPair && size < 4) return exchange(base, 8 * size, [status, status + 1]);
  const registers = isPair ? [first, second] : [first];
  const { results, accesses } = transfer(base, {
    registers,
    size,
    isLoad: isLoad === 1,
    isVector: false,
    offset: constant(0),
  });
  const mayFail = isExclusive && !isLoad;
  return {
    results: mayFail ? new Map(unlessZero(status, UNKNOWN)) : results,
    accesses: accesses.map((each) => ({ ...each, alignment: size, stored: mayFail ? UNKNOWN : each.stored })),
  };
}

/** By their operation's code, how many registers `ld1` to `ld4` and `st1` to `st4` move. */
const STRUCTURE_REGISTERS: Readonly<Record<number, number | undefined>> = { 0: 4, 2: 4, 4: 3, 6: 3, 7: 1, 8: 2, 10: 2 };

function wholeVectors(word: number): Effects {
  const [count, step, isIndexed] = [STRUCTURE_REGISTERS[bits(word, 12, 4)], bits(word, 16, 5), bits(word, 23, 1) === 1];
  if (!count) return OPAQUE;
  const size = count * (8 << bits(word, 30, 1));
  return transfer(bits(word, 5, 5), {
    registers: [bits(word, 0, 5)],
    size,
    isLoad: bits(word, 22, 1) === 1,
    isVector: true,
    offset: !isIndexed ? constant(0) : step === SP ? constant(size) : register(step),
    indexing: isIndexed ? 'after' : undefined,
  });
}

function loadOrStore(word: number): Effects {
  if (bits(word, 24, 6) === 0b001000) return ordered(word);
  if (bits(word, 24, 6) === 0b001100 && word >>> 31 === 0) return wholeVectors(word);
  const [first, base, width, isVector] = [
    bits(word, 0, 5),
    bits(word, 5, 5),
    bits(word, 30, 2),
    bits(word, 26, 1) === 1,
  ];
  if (bits(word, 28, 2) === 0b10) {
    const size = isVector ? 4 << width : width === 2 ? 8 : 4;
    return transfer(base, {
      registers: [first, bits(word, 10, 5)],
      size,
      isLoad: bits(word, 22, 1) === 1,
      isVector,
      signedTo: !isVector && width === 1 ? 8 : undefined,
      offset: constant(signed(bits(word, 15, 7), 7) * size),
      indexing: INDEXING[bits(word, 23, 2)],
    });
  }
  const [operation, mode, hasLongOffset] = [bits(word, 22, 2), bits(word, 10, 2), bits(word, 24, 1) === 1];
  const hasIndex = !hasLongOffset && bits(word, 21, 1) === 1;
  // The atomic operations, among which ldapr only loads.
  if (bits(word, 28, 2) === 0b11 && hasIndex && mode === 0 && !isVector && bits(word, 12, 4) <= 0b1100) {
    const size = 1 << width;
    if (bits(word, 12, 4) <= 0b1000) return exchange(base, size, [first]);
    if (bits(word, 12, 4) === 0b1100)
      return transfer(base, { registers: [first], size, isLoad: true, isVector, offset: constant(0) });
  }
  if (bits(word, 28, 2) !== 0b11 || (hasIndex && mode !== 2)) return OPAQUE;
  if (!isVector && width === 3 && operation === 2) return NO_EFFECTS; // prfm
  const scale = isVector && operation >= 2 ? 4 : width;
  return transfer(base, {
    registers: [first],
    size: 1 << scale,
    isLoad: isVector ? (operation & 1) === 1 : operation !== 0,
    isVector,
    signedTo: !isVector && operation >= 2 ? 8 >> (operation & 1) : undefined,
    offset: hasIndex
      ? times(extended(bits(word, 16, 5), bits(word, 13, 3)), 1n << BigInt(bits(word, 12, 1) * scale))
      : constant(hasLongOffset ? bits(word, 10, 12) << scale : signed(bits(word, 12, 9), 9)),
    indexing: hasLongOffset || hasIndex ? undefined : INDEXING[mode],
  });
}

export const aarch64Lifter: Lifter = {
  resultRegister: 0,
  lift(code, { address, flow, target }) {
    const word = code.readUInt32LE();
    const destination = target === undefined && flow !== 'next' ? register(bits(word, 5, 5)) : undefined;
    if (word >>> 16 === 0 || word >>> 21 === 0b11010100001) return { ...NO_EFFECTS, role: 'trap' }; // udf, brk
    if (flow === 'call') return { ...setting([LINK, constant(address + 4n)]), destination };
    if (flow === 'return') return { ...NO_EFFECTS, destination: register(LINK), role: 'return' };
    if (flow !== 'next') return { ...NO_EFFECTS, destination };
    if (word === NOP) return { ...NO_EFFECTS, role: 'padding' };
    if (word >>> 24 === 0xd4) return setting([0, UNKNOWN]); // svc
    if (bits(word, 27, 1) === 1 && bits(word, 25, 1) === 0) return loadOrStore(word);
    if (staysInVectors(word)) return NO_EFFECTS;
    // Conversions and system instructions keep a general result in the same field, if they have one.
    const isArithmetic = bits(word, 26, 3) === 0b100 || bits(word, 25, 3) === 0b101;
    const [result, allowsSp] = isArithmetic ? computed(word, address) : [UNKNOWN, false];
    return allowsSp ? setting([bits(word, 0, 5), result]) : setting(...unlessZero(bits(word, 0, 5), result));
  },
};
