// RV64GC, from the RISC-V unprivileged specification's opcode maps.
import { bits, signed } from '../flow.ts';
// prettier-ignore
import {
  constant, difference, type Effects, type Lifter, load, low, NO_EFFECTS, OPAQUE, plus, product, register, setting, shifted, sum, type Term, UNKNOWN,
} from './effects.ts';

const [RA, SP, A0] = [1, 2, 10];
const [EBREAK, COMPRESSED_EBREAK, COMPRESSED_NOP] = [0x00100073, 0x9002, 0x0001];

const source = (number: number): Term => (number === 0 ? constant(0) : register(number));
const assign = (number: number, term: Term): Effects => (number === 0 ? NO_EFFECTS : setting([number, term]));
const asWord = (term: Term): Term => low(term, 4, true);

/** `target` is 0 for a floating-point register. */
function loading(target: number, address: Term, size: number, isSigned = true): Effects {
  const value = isSigned && size < 8 ? low(load(address, size), size, true) : load(address, size);
  return { ...assign(target, value), accesses: [{ kind: 'read', address, size }] };
}

function storing(stored: Term, address: Term, size: number): Effects {
  return { ...NO_EFFECTS, accesses: [{ kind: 'write', address, size, stored }] };
}

/** The compressed loads and stores: `kind` 1 to 3 loads a double, a word or a doubleword, and 5 to 7 stores one. */
function compressedTransfer(half: number, kind: number): Effects {
  const [isOnStack, isWord, isStore, isFloat] = [(half & 3) === 2, (kind & 3) === 2, kind > 4, (kind & 3) === 1];
  const field = (low: number, width: number, to: number): number => bits(half, low, width) << to;
  const inRecord = field(10, 3, 3) | (isWord ? field(6, 1, 2) | field(5, 1, 6) : field(5, 2, 6));
  const toStack = isWord ? field(9, 4, 2) | field(7, 2, 6) : field(10, 3, 3) | field(7, 3, 6);
  const fromStack = field(12, 1, 5) | (isWord ? field(4, 3, 2) | field(2, 2, 6) : field(5, 2, 3) | field(2, 3, 6));
  const address = isOnStack
    ? plus(register(SP), isStore ? toStack : fromStack)
    : plus(register(8 + bits(half, 7, 3)), inRecord);
  const number = isOnStack ? bits(half, isStore ? 2 : 7, 5) : 8 + bits(half, 2, 3);
  const size = isWord ? 4 : 8;
  return isStore
    ? storing(isFloat ? UNKNOWN : source(number), address, size)
    : loading(isFloat ? 0 : number, address, size);
}

function compressedArithmetic(half: number, kind: number): Effects {
  const [target, short] = [bits(half, 7, 5), 8 + bits(half, 7, 3)];
  const immediate = signed((bits(half, 12, 1) << 5) | bits(half, 2, 5), 6);
  if (kind === 0) return assign(target, plus(source(target), immediate));
  if (kind === 1) return assign(target, asWord(plus(source(target), immediate)));
  if (kind === 2) return assign(target, constant(immediate));
  if (kind === 3 && target !== SP) return assign(target, constant(immediate << 12));
  if (kind === 3) {
    const sixteens =
      (bits(half, 12, 1) << 5) |
      (bits(half, 3, 2) << 3) |
      (bits(half, 5, 1) << 2) |
      (bits(half, 2, 1) << 1) |
      bits(half, 6, 1);
    return assign(SP, plus(register(SP), signed(sixteens, 6) * 16));
  }
  if (kind > 4) return NO_EFFECTS;
  const isSubtraction = bits(half, 10, 3) === 0b011 && bits(half, 5, 2) === 0;
  return assign(short, isSubtraction ? difference(register(short), register(8 + bits(half, 2, 3))) : UNKNOWN);
}

function compressed(half: number, address: bigint): Effects {
  const [quadrant, kind, target, other] = [half & 3, half >> 13, bits(half, 7, 5), bits(half, 2, 5)];
  if (half === 0 || half === COMPRESSED_EBREAK) return { ...NO_EFFECTS, role: 'trap' };
  if (half === COMPRESSED_NOP) return { ...NO_EFFECTS, role: 'padding' };
  if (quadrant === 1) return compressedArithmetic(half, kind);
  if (kind & 3) return compressedTransfer(half, kind);
  if (quadrant === 0) {
    const offset =
      (bits(half, 7, 4) << 6) | (bits(half, 11, 2) << 4) | (bits(half, 5, 1) << 3) | (bits(half, 6, 1) << 2);
    return kind === 0 ? assign(8 + bits(half, 2, 3), plus(register(SP), offset)) : OPAQUE;
  }
  const highBit = bits(half, 12, 1);
  if (kind === 0) return assign(target, shifted(source(target), (highBit << 5) | other));
  if (other !== 0) return assign(target, highBit ? sum(source(target), register(other)) : register(other));
  return jumping(highBit ? RA : 0, target, 0, address + 2n);
}

function jumping(link: number, base: number, offset: number, next: bigint): Effects {
  const role = link === 0 && base === RA ? 'return' : undefined;
  return { ...assign(link, constant(next)), destination: plus(source(base), offset), role };
}

function immediateOperation(kind: number, left: Term, immediate: number): Term {
  if (kind === 0) return plus(left, immediate);
  if (kind === 1 && immediate >> 6 === 0) return shifted(left, immediate);
  return kind === 7 && immediate === 0xff ? low(left, 1, false) : UNKNOWN;
}

/** add, mul and sub, by their top seven bits. */
const BETWEEN_REGISTERS: Readonly<Record<number, typeof sum | undefined>> = {
  0x00: sum,
  0x01: product,
  0x20: difference,
};
/** The floating-point comparisons, conversions and moves that end in an integer register, by their top five bits. */
const TO_INTEGER = [0x14, 0x18, 0x1c];

function full(word: number, address: bigint): Effects {
  const [target, kind, immediate] = [bits(word, 7, 5), bits(word, 12, 3), word >> 20];
  const [left, right] = [source(bits(word, 15, 5)), source(bits(word, 20, 5))];
  const storeAddress = plus(left, ((word >> 25) << 5) | target);
  const withImmediate = immediateOperation(kind, left, immediate);
  const withRegister = (kind === 0 && BETWEEN_REGISTERS[word >>> 25]?.(left, right)) || UNKNOWN;
  // prettier-ignore
  switch (word & 0x7f) {
    case 0x03: return loading(target, plus(left, immediate), 1 << (kind & 3), kind < 4);
    case 0x07: return kind === 2 || kind === 3 ? loading(0, plus(left, immediate), 1 << kind) : OPAQUE;
    case 0x23: return storing(right, storeAddress, 1 << kind);
    case 0x27: return kind === 2 || kind === 3 ? storing(UNKNOWN, storeAddress, 1 << kind) : OPAQUE;
    case 0x2f: return OPAQUE;
    case 0x13: return assign(target, withImmediate);
    case 0x1b: return assign(target, asWord(withImmediate));
    case 0x33: return assign(target, withRegister);
    case 0x3b: return assign(target, asWord(withRegister));
    case 0x17: return assign(target, constant(address + BigInt(word & ~0xfff)));
    case 0x37: return assign(target, constant(word & ~0xfff));
    case 0x43: case 0x47: case 0x4b: case 0x4f: case 0x63: return NO_EFFECTS;
    case 0x53: return TO_INTEGER.includes(word >>> 27) ? assign(target, UNKNOWN) : NO_EFFECTS;
    case 0x67: return jumping(target, bits(word, 15, 5), immediate, address + 4n);
    case 0x6f: return assign(target, constant(address + 4n));
    case 0x73: return word === EBREAK ? { ...NO_EFFECTS, role: 'trap' } : assign(target || A0, UNKNOWN);
    default: return assign(target, UNKNOWN);
  }
}

export const riscv64Lifter: Lifter = {
  resultRegister: A0,
  lift: (code, { address, length }) =>
    length === 2 ? compressed(code.readUInt16LE(), address) : full(code.readUInt32LE(), address),
};
