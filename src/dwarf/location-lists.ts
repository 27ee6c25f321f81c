import { readOpenEnded } from '../elf/paged-section.ts';
import { cached } from '../support/cache.ts';
import { Cursor, type Span } from '../support/cursor.ts';
import type { AddressRange } from '../support/ranges.ts';
import { At, Form } from './constants.ts';
import type { Attribute, Entry } from './entry.ts';
import { ListEntry, ListReader } from './range-lists.ts';
import type { Unit } from './unit.ts';

/**
 * Where a value is during a range of code. gcc's views number the line rows that share one address, so a range
 * can start or end between two statements that have no instruction between them.
 */
export interface LocationRange extends AddressRange {
  readonly startView: number;
  readonly endView: number;
  readonly expression: Span;
}

export interface LocationList {
  readonly ranges: readonly LocationRange[];
  /** Holds wherever no range does. A plain expression is a list with this alone. */
  readonly otherwise?: Span;
}

const lists = new WeakMap<Entry, Map<At, LocationList | undefined>>();

/** Reads DW_AT_location, DW_AT_frame_base or another attribute of their class. */
export function readLocationList(entry: Entry, name: At): LocationList | undefined {
  return cached(
    cached(lists, entry, () => new Map()),
    name,
    () => {
      const attribute = entry.attribute(name);
      if (!attribute) return undefined;
      if (typeof attribute.value === 'object') return { ranges: [], otherwise: attribute.value };
      return decodeList(entry, attribute, name === At.Location ? entry.number(At.GnuLocviews) : undefined);
    },
  );
}

function decodeList({ unit }: Entry, { form, value }: Attribute, viewsOffset: number | undefined): LocationList {
  const region = unit.file.paged(unit.header.version >= 5 ? 'loclists' : 'loc');
  const share = unit.contributions.locations;
  const offset = form === Form.Loclistx ? unit.listOffset('loclists', Number(value)) : share + Number(value);
  const read = (views?: Cursor): LocationList =>
    readOpenEnded(region, offset, (cursor) =>
      readEntries(unit, cursor, views && new Cursor(region, views.offset, views.end)),
    );
  if (viewsOffset === undefined) return read();
  // In a split DWARF 5 unit, gcc counts the views' offset from the end of the section's header.
  const viewsBase = unit.file.isSplit && unit.header.version >= 5 ? unit.listBase('loclists') : share;
  return readOpenEnded(region, viewsBase + viewsOffset, read);
}

function readEntries(unit: Unit, cursor: Cursor, views: Cursor | undefined): LocationList {
  const { version } = unit.header;
  const reader = new ListReader(cursor, unit);
  const ranges: LocationRange[] = [];
  const readExpression = (): Span => cursor.span(version >= 5 ? cursor.uleb() : cursor.u16());
  const add = ({ start, end }: AddressRange): void => {
    ranges.push({
      start,
      end,
      startView: views?.uleb() ?? 0,
      endView: views?.uleb() ?? 0,
      expression: readExpression(),
    });
  };

  if (version < 5 && !unit.file.isSplit) {
    for (let range = reader.nextPair(); range; range = reader.nextPair()) add(range);
    return { ranges };
  }
  let otherwise: Span | undefined;
  for (let kind: ListEntry = cursor.u8(); kind !== ListEntry.End; kind = cursor.u8()) {
    if (kind === ListEntry.Default) {
      otherwise = readExpression();
      continue;
    }
    const range = reader.read(kind);
    if (range) add(range);
  }
  return { ranges, otherwise };
}

/** The expression that holds at `address`: at line row `view` there, or else for the instruction itself. */
export function expressionAt(list: LocationList, address: bigint, view?: number): Span | undefined {
  // A place before the first row sees what that row sees: the instruction before it has run.
  const row = Math.max(0, Math.ceil(view ?? Infinity));
  const holds = ({ start, end, startView, endView }: LocationRange): boolean =>
    (start < address || (start === address && startView <= row)) &&
    (address < end || (address === end && row < endView));
  return list.ranges.find(holds)?.expression ?? list.otherwise;
}
