import { partitionPoint } from './ranges.ts';

const FNV_OFFSET = 0x811c9dc5;
const FNV_PRIME = 0x01000193;

/** Bytes that end a base name: NUL, template arguments, an ABI tag, a clone suffix, a symbol version. */
const ENDS_BASE_NAME = new Uint8Array(256);
for (const character of '\0<[.@') ENDS_BASE_NAME[character.charCodeAt(0)] = 1;

/**
 * Hashes the base name at `offset` without making a string. Case is folded for the sake of case-insensitive
 * units, so a lookup yields candidates, which the caller compares in full.
 */
export function hashNameAt(bytes: Uint8Array, offset: number): number {
  let hash = FNV_OFFSET;
  for (let at = offset; at < bytes.length && !ENDS_BASE_NAME[bytes[at]]; at++) {
    hash = Math.imul(hash ^ (bytes[at] | 0x20), FNV_PRIME);
  }
  return hash >>> 0;
}

export function hashName(name: string): number {
  return hashNameAt(Buffer.from(name), 0);
}

/** A table from name hash to row numbers: sorted once, then searched by bisection. */
export class NameTable {
  /** Pairs of row and hash, which sort as one little-endian 64-bit key. */
  private pairs = new Uint32Array(64);
  private count = 0;
  private sorted = true;

  add(hash: number, row: number): void {
    if (this.count * 2 === this.pairs.length) {
      const larger = new Uint32Array(this.pairs.length * 2);
      larger.set(this.pairs);
      this.pairs = larger;
    }
    this.pairs[this.count * 2] = row;
    this.pairs[this.count * 2 + 1] = hash;
    this.count++;
    this.sorted = false;
  }

  /** The rows with this hash, in ascending order and without repeats. */
  rows(hash: number): number[] {
    const { pairs, count } = this;
    if (!this.sorted) new BigUint64Array(pairs.buffer, 0, count).sort();
    this.sorted = true;
    const rows: number[] = [];
    for (let at = partitionPoint(count, (index) => pairs[index * 2 + 1] >= hash); at < count; at++) {
      if (pairs[at * 2 + 1] !== hash) break;
      if (rows.at(-1) !== pairs[at * 2]) rows.push(pairs[at * 2]);
    }
    return rows;
  }
}
