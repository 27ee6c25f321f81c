import { readFileSync } from 'node:fs';
import type { SourceFile } from '../dwarf/line-header.ts';
import { describeSystemError, LodeError } from '../support/errors.ts';
import { isFile } from '../support/files.ts';
import { decodeTextFile, splitLines } from '../support/text.ts';
import type { Module } from '../symbols/module.ts';
import { SourcePaths } from '../symbols/source-paths.ts';
import type { Downloads } from './downloads.ts';

/** Finds and reads the program's source files. */
export class Sources {
  readonly paths = new SourcePaths();

  constructor(private readonly downloads: Downloads) {}

  /** The file on this machine, downloaded if need be; `undefined` where it cannot be had. */
  async locate(file: SourceFile, module: Module | undefined): Promise<string | undefined> {
    const local = this.paths.local(file);
    if (isFile(local)) return local;
    const downloaded = module && (await this.downloads.fetchSource(module.binary, file));
    return downloaded && isFile(downloaded) ? downloaded : undefined;
  }

  async lines(file: SourceFile, module: Module | undefined): Promise<string[]> {
    const path = await this.locate(file, module);
    if (!path) throw new LodeError(`${file.path}: no such file (see \`set substitute-path\`).`);
    try {
      return splitLines(decodeTextFile(readFileSync(path)));
    } catch (error) {
      throw new LodeError(`${path}: ${describeSystemError(error)}.`);
    }
  }
}
