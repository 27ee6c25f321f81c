import { basename } from 'node:path';
import { architectureOf } from '../arch/known.ts';
import type { BreakpointTable } from '../control/breakpoints/breakpoint-table.ts';
import { FileType } from '../elf/constants.ts';
import type { Diagnostics } from '../support/diagnostics/diagnostics.ts';
import { attempt, LodeError } from '../support/errors.ts';
import { AddressSpace } from '../symbols/address-space.ts';
import type { BinaryStore } from '../symbols/binary-store.ts';
import type { Binary } from '../symbols/binary.ts';
import { Module } from '../symbols/module.ts';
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
    private readonly hasProcess: () => boolean,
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
    if (!this.hasProcess()) this.bindBreakpoints();
    this.warnOfNoDebugInfo(program);
    return program;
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
