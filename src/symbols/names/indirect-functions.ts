// An indirect function's symbol is a resolver, which the loader runs to choose an implementation.
import { readWord } from '../../arch/architecture.ts';
import { Machine, SectionFlag } from '../../elf/constants.ts';
import type { ElfFile } from '../../elf/elf-file.ts';
import { addendOf, isRelocationSection, readRelocations, type Relocation } from '../../elf/relocations.ts';
import type { ElfSymbol } from '../../elf/symbol-table.ts';
import { cached } from '../../support/cache.ts';
import { attempt } from '../../support/errors.ts';
import type { Memory } from '../../support/memory.ts';
import type { AddressSpace } from '../address-space.ts';
import type { Module } from '../module.ts';

/** R_*_IRELATIVE. */
// prettier-ignore
const IRELATIVE: ReadonlyMap<Machine, number> = new Map([
  [Machine.X64, 37], [Machine.I386, 42], [Machine.Aarch64, 1032], [Machine.Arm, 160], [Machine.RiscV, 58], [Machine.S390, 61],
]);

const relocationsByFile = new WeakMap<ElfFile, readonly Relocation[]>();

function relocationsOf({ binary: { elf } }: Module): readonly Relocation[] {
  return cached(relocationsByFile, elf, (): readonly Relocation[] =>
    elf
      .sections()
      .filter((section) => isRelocationSection(section) && section.flags & SectionFlag.Alloc)
      .flatMap((section) => readRelocations(elf, section)),
  );
}

/** The implementation that the loader has stored in some slot; `undefined` while it has not run the resolver. */
export function chosenImplementation(
  space: AddressSpace,
  memory: Memory,
  module: Module,
  resolver: ElfSymbol,
): bigint | undefined {
  const stored = (holder: Module, { place }: Relocation): bigint | undefined => {
    const address = attempt(() => readWord(space.arch, memory, holder.relocate(place)));
    const target = address === undefined ? undefined : space.moduleAt(address);
    // Until then a slot leads into its own PLT, to the resolver, or nowhere.
    if (!target || address === module.relocate(resolver.address) || (holder !== module && target === holder))
      return undefined;
    const linked = target.linkAddress(address!);
    const isInPlt = target.binary.elf
      .sections()
      .some(
        (each) => /^\.i?plt/.test(each.name) && each.address <= linked && linked < each.address + BigInt(each.size),
      );
    return target.binary.isCode(linked) && !isInPlt ? address : undefined;
  };
  const own = relocationsOf(module).find(
    (each) => each.type === IRELATIVE.get(space.arch.machine) && addendOf(module.binary.elf, each) === resolver.address,
  );
  if (own) return stored(module, own);
  for (const holder of resolver.isLocal ? [] : space.modules) {
    for (const relocation of relocationsOf(holder)) {
      const address = relocation.symbolName() === resolver.name ? stored(holder, relocation) : undefined;
      if (address !== undefined) return address;
    }
  }
  return undefined;
}
