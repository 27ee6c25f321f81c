import { prepareToFill } from '../support/addon.ts';

const DIGITS = Buffer.from('0123456789abcdef');
const [MAX_INT, MAX_UINT] = [2 ** 31 - 1, 2 ** 32 - 1];

/** Text that is put together as UTF-8. For megabytes of short pieces, joining strings takes several times as long. */
export class ByteText {
  bytes = Buffer.allocUnsafeSlow(2 ** 16);
  length = 0;

  /** Starts anew, with room for so many bytes. */
  clear(capacity: number): void {
    this.length = 0;
    if (capacity > this.bytes.length) this.grow(capacity);
  }

  private grow(capacity: number): void {
    const larger = Buffer.allocUnsafeSlow(capacity);
    prepareToFill(larger);
    this.bytes.copy(larger, 0, 0, this.length);
    this.bytes = larger;
  }

  /** Gives where the added bytes start. */
  private extend(count: number): number {
    const start = this.length;
    if (start + count > this.bytes.length) this.grow(2 * (start + count));
    this.length = start + count;
    return start;
  }

  text(text: string): void {
    const start = this.extend(Buffer.byteLength(text));
    this.bytes.write(text, start);
  }

  copy(text: ByteText, start: number, end: number): void {
    let to = this.extend(end - start);
    const { bytes } = this;
    const source = text.bytes;
    for (let from = start; from < end; from++) bytes[to++] = source[from];
  }

  /** The pieces between these bounds, which make up the text, one after another. */
  rearranged(starts: Uint32Array, ends: Uint32Array): Buffer {
    const first = this.length;
    starts.forEach((start, index) => this.copy(this, start, ends[index]));
    return this.bytes.subarray(first, this.length);
  }

  /** A whole number that is exact and not negative. */
  decimal(value: number): void {
    if (value > MAX_INT) return this.text(String(value));
    let count = 1;
    for (let rest = value; rest >= 10; rest = (rest / 10) | 0) count++;
    const start = this.extend(count);
    const { bytes } = this;
    for (let at = start + count - 1; at >= start; at--, value = (value / 10) | 0) bytes[at] = DIGITS[value % 10];
  }

  /** With zeros before it, up to `width` digits, which is at least 8. */
  hexadecimal(value: number | bigint, width: number): void {
    if (typeof value === 'bigint' || value > MAX_UINT) return this.text(value.toString(16).padStart(width, '0'));
    const start = this.extend(width);
    const { bytes } = this;
    for (let at = start + width - 1, rest = value | 0; at >= start; at--, rest >>>= 4) bytes[at] = DIGITS[rest & 0xf];
  }
}

/** Pieces of text that are written many times, each known by a number. */
export class Phrases {
  private readonly pool = new ByteText();
  private readonly ends = [0];

  /** The number is never 0. */
  add(text: string): number {
    this.pool.text(text);
    return this.ends.push(this.pool.length) - 1;
  }

  write(phrase: number, output: ByteText): void {
    output.copy(this.pool, this.ends[phrase - 1], this.ends[phrase]);
  }
}
