import { basename, dirname, isAbsolute, join, resolve } from 'node:path';
import { At } from '../../dwarf/constants.ts';
import { DwarfFile, type DwarfLinks } from '../../dwarf/dwarf-file.ts';
import type { Unit } from '../../dwarf/unit.ts';
import { bufferSource, openFile } from '../../elf/byte-source.ts';
import { ElfFile } from '../../elf/elf-file.ts';
import { cached, lazy } from '../../support/cache.ts';
import { attempt } from '../../support/errors.ts';
import { isFile, realPath } from '../../support/files.ts';
import { zlib } from '../../support/installation.ts';
import {
  allDirectories,
  buildIdPaths,
  copiesInDirectories,
  followLinks,
  type SearchContext,
  SYSTEM_DEBUG_DIRECTORY,
} from './search-places.ts';

const CHECKSUM_CHUNK_BYTES = 2 ** 24;

export function hasDwarf(elf: ElfFile): boolean {
  return elf.section('.debug_info') !== undefined;
}

function checksumOf({ source }: ElfFile): number {
  const { crc32 } = zlib();
  let checksum = 0;
  for (let at = 0; at < source.size; at += CHECKSUM_CHUNK_BYTES)
    checksum = crc32(source.read(at, CHECKSUM_CHUNK_BYTES), checksum);
  return checksum;
}

function distinct(paths: readonly string[]): string[] {
  return [...new Set(paths.map((path) => resolve(path)))];
}

/** Finds the files that hold one program's debug info: a separate debug file, dwz's file, .dwo and .dwp files. */
export class DebugFiles implements DwarfLinks {
  private readonly opened: ElfFile[] = [];
  private readonly splitFiles = new Map<string, ReadonlyMap<bigint | undefined, Unit>>();
  private readonly splitUnits = new Map<Unit, Unit | undefined>();
  private readonly directory: string;
  /** Whether something was looked for in vain, so that a new place to look is worth another search. */
  isIncomplete = false;

  constructor(
    private readonly program: ElfFile,
    private readonly context: SearchContext,
  ) {
    this.directory = dirname(realPath(program.name));
  }

  private hereAndInContainer(paths: readonly string[]): string[] {
    const { containerRoot } = this.context;
    return [...paths, ...(containerRoot ? paths.map((path) => join(containerRoot, path)) : [])];
  }

  existing(candidates: readonly string[]): string[] {
    return candidates.map((path) => followLinks(this.context, path)).filter(isFile);
  }

  /** The first candidate that `accepts`. Where there is none, `rejected` names one that exists but does not fit. */
  private search(
    candidates: readonly string[],
    accepts: (elf: ElfFile) => boolean,
  ): { found?: ElfFile; rejected?: string } {
    let rejected: string | undefined;
    for (const path of this.existing(candidates)) {
      const elf = this.context.diagnostics.tolerate('that debug file is ignored', () => ElfFile.open(path));
      if (elf && this.context.diagnostics.tolerate('that debug file is ignored', () => accepts(elf))) {
        this.opened.push(elf);
        return { found: elf };
      }
      elf?.close();
      if (elf) rejected ??= path;
    }
    this.isIncomplete = true;
    return { rejected };
  }

  /** The program's folder, as the machine that it ran on knows it. */
  private targetDirectory(): string {
    const { sysroot } = this.context;
    return sysroot && this.directory.startsWith(sysroot) ? this.directory.slice(sysroot.length) : this.directory;
  }

  /** Where a separate debug file would be. */
  candidates(): string[] {
    const { program, context, directory } = this;
    const name = basename(attempt(() => program.debugLink()?.name) ?? '');
    const homes = [directory, ...(context.containerRoot ? [join(context.containerRoot, dirname(program.name))] : [])];
    const folders = [
      ...homes.flatMap((home) => [home, join(home, '.debug')]),
      ...allDirectories(context).map((root) => join(root, this.targetDirectory())),
      ...context.debugDirectories,
    ];
    const linked = name ? folders.map((folder) => join(folder, name)) : [];
    return distinct([...buildIdPaths(context, program.buildId(), 'debuginfo'), ...linked]).filter(
      (path) => path !== realPath(program.name),
    );
  }

  /** The file with the program's DWARF and full symbols: the program itself, or its separate debug file. */
  readonly main = lazy((): ElfFile | undefined => {
    const { program } = this;
    if (hasDwarf(program)) return program;
    const candidates = this.candidates();
    const { found, rejected } = this.search(candidates, (elf) =>
      program.buildId() && elf.buildId()
        ? elf.buildId() === program.buildId()
        : checksumOf(elf) === program.debugLink()?.checksum,
    );
    const copy = found && hasDwarf(found) ? undefined : this.unstrippedCopy();
    if (copy) return copy;
    if (rejected) {
      this.context.diagnostics.warn(
        `the debug file ${rejected} is from another build of ${program.name} and is not used. Searched: ${candidates.join(', ')}.`,
        { rule: 'mismatched-debug-info' },
      );
    }
    return found;
  });

  /** Another file of the same build that still has its debug info. */
  private unstrippedCopy(): ElfFile | undefined {
    const { program, context } = this;
    const buildId = program.buildId();
    if (!buildId) return undefined;
    const roots = [...(context.sysroot ? [context.sysroot] : []), ...allDirectories(context)];
    const candidates = [
      ...buildIdPaths(context, buildId, 'executable'),
      ...roots.map((root) => join(root, this.targetDirectory(), basename(program.name))),
      ...copiesInDirectories(context, buildId),
    ];
    return this.search(candidates, (elf) => elf.buildId() === buildId && hasDwarf(elf)).found;
  }

  /** What dwz's file is called and where it would be; `undefined` where the program needs none. */
  supplementCandidates(): { buildId?: string; path: string; candidates: string[] } | undefined {
    const main = this.main();
    const link = main?.supplementLink();
    if (!main || !link) return undefined;
    const { path, buildId } = link;
    const moved = allDirectories(this.context).flatMap((root) => [
      path.replace(SYSTEM_DEBUG_DIRECTORY, root),
      join(root, basename(path)),
    ]);
    const home = dirname(followLinks(this.context, main.name, realPath));
    const beside = this.hereAndInContainer([resolve(home, path), join(home, basename(path))]);
    return {
      path,
      buildId,
      candidates: distinct([
        ...beside,
        ...moved.filter(isAbsolute),
        ...buildIdPaths(this.context, buildId, 'debuginfo'),
      ]),
    };
  }

  readonly supplement = lazy((): DwarfFile | undefined => {
    const wanted = this.supplementCandidates();
    if (!wanted) return undefined;
    const { found, rejected } = this.search(
      wanted.candidates,
      (elf) => !wanted.buildId || elf.buildId() === wanted.buildId,
    );
    if (found) return new DwarfFile(found, this.context.diagnostics);
    const problem = rejected
      ? `the dwz file ${rejected} is from another build`
      : `cannot find the dwz file ${wanted.path}`;
    this.context.diagnostics.warn(
      `${problem}, so the debug info of ${this.program.name} is not used. Searched: ${wanted.candidates.join(', ')}.`,
      { rule: rejected ? 'mismatched-debug-info' : 'missing-dwz' },
    );
    return undefined;
  });

  splitUnit(skeleton: Unit): Unit | undefined {
    return cached(this.splitUnits, skeleton, () => {
      const name = skeleton.splitName ?? '';
      const candidates = this.hereAndInContainer([
        ...this.packagePaths(),
        ...this.splitPaths(name, skeleton.root.string(At.CompDir) ?? ''),
      ]);
      for (const path of candidates) {
        const unit = this.unitsOfSplitFile(path).get(skeleton.splitId);
        if (unit) return unit;
      }
      this.isIncomplete = true;
      const stale = candidates.find((path) => this.unitsOfSplitFile(path).size > 0);
      const problem = stale
        ? `${stale} is from another build than ${this.program.name}, which needs ${name}`
        : `cannot find ${name}, which ${this.program.name} needs`;
      // A tree that lost one .dwo has usually lost them all, and one warning says it.
      this.context.diagnostics.warn(
        `${problem}; code without its .dwo has lines but no variables. Searched: ${candidates.join(', ')}.`,
        {
          rule: stale ? 'mismatched-debug-info' : 'missing-dwo',
          topic: `split DWARF of ${this.program.name} ${this.context.debugDirectories.join()}`,
        },
      );
      return undefined;
    });
  }

  private readonly packagePaths = lazy((): string[] => {
    const names = [this.program.name, realPath(this.program.name), this.main()?.name ?? this.program.name].map(
      (path) => `${path}.dwp`,
    );
    return distinct([
      ...names,
      ...this.context.debugDirectories.map((directory) => join(directory, basename(names[0]))),
    ]);
  });

  /** Where the compiler wrote the file, then every tail of that path under each place that the tree may have moved to. */
  private splitPaths(name: string, buildDirectory: string): string[] {
    const written = resolve(buildDirectory, name);
    const parts = written.split('/').filter(Boolean);
    const tails = parts.map((_, index) => parts.slice(-1 - index).join('/')).slice(0, 4);
    const roots = [this.directory, dirname(this.directory), ...this.context.debugDirectories];
    return distinct([written, ...roots.flatMap((root) => [name, ...tails].map((tail) => resolve(root, tail)))]);
  }

  private unitsOfSplitFile(path: string): ReadonlyMap<bigint | undefined, Unit> {
    const read = (): Map<bigint | undefined, Unit> => {
      let source = openFile(path);
      if (!path.endsWith('.dwp')) {
        // A program can have more .dwo files than a process may keep open.
        const bytes = source.read(0, source.size);
        source.close();
        source = bufferSource(bytes, path);
      }
      const elf = new ElfFile(source);
      this.opened.push(elf);
      const units = new DwarfFile(elf, this.context.diagnostics).infoUnits().filter((unit) => unit.holdsCode);
      return new Map(units.map((unit) => [unit.splitId, unit]));
    };
    return cached(
      this.splitFiles,
      path,
      () => (isFile(path) ? this.context.diagnostics.tolerate('that file is ignored', read) : undefined) ?? new Map(),
    );
  }

  close(): void {
    for (const elf of this.opened) elf.close();
  }
}
