import { stringAt } from '../support/cursor.ts';
import { attempt } from '../support/errors.ts';
import { type AddressRange, compareAddresses, type RangeEntry, RangeMap } from '../support/ranges.ts';
import { isThumbOnly } from './attributes.ts';
import { Machine, SectionFlag } from './constants.ts';
import type { ElfFile } from './elf-file.ts';
import type { Section } from './headers.ts';
import { rawSymbols, symbolStrings, symbolTables } from './raw-symbols.ts';

/** What the bytes of a code section are. `plain` is the CPU's usual instruction set. */
export type CodeMode = 'plain' | 'thumb' | 'data';

const MAPPING_SYMBOLS: Readonly<Record<string, CodeMode | undefined>> = {
  $a: 'plain',
  $x: 'plain',
  $t: 'thumb',
  $d: 'data',
};
const STT_FUNC = 2;

export function hasCodeModes({ header }: ElfFile): boolean {
  return [Machine.Arm, Machine.Aarch64, Machine.RiscV].includes(header.machine);
}

/** By mapping symbols; where those are stripped, by a function's Thumb bit, and failing that by the file's attributes and entry. */
export function readCodeModes(files: readonly ElfFile[]): (address: bigint) => CodeMode {
  const [{ header }] = files;
  const isArm = header.machine === Machine.Arm;
  const [marks, functions]: (AddressRange & RangeEntry<CodeMode>)[][] = [[], []];
  for (const elf of files) {
    for (const table of symbolTables(elf)) {
      const strings = symbolStrings(elf, table);
      for (const { nameOffset, value, size, type, sectionIndex } of rawSymbols(elf, table)) {
        const section = elf.sections()[sectionIndex] as Section | undefined;
        if (!section || !(section.flags & SectionFlag.Execute)) continue;
        const mode = type === 0 ? MAPPING_SYMBOLS[stringAt(strings, nameOffset).slice(0, 2)] : undefined;
        const range: AddressRange = { start: value & ~1n, end: (value & ~1n) + BigInt(size) };
        if (mode) marks.push({ start: value, end: section.address + BigInt(section.size), value: mode });
        else if (isArm && type === STT_FUNC) functions.push({ ...range, value: value & 1n ? 'thumb' : 'plain' });
      }
    }
  }
  // The latest mark before an address wins, and so comes first.
  const modes = new RangeMap([...marks.sort((a, b) => compareAddresses(b.start, a.start)), ...functions]);
  const usual = isArm && (attempt(() => isThumbOnly(files[0])) || header.entry & 1n) ? 'thumb' : 'plain';
  return (address) => modes.get(address) ?? usual;
}
