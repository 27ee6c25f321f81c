// The formats are those of the z/Architecture Principles of Operation, appendix B.
import { signed } from '../flow.ts';
// prettier-ignore
import {
  type Access, constant, difference, type Effects, type Lifter, load, low, NO_EFFECTS, OPAQUE, plus, register, setting, shifted, sum, type Term, times, UNKNOWN,
} from './effects.ts';

const RESULT = 2;
const NOP = 0x0707;

/** In an address, register 0 stands for none. */
const inAddress = (number: number): Term => (number === 0 ? constant(0) : register(number));

type Transfer = readonly [kind: 'read' | 'write', size: number, isSigned?: boolean];

// prettier-ignore
const SHORT_TRANSFERS: Readonly<Record<number, Transfer | undefined>> = {
  0x58: ['read', 4], 0x48: ['read', 2, true], 0x43: ['read', 1], 0x50: ['write', 4], 0x40: ['write', 2], 0x42: ['write', 1],
};
// prettier-ignore
const LONG_TRANSFERS: Readonly<Record<number, Transfer | undefined>> = {
  0x04: ['read', 8], 0x02: ['read', 8], 0x14: ['read', 4, true], 0x16: ['read', 4], 0x58: ['read', 4], 0x15: ['read', 2, true],
  0x91: ['read', 2], 0x77: ['read', 1, true], 0x90: ['read', 1], 0x94: ['read', 1],
  0x24: ['write', 8], 0x50: ['write', 4], 0x70: ['write', 2], 0x72: ['write', 1],
};
// prettier-ignore
const RELATIVE_TRANSFERS: Readonly<Record<number, Transfer | undefined>> = {
  0x8: ['read', 8], 0xc: ['read', 4, true], 0xd: ['read', 4], 0xe: ['read', 4], 0xb: ['write', 8], 0xf: ['write', 4],
};
/** mvhhi, mvghi and mvhi, by their second byte. */
const IMMEDIATE_STORES: Readonly<Record<number, number | undefined>> = { 0x44: 2, 0x48: 8, 0x4c: 4 };

/** A load of 32 bits or fewer may keep the rest of the register, which the code then never uses. */
function transfer(number: number, address: Term, [kind, size, isSigned]: Transfer): Effects {
  const access: Access = { kind, address, size, stored: register(number) };
  const value = isSigned ? low(load(address, size), size, true) : load(address, size);
  return { ...(kind === 'read' ? setting([number, value]) : NO_EFFECTS), accesses: [access] };
}

function betweenRegisters(operation: number, first: number, second: number, third: number): Effects {
  const [left, right] = [register(first), register(second)];
  // prettier-ignore
  switch (operation) {
    case 0x02: case 0x04: return setting([first, right]); // ltgr, lgr
    case 0x14: case 0x16: return setting([first, low(right, 4, operation === 0x14)]); // lgfr, llgfr
    case 0x06: case 0x84: case 0x26: case 0x94: return setting([first, low(right, 1, operation < 0x80)]); // lgbr, llgcr, lbr, llcr
    case 0x07: case 0x85: case 0x27: case 0x95: return setting([first, low(right, 2, operation < 0x80)]); // lghr, llghr, lhr, llhr
    case 0x08: return setting([first, sum(left, right)]); // agr
    case 0x09: return setting([first, difference(left, right)]); // sgr
    case 0xe8: return setting([first, sum(right, register(third))]); // agrk
    case 0xe9: return setting([first, difference(right, register(third))]); // sgrk
    default: return OPAQUE;
  }
}

function updating(number: number, address: Term): Effects {
  return {
    ...transfer(number, address, ['read', 8]),
    results: new Map([[number, sum(register(number), load(address, 8))]]),
  };
}

/** lmg and stmg, which go round from r15 to r0. */
function multiple(first: number, last: number, address: Term, kind: Transfer[0]): Effects {
  const parts = Array.from({ length: ((last - first) & 15) + 1 }, (_, index) =>
    transfer((first + index) & 15, plus(address, 8 * index), [kind, 8]),
  );
  return {
    results: new Map(parts.flatMap(({ results }) => [...results])),
    accesses: parts.flatMap(({ accesses }) => accesses),
  };
}

function withLongOperand(code: Buffer, address: bigint): Effects {
  const [opcode, first, second, last] = [code[0], code[1] >> 4, code[1] & 15, code[5]];
  const near = plus(inAddress(code[2] >> 4), code.readUInt16BE(2) & 0xfff);
  const far = plus(near, signed(code[4], 8) << 12);
  const relative = constant(address + 2n * BigInt(code.readInt32BE(2)));
  if (opcode === 0xe3 && last === 0x71) return setting([first, sum(far, inAddress(second))]); // lay
  if (opcode === 0xe3 && LONG_TRANSFERS[last])
    return transfer(first, sum(far, inAddress(second)), LONG_TRANSFERS[last]);
  if (opcode === 0xeb && (last === 0x04 || last === 0x24))
    return multiple(first, second, far, last === 0x04 ? 'read' : 'write');
  if (opcode === 0xeb && last === 0x0d && code[2] >> 4 === 0)
    return setting([first, shifted(register(second), code[3] & 63)]); // sllg
  if (opcode === 0xec && last === 0xd9) return setting([first, plus(register(second), code.readInt16BE(2))]); // aghik
  if (opcode === 0xc0 && second === 0) return setting([first, relative]); // larl
  if (opcode === 0xec && last === 0xd8)
    return setting([first, low(plus(register(second), code.readInt16BE(2)), 4, false)]); // ahik
  if (opcode === 0xc4 && RELATIVE_TRANSFERS[second]) return transfer(first, relative, RELATIVE_TRANSFERS[second]);
  if (opcode === 0xc2 && second >= 0xc) return NO_EFFECTS; // comparisons
  if (opcode === 0xe3 && last === 0x08) return updating(first, sum(far, inAddress(second))); // ag
  if (opcode === 0xeb && (last === 0x6a || last === 0x7a))
    return { ...NO_EFFECTS, accesses: [{ kind: 'write', address: far, size: last === 0x6a ? 4 : 8 }] }; // asi, agsi
  if (opcode === 0xd2) {
    const [size, from] = [code[1] + 1, plus(inAddress(code[4] >> 4), code.readUInt16BE(4) & 0xfff)];
    const accesses: Access[] = [
      { kind: 'read', address: from, size },
      { kind: 'write', address: near, size, stored: size <= 8 ? load(from, size) : UNKNOWN },
    ];
    return { ...NO_EFFECTS, accesses }; // mvc
  }
  const size = opcode === 0xe5 ? IMMEDIATE_STORES[code[1]] : undefined;
  if (!size) return OPAQUE;
  return { ...NO_EFFECTS, accesses: [{ kind: 'write', address: near, size, stored: constant(code.readInt16BE(4)) }] };
}

function withImmediate(kind: number, first: number, immediate: number): Effects {
  if (kind === 0x8 || kind === 0x9) return setting([first, constant(immediate)]); // lhi, lghi
  if (kind === 0xb) return setting([first, plus(register(first), immediate)]); // aghi
  if (kind === 0xa) return setting([first, low(plus(register(first), immediate), 4, false)]); // ahi
  if (kind >= 0xe) return NO_EFFECTS; // chi, cghi
  if (kind === 0xd) return setting([first, times(register(first), BigInt(immediate))]); // mghi
  return setting([first, UNKNOWN]);
}

export const s390xLifter: Lifter = {
  resultRegister: RESULT,
  lift(code, { address, length, flow, target }) {
    const [opcode, first, second] = [code[0], code[1] >> 4, code[1] & 15];
    const destination = length === 2 ? register(second) : UNKNOWN;
    if (code.readUInt16BE() === NOP) return { ...NO_EFFECTS, role: 'padding' };
    // gcc's trap is a jump into its own second half, which is no instruction.
    if (opcode === 0 || target === address + 2n) return { ...NO_EFFECTS, role: 'trap' };
    if (flow === 'call')
      return { ...setting([first, constant(address + BigInt(length))]), destination: target ? undefined : destination };
    if (flow === 'return') return { ...NO_EFFECTS, destination, role: 'return' };
    if (opcode === 0x07) return { ...NO_EFFECTS, destination };
    if (flow !== 'next') return (opcode === 0xa7 || opcode === 0xc0) && second === 4 ? NO_EFFECTS : OPAQUE;
    if (length === 6) return withLongOperand(code, address);
    if (length === 2) return opcode === 0x18 ? setting([first, low(register(second), 4, false)]) : OPAQUE; // lr
    if (opcode === 0xa7) return withImmediate(second, first, code.readInt16BE(2));
    if (opcode === 0xb9) return betweenRegisters(code[1], code[3] >> 4, code[3] & 15, code[2] >> 4);
    const operand = plus(sum(inAddress(code[2] >> 4), inAddress(second)), code.readUInt16BE(2) & 0xfff);
    if (opcode === 0x60 || opcode === 0x68)
      return { ...NO_EFFECTS, accesses: [{ kind: opcode === 0x60 ? 'write' : 'read', address: operand, size: 8 }] }; // std, ld
    if (opcode === 0x41) return setting([first, operand]); // la
    return SHORT_TRANSFERS[opcode] ? transfer(first, operand, SHORT_TRANSFERS[opcode]) : OPAQUE;
  },
};
