import { type Dirent, readdirSync, readFileSync, realpathSync, statSync } from 'node:fs';
import { describeSystemError, LodeError, quietly } from './errors.ts';
import { decodeTextFile } from './text.ts';

export function isFile(path: string): boolean {
  return quietly(() => statSync(path, { throwIfNoEntry: false }))?.isFile() ?? false;
}

/** The path with its symbolic links resolved, or unchanged where it does not exist. */
export function realPath(path: string): string {
  return quietly(() => realpathSync.native(path)) ?? path;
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
  return quietly(() => statSync(path))?.mtimeMs;
}

/** A folder that cannot be read has none. */
export function entriesOf(folder: string): Dirent[] {
  return quietly(() => readdirSync(folder, { withFileTypes: true })) ?? [];
}
