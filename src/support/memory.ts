import { MemoryError } from './errors.ts';

/** Reading a device's register can change it, and on a board any `unknown` address may be one. */
export type MemoryKind = 'plain' | 'device' | 'unknown';

/** The debugged program's memory, as the layers below the target see it. */
export interface Memory {
  /** Returns exactly `size` bytes, or throws a MemoryError that names the first missing address. */
  read(address: bigint, size: number): Buffer;
  /** Absent where all of it is plain. */
  kindAt?(address: bigint): MemoryKind;
}

export const PAGE_SIZE = 4096n;
const NOTHING = Buffer.alloc(0);

/** Reads up to `limit` bytes of a string whose characters are `width` bytes, never touching a page beyond its end. */
export function readTerminated(memory: Memory, address: bigint, limit: number, width = 1): Buffer {
  const kind = memory.kindAt?.(address) ?? 'plain';
  if (kind === 'device') throw new MemoryError(address, "a device's registers are not read as a string");
  let text: Buffer = NOTHING;
  for (let checked = 0; text.length < limit;) {
    const at = address + BigInt(text.length);
    const most = kind === 'plain' ? Number(PAGE_SIZE - (at % PAGE_SIZE)) : width;
    const part = memory.read(at, Math.min(limit - text.length, most));
    text = text.length === 0 ? part : Buffer.concat([text, part]);
    for (; checked + width <= text.length; checked += width) {
      if (text.readUIntLE(checked, width) === 0) return text.subarray(0, checked);
    }
  }
  return text;
}
