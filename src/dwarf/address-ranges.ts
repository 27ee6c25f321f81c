import { Cursor, type Region } from '../support/cursor.ts';
import { addKeys, type RangeEntry } from '../support/ranges.ts';

/** Reads .debug_aranges (DWARF 5 §6.1.2): each range with the offset of its unit. */
export function readAddressRanges(region: Region): RangeEntry<number>[] {
  const ranges: RangeEntry<number>[] = [];
  for (const cursor = new Cursor(region); !cursor.atEnd;) {
    const setStart = cursor.offset;
    const { body, offsetSize } = cursor.lengthPrefixed();
    if (body.atEnd) continue;
    if (body.u16() !== 2) throw body.error('unsupported address range table version', setStart);
    const value = body.uint(offsetSize);
    const addressSize = body.u8();
    if (addressSize === 0 || body.u8() !== 0) throw body.error('unsupported address or segment size', setStart);
    const pairSize = 2 * addressSize;
    body.offset = setStart + Math.ceil((body.offset - setStart) / pairSize) * pairSize;
    // A pair of zeros ends the set, but a linker also leaves one for discarded code, so read to the end.
    while (body.offset + pairSize <= body.end) {
      const start = body.exact(addressSize);
      const length = body.exact(addressSize);
      if (length > 0) ranges.push({ start, end: addKeys(start, length), value });
    }
  }
  return ranges;
}
