// The guardian cannot take a jump out of running code, since it can write only one byte at a time safely. It defuses
// the stub instead. So each stub has a header, by which the next Lode to attach puts the program's own code back.
import { attempt } from '../../../support/errors.ts';
import { contains } from '../../../support/ranges.ts';
import type { Detoured } from './detours.ts';

export const ARENA_BYTES = 0x40000n;
export const SIGNATURE = Buffer.from('lode-conditions\0');
export const HEADER_BYTES = 64;
const [SITE_AT, JUMP_AT, ORIGINAL_AT] = [16, 32, 48];

export function stubHeader(site: bigint, jump: Buffer, original: Buffer): Buffer {
  const header = Buffer.alloc(HEADER_BYTES);
  header.set(SIGNATURE);
  header.writeBigUInt64LE(site, SITE_AT);
  header.set(jump, JUMP_AT);
  header.set(original.subarray(0, jump.length), ORIGINAL_AT);
  return header;
}

/** For a process that has just been stopped for the first time. */
export function removeLeftovers(process: Detoured): void {
  const { image } = process.traced;
  const length = process.abi.arch.detours?.jumpLength;
  const holds = (address: bigint, bytes: Buffer): boolean =>
    attempt(() => image.read(address, bytes.length).equals(bytes)) ?? false;
  if (length === undefined) return;
  for (const area of process.memoryAreas()) {
    const isArena = area.end - area.start === ARENA_BYTES && area.permissions === 'r-xp' && area.name === '';
    if (!isArena || !holds(area.start, SIGNATURE)) continue;
    const bytes = image.read(area.start, Number(ARENA_BYTES));
    for (let at = 0; at >= 0 && at + HEADER_BYTES <= bytes.length; at = bytes.indexOf(SIGNATURE, at + 1)) {
      const site = bytes.readBigUInt64LE(at + SITE_AT);
      const part = (offset: number): Buffer => bytes.subarray(at + offset, at + offset + length);
      if (holds(site, part(JUMP_AT))) image.write(site, part(ORIGINAL_AT));
    }
    // The memory stays, since a signal handler may yet return into it.
    for (const thread of process.allThreads())
      while (attempt(() => contains(area, thread.word('pc')) && !thread.stepNow()));
  }
}
