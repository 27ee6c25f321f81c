import { basename } from 'node:path';
import { architectureOf } from '../arch/known.ts';
import type { BreakpointTable } from '../control/breakpoints/breakpoint-table.ts';
import type { ProgramSymbols } from '../control/modules/symbol-files.ts';
import { FileType } from '../elf/constants.ts';
import type { Diagnostics } from '../support/diagnostics/diagnostics.ts';
import { attempt, LodeError } from '../support/errors.ts';
import { AddressSpace } from '../symbols/address-space.ts';
import type { BinaryStore } from '../symbols/binary-store.ts';
import type { Binary } from '../symbols/binary.ts';
import { Module } from '../symbols/module.ts';
import type { Debugger } from './debugger.ts';
import type { Downloads } from './downloads.ts';
import { findProgram } from './launching.ts';

/** The program that the user has named, as a file. */
export class ProgramFile {
  program: Binary | undefined;
  /** The program by itself, for breakpoints and globals while there is no process. */
  space: AddressSpace | undefined;

  constructor(
    private readonly binaries: BinaryStore,
    private readonly downloads: Downloads,
    private readonly table: BreakpointTable,
    private readonly diagnostics: Diagnostics,
    private readonly dbg: Debugger,
  ) {}

  async load(name: string): Promise<Binary> {
    const program = this.binaries.open(findProgram(name));
    if (program.elf.header.type === FileType.Core)
      throw new LodeError(`${program.path} is a core file, not a program; open it with \`lode PROGRAM ${name}\`.`);
    const space = new AddressSpace(architectureOf(program.elf), [new Module(program, 0n, 'program')]);
    program.elf.sections();
    this.downloads.request([program]);
    await this.downloads.settled();
    this.dropBreakpoints();
    [this.program, this.space] = [program, space];
    this.useSymbols(undefined);
    this.warnOfNoDebugInfo(program);
    return program;
  }

  /** Makes a file stand in for the program's symbols, or with `undefined` goes back to the program's own. */
  useSymbols(symbols: Omit<ProgramSymbols, 'replaces'> | undefined): void {
    const { dbg, program } = this;
    // A board cannot say what it runs, so the file that was named last is taken for it.
    const isOnBoard = program && dbg.remote.isBoard && architectureOf(program.elf).name === dbg.space.arch.name;
    if (program && dbg.remote.isBoard && !isOnBoard)
      this.diagnostics.warn(
        `${program.path} is not built for the target's ${dbg.space.arch.name}, so its symbols are not used.`,
      );
    const replaces = dbg.remote.isBoard ? undefined : (dbg.inferiors.at(0)?.space.program?.binary ?? program)?.path;
    const before = dbg.settings.symbolFiles.program;
    dbg.settings.symbolFiles.program = symbols ? { ...symbols, replaces } : isOnBoard ? { binary: program } : undefined;
    if (before || dbg.settings.symbolFiles.program || dbg.inferiors.length === 0) this.symbolFilesChanged();
    else this.applyToFile();
  }

  private applyToFile(): void {
    const { space, program, dbg } = this;
    if (space && program) space.modules = dbg.settings.symbolFiles.apply([new Module(program, 0n, 'program')]);
  }

  symbolFilesChanged(): void {
    const { dbg } = this;
    this.applyToFile();
    if (dbg.inferiors.length === 0) return this.bindBreakpoints();
    // Unlike a library that is unloaded, the memory stays, so its traps must be taken out and not forgotten.
    for (const { space, found, session } of dbg.inferiors) {
      const before = space.modules;
      space.modules = dbg.settings.symbolFiles.apply(found);
      for (const module of before)
        if (!space.modules.includes(module)) session.notify({ kind: 'module-unloaded', module });
      for (const module of space.modules)
        if (!before.includes(module)) session.notify({ kind: 'module-loaded', module });
    }
    for (const thread of dbg.isRunning ? [] : dbg.threads()) thread.place = undefined;
    dbg.symbolsChanged();
    dbg.remote.lookAgain(true);
  }

  bindBreakpoints(): void {
    if (this.space) this.table.bindAll(this.space, undefined);
  }

  dropBreakpoints(): void {
    if (this.space) this.table.drop(this.space);
  }

  warnOfNoDebugInfo(program: Binary): void {
    if (program.debugInfo || attempt(() => program.debugFiles.main()?.supplementLink())) return;
    const advice = 'build it with -g, install its debug package, or set DEBUGINFOD_URLS';
    this.diagnostics.warn(
      `${basename(program.path)} has no debug info, so Lode knows only its symbols; for lines and variables, ${advice}.`,
    );
  }
}
