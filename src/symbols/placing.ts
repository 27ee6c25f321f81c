// Makes a module of a file that the user says is in memory, by an offset or by its sections' addresses.
import { SectionFlag } from '../elf/constants.ts';
import { ElfFile } from '../elf/elf-file.ts';
import type { Section } from '../elf/headers.ts';
import { attempt, LodeError } from '../support/errors.ts';
import { alignUp } from '../support/ranges.ts';
import { suggest } from '../support/suggestions.ts';
import type { BinaryStore } from './binary-store.ts';
import type { Binary } from './binary.ts';
import { Module } from './module.ts';

export interface Placement {
  /** Added to the addresses of the sections that are not named. */
  readonly offset: bigint;
  readonly sections: ReadonlyMap<string, bigint>;
}

/** By word size: addresses with no memory behind them, so that what was given no place cannot be read from a wrong one. */
const NOWHERE = { 4: 0xfe000000n, 8: 0xdead000000000000n };
const UNWIND_TABLE = /^\.(eh_frame|sframe|ARM\.ex(idx|tab))/;
const CODE_OR_DATA = /^\.(text|data|bss|rodata)(\.|$)|\.text$/;

const isLoaded = ({ flags, size }: Section): boolean => (flags & SectionFlag.Alloc) !== 0 && size > 0;

/** An object file, such as a kernel module, is linked anew for the addresses. */
function placeObject(binary: Binary, { offset, sections }: Placement, store: BinaryStore): Module {
  const { path, context } = binary;
  // It is the debug info that has to be relocated, and its own file has the same sections.
  const elf = attempt(() => binary.debugFiles.main()) ?? binary.elf;
  if (sections.size === 0)
    throw new LodeError(
      `${path} is an object file, whose sections can lie anywhere. Give them with -s SECTION ADDRESS.`,
    );
  const addresses = new Map<string, bigint>();
  const unplaced: string[] = [];
  let next = NOWHERE[elf.header.wordSize];
  for (const { name, size } of elf.sections().filter(isLoaded)) {
    // Unwind tables are read from the file, but hold short distances to the code.
    const address = sections.get(name) ?? (UNWIND_TABLE.test(name) ? [...sections.values()][0] : undefined);
    addresses.set(name, address ?? next);
    if (address === undefined) next = alignUp(next + BigInt(size), 16n);
    if (address === undefined && CODE_OR_DATA.test(name)) unplaced.push(name);
  }
  if (offset !== 0n) throw new LodeError(`${path} is an object file, so it has no addresses to add an offset to.`);
  if (unplaced.length > 0)
    context.diagnostics.warn(
      `no address was given for ${unplaced.join(', ')} of ${path}; what is there cannot be seen.`,
    );
  const placed = store.adopt(
    `${elf.cacheKey} ${[...addresses].join()}`,
    () => new ElfFile({ ...elf.source, close() {} }, addresses),
  );
  const moves = placed.elf
    .sections()
    .filter((section) => isLoaded(section) && sections.has(section.name) && !UNWIND_TABLE.test(section.name))
    .map(({ address, size }) => ({ start: address, end: address + BigInt(size), bias: 0n }));
  return new Module(placed, 0n, 'library', path, moves);
}

export function placeFile(binary: Binary, placement: Placement, store: BinaryStore): Module {
  const { elf, path } = binary;
  const loaded = elf.sections().filter(({ flags }) => flags & SectionFlag.Alloc);
  const names = loaded.map(({ name }) => name);
  for (const name of placement.sections.keys())
    if (!names.includes(name)) throw new LodeError(`${path} has no section ${name}.${suggest(name, names)}`);
  if (elf.isObject) return placeObject(binary, placement, store);
  const moves = loaded.filter(isLoaded).map(({ name, address, size }) => ({
    start: address,
    end: address + BigInt(size),
    bias:
      (placement.sections.get(name) ?? BigInt.asUintN(elf.header.wordSize * 8, address + placement.offset)) - address,
  }));
  return new Module(binary, placement.offset, 'library', path, moves);
}
