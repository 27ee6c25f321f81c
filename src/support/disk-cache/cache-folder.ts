import { mkdirSync, readdirSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { dirname, isAbsolute, join } from 'node:path';
import { quietly } from '../errors.ts';

const DEFAULT_LIMIT_MB = 2048;
/** A partial file as old as this was left by a Lode that died. */
const ABANDONED_AFTER_MS = 3_600_000;

/** Where Lode keeps what it can fetch or work out again; `undefined` where `LODE_CACHE=off`. */
export function cacheFolder(kind: string): string | undefined {
  const { LODE_CACHE, XDG_CACHE_HOME = '' } = process.env;
  if (LODE_CACHE === 'off') return undefined;
  return quietly(() => join(isAbsolute(XDG_CACHE_HOME) ? XDG_CACHE_HOME : join(homedir(), '.cache'), 'lode', kind));
}

export function partialPath(path: string): string {
  return `${path}.${process.pid}.partial`;
}

/** Removes the files that were longest unused, until the folder is within its limit. */
export function trimCache(folder: string): void {
  let room = (Number(process.env.LODE_CACHE_MB) || DEFAULT_LIMIT_MB) * 2 ** 20;
  const files = (quietly(() => readdirSync(folder)) ?? []).flatMap((name) => {
    const stats = quietly(() => statSync(join(folder, name)));
    return stats ? [{ name, size: stats.size, age: Date.now() - stats.mtimeMs }] : [];
  });
  for (const { name, size, age } of files.sort((a, b) => a.age - b.age)) {
    if (name.endsWith('.partial') ? age > ABANDONED_AFTER_MS : size > room) quietly(() => rmSync(join(folder, name)));
    else if (!name.endsWith('.partial')) room -= size;
  }
}

/** Another Lode sees the whole file or none of it. */
export function writeAtomically(path: string, ...parts: Uint8Array[]): void {
  quietly(() => {
    mkdirSync(dirname(path), { recursive: true, mode: 0o700 });
    for (const [index, part] of parts.entries())
      writeFileSync(partialPath(path), part, { flag: index === 0 ? 'w' : 'a' });
    renameSync(partialPath(path), path);
  });
  quietly(() => rmSync(partialPath(path), { force: true }));
  trimCache(dirname(path));
}
