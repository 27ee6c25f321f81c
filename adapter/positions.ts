import { basename, dirname } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import type { DebugProtocol } from '@vscode/debugprotocol';
import { escapeControls, realPath } from '../src/api/front-end.ts';

/** Translates lines, columns and paths between Lode's conventions and the client's. */
export class Positions {
  private lineShift = 0;
  private columnShift = 0;
  private usesUris = false;
  /** How the client spells the files and folders that it has named, by their real paths. */
  private readonly spellings = new Map<string, string>();
  private readonly respelt = new Map<string, string>();

  configure({ linesStartAt1, columnsStartAt1, pathFormat }: DebugProtocol.InitializeRequestArguments): void {
    this.lineShift = linesStartAt1 === false ? -1 : 0;
    this.columnShift = columnsStartAt1 === false ? -1 : 0;
    this.usesUris = pathFormat === 'uri';
  }

  toClientLine(line: number): number {
    return Math.max(line + this.lineShift, 0);
  }

  fromClientLine(line: number): number {
    return line - this.lineShift;
  }

  /** DWARF's column 0 means the whole line. */
  toClientColumn(column: number): number {
    return Math.max(column, 1) + this.columnShift;
  }

  fromClientColumn(column: number): number {
    return column - this.columnShift;
  }

  noteSpelling(path: string): void {
    this.spellings.set(realPath(path), path);
    this.respelt.clear();
  }

  /** An editor takes two spellings of one file for two files. */
  private respell(path: string): string {
    const real = realPath(path);
    for (let prefix = real; prefix !== dirname(prefix); prefix = dirname(prefix)) {
      const spelling = this.spellings.get(prefix);
      if (spelling) return spelling + real.slice(prefix.length);
    }
    return path;
  }

  toClientSource(found: string): DebugProtocol.Source {
    const path = this.respelt.get(found) ?? this.respell(found);
    this.respelt.set(found, path);
    return { name: escapeControls(basename(path)), path: this.usesUris ? pathToFileURL(path).href : path };
  }

  fromClientPath(given: string): string {
    const path = given.startsWith('file:') ? fileURLToPath(given) : given;
    this.noteSpelling(path);
    return path;
  }
}
