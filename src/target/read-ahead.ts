import { now } from '../support/clock.ts';
import { attempt } from '../support/errors.ts';
import { type Memory, PAGE_SIZE } from '../support/memory.ts';

/** A condition reads a word or two, for which whole pages would be a waste. */
const READS_BEFORE_PAGES = 8;
const MAX_PAGES = 64;
/** Another process can change shared memory while this one stands still. */
const LIFETIME_MS = 10;

/** Serves a burst of small reads, as in a backtrace, from whole pages. `epoch` changes whenever the memory may have. */
export class ReadAhead implements Memory {
  private readonly pages = new Map<bigint, Buffer | undefined>();
  private reads = 0;
  private knownEpoch = -1;
  private expiry = 0;

  constructor(
    private readonly direct: Memory,
    private readonly epoch: () => number,
  ) {}

  read(address: bigint, size: number): Buffer {
    if (this.epoch() !== this.knownEpoch) [this.knownEpoch, this.reads, this.expiry] = [this.epoch(), 0, 0];
    const offset = Number(address & (PAGE_SIZE - 1n));
    if (++this.reads <= READS_BEFORE_PAGES || offset + size > PAGE_SIZE) return this.direct.read(address, size);
    if (now() > this.expiry || this.pages.size === MAX_PAGES) {
      this.pages.clear();
      this.expiry = now() + LIFETIME_MS;
    }
    const start = address - BigInt(offset);
    if (!this.pages.has(start))
      this.pages.set(
        start,
        attempt(() => this.direct.read(start, Number(PAGE_SIZE))),
      );
    const page = this.pages.get(start);
    if (!page) return this.direct.read(address, size);
    const bytes = Buffer.allocUnsafe(size);
    if (size <= 16) for (let index = 0; index < size; index++) bytes[index] = page[offset + index];
    else page.copy(bytes, 0, offset, offset + size);
    return bytes;
  }
}
