// Debug sections can be far larger than what a session needs of them, so their bytes are fetched a page at a time:
// from the file, from the cache, or from a worker that is still inflating them.
import { lazy } from '../support/cache.ts';
import { Cursor, formatError, type Region } from '../support/cursor.ts';
import { cacheLater, cachePath, CacheReader, PAGE_BYTES, pageCount } from '../support/disk-cache/cache-file.ts';
import { attempt } from '../support/errors.ts';
import { inflateInBackground } from './background-inflation.ts';
import type { ByteSource } from './byte-source.ts';
import { compressionOf, decompressSection } from './compression.ts';
import { SectionFlag } from './constants.ts';
import { checkRegion, type Layout, readRegion, type Section } from './headers.ts';

export interface PagedRegion extends Region {
  /** Makes a range of `bytes` valid. */
  load(start: number, end: number): void;
  close?(): void;
}

/** Below these sizes, paging, caching and a worker each cost more than they save. */
const [PAGED_FROM, CACHED_FROM] = [2 ** 16, 2 ** 17];
const WORKER_FROM = 2 ** 23;
const FIRST_GUESS_BYTES = 4096;
const LARGEST_COMPRESSION_HEADER = 24;

export function wholeRegion(region: Region): PagedRegion {
  return { ...region, load() {} };
}

/** Memory that is never touched takes no room. */
function paged(model: Region, size: number, fill: (bytes: Buffer, start: number, end: number) => void): PagedRegion {
  const bytes = Buffer.allocUnsafeSlow(size);
  const isLoaded = new Uint8Array(pageCount(size));
  const load = (start: number, end: number): void => {
    const last = pageCount(Math.min(end, size));
    for (let page = Math.floor(start / PAGE_BYTES); page < last; page++) {
      if (isLoaded[page]) continue;
      const first = page;
      while (page < last && !isLoaded[page]) page++;
      fill(bytes, first * PAGE_BYTES, Math.min(page * PAGE_BYTES, size));
      isLoaded.fill(1, first, page);
    }
  };
  return { ...model, bytes, load };
}

/** `key` names the section in the cache. With `inBackground`, even a smaller one is worth a worker's time. */
export function pagedSection(
  source: ByteSource,
  layout: Layout,
  section: Section,
  key: () => string,
  inBackground: boolean,
): PagedRegion | undefined {
  const { name, offset, size, flags } = section;
  const { file } = source;
  if (!file) return undefined;
  checkRegion(source, name, offset, size);
  const head = readRegion(source, layout, name, offset, Math.min(size, LARGEST_COMPRESSION_HEADER));
  if (!(flags & SectionFlag.Compressed)) {
    if (size < PAGED_FROM) return undefined;
    return paged(head, size, (bytes, start, end) => {
      if (file.readInto(bytes.subarray(start, end), offset + start) < end - start)
        throw formatError(head, start, 'the file has shrunk since it was opened');
    });
  }

  const compression = compressionOf(head, layout, size);
  if (compression.size < CACHED_FROM) return undefined;
  const path = cachePath(key());
  const inflated = lazy(() => {
    const { bytes } = decompressSection(readRegion(source, layout, name, offset, size), layout);
    cacheLater(path, () => bytes);
    return bytes;
  });
  const cache = CacheReader.open(path);
  if (cache?.size === compression.size) {
    const region = paged(head, compression.size, (bytes, start, end) => {
      if (!cache.read(bytes, start, end)) inflated().copy(bytes, start, start, end);
    });
    return { ...region, close: () => cache.close() };
  }
  cache?.close();
  if (!compression.isZlib || (compression.size < WORKER_FROM && !inBackground))
    return wholeRegion({ ...head, bytes: inflated() });
  const input = { descriptor: file.descriptor(), start: offset + compression.start, end: offset + size };
  // Where the worker fails, inflating here gives the reason.
  return { ...head, ...inflateInBackground(input, compression.size, path, inflated) };
}

/** Loads the string at `offset`, however long it is. */
export function loadString(region: PagedRegion, offset: number): void {
  const { bytes } = region;
  for (let at = offset; at < bytes.length;) {
    const end = Math.min(at - (at % PAGE_BYTES) + PAGE_BYTES, bytes.length);
    region.load(at, end);
    for (; at < end; at++) if (bytes[at] === 0) return;
  }
}

/** Reads something whose length shows only as it is read. `read` must throw where it comes to the cursor's end. */
export function readOpenEnded<T>(region: PagedRegion, offset: number, read: (cursor: Cursor) => T): T {
  for (let length = FIRST_GUESS_BYTES; offset + length < region.bytes.length; length *= 16) {
    region.load(offset, offset + length);
    const cursor = new Cursor(region, offset, offset + length);
    const result = attempt(() => ({ value: read(cursor) }));
    if (result) return result.value;
  }
  region.load(offset, region.bytes.length);
  return read(new Cursor(region, offset));
}
