// Where a stub's process has its program and libraries, and how their files are had.
import { join } from 'node:path';
import { readWord } from '../../arch/architecture.ts';
import { bufferSource, type ByteSource } from '../../elf/byte-source.ts';
import { ElfFile } from '../../elf/elf-file.ts';
import { lazy } from '../../support/cache.ts';
import { cacheFolder, writeAtomically } from '../../support/disk-cache/cache-folder.ts';
import { attempt, LodeError } from '../../support/errors.ts';
import { readTerminated } from '../../support/memory.ts';
import type { Module } from '../../symbols/module.ts';
import type { LoadedLibrary, Target } from '../../target/target.ts';

/** The words of `struct link_map` and `struct r_debug` that <link.h> makes public. */
const [BIAS_WORD, NAME_WORD, NEXT_WORD, FIRST_MAP_WORD] = [0, 1, 3, 1];
const MAX_LIBRARIES = 100_000;
const MAX_PATH_BYTES = 4096;
/** Holds a file's header, program headers and build id. */
export const HEAD_BYTES = 1024;

/** The loader's own list, for a stub that gives none. */
export function readLinkMap({ arch, memory }: Target, loader: Module): LoadedLibrary[] {
  const word = (address: bigint, index: number): bigint =>
    readWord(arch, memory, address + BigInt(index * arch.wordSize));
  const libraries: LoadedLibrary[] = [];
  const debug = loader.binary.ownSymbols().named('_r_debug').at(0);
  attempt(() => {
    const seen = new Set<bigint>();
    for (
      let map = debug ? word(loader.relocate(debug.address), FIRST_MAP_WORD) : 0n;
      map !== 0n && !seen.has(map) && seen.size < MAX_LIBRARIES;
      map = word(map, NEXT_WORD)
    ) {
      seen.add(map);
      libraries.push({
        path: readTerminated(memory, word(map, NAME_WORD), MAX_PATH_BYTES).toString(),
        bias: word(map, BIAS_WORD),
      });
    }
  });
  return libraries;
}

/** The name comes from the build id alone, so nothing that a stub says can lead outside the cache. */
export function fetchedPath(buildId: string | undefined): string | undefined {
  const folder = cacheFolder('remote');
  return folder && buildId && /^[\da-f]{8,128}$/.test(buildId) ? join(folder, buildId) : undefined;
}

/** A stub's file. Its start is read at once, and the rest when it is first needed, which also puts it in the cache. */
export function fetchedSource(remote: ByteSource): { source: ByteSource; buildId: string | undefined } {
  const head = remote.read(0, HEAD_BYTES);
  const buildId = attempt(() => new ElfFile(bufferSource(head, remote.name)).buildId());
  const whole = lazy(() => {
    const bytes = remote.read(0, remote.size);
    if (!bytes.subarray(0, head.length).equals(head)) throw new LodeError(`${remote.name} has changed on the target`);
    const path = fetchedPath(buildId);
    if (path) writeAtomically(path, bytes);
    return bytes;
  });
  return {
    buildId,
    source: {
      ...remote,
      read: (offset, size) => (offset + size <= head.length ? head : whole()).subarray(offset, offset + size),
    },
  };
}
