// What the debug info means. A `Binary` is a file with its symbols and `DebugInfo`, in link-time addresses; a `Module`
// is one at the place where a process loaded it, and an `AddressSpace` is a process's modules. files/ finds debug
// files, code/ relates addresses to the source, names/ finds things by name, and types/ reads types.
import { basename } from 'node:path';
import { DwarfFile } from '../dwarf/dwarf-file.ts';
import { bufferSource } from '../elf/byte-source.ts';
import { type CodeMode, hasCodeModes, readCodeModes } from '../elf/code-modes.ts';
import { decompressXz } from '../elf/compression.ts';
import { ElfFile } from '../elf/elf-file.ts';
import { readPltSymbols } from '../elf/plt.ts';
import { type ElfSymbol, SymbolTable } from '../elf/symbol-table.ts';
import { lazy } from '../support/cache.ts';
import { writePostponed } from '../support/disk-cache/cache-file.ts';
import { attempt } from '../support/errors.ts';
import { NO_PROGRESS } from '../support/progress.ts';
import { type AddressKey, anyContains, RangeMap } from '../support/ranges.ts';
import { DebugInfo } from './debug-info.ts';
import { DebugFiles, hasDwarf } from './files/debug-files.ts';
import type { SearchContext } from './files/search-places.ts';

/** All that depends on which debug files were found. */
interface Findings {
  readonly files: DebugFiles;
  readonly symbols: () => SymbolTable;
  readonly debugInfo: () => DebugInfo | undefined;
}

/** A program or library file with its symbols and debug info, apart from where any process loaded it. */
export class Binary {
  private findings: Findings;
  private readonly outdated: DebugFiles[] = [];
  private download: Promise<void> | undefined;

  constructor(
    readonly elf: ElfFile,
    readonly context: SearchContext,
  ) {
    this.findings = this.find();
  }

  get path(): string {
    return this.elf.name;
  }

  get debugFiles(): DebugFiles {
    return this.findings.files;
  }

  /** Every symbol, those of the debug file and .gnu_debugdata included. */
  get symbols(): SymbolTable {
    return this.findings.symbols();
  }

  get debugInfo(): DebugInfo | undefined {
    return this.findings.debugInfo();
  }

  /** The symbols in the file itself, which cost no search for a debug file. */
  readonly ownSymbols = lazy((): SymbolTable => this.readSymbols(() => [this.elf]) ?? new SymbolTable([]));

  readonly pltSymbols = lazy(
    (): readonly ElfSymbol[] =>
      this.context.diagnostics.tolerate('its PLT entries have no names', () => readPltSymbols(this.elf)) ?? [],
  );

  private readonly codeModes = lazy(() =>
    hasCodeModes(this.elf)
      ? attempt(() => readCodeModes([...new Set([this.elf, this.debugFiles.main() ?? this.elf])]))
      : undefined,
  );

  codeModeAt(address: bigint): CodeMode {
    return this.codeModes()?.(address) ?? 'plain';
  }

  /** The symbol or PLT entry around a link-time address. */
  symbolAt(address: bigint): ElfSymbol | undefined {
    const symbol = this.symbols.containing(address);
    if (symbol?.size || !anyContains(this.pltRanges(), address)) return symbol;
    return (
      this.pltSymbols().find((entry) => entry.address <= address && address < entry.address + BigInt(entry.size)) ??
      symbol
    );
  }

  private readonly pltRanges = lazy(() =>
    (attempt(this.elf.sections) ?? [])
      .filter(({ name }) => /^\.i?plt/.test(name))
      .map(({ address, size }) => ({ start: address, end: address + BigInt(size) })),
  );

  /** Takes a new place to look, or a finished download, into account. Returns whether anything may have changed. */
  searchAgain(): boolean {
    if (!this.findings.files.isIncomplete) return false;
    // Values that the user still holds may point into the old files.
    this.outdated.push(this.findings.files);
    this.findings = this.find();
    return true;
  }

  /** Asks debuginfod, once, for the debug file and the dwz file that are not on this machine. */
  downloadDebugInfo(onArrival: () => void): Promise<void> {
    const fetch = async (buildId: string | undefined, label: string): Promise<void> => {
      const arrived = buildId && (await this.context.debuginfod?.fetch(buildId, 'debuginfo', label));
      if (!arrived) return;
      this.searchAgain();
      onArrival();
    };
    return (this.download ??= (async () => {
      const name = basename(this.path);
      if (!attempt(() => this.debugFiles.main())) await fetch(attempt(this.elf.buildId), `debug info for ${name}`);
      const supplement = attempt(() => this.debugFiles.supplementCandidates());
      if (supplement && this.debugFiles.existing(supplement.candidates).length === 0)
        await fetch(supplement.buildId, `the dwz file of ${name}`);
    })());
  }

  private readSymbols(files: () => readonly ElfFile[]): SymbolTable | undefined {
    return this.context.diagnostics.tolerate('those symbols are not used', () => new SymbolTable(files()));
  }

  private find(): Findings {
    const { elf, context } = this;
    const files = new DebugFiles(elf, context);
    const symbols = lazy(() => {
      const extra = context.diagnostics.tolerate(
        'its symbols are not used',
        () => files.main() ?? readMiniDebugInfo(elf),
      );
      return (extra && extra !== elf ? this.readSymbols(() => [elf, extra]) : undefined) ?? this.ownSymbols();
    });
    const readDebugInfo = (): DebugInfo | undefined => {
      const main = files.main();
      // Without dwz's file most names and types are gone, and symbols serve better than what is left.
      if (!main || !hasDwarf(main) || (main.supplementLink() && !files.supplement())) return undefined;
      return new DebugInfo(
        new DwarfFile(main, context.diagnostics, files),
        (address) => this.isCode(address),
        context.progress ?? NO_PROGRESS,
        basename(this.path),
      );
    };
    return {
      files,
      symbols,
      debugInfo: lazy(() => context.diagnostics.tolerate('its debug info is not used', readDebugInfo)),
    };
  }

  private readonly code = lazy(
    () => new RangeMap(this.elf.codeRanges().map(({ start, end }) => ({ start, end, value: true }))),
  );

  /** Linkers give discarded code the address 0 or one outside all code. Only firmware has real code at 0. */
  isCode(address: AddressKey): boolean {
    if (!this.code().get(address)) return false;
    return address > 0 || this.symbols.containing(0n)?.kind === 'function';
  }

  close(): void {
    writePostponed();
    for (const files of [...this.outdated, this.findings.files]) files.close();
    this.elf.close();
  }
}

/** .gnu_debugdata is a small xz-compressed ELF file with the symbols that stripping removed. */
function readMiniDebugInfo(elf: ElfFile): ElfFile | undefined {
  const region = elf.readNamed('.gnu_debugdata');
  return region && new ElfFile(bufferSource(decompressXz(region), `${elf.name} (.gnu_debugdata)`));
}
