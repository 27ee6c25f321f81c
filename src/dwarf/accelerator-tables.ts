import { cached, lazy } from '../support/cache.ts';
import { Cursor, type OffsetSize, type Region } from '../support/cursor.ts';
import { attempt } from '../support/errors.ts';
import { hashName, hashNameAt, NameTable } from '../support/name-table.ts';
import { partitionPoint } from '../support/ranges.ts';
import type { Form } from './constants.ts';
import type { DwarfFile } from './dwarf-file.ts';
import { readValue, stepOver } from './forms.ts';
import type { Unit } from './unit.ts';

/** A compiler's or linker's index, reduced to what Lode believes of it: which units mention a base name. */
export interface Accelerator {
  /** The units that the index speaks for. */
  readonly units: readonly Unit[];
  /** Whether a function that it does not list can still exist. */
  readonly omitsFunctions?: boolean;
  /** `scopes` are words that the qualified name must also have, for an index that can use them. */
  unitsNaming(baseName: string, isType: boolean, scopes: readonly string[]): Unit[];
}

/** `names` gives positions in `units`. */
function fromTable(units: readonly Unit[], names: NameTable): Accelerator {
  return { units, unitsNaming: (baseName) => names.find(hashName(baseName)).map((position) => units[position]) };
}

/** Returns `undefined` where there is no index, or one of a kind known to be incomplete. Throws for a damaged one. */
export function readAccelerator(file: DwarfFile): Accelerator | undefined {
  const debugNames = file.section('names');
  if (debugNames) return readDebugNames(file, debugNames);
  const gdbIndex = file.elf.readNamed('.gdb_index');
  return (gdbIndex && readGdbIndex(file, { ...gdbIndex, littleEndian: true })) ?? readPublicNames(file);
}

function unitStartingAt(file: DwarfFile, offset: number, cursor: Cursor): Unit {
  const unit = file.unitContaining(offset);
  if (unit?.header.offset !== offset) throw cursor.error('the index lists a unit that does not exist');
  return unit;
}

const enum IndexAttribute {
  CompileUnit = 1,
  TypeUnit = 2,
}

type NameAbbrev = readonly { readonly attribute: IndexAttribute; readonly form: Form; readonly step: number }[];

function readNameAbbrevs(cursor: Cursor, offsetSize: OffsetSize): Map<number, NameAbbrev> {
  const abbrevs = new Map<number, NameAbbrev>();
  for (let code = cursor.uleb(); code !== 0; code = cursor.uleb()) {
    cursor.uleb(); // tag
    const fields = [];
    for (
      let attribute = cursor.uleb(), form = cursor.uleb();
      attribute !== 0;
      attribute = cursor.uleb(), form = cursor.uleb()
    ) {
      fields.push({ attribute, form, step: stepOver(form, { version: 5, addressSize: 8, offsetSize }) });
    }
    abbrevs.set(code, fields);
  }
  return abbrevs;
}

/** DWARF 5 §6.1.1. A linker that does not merge the tables leaves one for each object file, end to end. */
function readDebugNames(file: DwarfFile, region: Region): Accelerator | undefined {
  const units: Unit[] = [];
  const names = new NameTable();
  const strings = file.require('str').bytes;
  for (const tables = new Cursor(region); !tables.atEnd;) {
    const { body, offsetSize } = tables.lengthPrefixed();
    if (body.atEnd) continue;
    if (body.u16() !== 5) throw body.error('unsupported name index version');
    body.u16(); // padding
    const [compileCount, typeCount, foreignCount, bucketCount, nameCount, abbrevSize] = body.repeat(6, () =>
      body.u32(),
    );
    // gdb writes qualified names and no entries for inlined calls; split type units need a package index to find.
    if (body.take(body.u32()).toString('latin1').startsWith('GDB') || foreignCount > 0) return undefined;
    const firstUnit = units.length;
    for (const offset of body.repeat(compileCount + typeCount, () => body.uint(offsetSize))) {
      // A linker that drops a repeated type unit leaves a tombstone.
      units.push(
        offset >= 0xfffffffe && units.length - firstUnit >= compileCount
          ? units[firstUnit]
          : unitStartingAt(file, offset, body),
      );
    }
    body.skip(bucketCount * 4 + (bucketCount > 0 ? nameCount * 4 : 0));
    const nameOffsets = Cursor.over(body.span(nameCount * offsetSize));
    const entryOffsets = Cursor.over(body.span(nameCount * offsetSize));
    const abbrevs = readNameAbbrevs(Cursor.over(body.span(abbrevSize)), offsetSize);
    const pool = body.offset;
    while (!nameOffsets.atEnd) {
      const nameOffset = nameOffsets.uint(offsetSize);
      if (nameOffset >= strings.length) throw nameOffsets.error('a name lies outside .debug_str');
      const hash = hashNameAt(strings, nameOffset);
      body.offset = pool + entryOffsets.uint(offsetSize);
      for (let code = body.uleb(); code !== 0; code = body.uleb()) {
        const abbrev = abbrevs.get(code);
        if (!abbrev) throw body.error(`unknown abbreviation ${code}`);
        let position = 0;
        for (const { attribute, form, step } of abbrev) {
          const value = readValue(body, form, step);
          if (attribute === IndexAttribute.CompileUnit) position = Number(value);
          else if (attribute === IndexAttribute.TypeUnit) position = compileCount + Number(value);
        }
        if (!(firstUnit + position < units.length))
          throw body.error('an entry names a unit that the index does not list');
        names.add(hash, firstUnit + position);
      }
    }
  }
  return fromTable(units, names);
}

const GDB_INDEX_UNIT_MASK = 0xffffff;
const [COLON, LESS, GREATER, OPEN, CLOSE] = Buffer.from(':<>()');

/** Where the last component of a qualified name starts. */
function baseNameOffset(bytes: Buffer, start: number): number {
  let base = start;
  for (let at = start, depth = 0; at < bytes.length && bytes[at] !== 0; at++) {
    const byte = bytes[at];
    if (byte === LESS || byte === OPEN) depth++;
    else if (byte === GREATER || byte === CLOSE) depth--;
    else if (byte === COLON && depth === 0) base = at + 1;
  }
  return base;
}

/** gdb's manual, "Index Section Format". */
function readGdbIndex(file: DwarfFile, region: Region): Accelerator | undefined {
  const header = new Cursor(region);
  const version = header.u32();
  if (version < 7 || version > 9) return undefined;
  const [unitList, typeList, addressArea, symbolTable, symbolTableEnd] = header.repeat(5, () => header.u32());
  const pool = version === 9 ? header.u32() : symbolTableEnd;
  // Type units are numbered in a list of their own, and dwz's units share numbers with another file's.
  if (addressArea > typeList || file.elf.supplementLink()) return undefined;

  const units: Unit[] = [];
  for (const cursor = new Cursor(region, unitList, typeList); !cursor.atEnd; cursor.skip(8)) {
    units.push(unitStartingAt(file, cursor.uint(8), cursor));
  }
  // The index does not list the units that hold LTO's inlined copies.
  if (units.some((unit) => unit.producer.startsWith('GNU GIMPLE'))) return undefined;
  const names = new NameTable();
  const vectors = new Map<number, number[]>();
  const mentioned = new Set<number>();
  for (const slots = new Cursor(region, symbolTable, symbolTableEnd); !slots.atEnd;) {
    const [nameOffset, vectorOffset] = [slots.u32(), slots.u32()];
    if (nameOffset === 0 && vectorOffset === 0) continue;
    if (pool + nameOffset >= region.bytes.length) throw slots.error('a name lies outside the index');
    const hash = hashNameAt(region.bytes, baseNameOffset(region.bytes, pool + nameOffset));
    const positions = cached(vectors, vectorOffset, () => {
      const vector = new Cursor(region, pool + vectorOffset);
      return vector.repeat(vector.u32(), () => vector.u32() & GDB_INDEX_UNIT_MASK);
    });
    for (const position of positions) {
      if (position >= units.length) throw slots.error('a name belongs to a unit that the index does not list');
      names.add(hash, position);
      mentioned.add(position);
    }
  }
  // A linker lists a unit that was compiled without -ggnu-pubnames, and none of its names.
  return mentioned.size === units.length ? fromTable(units, names) : undefined;
}

const ENDS_NAME = Buffer.from('\0<[');

/**
 * The lists of names that compilers leave in a program with split DWARF, which spare opening every .dwo file.
 * They are searched as text. gcc leaves out the methods of classes inside functions, such as lambdas.
 */
function readPublicNames(file: DwarfFile): Accelerator | undefined {
  const read = (name: string): { bytes: Buffer; sets: { end: number; unit: Unit }[] } | undefined => {
    const region = file.elf.readNamed(name);
    if (!region) return undefined;
    const sets = [];
    for (const cursor = new Cursor(region); !cursor.atEnd;) {
      const { body, offsetSize } = cursor.lengthPrefixed();
      body.u16(); // version
      sets.push({ end: body.end, unit: unitStartingAt(file, body.uint(offsetSize), body) });
    }
    return { bytes: region.bytes, sets };
  };
  const [names, types] = [read('.debug_gnu_pubnames'), lazy(() => attempt(() => read('.debug_gnu_pubtypes')))];
  const units = new Set(names?.sets.map(({ unit }) => unit).filter((unit) => unit.splitName));
  const unitsNaming: Accelerator['unitsNaming'] = (baseName, isType, scopes) => {
    const { bytes = ENDS_NAME, sets = [] } = (isType ? types() : names) ?? {};
    const [needle, found] = [Buffer.from(baseName), new Set<Unit>()];
    for (
      let at = baseName === 'operator()' || baseName === '' ? -1 : bytes.indexOf(needle);
      at >= 0;
      at = bytes.indexOf(needle, at + 1)
    ) {
      const unit = ENDS_NAME.includes(bytes[at + needle.length])
        ? sets.at(partitionPoint(sets.length, (index) => sets[index].end > at))?.unit
        : undefined;
      const isInScopes = (): boolean =>
        scopes.every((scope) => bytes.subarray(bytes.lastIndexOf(0, at) + 1, at).includes(scope));
      if (unit && units.has(unit) && isInScopes()) found.add(unit);
    }
    return [...found];
  };
  return units.size > 0 ? { units: [...units], unitsNaming, omitsFunctions: true } : undefined;
}
