import { loadString, type PagedRegion } from '../elf/paged-section.ts';
import { cached } from '../support/cache.ts';
import { attempt } from '../support/errors.ts';
import { baseNameEnd, hashName, hashNameAt, type NameTable } from '../support/name-table.ts';
import type { Abbrev } from './abbrev-table.ts';
import { At, Form, Tag } from './constants.ts';
import type { DwarfFile } from './dwarf-file.ts';
import { Shortcuts } from './entry-walker.ts';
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

/** Under this key are the entries that import other units. A name's key can be the same. */
export const IMPORTS = 0;

const USUAL_NAME_BYTES = 128;
/** A slot for each of these bytes of the strings, within limits. */
const [BYTES_PER_SLOT, MAX_SLOTS] = [16, 2 ** 18];

/** Hashes the names in .debug_str. Units repeat their headers' names, so it remembers the recent ones. */
class StringHashes {
  /** Pairs of an inverted offset and its hash. */
  private readonly recent: Int32Array;
  private readonly mask: number;

  constructor(private readonly strings: PagedRegion) {
    this.mask = Math.min(2 ** (32 - Math.clz32(strings.bytes.length / BYTES_PER_SLOT)), MAX_SLOTS) - 1;
    this.recent = new Int32Array(2 * (this.mask + 1));
  }

  /** Both numbers are 32 bits taken as signed, which V8 handles without boxing. */
  at(offset: number): number {
    const slot = 2 * (offset & this.mask);
    if (this.recent[slot] !== ~offset) {
      this.recent[slot + 1] = this.read(offset >>> 0);
      this.recent[slot] = ~offset;
    }
    return this.recent[slot + 1];
  }

  private read(offset: number): number {
    const { strings } = this;
    strings.load(offset, offset + USUAL_NAME_BYTES);
    if (baseNameEnd(strings.bytes, offset) >= offset + USUAL_NAME_BYTES) loadString(strings, offset);
    return hashNameAt(strings.bytes, offset) | 0;
  }
}

const stringHashes = new WeakMap<DwarfFile, StringHashes>();

function wordAt(bytes: Buffer, at: number): number {
  return bytes[at] | (bytes[at + 1] << 8) | (bytes[at + 2] << 16) | (bytes[at + 3] << 24);
}

/** Nearly every name is a 4-byte offset at a place that its abbreviation fixes, and is read right there. */
function hashNameOf(unit: Unit, strings: StringHashes | undefined, entryOffset: number): number {
  const { bytes } = unit.header.region;
  const { abbrevs } = unit;
  for (
    let links = 0, at = entryOffset;
    strings && links < MAX_ORIGIN_LINKS && at >= 0 && at < unit.header.end;
    links++
  ) {
    let code = bytes[at++];
    if (code >= 0x80) code = bytes[at] < 0x80 ? (code & 0x7f) | (bytes[at++] << 7) : 0;
    const abbrev = abbrevs[code];
    if (!abbrev) break;
    const { nameForm, nameAt, originAt } = abbrev;
    if (nameForm === Form.Strp && nameAt >= 0) return strings.at(wordAt(bytes, at + nameAt));
    if (nameForm === Form.String && nameAt >= 0) return hashNameAt(bytes, at + nameAt) | 0;
    if (nameForm !== 0 || originAt < 0) break;
    const origin = wordAt(bytes, at + originAt);
    at = origin < 0 ? -1 : unit.header.offset + origin;
  }
  return hashEntryName(unit.peekAt(entryOffset)) | 0;
}

const shortcuts = new Shortcuts();

function isUseless(abbrev: Abbrev): boolean {
  return (abbrev.nameKind ??= kindOf(abbrev)) === 0 && abbrev.tag !== Tag.ImportedUnit;
}

function addNames(unit: Unit, table: NameTable): void {
  const { file, header } = unit;
  const isUsual = header.region.littleEndian && header.offsetSize === 4 && file.has('str');
  const strings = isUsual ? cached(stringHashes, file, () => new StringHashes(file.paged('str'))) : undefined;
  /** One row for each inlined function is enough to lead to this unit. */
  const inlined = new Set<number>();
  shortcuts.plan(unit.abbrevs, isUseless, Tag.Subprogram);
  for (const walker = unit.walk(); walker.next(); walker.hurry(shortcuts)) {
    const { abbrev, depth, offset } = walker;
    shortcuts.note(depth, abbrev.tag === Tag.Subprogram);
    const kind = (abbrev.nameKind ??= kindOf(abbrev));
    if (abbrev.tag === Tag.ImportedUnit) table.add(IMPORTS, offset - header.offset);
    // A function's variables are not global.
    if (kind === 0 || (kind === NameKind.Data && shortcuts.isInsideMarked(depth))) continue;
    const hash = hashNameOf(unit, strings, offset);
    if (hash === (NO_NAME | 0)) continue;
    if (abbrev.tag === Tag.InlinedSubroutine) {
      if (inlined.has(hash)) continue;
      inlined.add(hash);
    }
    table.add(nameKey(kind, hash), offset - header.offset);
  }
}

/** One quick pass that adds what a unit defines to `table`, as offsets from the unit's start. It makes no string. */
export function skimUnit(unit: Unit, table: NameTable): void {
  const { size } = table;
  attempt(
    () => addNames(unit.borrow(), table),
    () => {
      // Again in place, so that the error has the right offset.
      table.size = size;
      addNames(unit, table);
    },
  );
}
