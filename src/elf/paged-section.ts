// Debug sections can be far larger than what a session needs of them, so their bytes are fetched a page at a time:
// from the file, from the cache, or from a stream that is inflated only as far as it is read. They are kept in shared
// memory, which workers can read too, and whose size does not drive V8 to collect garbage.
import { lazy } from '../support/cache.ts';
import { Cursor, formatError, type Region } from '../support/cursor.ts';
import { cacheLater, cachePath, CacheReader, PAGE_BYTES } from '../support/disk-cache/cache-file.ts';
import { attempt } from '../support/errors.ts';
import { inflateInBackground, isCoreFree } from './background-inflation.ts';
import type { ByteSource } from './byte-source.ts';
import { compressionOf, decompressSection } from './compression.ts';
import { SectionFlag } from './constants.ts';
import { checkRegion, type Layout, readRegion, type Section } from './headers.ts';
import { inflateInSteps, type StoredStream } from './inflation.ts';

/** A section as another thread gets it. */
export interface SharedSection {
  readonly memory: SharedArrayBuffer;
  /** Which pages some thread has read from the file. Absent where all are there. */
  readonly isFilled?: Uint8Array;
}

export interface PagedRegion extends Region {
  /** Makes a range of `bytes` valid. */
  readonly load: (start: number, end: number) => void;
  /** A range for one quick pass, which takes no lasting room. It is valid until the next is borrowed. */
  readonly borrow: (start: number, end: number) => Buffer;
  /** Gives `undefined` where another thread does as well to open the section for itself. */
  readonly share: () => SharedSection | undefined;
  /** Whether a worker is still inflating it. */
  readonly isArriving?: () => boolean;
  readonly close?: () => void;
}

/** Below these sizes, paging, caching and a worker each cost more than they save. */
const [PAGED_FROM, CACHED_FROM] = [2 ** 16, 2 ** 15];
const WORKER_FROM = 2 ** 23;
const FILE_PAGE_BYTES = 2 ** 12;
const INFLATION_STEP_BYTES = 2 ** 14;
const FIRST_GUESS_BYTES = 4096;
const LARGEST_COMPRESSION_HEADER = 24;

/** Memory that is never touched takes no room. */
function reserve(model: Region, size: number): SharedArrayBuffer {
  try {
    return new SharedArrayBuffer(size);
  } catch {
    throw formatError(model, 0, `there is no room for its ${size} bytes`);
  }
}

/** Every region is made here, so that all have one shape for V8. */
function regionOf(
  { file, name, littleEndian }: Region,
  bytes: Buffer,
  methods: Omit<PagedRegion, keyof Region>,
): PagedRegion {
  const { load, borrow, share, isArriving, close } = methods;
  return { bytes, file, name, littleEndian, load, borrow, share, isArriving, close };
}

function loadedBy(model: Region, bytes: Buffer, load: PagedRegion['load'], others?: Partial<PagedRegion>): PagedRegion {
  return regionOf(model, bytes, {
    load,
    borrow(start, end) {
      load(start, end);
      return bytes.subarray(start, end);
    },
    share() {
      load(0, bytes.length);
      if (bytes.buffer instanceof SharedArrayBuffer) return { memory: bytes.buffer };
      const memory = reserve(model, bytes.length);
      bytes.copy(Buffer.from(memory));
      return { memory };
    },
    ...others,
  });
}

export function wholeRegion(region: Region): PagedRegion {
  return loadedBy(region, region.bytes, () => {});
}

/** Makes a `load` that has each run of missing pages filled. Two threads may both fill a page, with the same bytes. */
function byPages(
  size: number,
  pageBytes: number,
  fill: (start: number, end: number) => void,
  isFilled: Uint8Array = new Uint8Array(Math.ceil(size / pageBytes)),
): PagedRegion['load'] {
  // Looking here is quicker than an atomic read.
  const isSeen = new Uint8Array(isFilled.length);
  return (start, end) => {
    const last = Math.ceil(Math.min(end, size) / pageBytes);
    for (let page = Math.floor(start / pageBytes); page < last; page++) {
      if (isSeen[page]) continue;
      const first = page;
      while (page < last && !Atomics.load(isFilled, page)) page++;
      if (page > first) fill(first * pageBytes, Math.min(page * pageBytes, size));
      for (let each = first; each < page; each++) Atomics.store(isFilled, each, 1);
      isSeen.fill(1, first, Math.min(page + 1, last));
    }
  };
}

let borrowed: Buffer = Buffer.alloc(0);

function plainSection(
  file: NonNullable<ByteSource['file']>,
  head: Region,
  section: Section,
  shared?: SharedSection,
): PagedRegion {
  const { offset, size } = section;
  const memory = shared?.memory ?? reserve(head, size);
  const isFilled = shared?.isFilled ?? new Uint8Array(reserve(head, Math.ceil(size / FILE_PAGE_BYTES)));
  const bytes = Buffer.from(memory);
  const read = (target: Buffer, start: number): Buffer => {
    if (file.readInto(target, offset + start) === target.length) return target;
    throw formatError(head, start, 'the file has shrunk since it was opened');
  };
  return regionOf(head, bytes, {
    load: byPages(size, FILE_PAGE_BYTES, (start, end) => read(bytes.subarray(start, end), start), isFilled),
    borrow(start, end) {
      if (borrowed.length < end - start) borrowed = Buffer.from(reserve(head, Math.min(2 * (end - start), size)));
      return read(borrowed.subarray(0, end - start), start);
    },
    share: () => ({ memory, isFilled }),
  });
}

/** `inflated` takes over where the stream fails, and gives the reason. */
function zlibSection(
  input: () => StoredStream,
  head: Region,
  size: number,
  path: string | undefined,
  inflated: () => Buffer,
): PagedRegion {
  const memory = reserve(head, size);
  const bytes = Buffer.from(memory);
  const isInBackground = size >= WORKER_FROM && isCoreFree();
  const steps = inflateInSteps(input, bytes, INFLATION_STEP_BYTES);
  let ready = 0;
  const inflateHere = (end: number): number => {
    let filled = ready;
    while (filled < end) {
      const { done, value } = steps.next();
      if (done) return 0;
      filled = value;
    }
    // A short start is inflated again as quickly as it is read from the cache.
    if (filled >= CACHED_FROM)
      cacheLater(path, () => (ready === size || inflateHere(size) === size ? bytes : undefined));
    return (ready = filled);
  };
  const inflateTo = isInBackground ? inflateInBackground(input(), memory, path) : inflateHere;
  const load = (_: number, end: number): void => {
    if (end <= ready || ready === size) return;
    ready = inflateTo(Math.min(end, size)) || inflated().copy(bytes);
  };
  return loadedBy(head, bytes, load, { isArriving: () => isInBackground && inflateTo(0) < size });
}

/** `key` names the section in the cache, and `shared` is what another thread has of it. */
export function pagedSection(
  source: ByteSource,
  layout: Layout,
  section: Section,
  key: () => string,
  shared?: SharedSection,
): PagedRegion | undefined {
  const { name, offset, size, flags } = section;
  const { file } = source;
  if (!file) return undefined;
  checkRegion(source, name, offset, size);
  const head = readRegion(source, layout, name, offset, Math.min(size, LARGEST_COMPRESSION_HEADER));
  if (shared && !shared.isFilled) return wholeRegion({ ...head, bytes: Buffer.from(shared.memory) });
  if (!(flags & SectionFlag.Compressed))
    return size < PAGED_FROM ? undefined : plainSection(file, head, section, shared);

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
    const bytes = Buffer.from(reserve(head, compression.size));
    const load = byPages(bytes.length, PAGE_BYTES, (start, end) => {
      if (!cache.read(bytes, start, end)) inflated().copy(bytes, start, start, end);
    });
    return loadedBy(head, bytes, load, { share: () => undefined, close: () => cache.close() });
  }
  cache?.close();
  if (!compression.isZlib) return wholeRegion({ ...head, bytes: inflated() });
  const input = (): StoredStream => ({
    descriptor: file.descriptor(),
    start: offset + compression.start,
    end: offset + size,
  });
  return zlibSection(input, head, compression.size, path, inflated);
}

/** Loads the string at `offset`, however long it is. */
export function loadString(region: PagedRegion, offset: number): void {
  const { bytes } = region;
  for (let at = offset; at < bytes.length;) {
    const end = Math.min(at - (at % FILE_PAGE_BYTES) + FILE_PAGE_BYTES, bytes.length);
    region.load(at, end);
    for (; at < end; at++) if (bytes[at] === 0) return;
  }
}

/** Reads something whose length shows only as it is read. `read` must throw where it comes to the cursor's end. */
export function readOpenEnded<T>(
  region: PagedRegion,
  offset: number,
  read: (cursor: Cursor) => T,
  guess = FIRST_GUESS_BYTES,
): T {
  for (let length = guess; offset + length < region.bytes.length; length *= 16) {
    region.load(offset, offset + length);
    const cursor = new Cursor(region, offset, offset + length);
    const result = attempt(() => ({ value: read(cursor) }));
    if (result) return result.value;
  }
  region.load(offset, region.bytes.length);
  return read(new Cursor(region, offset));
}
