import { readOpenEnded } from '../elf/paged-section.ts';
import type { Cursor } from '../support/cursor.ts';
import { type AddressRange, asAddresses, keyOf, type KeyRange } from '../support/ranges.ts';
import { At, Form } from './constants.ts';
import type { Attribute, Entry } from './entry.ts';
import type { Unit } from './unit.ts';

/** The kinds of list entry. Range lists have no `Default`, so theirs are numbered one lower from there on. */
export const enum ListEntry {
  End = 0,
  BaseIndex = 1,
  IndexPair = 2,
  IndexLength = 3,
  OffsetPair = 4,
  Default = 5,
  Base = 6,
  AddressPair = 7,
  AddressLength = 8,
}

/** Reads the address part of range and location lists, which is the same in both, and tracks their base. */
export class ListReader {
  private base: bigint;

  constructor(
    readonly cursor: Cursor,
    private readonly unit: Unit,
  ) {
    this.base = unit.baseAddress;
  }

  /** The next pair of a DWARF 2 to 4 list, or `undefined` at its end. */
  nextPair(): AddressRange | undefined {
    const { addressSize } = this.unit.header;
    for (;;) {
      const start = this.cursor.big(addressSize);
      const end = this.cursor.big(addressSize);
      if (start === 0n && end === 0n) return undefined;
      if (BigInt.asIntN(addressSize * 8, start) !== -1n) return { start: this.base + start, end: this.base + end };
      this.base = end;
    }
  }

  /** One DWARF 5 entry, or `undefined` for one that only sets the base. */
  read(kind: ListEntry): AddressRange | undefined {
    const { cursor, unit } = this;
    const { addressSize } = unit.header;
    switch (kind) {
      case ListEntry.BaseIndex:
        this.base = unit.addressAt(cursor.uleb());
        return undefined;
      case ListEntry.Base:
        this.base = cursor.big(addressSize);
        return undefined;
      case ListEntry.OffsetPair:
        return { start: this.base + cursor.ulebBig(), end: this.base + cursor.ulebBig() };
      case ListEntry.IndexPair:
        return { start: unit.addressAt(cursor.uleb()), end: unit.addressAt(cursor.uleb()) };
      case ListEntry.AddressPair:
        return { start: cursor.big(addressSize), end: cursor.big(addressSize) };
      case ListEntry.IndexLength: {
        const start = unit.addressAt(cursor.uleb());
        // GNU's split DWARF 4 has a fixed-size length here.
        return { start, end: start + (unit.header.version >= 5 ? cursor.ulebBig() : cursor.big(4)) };
      }
      case ListEntry.AddressLength: {
        const start = cursor.big(addressSize);
        return { start, end: start + cursor.ulebBig() };
      }
      default:
        throw cursor.error('unknown kind of list entry', cursor.offset - 1);
    }
  }
}

/** An entry's code, in the order written and with empty ranges kept: both carry meaning for inlined calls. */
export function readRanges(entry: Entry): AddressRange[] {
  return readList(entry) ?? asAddresses(readKeyRanges(entry));
}

/** The same, for those who read the ranges of a whole unit. */
export function readKeyRanges(entry: Entry): KeyRange[] {
  if (entry.has(At.Ranges)) return readList(entry)!.map(({ start, end }) => ({ start: keyOf(start), end: keyOf(end) }));
  const start = entry.addressKey(At.LowPc, 0);
  const end = start === undefined ? undefined : entry.addressKey(At.HighPc, start);
  return start === undefined || end === undefined ? [] : [{ start, end }];
}

function readList(entry: Entry): AddressRange[] | undefined {
  const list = entry.attribute(At.Ranges);
  return list && (entry.unit.header.version >= 5 ? readRangeList : readRangePairs)(entry.unit, list);
}

function readRangePairs(unit: Unit, { value }: Attribute): AddressRange[] {
  const { skeleton } = unit;
  const offset = Number(value) + (skeleton?.root.number(At.GnuRangesBase) ?? 0);
  return readOpenEnded((skeleton ?? unit).file.paged('ranges'), offset, (cursor) => {
    const reader = new ListReader(cursor, unit);
    const ranges: AddressRange[] = [];
    for (let range = reader.nextPair(); range; range = reader.nextPair()) ranges.push(range);
    return ranges;
  });
}

function readRangeList(unit: Unit, { form, value }: Attribute): AddressRange[] {
  const offset =
    form === Form.Rnglistx ? unit.listOffset('rnglists', Number(value)) : unit.contributions.ranges + Number(value);
  return readOpenEnded(unit.file.paged('rnglists'), offset, (cursor) => {
    const reader = new ListReader(cursor, unit);
    const ranges: AddressRange[] = [];
    for (let kind: ListEntry = cursor.u8(); kind !== ListEntry.End; kind = cursor.u8()) {
      const range = reader.read(kind >= ListEntry.Default ? kind + 1 : kind);
      if (range) ranges.push(range);
    }
    return ranges;
  });
}
