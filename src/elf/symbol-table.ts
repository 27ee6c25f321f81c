import { lazy } from '../support/cache.ts';
import { Cursor, type Region, stringAt } from '../support/cursor.ts';
import { hashName, hashNameAt, NameTable } from '../support/name-table.ts';
import { compareAddresses, partitionPoint } from '../support/ranges.ts';
import { Machine, SectionFlag, SectionType } from './constants.ts';
import type { ElfFile } from './elf-file.ts';

export type SymbolKind = 'function' | 'resolver' | 'object' | 'thread-local' | 'label';

export interface ElfSymbol {
  /** Without its version. */
  readonly name: string;
  readonly address: bigint;
  readonly size: number;
  readonly kind: SymbolKind;
  readonly isLocal: boolean;
}

interface Row extends Omit<ElfSymbol, 'name'> {
  readonly strings: Region;
  readonly nameOffset: number;
  /** Where its section ends, which bounds a symbol that has no size. */
  readonly sectionEnd: bigint;
}

const KINDS: Readonly<Record<number, SymbolKind | undefined>> = {
  0: 'label',
  1: 'object',
  2: 'function',
  6: 'thread-local',
  10: 'resolver',
};
const STB_LOCAL = 0;
const MAPPING_SYMBOL_PREFIX = '$'.charCodeAt(0);

function readRows(elf: ElfFile, rows: Row[]): void {
  const { wordSize, machine } = elf.header;
  const sections = elf.sections();
  const sectionEnds = sections.map((section) => section.address + BigInt(section.size));
  for (const table of sections) {
    if (table.type !== SectionType.SymbolTable && table.type !== SectionType.DynamicSymbols) continue;
    const cursor = new Cursor(elf.read(table));
    if (table.link >= sections.length) throw cursor.error('its string table does not exist');
    const strings = elf.read(sections[table.link]);
    while (!cursor.atEnd) {
      const nameOffset = cursor.u32();
      let address = wordSize === 4 ? cursor.big(4) : 0n;
      let size = wordSize === 4 ? cursor.u32() : 0;
      const info = cursor.u8();
      cursor.u8(); // st_other
      const sectionIndex = cursor.u16();
      if (wordSize === 8) {
        address = cursor.big(8);
        size = cursor.uint(8);
      }
      const kind = KINDS[info & 0xf];
      const isLoaded = sectionIndex < sections.length && sections[sectionIndex].flags & SectionFlag.Alloc;
      if (!kind || !isLoaded || nameOffset === 0) continue;
      if (nameOffset >= strings.bytes.length) throw cursor.error("a symbol's name lies outside the string table");
      if (kind === 'label' && strings.bytes[nameOffset] === MAPPING_SYMBOL_PREFIX) continue;
      if (elf.isObject) address += sections[sectionIndex].address;
      // ARM ELF marks a Thumb function in its address's lowest bit.
      if (machine === Machine.Arm && kind === 'function') address &= ~1n;
      rows.push({
        strings,
        nameOffset,
        address,
        size,
        kind,
        isLocal: info >> 4 === STB_LOCAL,
        sectionEnd: sectionEnds[sectionIndex],
      });
    }
  }
}

function toSymbol({ strings, nameOffset, address, size, kind, isLocal }: Row): ElfSymbol {
  return { name: stringAt(strings, nameOffset).replace(/@.*/s, ''), address, size, kind, isLocal };
}

/** Of several names for one address, the one that a programmer would know: sized, global, least decorated. */
function preferred(a: Row, b: Row): Row {
  if (a.size > 0 !== b.size > 0) return a.size > 0 ? a : b;
  if (a.isLocal !== b.isLocal) return a.isLocal ? b : a;
  return stringAt(b.strings, b.nameOffset).search(/[^_]/) < stringAt(a.strings, a.nameOffset).search(/[^_]/) ? b : a;
}

/** The symbols of a file and its debug files, merged, and searched by address or name. */
export class SymbolTable {
  private readonly rows: Row[] = [];

  constructor(files: readonly ElfFile[]) {
    for (const file of files) readRows(file, this.rows);
  }

  private readonly byAddress = lazy((): readonly Row[] => {
    const sorted = this.rows
      .filter((row) => row.kind !== 'thread-local')
      .sort((a, b) => compareAddresses(a.address, b.address));
    const unique: Row[] = [];
    for (const row of sorted) {
      const last = unique.at(-1);
      if (last?.address === row.address) unique[unique.length - 1] = preferred(last, row);
      // A label inside a function must not hide the function.
      else if (!(last && row.size === 0 && row.address - last.address < last.size)) unique.push(row);
    }
    return unique;
  });

  private readonly byName = lazy((): NameTable => {
    const table = new NameTable();
    this.rows.forEach((row, index) => table.add(hashNameAt(row.strings.bytes, row.nameOffset), index));
    return table;
  });

  containing(address: bigint): ElfSymbol | undefined {
    const rows = this.byAddress();
    const after = partitionPoint(rows.length, (index) => rows[index].address > address);
    if (after === 0) return undefined;
    const row = rows[after - 1];
    return (row.size > 0 ? address - row.address < row.size : address < row.sectionEnd) ? toSymbol(row) : undefined;
  }

  named(name: string): ElfSymbol[] {
    return this.withClones(name).filter((symbol) => symbol.name === name);
  }

  /** The symbols called `name` or `name.suffix`, as compilers call a function's clones and fragments. */
  withClones(name: string): ElfSymbol[] {
    const candidates = this.byName()
      .rows(hashName(name))
      .map((index) => toSymbol(this.rows[index]));
    return distinct(candidates.filter((symbol) => symbol.name === name || symbol.name.startsWith(`${name}.`)));
  }

  /** The symbols whose names contain `text`: the way into mangled names without demangling them all. */
  mentioning(text: string, limit = Infinity): ElfSymbol[] {
    const needle = Buffer.from(text);
    const found: Row[] = [];
    for (const strings of new Set(this.rows.map((row) => row.strings))) {
      const { bytes } = strings;
      const starts = new Set<number>();
      for (let at = bytes.indexOf(needle); at >= 0 && at < bytes.length; at = bytes.indexOf(needle, at + 1)) {
        // A linker lets one name be the tail of another, so any earlier byte of this string can start a name.
        for (let start = at; start >= 0 && bytes[start] !== 0 && !starts.has(start); start--) starts.add(start);
      }
      if (starts.size === 0) continue;
      for (const row of this.rows) if (row.strings === strings && starts.has(row.nameOffset)) found.push(row);
    }
    return distinct(found.slice(0, limit).map(toSymbol));
  }

  all(): ElfSymbol[] {
    return distinct(this.rows.map(toSymbol));
  }
}

function distinct(symbols: readonly ElfSymbol[]): ElfSymbol[] {
  return [...new Map(symbols.map((symbol) => [`${symbol.address} ${symbol.name}`, symbol])).values()];
}
