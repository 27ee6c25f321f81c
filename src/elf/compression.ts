import { Cursor, formatError, type Region } from '../support/cursor.ts';
import { requireLater } from '../support/installation.ts';
import { type Layout, MAX_REGION_BYTES } from './headers.ts';
import { decompressInWorker } from './wasm-decompressor.ts';

const ZLIB = 1;
const ZSTD = 2;
/** No stream of either format expands more than this, so a larger claim is false. */
const MAX_EXPANSION = 2 ** 15;
/** It is held in memory, and zlib counts its output in 32 bits. */
const MAX_INFLATED_BYTES = 2 ** 32 - 1;
const MIN_CHUNK_BYTES = 64;

type Inflate = (input: Buffer, options: { chunkSize: number; maxOutputLength: number }) => Buffer;
interface Zlib {
  readonly inflateSync: Inflate;
  /** Present from Node 22.15. */
  readonly zstdDecompressSync?: Inflate;
}

function checkClaim(region: Region, storedSize: number, size: number): void {
  if (size > MAX_INFLATED_BYTES) throw formatError(region, 0, 'it inflates to over 4 GB, which is not supported');
  if (size > storedSize * MAX_EXPANSION)
    throw formatError(region, 0, `an inflated size of ${size} bytes is not credible`);
}

/** The header of a section with SHF_COMPRESSED: its method, where its stream starts, and its inflated size. */
export function compressionOf(
  head: Region,
  { wordSize }: Layout,
  storedSize: number,
): { isZlib: boolean; start: number; size: number } {
  const cursor = new Cursor(head);
  const method = cursor.u32();
  if (wordSize === 8) cursor.u32(); // ch_reserved
  const size = cursor.uint(wordSize);
  cursor.skip(wordSize); // ch_addralign
  if (method !== ZLIB && method !== ZSTD) throw cursor.error(`unknown compression method ${method}`, 0);
  checkClaim(head, storedSize, size);
  return { isZlib: method === ZLIB, start: cursor.offset, size };
}

export function decompressSection(region: Region, layout: Layout): Region {
  const { isZlib, start, size } = compressionOf(region, layout, region.bytes.length);
  return expand(region, start, isZlib ? ZLIB : ZSTD, size);
}

/** A `.zdebug_*` section: "ZLIB", a big-endian size, then the stream. */
export function decompressGnuSection(region: Region): Region {
  const cursor = new Cursor({ ...region, littleEndian: false });
  if (cursor.take(4).toString('latin1') !== 'ZLIB') return region;
  const size = cursor.uint(8);
  return expand(region, cursor.offset, ZLIB, size);
}

/** A bare zlib stream. */
export function inflateTo(region: Region, size: number): Region {
  return expand(region, 0, ZLIB, size);
}

export function decompressXz(region: Region): Buffer {
  return located(region, () => decompressInWorker({ format: 'xz', input: region.bytes, size: MAX_REGION_BYTES }));
}

function expand(region: Region, start: number, method: number, size: number): Region {
  const input = region.bytes.subarray(start);
  checkClaim(region, input.length, size);
  if (size > MAX_REGION_BYTES)
    throw formatError(region, 0, 'it inflates to over 2 GB, which only a sound zlib stream may');
  if (size === 0) return { ...region, bytes: Buffer.alloc(0) };
  const zlib = requireLater('node:zlib') as Zlib;
  const inflate = method === ZLIB ? zlib.inflateSync : zlib.zstdDecompressSync;
  const bytes = located(region, () =>
    inflate
      ? // One chunk that holds everything spares a copy.
        inflate(input, { chunkSize: Math.max(size + 1, MIN_CHUNK_BYTES), maxOutputLength: size })
      : decompressInWorker({ format: 'zstd', input, size }),
  );
  if (bytes.length !== size)
    throw formatError(region, 0, `it inflates to ${bytes.length} bytes, not the ${size} it claims`);
  return { ...region, bytes };
}

function located(region: Region, decompress: () => Buffer): Buffer {
  try {
    return decompress();
  } catch (error) {
    throw formatError(region, 0, `cannot decompress: ${error instanceof Error ? error.message : String(error)}`);
  }
}
