// A store-exclusive fails if the thread has had any exception since its load-exclusive (Arm ARM, B2.17), and the code
// then tries again. So a thread that is stepped through such a sequence never gets out of it.
import { attempt } from '../../support/errors.ts';
import type { Memory } from '../../support/memory.ts';
import type { ExclusiveSequence, Instruction } from '../architecture.ts';
import { aarch64Flow, bits } from '../flow.ts';

/** Progress is promised only to sequences of at most 128 bytes. */
const LONGEST = 32;
const ZERO_REGISTER = 31;

/** The pair forms with a clear top bit are `casp`. */
const isExclusive = (word: number): boolean =>
  bits(word, 23, 7) === 0b0010000 && (bits(word, 21, 1) === 0 || word >>> 31 === 1);
const isLoad = (word: number): boolean => isExclusive(word) && bits(word, 22, 1) === 1;
const isStore = (word: number): boolean => isExclusive(word) && bits(word, 22, 1) === 0;

interface Word extends Instruction {
  readonly word: number;
}

function wordAt(memory: Memory, address: bigint): Word | undefined {
  const bytes = attempt(() => memory.read(address, 4));
  return bytes && { ...aarch64Flow.decode(bytes, address)[0], word: bytes.readUInt32LE() };
}

/** From `address` to the first instruction that `isEnd`, in code that calls nothing and does not return. */
function scan(memory: Memory, address: bigint, stride: bigint, isEnd: (word: number) => boolean): Word[] | undefined {
  for (const words: Word[] = []; words.length < LONGEST; address += stride) {
    const next = wordAt(memory, address);
    if (!next || (next.flow !== 'next' && next.flow !== 'branch')) return undefined;
    words.push(next);
    if (isEnd(next.word)) return words;
    if (words.length > 1 && isExclusive(next.word)) return undefined;
  }
  return undefined;
}

/** The registers that an instruction may read, and those that it may write. `undefined` where it does more than that. */
function operandsOf({ word, flow }: Word): readonly [read: number[], written: number[]] | undefined {
  const [d, n, a, m] = [0, 5, 10, 16].map((low) => bits(word, low, 5));
  if (isLoad(word)) return [[n], [d, a]];
  if (flow === 'branch') return [word >>> 24 === 0x54 ? [] : [d], []];
  if (bits(word, 26, 3) === 0b100) return [bits(word, 23, 6) === 0b100101 ? [] : [n], [d]];
  if (bits(word, 25, 3) === 0b101) return [bits(word, 24, 5) === 0b11011 ? [n, m, a] : [n, m], [d]];
  // Hints and barriers.
  return word >>> 14 === 0xd5030000 >>> 14 ? [[], []] : undefined;
}

/** Whether running these again, from the first, does what running them once does. */
function isRepeatable(words: readonly Word[]): boolean {
  const [inputs, outputs] = [new Set<number>(), new Set<number>()];
  for (const each of words) {
    const operands = operandsOf(each);
    if (!operands) return false;
    for (const register of operands[0]) if (!outputs.has(register)) inputs.add(register);
    for (const register of operands[1]) if (register !== ZERO_REGISTER) outputs.add(register);
  }
  return [...outputs].every((register) => !inputs.has(register));
}

/** This is asked at every step, and each read of a stub's memory costs a round trip. */
function aroundOnce(memory: Memory, pc: bigint): Memory {
  const start = pc - BigInt(4 * LONGEST);
  const bytes = attempt(() => memory.read(start, 4 * (2 * LONGEST + 1)));
  return bytes
    ? { read: (address, size) => bytes.subarray(Number(address - start), Number(address - start) + size) }
    : memory;
}

export function exclusiveSequence(whole: Memory, pc: bigint): ExclusiveSequence | undefined {
  const memory = aroundOnce(whole, pc);
  const start = scan(memory, pc, -4n, isLoad)?.at(-1)?.address;
  const words = start === undefined ? undefined : scan(memory, start, 4n, isStore);
  if (start === undefined || !words) return undefined;
  const end = start + 4n * BigInt(words.length);
  const retries = wordAt(memory, end)?.target === start;
  if (!retries && !isRepeatable(words.filter(({ address }) => address < pc))) return undefined;
  const targets = words.flatMap(({ target }) => target ?? []);
  const exits = [end, ...targets.filter((target) => target < start || target > end)];
  return { start, end, exits: [...new Set(exits)], mayWait: targets.includes(start) };
}
