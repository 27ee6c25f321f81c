// The encodings are those of the Arm Architecture Reference Manual for A-profile, chapter C4.
import type { MemoryAccess, Relocation, Rewriter } from '../architecture.ts';
import { aarch64Lifter, withoutTag } from '../effects/aarch64.ts';
import { evaluateTerm } from '../effects/effects.ts';
import { aarch64Flow, bits, signed } from '../flow.ts';

const [BRANCH, MOVE_ZEROING, MOVE_KEEPING, ZERO_REGISTER] = [0x14000000, 0xd2800000, 0xf2800000, 31];
/** By the top bits of a load from a literal, the same load from the address in a register: 4, 8 and 4 signed bytes. */
const LOADS = [0xb9400000, 0xf9400000, 0xb9800000];

/** With a field that counts instructions set to `distance` bytes, if it can hold that. */
function withDistance(word: number, low: number, width: number, distance: bigint): number | undefined {
  const count = distance / 4n;
  if (BigInt.asIntN(width, count) !== count) return undefined;
  return (word & ~(((1 << width) - 1) << low)) | (Number(BigInt.asUintN(width, count)) << low);
}

function moveConstant(register: number, value: bigint): number[] {
  return [0, 1, 2, 3].flatMap((part) => {
    const half = Number(BigInt.asUintN(16, value >> BigInt(16 * part)));
    return part > 0 && half === 0
      ? []
      : (part === 0 ? MOVE_ZEROING : MOVE_KEEPING) | (part << 21) | (half << 5) | register;
  });
}

/** Where this is several instructions, all but the last touch only the result, so a thread can begin again from any. */
function elsewhere(word: number, from: bigint, to: bigint): number[] | undefined {
  const register = bits(word, 0, 5);
  // adr and adrp.
  if (bits(word, 24, 5) === 0b10000) {
    const distance = BigInt(signed((bits(word, 5, 19) << 2) | bits(word, 29, 2), 21));
    return moveConstant(register, word >>> 31 ? (from & ~0xfffn) + (distance << 12n) : from + distance);
  }
  if (bits(word, 27, 3) !== 0b011 || bits(word, 24, 2) !== 0) return [word];
  const literal = from + BigInt(signed(bits(word, 5, 19), 19) * 4);
  const near = withDistance(word, 5, 19, literal - to);
  if (near !== undefined) return [near];
  const load = bits(word, 26, 1) === 0 && register !== ZERO_REGISTER ? LOADS.at(word >>> 30) : undefined;
  return load === undefined ? undefined : [...moveConstant(register, literal), load | (register << 5) | register];
}

/** `body` at `address`, followed by a jump to each of `exits`. */
function withJumps(body: readonly number[], address: bigint, exits: readonly bigint[]): Relocation | undefined {
  const words = [...body];
  const progress = new Map<number, bigint>();
  for (const exit of exits) {
    const jump = withDistance(BRANCH, 0, 26, exit - address - BigInt(4 * words.length));
    if (jump === undefined) return undefined;
    progress.set(4 * words.length, exit);
    words.push(jump);
  }
  const code = Buffer.alloc(4 * words.length);
  words.forEach((word, index) => code.writeUInt32LE(word >>> 0, 4 * index));
  return { code, progress };
}

function relocate(code: Buffer, from: bigint, to: bigint): Relocation | undefined {
  const word = code.readUInt32LE();
  const [{ flow, target }] = aarch64Flow.decode(code, from);
  // A call must leave its true return address, and the program's own trap must be seen where it is.
  if (flow === 'call' || aarch64Lifter.lift(code, { address: from, length: 4, flow, target }).role === 'trap')
    return undefined;
  if (flow === 'jump' && target !== undefined) return withJumps([], to, [target]);
  if (target !== undefined) {
    // The branch now skips the first of two jumps.
    const skipping = withDistance(word, 5, bits(word, 25, 6) === 0b011011 ? 14 : 19, 8n)!;
    return withJumps([skipping], to, [from + 4n, target]);
  }
  const body = elsewhere(word, from, to);
  return body && withJumps(body, to, [from + 4n]);
}

function accesses(code: Buffer, address: bigint, read: (name: string) => bigint): MemoryAccess[] {
  const state = {
    wordSize: 8,
    register: (number: number): bigint => read(number === ZERO_REGISTER ? 'sp' : `x${number}`),
    load: (): undefined => undefined,
  };
  return aarch64Lifter.lift(code, aarch64Flow.decode(code, address)[0]).accesses.flatMap((access) => {
    const tagged = evaluateTerm(access.address, state);
    if (tagged === undefined) return [];
    const start = withoutTag(tagged);
    return { start, end: start + BigInt(access.size), reads: access.kind === 'read' };
  });
}

export const aarch64Rewriter: Rewriter = { ...aarch64Flow, accesses, relocate };
