import { cached } from '../support/cache.ts';
import { Cursor, formatError, type Region } from '../support/cursor.ts';
import { SectionType } from './constants.ts';
import type { ElfFile } from './elf-file.ts';
import type { Section } from './headers.ts';

/** A symbol as its table has it. */
export interface RawSymbol {
  readonly nameOffset: number;
  readonly value: bigint;
  readonly size: number;
  readonly type: number;
  readonly binding: number;
  readonly visibility: number;
  /** Negated where it is one of the reserved numbers, which a file with very many sections also has as real ones. */
  readonly sectionIndex: number;
}

const [FIRST_SPECIAL_INDEX, EXTENDED_INDEX] = [0xff00, 0xffff];
const indexTables = new WeakMap<ElfFile, Section | undefined>();

function extendedIndex(elf: ElfFile, symbol: number): number {
  const table = cached(indexTables, elf, () =>
    elf.sections().find(({ type }) => type === SectionType.SymbolSectionIndexes),
  );
  return table ? new Cursor(elf.read(table), 4 * symbol).u32() : -EXTENDED_INDEX;
}

export function symbolTables(elf: ElfFile): Section[] {
  return elf.sections().filter(({ type }) => type === SectionType.SymbolTable || type === SectionType.DynamicSymbols);
}

export function symbolStrings(elf: ElfFile, table: Section): Region {
  const strings = elf.sections().at(table.link);
  if (!strings) throw formatError(elf.read(table), 0, 'its string table does not exist');
  return elf.read(strings);
}

export function symbolSize({ header }: ElfFile): number {
  return header.wordSize === 8 ? 24 : 16;
}

export function rawSymbolAt(elf: ElfFile, table: Section, index: number): RawSymbol {
  const cursor = new Cursor(elf.read(table), index * symbolSize(elf));
  const isWide = elf.header.wordSize === 8;
  const nameOffset = cursor.u32();
  const [earlyValue, earlySize] = isWide ? [0n, 0] : [cursor.big(4), cursor.u32()];
  const [info, other, shortIndex] = [cursor.u8(), cursor.u8(), cursor.u16()];
  const sectionIndex =
    shortIndex === EXTENDED_INDEX
      ? extendedIndex(elf, index)
      : shortIndex >= FIRST_SPECIAL_INDEX
        ? -shortIndex
        : shortIndex;
  const [value, size] = isWide ? [cursor.big(8), cursor.uint(8)] : [earlyValue, earlySize];
  return { nameOffset, value, size, type: info & 0xf, binding: info >> 4, visibility: other & 3, sectionIndex };
}

export function rawSymbols(elf: ElfFile, table: Section): RawSymbol[] {
  return Array.from({ length: Math.floor(elf.read(table).bytes.length / symbolSize(elf)) }, (_, index) =>
    rawSymbolAt(elf, table, index),
  );
}
