import { LodeError } from '../../support/errors.ts';
import { type AddressRange, alignDown, alignUp, contains } from '../../support/ranges.ts';
import { hex } from '../../support/text.ts';
import type { RawMemory } from '../patches.ts';
import { escapeBinary } from './packets.ts';
import type { Stub } from './stub.ts';
import { numericAttribute, parseElements } from './xml.ts';

export interface MemoryRegion extends AddressRange {
  readonly type: string;
  /** How much flash is erased at once. */
  readonly blockSize: bigint;
}

export interface Image {
  readonly address: bigint;
  readonly bytes: Buffer;
}

/** Empty where the stub has no map. */
export function readMemoryMap(stub: Stub): MemoryRegion[] {
  const document = stub.readObject('memory-map');
  return (document ? parseElements(document, 'memory map') : [])
    .filter(({ tag }) => tag === 'memory')
    .map((element) => {
      const start = numericAttribute(element, 'start') ?? 0n;
      const block = element.children.find(({ attributes }) => attributes.name === 'blocksize')?.text;
      const blockSize = numericAttribute({ ...element, attributes: { block } }, 'block') || 1n;
      return {
        start,
        end: start + (numericAttribute(element, 'length') ?? 0n),
        type: element.attributes.type ?? 'ram',
        blockSize,
      };
    });
}

/** Cuts images where they cross from one region into the next. */
function* byRegion(
  images: readonly Image[],
  map: readonly MemoryRegion[],
): Generator<Image & { readonly region?: MemoryRegion }> {
  for (let { address, bytes } of images) {
    while (bytes.length > 0) {
      const region = map.find((each) => contains(each, address));
      if (map.length > 0 && (!region || region.type === 'rom'))
        throw new LodeError(
          `Cannot load at ${hex(address)}: the stub's memory map has ${region ? 'ROM' : 'nothing'} there.`,
        );
      const size = region ? Math.min(bytes.length, Number(region.end - address)) : bytes.length;
      yield { address, bytes: bytes.subarray(0, size), region };
      [address, bytes] = [address + BigInt(size), bytes.subarray(size)];
    }
  }
}

/** Writes a program into the target. All of it is checked against the map before any flash is erased. */
export function loadImages(
  stub: Stub,
  memory: RawMemory,
  map: readonly MemoryRegion[],
  images: readonly Image[],
): void {
  const parts = [...byRegion(images, map)].sort((a, b) => Number(a.address - b.address));
  const flash = parts.filter(({ region }) => region?.type === 'flash');
  let erasedUpTo = 0n;
  for (const { address, bytes, region } of flash) {
    const { start: base, blockSize } = region!;
    const first = base + alignDown(address - base, blockSize);
    const [start, end] = [
      first > erasedUpTo ? first : erasedUpTo,
      base + alignUp(address + BigInt(bytes.length) - base, blockSize),
    ];
    if (start < end)
      stub.expectOk(
        `vFlashErase:${start.toString(16)},${(end - start).toString(16)}`,
        `erase the flash at ${hex(start)}`,
      );
    erasedUpTo = end;
  }
  const size = stub.payloadSize >> 1;
  for (const { address, bytes } of flash) {
    for (let done = 0; done < bytes.length; done += size) {
      const at = address + BigInt(done);
      stub.expectOk(
        Buffer.concat([
          Buffer.from(`vFlashWrite:${at.toString(16)}:`),
          escapeBinary(bytes.subarray(done, done + size)),
        ]),
        `write the flash at ${hex(at)}`,
      );
    }
  }
  if (flash.length > 0) stub.expectOk('vFlashDone', 'finish writing the flash');
  for (const { address, bytes } of parts.filter((part) => !flash.includes(part))) memory.write(address, bytes);
}
