// The Compact C Type Format, version 3, as gcc and GNU ld write it. docs/formats.md describes it.
import { Cursor, type Region, stringAt } from '../support/cursor.ts';
import { inflateTo } from './compression.ts';
import { SectionType } from './constants.ts';
import type { ElfFile } from './elf-file.ts';
import { rawSymbols, symbolStrings, symbolTables } from './raw-symbols.ts';

// prettier-ignore
const KINDS = [
  'unknown', 'integer', 'float', 'pointer', 'array', 'function', 'struct', 'union', 'enum', 'forward', 'typedef',
  'volatile', 'const', 'restrict', 'slice',
] as const;

export interface CtfType {
  readonly id: number;
  readonly kind: (typeof KINDS)[number];
  readonly name: string;
  readonly size?: number;
  /** What it points to, holds, returns, names, qualifies or slices; for a forward, the number of its kind. */
  readonly target?: number;
  readonly count?: number;
  readonly slice?: { readonly offset: number; readonly bits: number };
  /** A last 0 stands for `...`. */
  readonly parameters?: readonly number[];
  readonly members?: readonly { readonly name: string; readonly bitOffset: number; readonly type: number }[];
  readonly enumerators?: readonly { readonly name: string; readonly value: number }[];
}

export interface CtfDictionary {
  readonly unit: string;
  /** Its ids have the top bit set, and the others are those of the section's first dictionary. */
  readonly isChild: boolean;
  /** gcc 12 and 13 nest the dimensions of an array the wrong way round. */
  readonly hasReversedArrays: boolean;
  readonly types: readonly CtfType[];
  readonly symbols: readonly { readonly name: string; readonly kind: 'variable' | 'function'; readonly type: number }[];
}

const [MAGIC, VERSION_3, ARCHIVE_MAGIC] = [0xdff2, 4, 0x8b47f2a4d7623eebn];
const [COMPRESSED, DYNAMIC_STRINGS, ARRAYS_IN_ORDER] = [0x1, 0x8, 0x10];
const [TOP_BIT, LARGE_SIZE, LARGE_RECORD] = [2 ** 31, 0xffffffff, 2 ** 29];
const [STT_OBJECT, STT_FUNC] = [1, 2];

export function forwardKeyword({ target = 0 }: CtfType): string {
  return KINDS[target] === 'union' || KINDS[target] === 'enum' ? KINDS[target] : 'struct';
}

function readType(cursor: Cursor, id: number, text: (reference: number) => string): CtfType {
  const [name, info, word] = [text(cursor.u32()), cursor.u32(), cursor.u32()];
  const size = word === LARGE_SIZE ? cursor.u32() * 2 ** 32 + cursor.u32() : word;
  const [kind, count] = [KINDS.at(info >>> 26), info & 0xffffff];
  if (!kind) throw cursor.error(`unknown kind of CTF type ${info >>> 26}`);
  const head = { id, kind, name };
  switch (kind) {
    case 'integer':
    case 'float':
      cursor.u32(); // encoding
      return { ...head, size };
    case 'array': {
      const [target, , elements] = cursor.repeat(3, () => cursor.u32());
      return { ...head, target, count: elements };
    }
    case 'function':
      return {
        ...head,
        target: word,
        parameters: cursor.repeat(count + (count & 1), () => cursor.u32()).slice(0, count),
      };
    case 'struct':
    case 'union': {
      const members = cursor.repeat(count, () => {
        const [member, offset, type] = [text(cursor.u32()), cursor.u32(), cursor.u32()];
        return { name: member, type, bitOffset: size >= LARGE_RECORD ? offset * 2 ** 32 + cursor.u32() : offset };
      });
      return { ...head, size, members };
    }
    case 'enum':
      return {
        ...head,
        size,
        enumerators: cursor.repeat(count, () => ({ name: text(cursor.u32()), value: cursor.i32() })),
      };
    case 'slice':
      return { ...head, size, target: cursor.u32(), slice: { offset: cursor.u16(), bits: cursor.u16() } };
    default:
      return { ...head, target: word };
  }
}

function readDictionary(elf: ElfFile, header: Cursor): CtfDictionary {
  if (header.u16() !== MAGIC || header.u8() !== VERSION_3) throw header.error('this is not CTF version 3');
  const flags = header.u8();
  const [
    ,
    parentName,
    unitName,
    ,
    objects,
    functions,
    objectNames,
    functionNames,
    variables,
    types,
    strings,
    stringSize,
  ] = header.repeat(12, () => header.u32());
  const stored = { ...header.region, bytes: header.take(header.end - header.offset) };
  const body = flags & COMPRESSED ? inflateTo(stored, strings + stringSize) : stored;
  const table = symbolTables(elf).find(
    ({ type }) => type === (flags & DYNAMIC_STRINGS ? SectionType.DynamicSymbols : SectionType.SymbolTable),
  );
  const elfString = (offset: number): string => (table ? stringAt(symbolStrings(elf, table), offset) : '');
  const text = (reference: number): string =>
    reference >= TOP_BIT ? elfString(reference - TOP_BIT) : stringAt(body, strings + reference);
  const words = (start: number, end: number): number[] => {
    const cursor = new Cursor(body, start, end);
    return cursor.repeat(Math.max(end - start, 0) / 4, () => cursor.u32());
  };

  /** With no index of names, the types stand in the order of the symbol table's defined symbols of that kind. */
  const typed = (kind: 'variable' | 'function', ids: number[], index: number[]): CtfDictionary['symbols'] => {
    const inOrder = (): string[] =>
      (table ? rawSymbols(elf, table) : [])
        .filter(
          ({ type, sectionIndex, value, nameOffset }) =>
            type === (kind === 'variable' ? STT_OBJECT : STT_FUNC) &&
            nameOffset !== 0 &&
            (sectionIndex > 0 || (sectionIndex < 0 && value !== 0n)),
        )
        .map(({ nameOffset }) => elfString(nameOffset));
    const names = index.length > 0 || ids.length === 0 ? index.map(text) : inOrder();
    return ids.flatMap((type, at) => (type !== 0 && at < names.length ? [{ name: names[at], kind, type }] : []));
  };
  const pairs = words(variables, types);
  const symbols = [
    ...typed('variable', words(objects, functions), words(objectNames, functionNames)),
    ...typed(
      'variable',
      pairs.filter((_, at) => at % 2 === 1),
      pairs.filter((_, at) => at % 2 === 0),
    ),
    ...typed('function', words(functions, objectNames), words(functionNames, variables)),
  ];

  const isChild = parentName !== 0;
  const all: CtfType[] = [];
  for (const cursor = new Cursor(body, types, strings); !cursor.atEnd;)
    all.push(readType(cursor, all.length + 1 + (isChild ? TOP_BIT : 0), text));
  return {
    unit: text(unitName),
    isChild,
    hasReversedArrays: !(flags & ARRAYS_IN_ORDER),
    types: all,
    symbols: [...new Map(symbols.map((symbol) => [`${symbol.name} ${symbol.type}`, symbol])).values()],
  };
}

/** Where units define one name in different ways, the linker writes an archive: a shared dictionary, and one for each. */
function dictionaryCursors(region: Region): Cursor[] {
  const archive = new Cursor({ ...region, littleEndian: true });
  if (archive.big(8) !== ARCHIVE_MAGIC) return [new Cursor(region)];
  const [, count, , start] = archive.repeat(4, () => archive.uint(8));
  return archive.repeat(count, () => {
    archive.skip(8); // name
    const member = new Cursor(archive.region, start + archive.uint(8));
    const size = member.uint(8);
    return new Cursor(region, member.offset, member.offset + size);
  });
}

/** The shared dictionary comes first. */
export function readCtf(elf: ElfFile): CtfDictionary[] {
  const region = elf.readNamed('.ctf');
  const dictionaries = region ? dictionaryCursors(region).map((cursor) => readDictionary(elf, cursor)) : [];
  return dictionaries.sort((a, b) => Number(a.isChild) - Number(b.isChild));
}
