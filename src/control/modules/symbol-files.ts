import { realPath } from '../../support/files.ts';
import type { Binary } from '../../symbols/binary.ts';
import { Module } from '../../symbols/module.ts';

/** A file that stands in for the program's own symbols. */
export interface ProgramSymbols {
  readonly binary: Binary;
  /** Without one, it lies wherever the program does. */
  readonly bias?: bigint;
  /** The path of the program that it is meant for, which after an exec is no longer the one that runs. */
  readonly replaces?: string;
}

/** The files that the user has named for code that no loader reports: a bootloader, a relocated kernel, its modules. */
export class SymbolFiles {
  program: ProgramSymbols | undefined;
  added: readonly Module[] = [];
  libraryFolders: readonly string[] = [];
  private standIn: Module | undefined;

  /** The modules that a target has, as the user has corrected them. One that has not changed is the same object. */
  apply(found: readonly Module[]): Module[] {
    const { program, standIn } = this;
    const own = found.find(({ role }) => role === 'program');
    const isMeant = !own || !program?.replaces || realPath(own.binary.path) === realPath(program.replaces);
    if (!program || !isMeant) return [...found, ...this.added];
    const { binary, bias = own?.bias ?? 0n } = program;
    this.standIn = standIn?.binary === binary && standIn.bias === bias ? standIn : new Module(binary, bias, 'program');
    return [this.standIn, ...found.filter((module) => module !== own), ...this.added];
  }
}
