import { Cursor, decodeUnsigned, stringAt } from '../support/cursor.ts';
import { SectionType } from './constants.ts';
import type { ElfFile } from './elf-file.ts';
import type { Section } from './headers.ts';
import { type RawSymbol, rawSymbolAt, symbolStrings } from './raw-symbols.ts';

export interface Relocation {
  /** An address, or in an object file an offset into the section that it applies to. */
  readonly place: bigint;
  readonly type: number;
  /** Absent where it is stored at the place. */
  readonly addend: bigint | undefined;
  readonly rawSymbol: () => RawSymbol | undefined;
  readonly symbolName: () => string | undefined;
}

export function isRelocationSection({ type }: Section): boolean {
  return type === SectionType.Relocations || type === SectionType.RelocationsWithAddends;
}

/** For a relocation of a whole word in a linked file. */
export function addendOf(elf: ElfFile, { addend, place }: Relocation): bigint | undefined {
  const stored = addend === undefined ? elf.readAddress(place, elf.header.wordSize) : undefined;
  return stored ? decodeUnsigned(stored, elf.header.littleEndian) : addend;
}

export function readRelocations(elf: ElfFile, section: Section): Relocation[] {
  const { wordSize } = elf.header;
  const table = section.link === 0 ? undefined : elf.sections().at(section.link);
  const typeBits = wordSize === 8 ? 32n : 8n;
  const relocations: Relocation[] = [];
  for (const cursor = new Cursor(elf.read(section)); !cursor.atEnd;) {
    const [place, info] = [cursor.big(wordSize), cursor.big(wordSize)];
    const addend = section.type === SectionType.RelocationsWithAddends ? cursor.signedBig(wordSize) : undefined;
    const rawSymbol: Relocation['rawSymbol'] = () =>
      table && info >> typeBits !== 0n ? rawSymbolAt(elf, table, Number(info >> typeBits)) : undefined;
    const symbolName: Relocation['symbolName'] = () => {
      const raw = rawSymbol();
      return raw && stringAt(symbolStrings(elf, table!), raw.nameOffset);
    };
    relocations.push({ place, type: Number(BigInt.asUintN(Number(typeBits), info)), addend, rawSymbol, symbolName });
  }
  return relocations;
}
