import type { Architecture } from '../arch/architecture.ts';
import { decodeUnsigned } from '../support/cursor.ts';

/** What the kernel told the program at its start: pairs of a key and a value. */
export function parseAuxiliaryVector(bytes: Buffer, { wordSize, littleEndian }: Architecture): Map<number, bigint> {
  const word = (at: number): bigint => decodeUnsigned(bytes.subarray(at, at + wordSize), littleEndian);
  const vector = new Map<number, bigint>();
  for (let at = 0; at + 2 * wordSize <= bytes.length && word(at) !== 0n; at += 2 * wordSize) {
    vector.set(Number(word(at)), word(at + wordSize));
  }
  return vector;
}
