import { hashName, hashNameAt, type NameTable } from '../support/name-table.ts';
import type { Abbrev } from './abbrev-table.ts';
import { At, Form, Tag } from './constants.ts';
import { type Entry, MAX_ORIGIN_LINKS } from './entry.ts';
import type { Unit } from './unit.ts';

export const enum NameKind {
  /** Code: a function, or an inlined copy of one. */
  Function = 1,
  /** A variable outside any function, or an enumerator. */
  Data = 2,
  Type = 3,
}

export function nameKey(kind: NameKind, hash: number): number {
  return (hash + kind) >>> 0;
}

const NO_NAME = hashName('');

export function hashEntryName(start: Entry): number {
  let entry = start;
  for (let links = 0; links < MAX_ORIGIN_LINKS; links++) {
    const name = entry.locateString(At.Name);
    if (name) return hashNameAt(name.region.bytes, name.start);
    const origin = entry.locateOrigin();
    if (!origin) break;
    entry = origin.unit.peekAt(origin.offset);
  }
  return NO_NAME;
}

/** What an abbreviation's entries are to the index. */
function kindOf(abbrev: Abbrev): NameKind | 0 {
  switch (abbrev.tag) {
    case Tag.Subprogram:
      return abbrev.hasCode ? NameKind.Function : 0;
    case Tag.InlinedSubroutine:
      return NameKind.Function;
    case Tag.Variable:
      return !abbrev.isDeclaration || abbrev.attributes.some(({ name }) => name === At.ConstValue) ? NameKind.Data : 0;
    case Tag.Enumerator:
      return NameKind.Data;
    case Tag.BaseType:
    case Tag.ClassType:
    case Tag.EnumerationType:
    case Tag.StructureType:
    case Tag.Typedef:
    case Tag.UnionType:
      return abbrev.isDeclaration ? 0 : NameKind.Type;
    default:
      return 0;
  }
}

/**
 * One quick pass over a unit that adds what it defines to `table`, without making a string. Returns the units that it
 * imports. Nearly every name is a 4-byte offset at a place that its abbreviation fixes, and is read right there.
 */
export function skimUnit(unit: Unit, table: NameTable): Unit[] {
  const { region, offset: unitOffset, end, offsetSize } = unit.header;
  const { abbrevs } = unit;
  const { bytes } = region;
  const strings = region.littleEndian && offsetSize === 4 ? unit.file.section('str')?.bytes : undefined;
  const wordAt = (at: number): number =>
    (bytes[at] | (bytes[at + 1] << 8) | (bytes[at + 2] << 16) | (bytes[at + 3] << 24)) >>> 0;
  const originOf = ({ originAt }: Abbrev, attributes: number): number =>
    strings && originAt >= 0 ? unitOffset + wordAt(attributes + originAt) : -1;

  function quickHash(abbrev: Abbrev | undefined, attributes: number): number | undefined {
    for (let links = 0; strings && abbrev && links < MAX_ORIGIN_LINKS; links++) {
      if (abbrev.nameForm === Form.String && abbrev.nameAt >= 0) return hashNameAt(bytes, attributes + abbrev.nameAt);
      if (abbrev.nameForm === Form.Strp && abbrev.nameAt >= 0)
        return hashNameAt(strings, wordAt(attributes + abbrev.nameAt));
      const origin = originOf(abbrev, attributes);
      if (abbrev.nameForm !== 0 || origin < 0 || origin >= end) break;
      const isShort = bytes[origin] < 0x80;
      abbrev = isShort
        ? abbrevs[bytes[origin]]
        : bytes[origin + 1] < 0x80
          ? abbrevs[(bytes[origin] & 0x7f) | (bytes[origin + 1] << 7)]
          : undefined;
      attributes = origin + (isShort ? 1 : 2);
    }
    return undefined;
  }

  const imports: Unit[] = [];
  /** One row for each inlined function is enough to lead to this unit. */
  const inlined = new Set<number>();
  /** The depth of the outermost function around the walker; its variables are not global. */
  let functionDepth = Infinity;
  for (const walker = unit.walk(); walker.next();) {
    const { abbrev, depth } = walker;
    if (depth <= functionDepth) functionDepth = abbrev.tag === Tag.Subprogram ? depth : Infinity;
    const kind = (abbrev.nameKind ??= kindOf(abbrev));
    if (abbrev.tag === Tag.ImportedUnit) {
      const imported = walker.peek().locateReference(At.Import);
      if (imported) imports.push(imported.unit);
    }
    if (kind === 0 || (kind === NameKind.Data && functionDepth !== Infinity)) continue;
    const hash = quickHash(abbrev, walker.attributesOffset) ?? hashEntryName(walker.peek());
    if (hash === NO_NAME) continue;
    if (abbrev.tag === Tag.InlinedSubroutine) {
      if (inlined.has(hash | 0)) continue;
      inlined.add(hash | 0);
    }
    table.add(nameKey(kind, hash), walker.offset);
  }
  return imports;
}
