import { Cursor, type Region } from '../support/cursor.ts';

/** Where one unit's share of each section starts. All are 0 outside a .dwp file. */
export interface Contributions {
  readonly abbrev: number;
  readonly line: number;
  readonly locations: number;
  readonly stringOffsets: number;
  readonly ranges: number;
  /** In .debug_macro or .debug_macinfo, whichever the unit uses. */
  readonly macros: number;
}

export const NO_CONTRIBUTIONS: Contributions = {
  abbrev: 0,
  line: 0,
  locations: 0,
  stringOffsets: 0,
  ranges: 0,
  macros: 0,
};

const enum Column {
  Info = 1,
  /** Version 2 only. */
  Types = 2,
  Abbrev = 3,
  Line = 4,
  Locations = 5,
  StringOffsets = 6,
  /** In version 2, .debug_macinfo. */
  Macros = 7,
  /** In version 2, .debug_macro. */
  Ranges = 8,
}

export interface PackageRow extends Contributions {
  readonly inTypesSection: boolean;
  readonly unitOffset: number;
}

const HASH_SLOT_SIZE = 12;

/** Reads .debug_cu_index or .debug_tu_index: DWARF 5 §7.3.5.3, or GNU's version 2 for DWARF 4. */
export function readPackageIndex(region: Region): PackageRow[] {
  const cursor = new Cursor(region);
  const version = new Cursor(region).u32() === 2 ? 2 : cursor.u16();
  if (version !== 2 && version !== 5) throw cursor.error(`unsupported package index version ${version}`, 0);
  cursor.offset = 4;
  const columnCount = cursor.u32();
  const unitCount = cursor.u32();
  cursor.skip(cursor.u32() * HASH_SLOT_SIZE);
  if (unitCount === 0) return [];
  if (columnCount === 0 || columnCount * unitCount > region.bytes.length)
    throw cursor.error('the table does not fit its section');
  const readRow = (): number[] => Array.from({ length: columnCount }, () => cursor.u32());
  const columns = readRow();
  const inTypesSection = version === 2 && columns.includes(Column.Types);
  return Array.from({ length: unitCount }, () => {
    const offsets = readRow();
    const offsetOf = (column: Column): number => offsets[columns.indexOf(column)] ?? 0;
    return {
      inTypesSection,
      unitOffset: offsetOf(inTypesSection ? Column.Types : Column.Info),
      abbrev: offsetOf(Column.Abbrev),
      line: offsetOf(Column.Line),
      locations: offsetOf(Column.Locations),
      stringOffsets: offsetOf(Column.StringOffsets),
      ranges: version === 5 ? offsetOf(Column.Ranges) : 0,
      macros: offsetOf(Column.Macros) || (version === 2 ? offsetOf(Column.Ranges) : 0),
    };
  });
}
