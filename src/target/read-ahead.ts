import { cached } from '../support/cache.ts';
import { now } from '../support/clock.ts';
import { attempt } from '../support/errors.ts';
import { type Memory, PAGE_SIZE } from '../support/memory.ts';
import { keyOf } from '../support/ranges.ts';

const PAGE_BYTES = Number(PAGE_SIZE);
/** A condition reads a word or two, for which whole pages would be a waste. */
const READS_BEFORE_PAGES = 8;
const MAX_PAGES = 64;
/** Another process can change shared memory while this one stands still. */
const LIFETIME_MS = 10;

/** Serves a burst of small reads, as in a backtrace, from whole pages. `epoch` changes whenever the memory may have. */
export class ReadAhead implements Memory {
  private readonly pages = new Map<number, Buffer | undefined>();
  private reads = 0;
  private knownEpoch = -1;
  private expiry = 0;

  constructor(
    private readonly direct: Memory,
    private readonly epoch: () => number,
  ) {}

  read(address: bigint, size: number): Buffer {
    if (this.epoch() !== this.knownEpoch) [this.knownEpoch, this.reads, this.expiry] = [this.epoch(), 0, 0];
    const key = keyOf(address);
    if (++this.reads <= READS_BEFORE_PAGES || typeof key !== 'number') return this.direct.read(address, size);
    const number = Math.floor(key / PAGE_BYTES);
    const offset = key - number * PAGE_BYTES;
    const page = offset + size > PAGE_BYTES ? undefined : this.page(number);
    if (!page) return this.direct.read(address, size);
    const bytes = Buffer.allocUnsafe(size);
    if (size <= 16) for (let index = 0; index < size; index++) bytes[index] = page[offset + index];
    else page.copy(bytes, 0, offset, offset + size);
    return bytes;
  }

  private page(number: number): Buffer | undefined {
    if (now() > this.expiry || this.pages.size === MAX_PAGES) {
      this.pages.clear();
      this.expiry = now() + LIFETIME_MS;
    }
    return cached(this.pages, number, this.readPage);
  }

  private readonly readPage = (number: number): Buffer | undefined =>
    attempt(() => this.direct.read(BigInt(number) * PAGE_SIZE, PAGE_BYTES));
}
