// Names PLT entries by the GOT slot that each one loads, so that no layout has to be known: BTI, PAC and IBT all differ.
import { hex } from '../support/text.ts';
import { Machine, SectionFlag } from './constants.ts';
import type { ElfFile } from './elf-file.ts';
import { addendOf, isRelocationSection, readRelocations } from './relocations.ts';
import type { ElfSymbol } from './symbol-table.ts';

/** If an entry begins at `at`, the address of its slot. */
type SlotFinder = (code: Buffer, at: number, address: bigint, got: bigint) => bigint | undefined;

const wordAt = (code: Buffer, at: number): number => (at + 4 <= code.length ? code.readUInt32LE(at) : 0);
const [ENDBR64, ENDBR32, BTI_C] = [0xfa1e0ff3, 0xfb1e0ff3, 0xd503245f];

const x86Slot: SlotFinder = (code, at, address) => {
  let jump = wordAt(code, at) === ENDBR64 ? at + 4 : at;
  if (code[jump] === 0xf2) jump++; // bnd
  const isJump = at % 8 === 0 && code[jump] === 0xff && code[jump + 1] === 0x25;
  return isJump ? address + BigInt(jump - at + 6 + (wordAt(code, jump + 2) | 0)) : undefined;
};

/** `jmp *slot`, or in position-independent code `jmp *offset(%ebx)` */
const i386Slot: SlotFinder = (code, at, _address, got) => {
  const jump = wordAt(code, at) === ENDBR32 ? at + 4 : at;
  const base = at % 8 === 0 && code[jump] === 0xff ? { 0x25: 0n, 0xa3: got }[code[jump + 1]] : undefined;
  return base === undefined ? undefined : BigInt.asUintN(32, base + BigInt(wordAt(code, jump + 2)));
};

/** `adrp x16, page; ldr x17, [x16, #offset]` */
const aarch64Slot: SlotFinder = (code, at, address) => {
  const lead = wordAt(code, at) === BTI_C ? 4 : 0;
  const [adrp, load] = [wordAt(code, at + lead), wordAt(code, at + lead + 4)];
  if (at % 4 !== 0 || (adrp & 0x9f00001f) >>> 0 !== 0x90000010 || (load & 0xffc003ff) >>> 0 !== 0xf9400211)
    return undefined;
  const pages = (((adrp << 8) >> 13) << 2) | ((adrp >> 29) & 3);
  return ((address + BigInt(lead)) & ~0xfffn) + (BigInt(pages) << 12n) + BigInt(((load >> 10) & 0xfff) * 8);
};

/** `auipc t3, high; ld t3, low(t3)` */
const riscvSlot: SlotFinder = (code, at, address) => {
  const [high, load] = [wordAt(code, at), wordAt(code, at + 4)];
  return at % 4 === 0 && (high & 0xfff) === 0xe17 && (load & 0xfffff) === 0xe3e03
    ? address + BigInt((high & ~0xfff) + (load >> 20))
    : undefined;
};

/** `larl %r1, slot` */
const s390Slot: SlotFinder = (code, at, address) =>
  at % 32 === 0 && at + 6 <= code.length && code.readUInt16BE(at) === 0xc010
    ? address + 2n * BigInt(code.readInt32BE(at + 2))
    : undefined;

/** `add ip, pc, #a`, then any more `add ip, ip, #b`, then `ldr pc, [ip, #c]!` */
const armSlot: SlotFinder = (code, at, address) => {
  if (at % 4 !== 0 || wordAt(code, at) >>> 12 !== 0xe28fc) return undefined;
  let slot = address + 8n;
  for (let next = at; ; next += 4) {
    const word = wordAt(code, next);
    if (word >>> 12 === 0xe5bcf) return BigInt.asUintN(32, slot + BigInt(word & 0xfff));
    if (next > at && word >>> 12 !== 0xe28cc) return undefined;
    const rotation = 2 * ((word >> 8) & 0xf);
    slot += BigInt((((word & 0xff) >>> rotation) | ((word & 0xff) << (32 - rotation))) >>> 0);
  }
};

const FINDERS: ReadonlyMap<Machine, SlotFinder> = new Map([
  [Machine.X64, x86Slot],
  [Machine.I386, i386Slot],
  [Machine.Aarch64, aarch64Slot],
  [Machine.RiscV, riscvSlot],
  [Machine.S390, s390Slot],
  [Machine.Arm, armSlot],
]);

/** What i386's position-independent code counts from. With `-z now`, GNU's linker merges the two sections. */
export function gotAddress(elf: ElfFile): bigint | undefined {
  return (elf.section('.got.plt') ?? elf.section('.got'))?.address;
}

/** A symbol called `name@plt` for each entry. */
export function readPltSymbols(elf: ElfFile): ElfSymbol[] {
  const findSlot = FINDERS.get(elf.header.machine);
  const sections = elf.sections();
  const got = gotAddress(elf) ?? 0n;
  const relocations = sections
    .filter((section) => isRelocationSection(section) && section.flags & SectionFlag.Alloc)
    .flatMap((section) => readRelocations(elf, section));
  const bySlot = new Map(relocations.map((relocation) => [relocation.place, relocation]));
  return ['.plt', '.plt.got', '.plt.sec', '.iplt']
    .flatMap((name) => elf.sectionsNamed(name))
    .flatMap((section) => {
      const code = elf.read(section).bytes;
      const entries: { at: number; name: string }[] = [];
      for (let at = 0; at < code.length; at += 4) {
        const relocation = bySlot.get(findSlot?.(code, at, section.address + BigInt(at), got) ?? -1n);
        if (!relocation) continue;
        entries.push({ at, name: relocation.symbolName() ?? `*ABS*+${hex(addendOf(elf, relocation) ?? 0n)}` });
        // Past a landing pad, the same entry would be found again.
        at += 4;
      }
      return entries.map(({ at, name }, index): ElfSymbol => ({
        name: `${name}@plt`,
        address: section.address + BigInt(at),
        size: (entries[index + 1]?.at ?? code.length) - at,
        kind: 'function',
        isLocal: true,
      }));
    });
}
