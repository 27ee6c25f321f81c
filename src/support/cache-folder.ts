import { mkdirSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { dirname, join } from 'node:path';

/** Where Lode keeps what it can fetch or work out again; `undefined` where `LODE_CACHE=off`. */
export function cacheFolder(kind: string): string | undefined {
  const { LODE_CACHE, XDG_CACHE_HOME } = process.env;
  return LODE_CACHE === 'off' ? undefined : join(XDG_CACHE_HOME || join(homedir(), '.cache'), 'lode', kind);
}

/** Another Lode sees the whole file or none of it. Failing to write is no error, and the result says whether it did. */
export function writeAtomically(path: string, write: Uint8Array | ((partial: string) => void)): boolean {
  const partial = `${path}.${process.pid}.partial`;
  try {
    mkdirSync(dirname(path), { recursive: true, mode: 0o700 });
    if (typeof write === 'function') write(partial);
    else writeFileSync(partial, write);
    renameSync(partial, path);
    return true;
  } catch {
    try {
      rmSync(partial, { force: true });
    } catch {
      // The folder cannot be written at all.
    }
    return false;
  }
}
