import { LodeError } from '../../../support/errors.ts';
import { NO_PROGRESS } from '../../../support/progress.ts';
import { type AddressRange, alignDown, alignUp, compareAddresses, contains } from '../../../support/ranges.ts';
import { hex } from '../../../support/text.ts';
import type { RawMemory } from '../../patches.ts';
import { escapeBinary } from '../packets.ts';
import type { Stub } from '../stub.ts';
import type { MemoryRegion } from './memory-map.ts';

export interface Image {
  readonly address: bigint;
  readonly bytes: Buffer;
}

type Part = Image & { readonly region?: MemoryRegion };

/** Erasing and programming may go on in silence for this many timeouts: ten minutes, by default. */
const FLASH_PATIENCE = 120;

/** Cuts images where they cross from one region into the next. */
function* byRegion(images: readonly Image[], map: readonly MemoryRegion[]): Generator<Part> {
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

/** The whole blocks that hold the parts, which are in order. Each block comes once. */
function blocksUnder(parts: readonly Part[]): AddressRange[] {
  const ranges: AddressRange[] = [];
  for (const { address, bytes, region } of parts) {
    const { start: base, blockSize } = region!;
    const first = base + alignDown(address - base, blockSize);
    const erasedUpTo = ranges.at(-1)?.end ?? 0n;
    const start = first > erasedUpTo ? first : erasedUpTo;
    const end = base + alignUp(address + BigInt(bytes.length) - base, blockSize);
    if (start < end) ranges.push({ start, end });
  }
  return ranges;
}

function inPackets(parts: readonly Image[], { payloadSize }: Stub): Image[] {
  // Escapes double the size at worst.
  const size = payloadSize >> 1;
  return parts.flatMap(({ address, bytes }) =>
    Array.from({ length: Math.ceil(bytes.length / size) }, (_, index) => ({
      address: address + BigInt(index * size),
      bytes: bytes.subarray(index * size, (index + 1) * size),
    })),
  );
}

/** Does something for each item in turn, and shows how far it is. */
async function inTurn<T>(
  { connection: { host } }: Stub,
  title: string,
  items: readonly T[],
  action: (item: T) => Promise<void> | void,
): Promise<void> {
  if (items.length === 0) return;
  const interrupts = host.interruptCount();
  const task = (host.progress ?? NO_PROGRESS)(title);
  try {
    for (const [index, item] of items.entries()) {
      if (items.length > 1) task.update(index, items.length);
      await new Promise(setImmediate);
      if (host.interruptCount() !== interrupts) throw new LodeError('Interrupted. The program is only partly loaded.');
      await action(item);
    }
  } finally {
    task.end();
  }
}

async function writeFlash(stub: Stub, parts: readonly Part[]): Promise<void> {
  const order = async (payload: string | Buffer, what: string): Promise<void> =>
    stub.checkOk(await stub.connection.requestLong(payload, FLASH_PATIENCE), what);
  await inTurn(stub, 'Erasing the flash', blocksUnder(parts), ({ start, end }) =>
    order(`vFlashErase:${start.toString(16)},${(end - start).toString(16)}`, `erase the flash at ${hex(start)}`),
  );
  await inTurn(stub, 'Sending the program', inPackets(parts, stub), ({ address, bytes }) =>
    order(
      Buffer.concat([Buffer.from(`vFlashWrite:${address.toString(16)}:`), escapeBinary(bytes)]),
      `write the flash at ${hex(address)}`,
    ),
  );
  await inTurn(stub, 'Programming the flash', ['vFlashDone'], (done) => order(done, 'finish writing the flash'));
}

/** Writes a program into the target. All of it is checked against the map before any flash is erased. */
export async function loadImages(
  stub: Stub,
  memory: RawMemory,
  map: readonly MemoryRegion[],
  images: readonly Image[],
): Promise<void> {
  const parts = [...byRegion(images, map)].sort((a, b) => compareAddresses(a.address, b.address));
  const flash = parts.filter(({ region }) => region?.type === 'flash');
  if (flash.length > 0) await writeFlash(stub, flash);
  const rest = parts.filter((part) => !flash.includes(part));
  await inTurn(stub, 'Writing the memory', inPackets(rest, stub), ({ address, bytes }) => memory.write(address, bytes));
}
