import { type Dirent, readdirSync, readFileSync, realpathSync, statSync, writeFileSync, readSync } from 'node:fs';
import { homedir } from 'node:os';
import { isAbsolute, join } from 'node:path';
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

export function writeTextFile(path: string, text: string): void {
  try {
    writeFileSync(path, text);
  } catch (error) {
    throw new LodeError(`cannot write ${path}: ${describeSystemError(error)}.`);
  }
}

/** A container's user may have neither `HOME` nor an entry in /etc/passwd. Nothing is then found, or can be saved. */
export function homeFolder(): string {
  return quietly(homedir) ?? '/nonexistent';
}

const USER_FOLDERS = { config: ['XDG_CONFIG_HOME', '.config'], state: ['XDG_STATE_HOME', '.local/state'] };

/** Lode's own folder of that kind. The XDG specification has a relative path ignored, which would lead into the working folder. */
export function userFolder(kind: keyof typeof USER_FOLDERS): string {
  const [variable, inHome] = USER_FOLDERS[kind];
  const given = process.env[variable];
  return join(given && isAbsolute(given) ? given : join(homeFolder(), inHome), 'lode');
}

export function isFolder(path: string): boolean {
  return quietly(() => statSync(path, { throwIfNoEntry: false }))?.isDirectory() ?? false;
}

const MAX_READ_BYTES = 2 ** 30;

/** Fills `bytes` from a place in a file, and returns how many there were. */
export function readFully(descriptor: number, bytes: Uint8Array, position: number): number {
  let filled = 0;
  for (let count = 1; count > 0 && filled < bytes.length; filled += count) {
    const part = bytes.subarray(filled, filled + MAX_READ_BYTES);
    count = readSync(descriptor, part, 0, part.length, position + filled);
  }
  return filled;
}
