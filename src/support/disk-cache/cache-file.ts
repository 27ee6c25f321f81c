// A file of the debug info cache: its bytes, then a checksum for each page. Each checksum covers the file's key too.
import { closeSync, fstatSync, futimesSync, openSync, readSync, rmSync } from 'node:fs';
import { basename, join } from 'node:path';
import { quietly } from '../errors.ts';
import { readFully } from '../files.ts';
import { zlib } from '../installation.ts';
import { cacheFolder, writeAtomically } from './cache-folder.ts';

export const PAGE_BYTES = 2 ** 14;
/** Raised whenever what is cached, or how, changes. */
const VERSION = 2;

function pageCount(size: number): number {
  return Math.ceil(size / PAGE_BYTES);
}

/** `undefined` where there is no cache. `key` must be safe as a file's name. */
export function cachePath(key: string): string | undefined {
  const folder = cacheFolder('debug');
  return folder && join(folder, `${key}.v${VERSION}`);
}

function checksums(path: string, bytes: Uint8Array, start: number, end: number): Uint32Array {
  const { crc32 } = zlib();
  const seed = crc32(basename(path));
  return new Uint32Array(pageCount(end - start)).map((_, page) => {
    const at = start + page * PAGE_BYTES;
    return crc32(bytes.subarray(at, Math.min(at + PAGE_BYTES, end)), (seed + at) >>> 0);
  });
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
    const isWhole = quietly(() => readFully(this.descriptor, bytes.subarray(start, end), start)) === end - start;
    if (
      isWhole &&
      checksums(this.path, bytes, start, end).every((sum, page) => this.sums[start / PAGE_BYTES + page] === sum)
    )
      return true;
    quietly(() => rmSync(this.path));
    return false;
  }

  close(): void {
    if (this.descriptor >= 0) closeSync(this.descriptor);
    this.descriptor = -1;
  }
}

export function writeCacheFile(path: string, bytes: Uint8Array): void {
  writeAtomically(path, bytes, new Uint8Array(checksums(path, bytes, 0, bytes.length).buffer));
}

const IDLE_MS = 1000;
const postponed = new Map<string, () => Uint8Array | undefined>();

/** What is postponed may still need to read a file, so this comes before one is closed. */
export function writePostponed(): void {
  process.off('exit', writePostponed);
  for (const [path, contents] of postponed) {
    const bytes = quietly(contents);
    if (bytes) writeCacheFile(path, bytes);
  }
  postponed.clear();
}

/** Writes a file once the user has had the answer that it was made for: in a moment, or as Lode ends. */
export function cacheLater(path: string | undefined, contents: () => Uint8Array | undefined): void {
  if (path === undefined) return;
  if (postponed.size === 0) {
    process.on('exit', writePostponed);
    setTimeout(writePostponed, IDLE_MS).unref();
  }
  postponed.set(path, contents);
}
