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

export function baseNameEnd(bytes: Uint8Array, offset: number): number {
  let at = offset;
  while (at < bytes.length && !ENDS_BASE_NAME[bytes[at]]) at++;
  return at;
}

export function hashName(name: string): number {
  return hashNameAt(Buffer.from(name), 0);
}

/** A session often looks up a name or two, for which a scan is quicker than sorting. */
const SCANS_BEFORE_SORTING = 64;

/** A table from name hashes to numbers. */
export class NameTable {
  /** Pairs of row and hash, which sort as one little-endian 64-bit key. */
  private sorted: Uint32Array | undefined;
  private scans = 0;

  constructor(
    private hashes: Uint32Array = new Uint32Array(64),
    private values: Uint32Array = new Uint32Array(64),
    public size = 0,
  ) {}

  /** Room that is never used costs nothing, while growing costs a copy. */
  reserve(rows: number): void {
    if (this.size + rows <= this.hashes.length) return;
    const length = Math.max(this.size + rows, 2 * this.size);
    [this.hashes, this.values] = this.columns().map((column) => enlarged(column, length));
  }

  append(hashes: Uint32Array, values: Uint32Array): void {
    this.reserve(hashes.length);
    this.hashes.set(hashes, this.size);
    this.values.set(values, this.size);
    this.size += hashes.length;
    this.sorted = undefined;
  }

  add(hash: number, value: number): void {
    if (this.size === this.hashes.length) this.reserve(1);
    this.hashes[this.size] = hash;
    this.values[this.size++] = value;
    this.sorted = undefined;
  }

  columns(): [hashes: Uint32Array, values: Uint32Array] {
    return [this.hashes.subarray(0, this.size), this.values.subarray(0, this.size)];
  }

  valueAt(row: number): number {
    return this.values[row];
  }

  /** The values with this hash, in the order that they were added and without repeats. */
  find(hash: number): number[] {
    return [...new Set(this.rows(hash).map((row) => this.values[row]))];
  }

  scan(hash: number, firstRow: number): number[] {
    const [hashes] = this.columns();
    const rows: number[] = [];
    for (let row = hashes.indexOf(hash, firstRow); row >= 0; row = hashes.indexOf(hash, row + 1)) rows.push(row);
    return rows;
  }

  /** Where this hash is, counting the additions from 0. */
  rows(hash: number): number[] {
    if (this.scans++ < SCANS_BEFORE_SORTING) return this.scan(hash, 0);
    const rows: number[] = [];
    const pairs = (this.sorted ??= sortedPairs(this.columns()[0]));
    for (let at = partitionPoint(this.size, (index) => pairs[index * 2 + 1] >= hash); pairs[at * 2 + 1] === hash; at++)
      rows.push(pairs[at * 2]);
    return rows;
  }
}

function enlarged(numbers: Uint32Array, length: number): Uint32Array {
  const larger = new Uint32Array(new SharedArrayBuffer(4 * length));
  larger.set(numbers);
  return larger;
}

function sortedPairs(hashes: Uint32Array): Uint32Array {
  const pairs = new Uint32Array(hashes.length * 2);
  for (let row = 0; row < hashes.length; row++) {
    pairs[row * 2] = row;
    pairs[row * 2 + 1] = hashes[row];
  }
  new BigUint64Array(pairs.buffer).sort();
  return pairs;
}
