import { SectionFlag, SectionType } from '../../elf/constants.ts';
import type { ElfFile } from '../../elf/elf-file.ts';
import type { Image } from '../../target/remote/memory/flash.ts';

/** What a loader would write, each section at its load address, which for initialised data is not where it runs. */
export function loadableSections(elf: ElfFile): (Image & { readonly name: string })[] {
  const sections = elf
    .sections()
    .filter(({ flags, type, size }) => flags & SectionFlag.Alloc && type !== SectionType.NoBits && size > 0);
  return sections.map((section) => {
    const segment = elf
      .loadSegments()
      .find(({ offset, fileSize }) => offset <= section.offset && section.offset < offset + fileSize);
    const address = segment ? segment.physicalAddress + BigInt(section.offset - segment.offset) : section.address;
    return { name: section.name, address, bytes: elf.read(section).bytes };
  });
}
