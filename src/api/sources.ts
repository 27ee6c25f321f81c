import type { SourceFile } from '../dwarf/line-header.ts';
import type { Diagnostics } from '../support/diagnostics/diagnostics.ts';
import { LodeError } from '../support/errors.ts';
import { isFile, modifiedAt, readTextFile } from '../support/files.ts';
import { splitLines } from '../support/text.ts';
import { SourcePaths } from '../symbols/files/source-paths.ts';
import type { Module } from '../symbols/module.ts';
import type { Downloads } from './downloads.ts';

export interface SourceText {
  readonly path: string;
  readonly lines: readonly string[];
}

/** Finds and reads the program's source files. */
export class Sources {
  readonly paths = new SourcePaths();
  /** For a front end that colours the lines that were just read. */
  lastRead: SourceText | undefined;

  constructor(
    private readonly downloads: Downloads,
    private readonly diagnostics: Diagnostics,
  ) {}

  /** The file on this machine, downloaded if need be; `undefined` where it cannot be had. */
  async locate(file: SourceFile, module: Module | undefined): Promise<string | undefined> {
    const local = this.paths.local(file, module);
    if (isFile(local)) {
      if (module) this.warnIfNewer(local, module);
      return local;
    }
    return module && this.downloads.fetchSource(module.binary, file);
  }

  warnIfNewer(path: string, { binary, isSystemLibrary }: Module): void {
    // A package manager gives installed files times that mean nothing.
    if (
      isSystemLibrary ||
      /^\/usr\/|\/\.(rustup|cargo)\//.test(path) ||
      !((modifiedAt(path) ?? 0) > (modifiedAt(binary.path) ?? Infinity))
    )
      return;
    this.diagnostics.warn(`${path} is newer than ${binary.path}, so its lines may not match. Build again.`);
  }

  async lines(file: SourceFile, module: Module | undefined): Promise<string[]> {
    const path = await this.locate(file, module);
    if (!path) throw new LodeError(`${file.path}: no such file (see \`set substitute-path\`).`);
    const lines = splitLines(readTextFile(path));
    this.lastRead = { path, lines };
    return lines;
  }
}
