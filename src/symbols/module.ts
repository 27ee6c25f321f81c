import { SectionFlag } from '../elf/constants.ts';
import type { ElfSymbol } from '../elf/symbol-table.ts';
import { lazy } from '../support/cache.ts';
import { attempt } from '../support/errors.ts';
import { type AddressRange, contains } from '../support/ranges.ts';
import type { Binary } from './binary.ts';
import type { CodeUnit } from './code/code-unit.ts';

const SYSTEM_LIBRARY = /^(\/usr)?\/lib(32|64)?\/|^\[vdso\]$/;

/** By its link-time addresses. */
export interface PlacedSection extends AddressRange {
  readonly bias: bigint;
}

const moved = ({ start, end, bias }: PlacedSection): AddressRange => ({ start: start + bias, end: end + bias });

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
    /** Set where the user has placed the file: its sections, each with a bias of its own. */
    private readonly sections?: readonly PlacedSection[],
  ) {
    const parts =
      sections?.map(moved) ??
      binary.elf
        .loadSegments()
        .map(({ address, memorySize }) => moved({ start: address, end: address + memorySize, bias }));
    this.range = parts.reduce(
      (all, { start, end }) => ({ start: start < all.start ? start : all.start, end: end > all.end ? end : all.end }),
      parts.at(0) ?? { start: bias, end: bias },
    );
  }

  get isPlacedByUser(): boolean {
    return this.sections !== undefined;
  }

  /** Where its code and data are. Unlike `range` it leaves out the gaps, such as that between a chip's flash and RAM. */
  readonly occupied = lazy(
    (): readonly AddressRange[] =>
      this.sections?.map(moved) ??
      this.loadedRanges(
        (attempt(this.binary.elf.sections) ?? [])
          .filter(({ flags, size }) => flags & SectionFlag.Alloc && size > 0)
          .map(({ address, size }) => ({ start: address, end: address + BigInt(size) })),
      ),
  );

  /** A library that came with the system, rather than one that the user builds. */
  get isSystemLibrary(): boolean {
    return this.role !== 'program' && !this.sections && SYSTEM_LIBRARY.test(this.path);
  }

  /** Turns a link-time address into the process's. */
  relocate(address: bigint): bigint {
    return BigInt.asUintN(64, address + (this.sections?.find((each) => contains(each, address))?.bias ?? this.bias));
  }

  loadedRanges(ranges: readonly AddressRange[]): AddressRange[] {
    // A range's end may be where the next section starts.
    return ranges.map(({ start, end }) => ({ start: this.relocate(start), end: this.relocate(start) + (end - start) }));
  }

  linkAddress(address: bigint): bigint {
    return BigInt.asUintN(
      64,
      address - (this.sections?.find((each) => contains(each, address - each.bias))?.bias ?? this.bias),
    );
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
