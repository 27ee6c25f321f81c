// The encodings are those of the ARMv7-M Architecture Reference Manual, chapter A5.
import { bits } from '../flow.ts';
// prettier-ignore
import {
  type Access, constant, difference, type Effects, type Lifter, load, low, NO_EFFECTS, OPAQUE, plus, product, register, setting, shifted, sum, type Term, UNKNOWN,
} from './effects.ts';

const [SP, LR, PC] = [13, 14, 15];
const MULTIPLY = 0b1101;
const [NOP, UNDEFINED, BREAKPOINT] = [0xbf00, 0xde, 0xbe];

type Transfer = readonly [kind: 'read' | 'write', size: number, isSigned?: boolean];

// prettier-ignore
const WITH_INDEX: readonly Transfer[] = [
  ['write', 4], ['write', 2], ['write', 1], ['read', 1, true], ['read', 4], ['read', 2], ['read', 1], ['read', 2, true],
];

function transfer(number: number, address: Term, [kind, size, isSigned]: Transfer): Effects {
  const accesses: Access[] = [{ kind, address, size, stored: register(number) }];
  if (kind === 'write') return { ...NO_EFFECTS, accesses };
  const value = isSigned ? low(load(address, size), size, true) : load(address, size);
  if (number !== PC) return { ...setting([number, value]), accesses };
  return size === 4 ? { ...NO_EFFECTS, accesses, destination: value } : NO_EFFECTS;
}

function together(...parts: readonly Effects[]): Effects {
  return {
    results: new Map(parts.flatMap(({ results }) => [...results])),
    accesses: parts.flatMap(({ accesses }) => accesses),
    destination: parts.find(({ destination }) => destination)?.destination,
  };
}

/** push and pop. */
function onStack(mask: number, kind: Transfer[0]): Effects {
  const numbers = Array.from({ length: 16 }, (_, number) => number).filter((number) => mask & (1 << number));
  const change = (kind === 'read' ? 4 : -4) * numbers.length;
  const each = numbers.map((number, index) =>
    transfer(number, plus(register(SP), Math.min(change, 0) + 4 * index), [kind, 4]),
  );
  const role = numbers.includes(PC) ? 'return' : undefined;
  return { ...together(...each, setting([SP, plus(register(SP), change)])), role };
}

function withHighRegisters(half: number, address: bigint): Effects {
  const [kind, target, other] = [bits(half, 8, 2), (bits(half, 7, 1) << 3) | (half & 7), bits(half, 3, 4)];
  const source = other === PC ? constant(address + 4n) : register(other);
  if (kind === 1) return NO_EFFECTS; // cmp
  if (kind === 3 && target >= 8) return { ...setting([LR, constant(address + 3n)]), destination: source }; // blx
  if (kind === 3) return { ...NO_EFFECTS, destination: source, role: other === LR ? 'return' : undefined };
  if (target === PC) return { ...NO_EFFECTS, destination: UNKNOWN };
  return setting([target, kind === 0 ? sum(register(target), source) : source]);
}

function miscellaneous(half: number): Effects {
  const kind = bits(half, 8, 4);
  if (half === NOP) return { ...NO_EFFECTS, role: 'padding' };
  if (kind === 0) return setting([SP, plus(register(SP), (bits(half, 7, 1) ? -4 : 4) * bits(half, 0, 7))]);
  if (kind === 2) return setting([half & 7, low(register(bits(half, 3, 3)), 2 - bits(half, 6, 1), !bits(half, 7, 1))]);
  if (kind >> 1 === 0b010) return onStack((half & 0xff) | ((kind & 1) << LR), 'write');
  if (kind >> 1 === 0b110) return onStack((half & 0xff) | ((kind & 1) << PC), 'read');
  if (kind === 0xf && half & 0xf) return { ...NO_EFFECTS, governs: 4 - Math.log2(half & -half) }; // it
  return kind === 0xa ? setting([half & 7, UNKNOWN]) : NO_EFFECTS;
}

function narrow(half: number, address: bigint): Effects {
  const [target, base, third] = [half & 7, register(bits(half, 3, 3)), bits(half, 6, 3)];
  const [upper, byte, small] = [bits(half, 8, 3), half & 0xff, bits(half, 6, 5)];
  const kind = bits(half, 11, 1) ? 'read' : 'write';
  const literal = constant(((address + 4n) & ~3n) + BigInt(4 * byte));
  if (half >> 8 === UNDEFINED || half >> 8 === BREAKPOINT) return { ...NO_EFFECTS, role: 'trap' };
  // prettier-ignore
  switch (half >> 11) {
    case 0b00000: return setting([target, shifted(base, small)]);
    case 0b00001: case 0b00010: return setting([target, UNKNOWN]);
    case 0b00011: return setting([target, (bits(half, 9, 1) ? difference : sum)(base, bits(half, 10, 1) ? constant(third) : register(third))]);
    case 0b00100: return setting([upper, constant(byte)]);
    case 0b00101: return NO_EFFECTS;
    case 0b00110: case 0b00111: return setting([upper, plus(register(upper), bits(half, 11, 1) ? -byte : byte)]);
    case 0b01000: return bits(half, 10, 1) ? withHighRegisters(half, address) : setting([target, bits(half, 6, 4) === MULTIPLY ? product(base, register(target)) : UNKNOWN]);
    case 0b01001: return transfer(upper, literal, ['read', 4]);
    case 0b01010: case 0b01011: return transfer(target, sum(base, register(third)), WITH_INDEX[bits(half, 9, 3)]);
    case 0b01100: case 0b01101: return transfer(target, plus(base, 4 * small), [kind, 4]);
    case 0b01110: case 0b01111: return transfer(target, plus(base, small), [kind, 1]);
    case 0b10000: case 0b10001: return transfer(target, plus(base, 2 * small), [kind, 2]);
    case 0b10010: case 0b10011: return transfer(upper, plus(register(SP), 4 * byte), [kind, 4]);
    case 0b10100: return setting([upper, literal]);
    case 0b10101: return setting([upper, plus(register(SP), 4 * byte)]);
    case 0b10110: case 0b10111: return miscellaneous(half);
    case 0b11000: case 0b11001: return OPAQUE;
    default: return half >> 8 === 0xdf ? OPAQUE : NO_EFFECTS;
  }
}

/** `flags` has the bits P, U and W: whether the offset is applied first, is added, and is written back. */
function indexed(base: number, distance: number, flags: number, use: (address: Term) => Effects): Effects {
  const moved = plus(register(base), flags & 2 ? distance : -distance);
  return together(use(flags & 4 ? moved : register(base)), flags & 1 ? setting([base, moved]) : NO_EFFECTS);
}

function single(first: number, second: number, address: bigint): Effects {
  const [base, number, distance] = [first & 15, second >> 12, second & 0xfff];
  const how: Transfer = [bits(first, 4, 1) ? 'read' : 'write', 1 << bits(first, 5, 2), bits(first, 8, 1) === 1];
  const isAdded = bits(first, 7, 1) === 1;
  if (base === PC) return transfer(number, plus(constant((address + 4n) & ~3n), isAdded ? distance : -distance), how);
  if (isAdded) return transfer(number, plus(register(base), distance), how);
  if (bits(second, 11, 1)) return indexed(base, second & 0xff, bits(second, 8, 3), (at) => transfer(number, at, how));
  return transfer(number, sum(register(base), shifted(register(second & 15), bits(second, 4, 2))), how);
}

function arithmetic(first: number, second: number): Term {
  const [base, operation] = [register(first & 15), bits(first, 5, 4)];
  const twelve = (bits(first, 10, 1) << 11) | (bits(second, 12, 3) << 8) | (second & 0xff);
  const isImmediate = first >> 11 === 0b11110;
  if (isImmediate && bits(first, 9, 1)) {
    if (operation === 0b0010) return constant(((first & 15) << 12) | twelve); // movw
    const isSum = (operation === 0 || operation === 0b0101) && (first & 15) !== PC;
    return isSum ? plus(base, operation === 0 ? twelve : -twelve) : UNKNOWN;
  }
  const [byte, rotation] = [0x80 | (twelve & 0x7f), twelve >> 7];
  const immediate =
    twelve < 0x100 ? constant(twelve) : twelve < 0x400 ? UNKNOWN : constant((byte << (32 - rotation)) >>> 0);
  const scaled =
    bits(second, 4, 2) === 0
      ? shifted(register(second & 15), (bits(second, 12, 3) << 2) | bits(second, 6, 2))
      : UNKNOWN;
  const operand = isImmediate ? immediate : scaled;
  if (operation === 0b0010 && (first & 15) === PC) return operand; // mov
  return operation === 0b1000 ? sum(base, operand) : operation === 0b1101 ? difference(base, operand) : UNKNOWN;
}

function wide(first: number, second: number, address: bigint): Effects {
  const target = bits(second, 8, 4);
  if (first >> 4 === 0xf7f && second >> 12 === 0xa) return { ...NO_EFFECTS, role: 'trap' };
  if (first >> 9 === 0b1111100) return single(first, second, address);
  if (first === 0xe92d || first === 0xe8bd) return onStack(second, first === 0xe8bd ? 'read' : 'write');
  if ((first & 0xfff0) === 0xe8d0 && second >> 5 === 0x780) return { ...NO_EFFECTS, destination: UNKNOWN }; // tbb, tbh
  if ((first & 0xfe40) === 0xe840 && first & 0x120 && (first & 15) !== PC) {
    const how: Transfer = [bits(first, 4, 1) ? 'read' : 'write', 4];
    const both = (at: Term): Effects => together(transfer(second >> 12, at, how), transfer(target, plus(at, 4), how));
    return indexed(first & 15, 4 * (second & 0xff), (bits(first, 7, 2) << 1) | bits(first, 5, 1), both);
  }
  if (first >> 9 === 0b1110101 || (first >> 11 === 0b11110 && !(second & 0x8000)))
    return target === PC ? NO_EFFECTS : setting([target, arithmetic(first, second)]);
  if ((first & 0xffd0) === 0xfb90) {
    const division = { divisor: register(second & 15), dividend: register(first & 15), size: 4 };
    return { ...setting([target, UNKNOWN]), division };
  }
  if ((first & 0xfff0) === 0xfb00 && bits(second, 4, 4) === 0) {
    const multiplied = product(register(first & 15), register(second & 15));
    return setting([target, second >> 12 === PC ? multiplied : sum(register(second >> 12), multiplied)]); // mul, mla
  }
  return first >> 8 === 0xfa || first >> 7 === 0x1f6 ? setting([target, UNKNOWN]) : OPAQUE;
}

export const thumbLifter: Lifter = {
  resultRegister: 0,
  lift(code, { address, length, flow, target }) {
    if (target !== undefined) return flow === 'call' ? setting([LR, constant(address + 5n)]) : NO_EFFECTS;
    return length === 2
      ? narrow(code.readUInt16LE(), address)
      : wide(code.readUInt16LE(), code.readUInt16LE(2), address);
  },
};
