// What a linker would do to an object file, as far as its debug info and unwind tables need it.
import { cached } from '../support/cache.ts';
import { Cursor, encodeInteger, formatError, type Region } from '../support/cursor.ts';
import { alignUp } from '../support/ranges.ts';
import { Machine, SectionFlag } from './constants.ts';
import type { ElfFile } from './elf-file.ts';
import type { Section } from './headers.ts';
import { isRelocationSection, readRelocations } from './relocations.ts';

/** A relocation's operation, and the bits that it changes. */
type Method = readonly ['set' | 'relative' | 'add' | 'subtract', bits: number | 'uleb'];

// prettier-ignore
const METHODS: ReadonlyMap<Machine, Readonly<Record<number, Method | undefined>>> = new Map<Machine, Record<number, Method>>([
  [Machine.I386, { 1: ['set', 32], 2: ['relative', 32], 32: ['set', 32] }],
  [Machine.X64, {
    1: ['set', 64], 2: ['relative', 32], 4: ['relative', 32], 10: ['set', 32], 11: ['set', 32], 17: ['set', 64],
    21: ['set', 32], 24: ['relative', 64],
  }],
  [Machine.Aarch64, { 257: ['set', 64], 258: ['set', 32], 260: ['relative', 64], 261: ['relative', 32], 1029: ['set', 64] }],
  [Machine.Arm, { 2: ['set', 32], 3: ['relative', 32], 42: ['relative', 31], 106: ['set', 32] }],
  [Machine.S390, { 4: ['set', 32], 5: ['relative', 32], 22: ['set', 64], 23: ['relative', 64], 52: ['set', 32], 53: ['set', 64] }],
  // The linker may shorten RISC-V code, so every distance is left as a pair of relocations.
  [Machine.RiscV, {
    1: ['set', 32], 2: ['set', 64], 8: ['set', 32], 9: ['set', 64], 33: ['add', 8], 34: ['add', 16], 35: ['add', 32],
    36: ['add', 64], 37: ['subtract', 8], 38: ['subtract', 16], 39: ['subtract', 32], 40: ['subtract', 64],
    52: ['subtract', 6], 53: ['set', 6], 54: ['set', 8], 55: ['set', 16], 56: ['set', 32], 57: ['relative', 32],
    60: ['set', 'uleb'], 61: ['subtract', 'uleb'],
  }],
]);

const NEEDS_RELOCATION = /^\.(z?debug_|eh_frame$|sframe$|ARM\.exidx)/;
const [NO_RELOCATION, STT_TLS] = [0, 6];
const relocationSections = new WeakMap<ElfFile, ReadonlyMap<Section, Section>>();

/** Code comes first, so that a file with one code section keeps the addresses that other tools show. */
export function layOutSections(sections: readonly Section[], given: ReadonlyMap<string, bigint>): Section[] {
  const addresses = new Map<Section, bigint>();
  let next = 0n;
  for (const code of [SectionFlag.Execute, 0]) {
    for (const section of sections.filter(
      ({ flags }) => flags & SectionFlag.Alloc && (flags & SectionFlag.Execute) === code,
    )) {
      const address = alignUp(next, BigInt(section.alignment));
      addresses.set(section, address);
      next = address + BigInt(section.size);
    }
  }
  return sections.map((section) => ({ ...section, address: given.get(section.name) ?? addresses.get(section) ?? 0n }));
}

/** Changes the number at `offset`. A LEB128 number keeps its length. */
function patch(region: Region, offset: number, bits: Method[1], change: (stored: bigint) => bigint): void {
  const cursor = new Cursor(region, offset);
  if (bits === 'uleb') {
    let value = change(cursor.ulebBig());
    for (let at = offset; at < cursor.offset; at++, value >>= 7n)
      region.bytes[at] = (region.bytes[at] & 0x80) | Number(value & 0x7fn);
    return;
  }
  const size = Math.ceil(bits / 8);
  const whole = cursor.big(size);
  const value = whole - BigInt.asUintN(bits, whole) + BigInt.asUintN(bits, change(BigInt.asIntN(bits, whole)));
  encodeInteger(value, size, region.littleEndian).copy(region.bytes, offset);
}

export function relocateSection(elf: ElfFile, section: Section, written: Region): Region {
  if (!NEEDS_RELOCATION.test(section.name)) return written;
  const sections = elf.sections();
  const tables = cached(relocationSections, elf, () => {
    // A table that is itself to be relocated, or whose symbols are, would lead round in a circle.
    const isPlain = (each: Section | undefined): boolean => each !== undefined && !NEEDS_RELOCATION.test(each.name);
    return new Map(
      sections
        .filter((each) => isRelocationSection(each) && isPlain(each) && isPlain(sections[each.link]))
        .map((each) => [sections[each.info], each]),
    );
  });
  const table = tables.get(section);
  if (!table) return written;
  const region = { ...written, bytes: Buffer.from(written.bytes) };
  for (const { place, type, addend, rawSymbol } of readRelocations(elf, table)) {
    if (type === NO_RELOCATION) continue;
    const method = METHODS.get(elf.header.machine)?.[type];
    if (!method) throw formatError(region, Number(place), `relocation type ${type} is not supported`);
    const [operation, bits] = method;
    const symbol = rawSymbol();
    const base =
      symbol && symbol.type !== STT_TLS ? (sections[symbol.sectionIndex] as Section | undefined)?.address : 0n;
    patch(region, Number(place), bits, (stored) => {
      const value = (base ?? 0n) + (symbol?.value ?? 0n) + (addend ?? stored);
      if (operation === 'add' || operation === 'subtract') return operation === 'add' ? stored + value : stored - value;
      return operation === 'relative' ? value - section.address - place : value;
    });
  }
  return region;
}
