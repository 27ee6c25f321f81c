import { FormatError } from './errors.ts';

/** Bytes that know where they came from, so that an error can point at them. */
export interface Region {
  readonly bytes: Buffer;
  readonly file: string;
  readonly name: string;
  readonly littleEndian: boolean;
}

/** A part of a region, kept to be read later. */
export interface Span {
  readonly region: Region;
  readonly start: number;
  readonly end: number;
}

export type OffsetSize = 4 | 8;

const DWARF64_ESCAPE = 0xffffffff;
const MAX_LEB_BYTES = 19;
const SAFE_HIGH_WORDS = 2 ** 21;

export function spanBytes(span: Span): Buffer {
  return span.region.bytes.subarray(span.start, span.end);
}

export function formatError(region: Region, offset: number, problem: string): FormatError {
  return new FormatError(region.file, region.name, offset, problem);
}

/** The one bounds-checked reader behind every parser. */
export class Cursor {
  readonly bytes: Buffer;
  readonly end: number;
  private readonly littleEndian: boolean;

  constructor(
    readonly region: Region,
    public offset = 0,
    end = region.bytes.length,
  ) {
    this.bytes = region.bytes;
    this.littleEndian = region.littleEndian;
    this.end = Math.min(end, region.bytes.length);
  }

  static over(span: Span): Cursor {
    return new Cursor(span.region, span.start, span.end);
  }

  get atEnd(): boolean {
    return this.offset >= this.end;
  }

  error(problem: string, offset = this.offset): FormatError {
    return formatError(this.region, offset, problem);
  }

  /** Moves past `size` bytes and returns where they start. */
  skip(size: number): number {
    const start = this.offset;
    if (!(size >= 0 && start >= 0 && start + size <= this.end)) throw this.error('unexpected end of data');
    this.offset = start + size;
    return start;
  }

  u8(): number {
    return this.bytes[this.skip(1)];
  }

  i8(): number {
    return (this.u8() << 24) >> 24;
  }

  u16(): number {
    const { bytes } = this;
    const at = this.skip(2);
    return this.littleEndian ? bytes[at] | (bytes[at + 1] << 8) : (bytes[at] << 8) | bytes[at + 1];
  }

  i32(): number {
    const { bytes } = this;
    const at = this.skip(4);
    return this.littleEndian
      ? bytes[at] | (bytes[at + 1] << 8) | (bytes[at + 2] << 16) | (bytes[at + 3] << 24)
      : (bytes[at] << 24) | (bytes[at + 1] << 16) | (bytes[at + 2] << 8) | bytes[at + 3];
  }

  u32(): number {
    return this.i32() >>> 0;
  }

  /** A size, count or offset. Above 2^53 it is inexact, and then fails any bounds check. */
  uint(size: number): number {
    if (size === 4) return this.u32();
    if (size === 1) return this.u8();
    if (size === 2) return this.u16();
    const at = this.skip(size);
    let value = 0;
    for (let i = 0; i < size; i++) value = value * 256 + this.bytes[this.littleEndian ? at + size - 1 - i : at + i];
    return value;
  }

  /** A signed number of 1, 2 or 4 bytes. */
  int(size: number): number {
    const unusedBits = 32 - size * 8;
    return (this.uint(size) << unusedBits) >> unusedBits;
  }

  /** An exact unsigned number: an address or a constant. */
  big(size: number): bigint {
    return size <= 4 || size === 8 ? BigInt(this.exact(size)) : decodeUnsigned(this.take(size), this.littleEndian);
  }

  /** As `big`, but a number where that is exact, which is quicker to make and to compare. */
  exact(size: number): number | bigint {
    if (size !== 8) return size <= 4 ? this.uint(size) : this.big(size);
    const first = this.u32();
    const second = this.u32();
    const high = this.littleEndian ? second : first;
    const low = this.littleEndian ? first : second;
    if (high === 0) return low;
    return high < SAFE_HIGH_WORDS ? high * 2 ** 32 + low : (BigInt(high) << 32n) | BigInt(low);
  }

  signedBig(size: number): bigint {
    return BigInt.asIntN(size * 8, this.big(size));
  }

  uleb(): number {
    let byte = this.u8();
    if (byte < 0x80) return byte;
    let value = byte & 0x7f;
    for (let count = 1, scale = 128; byte >= 0x80; count++, scale *= 128) {
      if (count === MAX_LEB_BYTES) throw this.error('a LEB128 number is too long');
      byte = this.u8();
      value += (byte & 0x7f) * scale;
    }
    return value;
  }

  sleb(): number {
    const start = this.offset;
    const value = this.uleb();
    const length = this.offset - start;
    if (length > 7) {
      this.offset = start;
      return Number(this.slebBig());
    }
    return this.bytes[this.offset - 1] & 0x40 ? value - 2 ** (7 * length) : value;
  }

  ulebBig(): bigint {
    const start = this.offset;
    const approximate = this.uleb();
    if (approximate <= Number.MAX_SAFE_INTEGER) return BigInt(approximate);
    let value = 0n;
    for (let at = this.offset - 1; at >= start; at--) value = (value << 7n) | BigInt(this.bytes[at] & 0x7f);
    return value;
  }

  slebBig(): bigint {
    const start = this.offset;
    const value = this.ulebBig();
    return BigInt.asIntN(7 * (this.offset - start), value);
  }

  skipString(): number {
    const { bytes, end } = this;
    const start = this.offset;
    let at = start;
    while (at < end && bytes[at] !== 0) at++;
    if (at >= end) throw this.error('a string has no end');
    this.offset = at + 1;
    return start;
  }

  string(): string {
    const start = this.skipString();
    return this.bytes.toString('utf8', start, this.offset - 1);
  }

  take(size: number): Buffer {
    return this.bytes.subarray(this.skip(size), this.offset);
  }

  span(size: number): Span {
    return { region: this.region, start: this.skip(size), end: this.offset };
  }

  /** Reads a table of `count` items of at least a byte each. */
  repeat<T>(count: number, read: () => T): T[] {
    if (count > 0 && count > this.end - this.offset) throw this.error(`a table of ${count} items does not fit`);
    return Array.from({ length: count }, read);
  }

  /** A DWARF initial length (DWARF 5 §7.4): returns a cursor over the contents and moves past them. */
  lengthPrefixed(): { body: Cursor; offsetSize: OffsetSize } {
    const start = this.offset;
    const short = this.u32();
    const offsetSize = short === DWARF64_ESCAPE ? 8 : 4;
    const length = offsetSize === 8 ? this.uint(8) : short;
    if (length > this.end - this.offset) throw this.error(`a length of ${length} bytes runs past the end`, start);
    return { body: Cursor.over(this.span(length)), offsetSize };
  }
}

export function stringAt(region: Region, offset: number): string {
  return new Cursor(region, offset).string();
}

export function decodeUnsigned(bytes: Buffer, littleEndian: boolean): bigint {
  const size = bytes.length;
  if (size === 8) return littleEndian ? bytes.readBigUInt64LE() : bytes.readBigUInt64BE();
  if (size === 4) return BigInt(littleEndian ? bytes.readUInt32LE() : bytes.readUInt32BE());
  let value = 0n;
  for (let i = 0; i < size; i++) value = (value << 8n) | BigInt(bytes[littleEndian ? size - 1 - i : i]);
  return value;
}

/** Two's complement, cut to `size` bytes. */
export function encodeInteger(value: bigint, size: number, littleEndian: boolean): Buffer {
  const bytes = Buffer.allocUnsafe(size);
  if (size === 8) bytes.writeBigUInt64LE(BigInt.asUintN(64, value));
  else for (let i = 0; i < size; i++, value >>= 8n) bytes[i] = Number(value & 0xffn);
  return littleEndian ? bytes : bytes.reverse();
}
