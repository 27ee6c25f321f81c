import { SectionFlag } from '../elf/constants.ts';
import type { ElfSymbol } from '../elf/symbol-table.ts';
import { lazy } from '../support/cache.ts';
import { attempt } from '../support/errors.ts';
import type { AddressRange } from '../support/ranges.ts';
import type { Binary } from './binary.ts';
import type { CodeUnit } from './code/code-unit.ts';

const SYSTEM_LIBRARY = /^(\/usr)?\/lib(32|64)?\/|^\[vdso\]$/;

/** A binary at the place where a process loaded it. */
export class Module {
  readonly range: AddressRange;

  constructor(
    readonly binary: Binary,
    /** What loading added to each link-time address. */
    readonly bias: bigint,
    readonly role: 'program' | 'loader' | 'library',
    /** The path that the process knows it by. */
    readonly path = binary.path,
  ) {
    const segments = binary.elf.loadSegments();
    const start = segments.reduce(
      (lowest, { address }) => (address < lowest ? address : lowest),
      segments.at(0)?.address ?? 0n,
    );
    const end = segments.reduce(
      (highest, { address, memorySize }) => (address + memorySize > highest ? address + memorySize : highest),
      start,
    );
    this.range = { start: start + bias, end: end + bias };
  }

  /** Where its code and data are. Unlike `range` it leaves out the gaps, such as that between a chip's flash and RAM. */
  readonly occupied = lazy((): readonly AddressRange[] =>
    this.loadedRanges(
      (attempt(this.binary.elf.sections) ?? [])
        .filter(({ flags, size }) => flags & SectionFlag.Alloc && size > 0)
        .map(({ address, size }) => ({ start: address, end: address + BigInt(size) })),
    ),
  );

  /** A library that came with the system, rather than one that the user builds. */
  get isSystemLibrary(): boolean {
    return this.role !== 'program' && SYSTEM_LIBRARY.test(this.path);
  }

  /** Turns a link-time address into the process's. */
  relocate(address: bigint): bigint {
    return BigInt.asUintN(64, address + this.bias);
  }

  loadedRanges(ranges: readonly AddressRange[]): AddressRange[] {
    return ranges.map(({ start, end }) => ({ start: this.relocate(start), end: this.relocate(end) }));
  }

  linkAddress(address: bigint): bigint {
    return BigInt.asUintN(64, address - this.bias);
  }

  codeAt(address: bigint): CodeUnit | undefined {
    return this.binary.debugInfo?.codeAt(this.linkAddress(address));
  }

  /** The symbol around an address of the process, with its own address relocated too. */
  symbolAt(address: bigint): ElfSymbol | undefined {
    const symbol = this.binary.symbolAt(this.linkAddress(address));
    return symbol && { ...symbol, address: this.relocate(symbol.address) };
  }
}
