import { readFileSync, realpathSync, statSync } from 'node:fs';
import { describeSystemError, LodeError } from './errors.ts';
import { decodeTextFile } from './text.ts';

export function isFile(path: string): boolean {
  try {
    return statSync(path, { throwIfNoEntry: false })?.isFile() ?? false;
  } catch {
    return false;
  }
}

/** The path with its symbolic links resolved, or unchanged where it does not exist. */
export function realPath(path: string): string {
  try {
    return realpathSync.native(path);
  } catch {
    return path;
  }
}

/** A text file's contents, however it was saved. */
export function readTextFile(path: string): string {
  try {
    return decodeTextFile(readFileSync(path));
  } catch (error) {
    throw new LodeError(`cannot read ${path}: ${describeSystemError(error)}.`);
  }
}

export function modifiedAt(path: string): number | undefined {
  try {
    return statSync(path).mtimeMs;
  } catch {
    return undefined;
  }
}
