import { SegmentFlag } from '../elf/constants.ts';
import type { Segment } from '../elf/headers.ts';
import type { AddressRange } from '../support/ranges.ts';

export interface MemoryArea extends AddressRange {
  /** As in `r-xp`. */
  readonly permissions: string;
  readonly offset: bigint;
  readonly name: string;
}

/** What the operating system knows of a process beyond its memory. Each gives `undefined` where that is not known. */
export interface SystemFacts {
  readonly folder?: ProcessFolder;
  memoryAreas(): readonly MemoryArea[] | undefined;
  /** How far the main thread's stack may grow. */
  stackLimit?(): number | undefined;
  /** What a file descriptor is open on: a path, or a name such as `pipe:[7]`. */
  openFile?(descriptor: number): string | undefined;
  fileSize?(path: string): number | undefined;
}

/** A process's folder in /proc, on whichever machine it runs. */
export interface ProcessFolder extends Pick<SystemFacts, 'fileSize'> {
  read(name: string): string | undefined;
  readLink(name: string): string | undefined;
}

export function parseMemoryAreas(maps: string): MemoryArea[] {
  return [...maps.matchAll(/^([\da-f]+)-([\da-f]+) (\S+) ([\da-f]+) \S+ \d+ *(.*)$/gm)].map(
    ([, start, end, permissions, offset, name]) => ({
      start: BigInt(`0x${start}`),
      end: BigInt(`0x${end}`),
      permissions,
      offset: BigInt(`0x${offset}`),
      name,
    }),
  );
}

/** A core has a segment for each area, and lists the files among them apart. */
export function segmentAreas(
  segments: readonly Segment[],
  files: readonly { readonly start: bigint; readonly offset: bigint; readonly path: string }[],
): MemoryArea[] {
  const byStart = new Map(files.map((file) => [file.start, file]));
  return segments.map(({ address, memorySize, flags }) => ({
    start: address,
    end: address + memorySize,
    permissions: `${flags & SegmentFlag.Read ? 'r' : '-'}${flags & SegmentFlag.Write ? 'w' : '-'}${flags & SegmentFlag.Execute ? 'x' : '-'}`,
    offset: byStart.get(address)?.offset ?? 0n,
    name: byStart.get(address)?.path ?? '',
  }));
}

export function factsFrom(folder: ProcessFolder): SystemFacts {
  return {
    folder,
    memoryAreas() {
      const areas = parseMemoryAreas(folder.read('maps') ?? '');
      return areas.length > 0 ? areas : undefined;
    },
    stackLimit: () => Number(/^Max stack size +(\d+)/m.exec(folder.read('limits') ?? '')?.[1]) || undefined,
    openFile: (descriptor) => folder.readLink(`fd/${descriptor}`),
    fileSize: (path) => folder.fileSize?.(path),
  };
}
