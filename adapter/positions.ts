import { basename } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import type { DebugProtocol } from '@vscode/debugprotocol';

/** Translates lines, columns and paths between Lode's conventions and the client's. */
export class Positions {
  private lineShift = 0;
  private columnShift = 0;
  private usesUris = false;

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

  toClientSource(path: string): DebugProtocol.Source {
    return { name: basename(path), path: this.usesUris ? pathToFileURL(path).href : path };
  }

  fromClientPath(path: string): string {
    return path.startsWith('file:') ? fileURLToPath(path) : path;
  }
}
