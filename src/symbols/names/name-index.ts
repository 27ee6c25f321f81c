// Finding things by name. The index maps the hash of a name's last part to the entries that may bear it, from the
// file's own tables where they are sound and otherwise from one skim of the units. A `NamePattern` then compares the
// whole name. Many sessions need only a name or two, so the first few are searched for, with no index.
import { readAccelerator } from '../../dwarf/accelerator-tables.ts';
import type { DwarfFile } from '../../dwarf/dwarf-file.ts';
import type { Entry } from '../../dwarf/entry.ts';
import { searchUnits } from '../../dwarf/name-search.ts';
import { nameKey, NameKind } from '../../dwarf/skim.ts';
import type { Unit } from '../../dwarf/unit.ts';
import { cached, lazy } from '../../support/cache.ts';
import { cacheLater, cachePath, CacheReader } from '../../support/disk-cache/cache-file.ts';
import { checkInterrupt, uninterrupted } from '../../support/interruption/interruption.ts';
import { finish, resumable } from '../../support/interruption/long-work.ts';
import { hashName } from '../../support/name-table.ts';
import { NO_PROGRESS, type ProgressSink } from '../../support/progress.ts';
import { NO_HELP, startHelp } from '../workers/unit-workers.ts';
import { SkimmedUnits } from './skimmed-units.ts';

/** Sizes of .debug_info from which the index is worth caching or avoiding, and takes long enough to be seen. */
const [CACHED_FROM, LONG_FROM] = [2 ** 20, 2 ** 25];

/** The size that takes about a second to index, which is as long as Lode may linger. */
const BUILT_LATER_UP_TO = 2 ** 29;
const MAX_SEARCHES = 3;
/** Few programs have more names than this makes room for. */
const BYTES_PER_NAME = 32;

/** From a base name to the entries that may bear it. Callers compare the names in full. */
export class NameIndex {
  private readonly singleUnits = new Map<Unit, SkimmedUnits>();
  private readonly searches = new Map<string, () => Unit[] | undefined>();
  private isBegun = false;
  private complete: SkimmedUnits | undefined;

  constructor(
    private readonly dwarf: DwarfFile,
    private progress: ProgressSink,
    private readonly title: string,
  ) {}

  private readonly accelerator = lazy(() =>
    this.dwarf.diagnostics.tolerate('Lode builds its own index instead', () => readAccelerator(this.dwarf)),
  );

  private readonly cachePath = lazy(() => {
    const key = this.dwarf.infoSize >= CACHED_FROM ? this.dwarf.elf.cacheKey : undefined;
    return key && cachePath(`${key}-names`);
  });

  private readonly fromCache = lazy((): SkimmedUnits | undefined => {
    const cache = CacheReader.open(this.cachePath());
    const bytes = new Uint8Array(new SharedArrayBuffer(Math.max(cache?.size ?? 0, 0)));
    const isSound = bytes.length > 0 && cache?.read(bytes, 0, bytes.length);
    cache?.close();
    return isSound ? SkimmedUnits.deserialise(this.dwarf, bytes.buffer) : undefined;
  });

  /** Pauses after each unit, and can be taken up by whoever next needs the index. */
  private *build(): Generator<void, void> {
    const { dwarf } = this;
    const size = dwarf.infoSize;
    this.isBegun = true;
    this.complete = this.fromCache();
    if (this.complete) return;
    const skimmed = new SkimmedUnits();
    skimmed.table.reserve(Math.ceil(size / BYTES_PER_NAME));
    const task = (size >= LONG_FROM ? this.progress : NO_PROGRESS)(this.title);
    // One thread skims about as quickly as another inflates.
    const help = dwarf.isArriving ? NO_HELP : startHelp(dwarf, { kind: 'names' }, size, () => dwarf.infoUnits());
    try {
      for (const unit of dwarf.eachUnit()) {
        skimmed.add(unit, help.resultOf);
        task.update(unit.header.end, size);
        yield;
      }
    } finally {
      help.stop();
      task.end();
      this.complete = skimmed;
    }
    this.keep();
  }

  /** Caches the index once the user has had the answer, and builds it then if nothing has needed it. */
  private keep(): void {
    cacheLater(this.cachePath(), () => {
      this.progress = NO_PROGRESS;
      const all = uninterrupted(() => this.everything());
      // Damage is warned of each time.
      return all.isSound ? all.serialise(this.dwarf) : undefined;
    });
  }

  private readonly steps = lazy(() => this.build());

  private everything(): SkimmedUnits {
    finish(this.steps());
    return this.complete!;
  }

  /** Builds a large index ahead of need, a slice at a time, for a front end that must go on answering. */
  async prepare(isCancelled: () => boolean): Promise<void> {
    if (this.dwarf.infoSize < LONG_FROM || this.usesAccelerator) return;
    while (!isCancelled() && !this.steps().next().done) await new Promise(setImmediate);
  }

  /** A program can be linked from objects with and without an index. */
  private readonly unlisted = lazy(() => {
    const listed = new Set(this.accelerator()?.units);
    return SkimmedUnits.of(this.dwarf.units().filter((unit) => !listed.has(unit)));
  });

  get usesAccelerator(): boolean {
    return this.accelerator() !== undefined;
  }

  /** The units that may have a name, while a search is quicker than the index. */
  private search(baseName: string): Unit[] | undefined {
    const { dwarf, searches } = this;
    if (this.isBegun || (searches.size === MAX_SEARCHES && !searches.has(baseName))) return undefined;
    const size = dwarf.infoSize;
    if (size < CACHED_FROM || this.fromCache()) return undefined;
    // The next session would have to fetch every page again to search them, so an index is still worth keeping.
    if (dwarf.isCompressed && this.cachePath()) {
      if (size > BUILT_LATER_UP_TO) return undefined;
      this.keep();
    }
    const skimWhileWaiting = (unit: Unit): unknown => dwarf.isArriving && this.namesIn(unit);
    return cached(searches, baseName, () => resumable(searchUnits(dwarf, baseName, skimWhileWaiting)))();
  }

  find(kind: NameKind, baseName: string, scopes: readonly string[] = []): Entry[] {
    checkInterrupt();
    const key = nameKey(kind, hashName(baseName));
    const accelerator = this.accelerator();
    if (!accelerator) {
      const found = this.search(baseName)?.flatMap((unit) => this.findIn(unit, kind, baseName));
      return found ? [...new Set(found)] : this.everything().find(key);
    }
    const listed = accelerator
      .unitsNaming(baseName, kind === NameKind.Type, scopes)
      .flatMap((unit) => this.findIn(unit, kind, baseName));
    const found = [...new Set([...listed, ...this.unlisted().find(key)])];
    // Producers agree on listing functions, but not on enumerators, constants and local types.
    return found.length > 0 || (kind === NameKind.Function && !accelerator.omitsFunctions)
      ? found
      : this.everything().find(key);
  }

  /** Searches one unit and its imports, which spares indexing the whole file for a name near at hand. */
  findIn(unit: Unit, kind: NameKind, baseName: string): Entry[] {
    return this.namesIn(unit).find(nameKey(kind, hashName(baseName)));
  }

  private namesIn(unit: Unit): SkimmedUnits {
    const root = unit.skeleton ?? unit;
    return cached(this.singleUnits, root, () => SkimmedUnits.of([root]));
  }
}
