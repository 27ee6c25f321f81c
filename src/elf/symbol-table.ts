import { cached, lazy } from '../support/cache.ts';
import { formatError, type Region, stringAt } from '../support/cursor.ts';
import { partitionPoint } from '../support/ranges.ts';
import { Machine, SectionFlag } from './constants.ts';
import type { ElfFile } from './elf-file.ts';
import type { Section } from './headers.ts';
import { symbolSize, symbolStrings, symbolTables } from './raw-symbols.ts';

export type SymbolKind = 'function' | 'resolver' | 'object' | 'thread-local' | 'label';

export interface ElfSymbol {
  /** Without its version. */
  readonly name: string;
  readonly address: bigint;
  readonly size: number;
  readonly kind: SymbolKind;
  readonly isLocal: boolean;
  readonly isWeak?: boolean;
}

const KINDS: Readonly<Record<number, SymbolKind | undefined>> = {
  0: 'label',
  1: 'object',
  2: 'function',
  6: 'thread-local',
  10: 'resolver',
};
const [STB_LOCAL, STB_WEAK] = [0, 2];
const FILTER_SIZE = 4096;
const [MAPPING_SYMBOL_PREFIX, DOT, AT] = Buffer.from('$.@');

/** One table, read in place: a program can have a million symbols, of which a session names a few. */
class Rows {
  readonly count: number;
  readonly strings: Region;
  private readonly view: DataView;
  private readonly width: number;
  private readonly isWide: boolean;
  private readonly littleEndian: boolean;
  /** Whether an address is just the row's 8 bytes, the lowest first. */
  private readonly isPlain: boolean;
  private readonly sections: readonly Section[];

  constructor(
    private readonly elf: ElfFile,
    table: Section,
  ) {
    const { buffer, byteOffset, length } = elf.read(table).bytes;
    this.view = new DataView(buffer, byteOffset, length);
    this.strings = symbolStrings(elf, table);
    this.width = symbolSize(elf);
    this.count = Math.floor(length / this.width);
    this.isWide = elf.header.wordSize === 8;
    this.littleEndian = elf.header.littleEndian;
    this.isPlain = this.isWide && this.littleEndian && !elf.isObject;
    this.sections = elf.sections();
    if (this.strings.bytes.at(-1)) throw formatError(this.strings, 0, 'the last name has no end');
  }

  private word(row: number, offset: number): number {
    return this.view.getUint32(row * this.width + offset, this.littleEndian);
  }

  nameOffset(row: number): number {
    return this.word(row, 0);
  }

  private info(row: number): number {
    return this.view.getUint8(row * this.width + (this.isWide ? 4 : 12));
  }

  section(row: number): Section | undefined {
    return this.sections[this.view.getUint16(row * this.width + (this.isWide ? 6 : 14), this.littleEndian)];
  }

  /** `undefined` for a row that names nothing in the program's memory. */
  kind(row: number): SymbolKind | undefined {
    const kind = KINDS[this.info(row) & 0xf];
    const first = this.strings.bytes[this.nameOffset(row)] as number | undefined;
    if (!first || (kind === 'label' && first === MAPPING_SYMBOL_PREFIX)) return undefined;
    return (this.section(row)?.flags ?? 0) & SectionFlag.Alloc ? kind : undefined;
  }

  address(row: number): bigint {
    const value = this.isWide
      ? this.view.getBigUint64(row * this.width + 8, this.littleEndian)
      : BigInt(this.word(row, 4));
    const address = this.elf.isObject ? value + this.section(row)!.address : value;
    // ARM ELF marks a Thumb function in its address's lowest bit.
    return this.elf.header.machine === Machine.Arm && this.kind(row) === 'function' ? address & ~1n : address;
  }

  /** In halves, which spares a bigint for each of a million symbols. */
  storeAddress(row: number, lows: Uint32Array, highs: Uint32Array, index: number): void {
    if (this.isPlain) {
      lows[index] = this.word(row, 8);
      highs[index] = this.word(row, 12);
    } else {
      const address = this.address(row);
      lows[index] = Number(BigInt.asUintN(32, address));
      highs[index] = Number(address >> 32n);
    }
  }

  symbol(row: number): ElfSymbol {
    return {
      name: stringAt(this.strings, this.nameOffset(row)).replace(/@.*/s, ''),
      address: this.address(row),
      size: this.isWide ? Number(this.view.getBigUint64(row * this.width + 16, this.littleEndian)) : this.word(row, 8),
      kind: this.kind(row)!,
      isLocal: this.info(row) >> 4 === STB_LOCAL,
      isWeak: this.info(row) >> 4 === STB_WEAK,
    };
  }

  /** The symbols whose names start at these offsets. */
  startingAt(offsets: ReadonlySet<number>, limit = Infinity): ElfSymbol[] {
    const found: ElfSymbol[] = [];
    // A coarse filter, so that few rows cost a look-up.
    const marks = new Uint8Array(FILTER_SIZE);
    for (const offset of offsets) marks[offset % FILTER_SIZE] = 1;
    const { view, width, littleEndian } = this;
    for (let row = 0, count = offsets.size > 0 ? this.count : 0; row < count; row++) {
      const offset = view.getUint32(row * width, littleEndian);
      if (
        marks[offset % FILTER_SIZE] &&
        offsets.has(offset) &&
        this.kind(row) &&
        found.push(this.symbol(row)) === limit
      )
        break;
    }
    return found;
  }

  *occurrences(text: string | RegExp): Generator<number> {
    const { bytes } = this.strings;
    if (typeof text !== 'string') {
      for (const { index } of bytes.toString('latin1').matchAll(text)) yield index;
      return;
    }
    const needle = Buffer.from(text);
    for (let at = bytes.indexOf(needle); at >= 0 && at < bytes.length; at = bytes.indexOf(needle, at + 1)) yield at;
  }
}

/** Of several names for one address, the one that a programmer would know: sized, global, least decorated, not weak. */
function preferred(a: Placed, b: Placed): Placed {
  if (a.symbol.size > 0 !== b.symbol.size > 0) return a.symbol.size > 0 ? a : b;
  if (a.symbol.isLocal !== b.symbol.isLocal) return a.symbol.isLocal ? b : a;
  const decoration = b.symbol.name.search(/[^_]/) - a.symbol.name.search(/[^_]/);
  return (decoration || Number(b.symbol.isWeak) - Number(a.symbol.isWeak)) < 0 ? b : a;
}

interface Placed {
  readonly symbol: ElfSymbol;
  /** Where it ends or, having no size, where its section does. */
  readonly end: bigint;
}

/** How far back a function is looked for behind the labels inside it. */
const MAX_INNER_LABELS = 1000;

/** The symbols of a file and its debug files, merged, and searched by address or name. */
export class SymbolTable {
  private readonly tables: readonly Rows[];
  private readonly byPosition = new Map<number, Placed>();
  private readonly byName = new Map<string, ElfSymbol[]>();

  constructor(files: readonly ElfFile[]) {
    this.tables = files.flatMap((elf) => symbolTables(elf).map((table) => new Rows(elf, table)));
  }

  /** The rows in order of address, each as its number times the count of tables, plus its table's. */
  private readonly order = lazy((): Uint32Array => {
    const { tables } = this;
    const size = Math.max(0, ...tables.map(({ count }) => count)) * tables.length;
    const [lows, highs, ids] = [0, 1, 2].map(() => new Uint32Array(size));
    let count = 0;
    for (const [index, table] of tables.entries()) {
      for (let row = 0, id = index; row < table.count; row++, id += tables.length) {
        const kind = table.kind(row);
        if (kind === undefined || kind === 'thread-local') continue;
        table.storeAddress(row, lows, highs, id);
        ids[count++] = id;
      }
    }
    return sortedBy(highs, sortedBy(lows, ids.subarray(0, count)));
  });

  private rowAt(position: number): [Rows, number] {
    const id = this.order()[position];
    return [this.tables[id % this.tables.length], Math.floor(id / this.tables.length)];
  }

  private addressAt(position: number): bigint {
    const [table, row] = this.rowAt(position);
    return table.address(row);
  }

  /** The best of the symbols that share an address, of which the last is at `position`. */
  private placedAt(position: number): Placed & { readonly first: number } {
    const address = this.addressAt(position);
    const candidates: Placed[] = [];
    let first = position + 1;
    while (first > 0 && this.addressAt(first - 1) === address) {
      const [table, row] = this.rowAt(--first);
      const [symbol, section] = [table.symbol(row), table.section(row)!];
      candidates.push({
        symbol,
        end: symbol.size > 0 ? address + BigInt(symbol.size) : section.address + BigInt(section.size),
      });
    }
    return { ...candidates.reverse().reduce(preferred), first };
  }

  containing(address: bigint): ElfSymbol | undefined {
    const after = partitionPoint(this.order().length, (position) => this.addressAt(position) > address);
    if (after === 0) return undefined;
    const { symbol, end } = cached(this.byPosition, after - 1, (position) => {
      const nearest = this.placedAt(position);
      // A label inside a function must not hide the function.
      let outer = nearest;
      for (let count = 0; outer.symbol.size === 0 && outer.first > 0 && count < MAX_INNER_LABELS; count++)
        outer = this.placedAt(outer.first - 1);
      return outer.symbol.size > 0 && outer.end > nearest.symbol.address ? outer : nearest;
    });
    return address < end ? symbol : undefined;
  }

  named(name: string): ElfSymbol[] {
    return this.withClones(name).filter((symbol) => symbol.name === name);
  }

  /** The symbols called `name` or `name.suffix`, as compilers call a function's clones and fragments. */
  withClones(name: string): ElfSymbol[] {
    const length = Buffer.byteLength(name);
    const search = (table: Rows): ElfSymbol[] =>
      table.startingAt(
        new Set([...table.occurrences(name)].filter((at) => [0, DOT, AT].includes(table.strings.bytes[at + length]))),
      );
    return name === '' ? [] : cached(this.byName, name, () => distinct(this.tables.flatMap(search)));
  }

  /** The symbols whose names contain `text`: the way into mangled names without demangling them all. */
  mentioning(text: string | RegExp, limit = Infinity): ElfSymbol[] {
    const search = (table: Rows): ElfSymbol[] => {
      const { bytes } = table.strings;
      const starts = new Set<number>();
      // A linker lets one name be the tail of another, so any earlier byte of this string can start a name.
      for (const at of table.occurrences(text))
        for (let start = at; start >= 0 && bytes[start] !== 0 && !starts.has(start); start--) starts.add(start);
      return table.startingAt(starts, limit);
    };
    return distinct(this.tables.flatMap(search).slice(0, limit));
  }

  all(): ElfSymbol[] {
    return distinct(
      this.tables.flatMap((table) =>
        Array.from({ length: table.count }, (_, row) => (table.kind(row) ? [table.symbol(row)] : [])).flat(),
      ),
    );
  }
}

/** Equal keys keep their order. Each is joined to its place, since sorting with a function is many times slower. */
function sortedBy(keys: Uint32Array, ids: Uint32Array): Uint32Array {
  if (!keys.some(Boolean)) return ids;
  const pairs = new Uint32Array(2 * ids.length);
  for (let place = 0; place < ids.length; place++) {
    pairs[2 * place] = place;
    pairs[2 * place + 1] = keys[ids[place]];
  }
  new BigUint64Array(pairs.buffer).sort();
  return ids.map((_, place) => ids[pairs[2 * place]]);
}

function distinct(symbols: readonly ElfSymbol[]): ElfSymbol[] {
  return [...new Map(symbols.map((symbol) => [`${symbol.address} ${symbol.name}`, symbol])).values()];
}
