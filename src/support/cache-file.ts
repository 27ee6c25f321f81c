// A file of the debug info cache: its bytes, then a checksum for each page. Each checksum covers the file's key too.
import {
  closeSync,
  fstatSync,
  futimesSync,
  mkdirSync,
  openSync,
  readSync,
  renameSync,
  rmSync,
  writeSync,
} from 'node:fs';
import { dirname, join } from 'node:path';
import { prepareToFill } from './addon.ts';
import { cacheFolder, partialPath, quietly, trimCache } from './cache-folder.ts';
import { zlib } from './installation.ts';

export const PAGE_BYTES = 2 ** 14;
/** Raised whenever what is cached, or how, changes. */
const VERSION = 1;

export function pageCount(size: number): number {
  return Math.ceil(size / PAGE_BYTES);
}

/** `undefined` where there is no cache. `key` must be safe as a file's name. */
export function cachePath(key: string): string | undefined {
  const folder = cacheFolder('debug');
  return folder && join(folder, `${key}.v${VERSION}`);
}

function* checksums(
  path: string,
  bytes: Uint8Array,
  start: number,
  end: number,
): Generator<[page: number, sum: number]> {
  const { crc32 } = zlib();
  const seed = crc32(path.slice(dirname(path).length));
  for (let at = start; at < end; at += PAGE_BYTES)
    yield [at / PAGE_BYTES, crc32(bytes.subarray(at, Math.min(at + PAGE_BYTES, end)), (seed + at) >>> 0)];
}

export class CacheReader {
  readonly size: number;
  private readonly sums: Uint32Array;

  private constructor(
    private readonly path: string,
    private descriptor: number,
  ) {
    const total = fstatSync(descriptor).size;
    this.sums = new Uint32Array(Math.ceil(total / (PAGE_BYTES + 4)));
    this.size = total - this.sums.byteLength;
    quietly(() => readSync(descriptor, this.sums, 0, this.sums.byteLength, this.size));
    // The time says when it was last of use.
    quietly(() => futimesSync(descriptor, new Date(), new Date()));
  }

  static open(path: string | undefined): CacheReader | undefined {
    return path === undefined ? undefined : quietly(() => new CacheReader(path, openSync(path, 'r')));
  }

  /** Reads whole pages into their places. Where they are damaged, removes the file and returns false. */
  read(bytes: Uint8Array, start: number, end: number): boolean {
    prepareToFill(bytes.subarray(start, end));
    const isWhole = quietly(() => readSync(this.descriptor, bytes, start, end - start, start)) === end - start;
    if (isWhole && [...checksums(this.path, bytes, start, end)].every(([page, sum]) => this.sums[page] === sum))
      return true;
    quietly(() => rmSync(this.path));
    return false;
  }

  close(): void {
    if (this.descriptor >= 0) closeSync(this.descriptor);
    this.descriptor = -1;
  }
}

/** Writes bytes as they become ready. Another Lode sees the whole file or none, and no failure is an error. */
export class CacheWriter {
  private readonly sums: Uint32Array;
  private descriptor: number | undefined;
  private written = 0;

  constructor(
    private readonly path: string,
    private readonly bytes: Uint8Array,
  ) {
    this.sums = new Uint32Array(pageCount(bytes.length));
    quietly(() => mkdirSync(dirname(path), { recursive: true, mode: 0o700 }));
    this.descriptor = quietly(() => openSync(partialPath(path), 'wx', 0o600));
  }

  private append(bytes: Uint8Array): void {
    const { descriptor } = this;
    if (descriptor !== undefined && quietly(() => writeSync(descriptor, bytes)) !== bytes.length) this.abandon();
  }

  writeUpTo(ready: number): void {
    const end = ready === this.bytes.length ? ready : ready - (ready % PAGE_BYTES);
    if (this.descriptor === undefined || end <= this.written) return;
    for (const [page, sum] of checksums(this.path, this.bytes, this.written, end)) this.sums[page] = sum;
    this.append(this.bytes.subarray(this.written, end));
    this.written = end;
  }

  finish(): void {
    this.writeUpTo(this.bytes.length);
    this.append(new Uint8Array(this.sums.buffer));
    if (this.descriptor === undefined) return;
    quietly(() => renameSync(partialPath(this.path), this.path));
    this.abandon();
    trimCache(dirname(this.path));
  }

  abandon(): void {
    if (this.descriptor !== undefined) closeSync(this.descriptor);
    this.descriptor = undefined;
    quietly(() => rmSync(partialPath(this.path), { force: true }));
  }
}

const IDLE_MS = 1000;
const postponed = new Map<string, () => Uint8Array>();

function writePostponed(): void {
  process.off('exit', writePostponed);
  for (const [path, contents] of postponed) new CacheWriter(path, contents()).finish();
  postponed.clear();
}

/** Writes a file once the user has had the answer that it was made for: in a moment, or as Lode ends. */
export function cacheLater(path: string | undefined, contents: () => Uint8Array): void {
  if (path === undefined) return;
  if (postponed.size === 0) {
    process.on('exit', writePostponed);
    setTimeout(writePostponed, IDLE_MS).unref();
  }
  postponed.set(path, contents);
}
