// Finding things by name. The index maps the hash of a name's last part to the entries that may bear it, from the
// file's own tables where they are sound and otherwise from one skim of the units. A `NamePattern` then compares the
// whole name.
import { readAccelerator } from '../../dwarf/accelerator-tables.ts';
import type { DwarfFile } from '../../dwarf/dwarf-file.ts';
import type { Entry } from '../../dwarf/entry.ts';
import { nameKey, NameKind } from '../../dwarf/skim.ts';
import type { Unit } from '../../dwarf/unit.ts';
import { cached, lazy } from '../../support/cache.ts';
import { cacheLater, cachePath, CacheReader } from '../../support/disk-cache/cache-file.ts';
import { checkInterrupt } from '../../support/interruption/interruption.ts';
import { finish } from '../../support/interruption/long-work.ts';
import { hashName } from '../../support/name-table.ts';
import { NO_PROGRESS, type ProgressSink } from '../../support/progress.ts';
import { SkimmedUnits } from './skimmed-units.ts';

/** Sizes of .debug_info from which the index is worth caching, and takes long enough to be seen. */
const [CACHED_FROM, LONG_FROM] = [2 ** 20, 2 ** 25];

/** From a base name to the entries that may bear it. Callers compare the names in full. */
export class NameIndex {
  private readonly singleUnits = new Map<Unit, SkimmedUnits>();
  private complete: SkimmedUnits | undefined;

  constructor(
    private readonly dwarf: DwarfFile,
    private readonly progress: ProgressSink,
    private readonly title: string,
  ) {}

  private readonly accelerator = lazy(() =>
    this.dwarf.diagnostics.tolerate('Lode builds its own index instead', () => readAccelerator(this.dwarf)),
  );

  private fromCache(path: string | undefined): SkimmedUnits | undefined {
    const cache = CacheReader.open(path);
    const words = new Uint32Array(Math.max((cache?.size ?? 0) >> 2, 0));
    const isSound = words.length > 0 && cache?.read(new Uint8Array(words.buffer), 0, words.byteLength);
    cache?.close();
    return isSound ? SkimmedUnits.deserialise(this.dwarf, words) : undefined;
  }

  /** Pauses after each unit, and can be taken up by whoever next needs the index. */
  private *build(): Generator<void, void> {
    const { dwarf } = this;
    const size = dwarf.infoSize;
    const key = size >= CACHED_FROM ? dwarf.elf.cacheKey : undefined;
    const path = key && cachePath(`${key}-names`);
    this.complete = this.fromCache(path);
    if (this.complete) return;
    const skimmed = new SkimmedUnits();
    const task = (size >= LONG_FROM ? this.progress : NO_PROGRESS)(this.title);
    try {
      for (const unit of dwarf.eachUnit()) {
        skimmed.add(unit);
        task.update(unit.header.end, size);
        yield;
      }
    } finally {
      task.end();
      this.complete = skimmed;
    }
    // Damage is warned of each time.
    const contents = path && skimmed.isSound ? skimmed.serialiser(dwarf) : undefined;
    if (contents) cacheLater(path, contents);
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

  find(kind: NameKind, baseName: string, scopes: readonly string[] = []): Entry[] {
    checkInterrupt();
    const key = nameKey(kind, hashName(baseName));
    const accelerator = this.accelerator();
    if (!accelerator) return this.everything().find(key);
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
    const root = unit.skeleton ?? unit;
    return cached(this.singleUnits, root, () => SkimmedUnits.of([root])).find(nameKey(kind, hashName(baseName)));
  }
}
