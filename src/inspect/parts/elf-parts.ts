import { machineName, SectionType, SegmentFlag, SegmentType } from '../../elf/constants.ts';
import type { ElfFile } from '../../elf/elf-file.ts';
import { readPltSymbols } from '../../elf/plt.ts';
import { rawSymbols, symbolStrings, symbolTables } from '../../elf/raw-symbols.ts';
import { Cursor, spanBytes, stringAt } from '../../support/cursor.ts';
import { compareAddresses } from '../../support/ranges.ts';
import { hex } from '../../support/text.ts';
import {
  bindingName,
  fileTypeName,
  noteName,
  sectionFlagLetters,
  specialSectionName,
  symbolTypeName,
  typeNames,
  visibilityName,
} from './elf-names.ts';
import type { Item, Part } from './part.ts';

export const SECTION_COLUMNS = ['number', 'name', 'type', 'addr', 'off', 'size', 'flags', 'info', 'align'];
const STT_SECTION = 3;
const STRING_TAGS = ['NEEDED', 'SONAME', 'RPATH', 'RUNPATH'];

function* dynamicEntries(elf: ElfFile): Generator<Item> {
  const region = elf.readLoaded('.dynamic', SegmentType.Dynamic);
  if (!region) return;
  const { wordSize, machine } = elf.header;
  const names = typeNames(machine);
  const entries: { tag: string; value: bigint }[] = [];
  for (const cursor = new Cursor(region); !cursor.atEnd && entries.at(-1)?.tag !== 'NULL';)
    entries.push({ tag: names.dynamic(cursor.uint(wordSize)), value: cursor.big(wordSize) });
  const [address, size] = ['STRTAB', 'STRSZ'].map((name) => entries.find(({ tag }) => tag === name)?.value ?? 0n);
  const strings = { ...region, name: '.dynstr', bytes: elf.readAddress(address, Number(size)) ?? Buffer.alloc(0) };
  for (const { tag, value } of entries)
    yield { tag, value: STRING_TAGS.includes(tag) ? stringAt(strings, Number(value)) : hex(value) };
}

export const ELF_PARTS: Readonly<Record<string, Part>> = {
  header: {
    about: 'the kind of file, its CPU and its build id',
    isSingle: true,
    *items({ binary: { elf } }) {
      const { wordSize, littleEndian, type, machine, entry, flags } = elf.header;
      yield {
        class: `ELF${wordSize * 8}`,
        byteOrder: littleEndian ? 'little-endian' : 'big-endian',
        type: fileTypeName(type),
        machine: machineName(machine),
        entry: hex(entry),
        flags: hex(flags),
        sections: elf.sections().length,
        segments: elf.segments().length,
        buildId: elf.buildId(),
        // A debug file keeps the segment without its contents.
        interpreter:
          elf.segment(SegmentType.Interpreter)?.fileSize &&
          elf.sections().every((section) => section.name !== '.interp' || section.type !== SectionType.NoBits)
            ? elf.interpreter()
            : undefined,
        debugLink: elf.debugLink()?.name,
        dwzLink: elf.supplementLink()?.path,
      };
    },
  },
  sections: {
    about: 'the section headers',
    items({ binary: { elf } }) {
      const names = typeNames(elf.header.machine);
      return elf.sections().map(({ name, type, address, offset, size, flags, info, alignment }, number) => ({
        number,
        name,
        type: names.section(type),
        addr: hex(address),
        off: hex(offset),
        size,
        flags: sectionFlagLetters(flags),
        info,
        align: alignment,
      }));
    },
  },
  segments: {
    about: 'the program headers',
    items({ binary: { elf } }) {
      const names = typeNames(elf.header.machine);
      const letters = Object.entries({ R: SegmentFlag.Read, W: SegmentFlag.Write, E: SegmentFlag.Execute });
      return elf.segments().map((segment, number) => ({
        number,
        type: names.segment(segment.type),
        off: hex(segment.offset),
        addr: hex(segment.address),
        physical: hex(segment.physicalAddress),
        fileSize: segment.fileSize,
        memorySize: Number(segment.memorySize),
        flags: letters.map(([letter, bit]) => (segment.flags & bit ? letter : '')).join(''),
        align: Number(segment.alignment),
      }));
    },
  },
  symbols: {
    about: 'every symbol table',
    *items({ binary: { elf }, hides }) {
      const sections = elf.sections();
      for (const table of symbolTables(elf)) {
        const strings = symbolStrings(elf, table);
        for (const [number, { nameOffset, value, size, type, binding, visibility, sectionIndex }] of rawSymbols(
          elf,
          table,
        ).entries()) {
          const name =
            stringAt(strings, nameOffset) ||
            (type === STT_SECTION && sectionIndex > 0 ? (sections.at(sectionIndex)?.name ?? '') : '');
          if (hides(name)) continue;
          const section = sectionIndex > 0 ? sectionIndex : specialSectionName(Math.abs(sectionIndex));
          yield {
            table: table.name,
            number,
            value: hex(value),
            size,
            type: symbolTypeName(type),
            binding: bindingName(binding),
            visibility: visibilityName(visibility),
            section,
            name,
          };
        }
      }
    },
  },
  plt: {
    about: 'the PLT entries, each with the function that it leads to',
    items: ({ binary, hides }) =>
      readPltSymbols(binary.elf)
        .filter(({ name }) => !hides(name))
        .sort((a, b) => compareAddresses(a.address, b.address))
        .map(({ address, size, name }) => ({ address: hex(address), size, name })),
  },
  notes: {
    about: 'the notes, such as the build id',
    *items({ binary: { elf } }) {
      for (const notes of elf.noteAreas()) {
        for (const { owner, type, contents } of notes()) {
          const bytes = spanBytes(contents);
          yield {
            section: contents.region.name,
            owner,
            type: noteName(owner, type),
            size: bytes.length,
            contents: bytes.toString('hex'),
          };
        }
      }
    },
  },
  dynamic: { about: 'the dynamic section', items: ({ binary }) => dynamicEntries(binary.elf) },
};
