import { readAccelerator } from '../dwarf/accelerator-tables.ts';
import type { DwarfFile } from '../dwarf/dwarf-file.ts';
import type { Entry } from '../dwarf/entry.ts';
import { NameKind, skimUnit } from '../dwarf/skim.ts';
import type { Unit } from '../dwarf/unit.ts';
import { cached, lazy } from '../support/cache.ts';
import { hashName, NameTable } from '../support/name-table.ts';
import { partitionPoint } from '../support/ranges.ts';

function keyOf(kind: NameKind, hash: number): number {
  return (hash + kind) >>> 0;
}

/** The names of some units, and of those they import. Each unit is skimmed once, however often it is imported. */
class SkimmedUnits {
  private readonly table = new NameTable();
  private readonly offsets: number[] = [];
  private readonly units: Unit[] = [];
  /** Where each unit's rows start. */
  private readonly firstRows: number[] = [];

  constructor(roots: readonly Unit[]) {
    const pending = new Set(roots);
    for (const root of pending) {
      root.file.diagnostics.tolerate("that unit's names cannot all be looked up", () => {
        const unit = root.full;
        if (unit !== root) for (const typeUnit of unit.file.typeUnits().values()) pending.add(typeUnit);
        this.units.push(unit);
        this.firstRows.push(this.offsets.length);
        skimUnit(unit, {
          name: (kind, hash, offset) => this.table.add(keyOf(kind, hash), this.offsets.push(offset) - 1),
          importedUnit: (imported) => pending.add(imported),
        });
      });
    }
  }

  find(key: number): Entry[] {
    const { firstRows } = this;
    return this.table
      .rows(key)
      .map((row) =>
        this.units[partitionPoint(firstRows.length, (index) => firstRows[index] > row) - 1].entryAt(this.offsets[row]),
      );
  }
}

/** From a base name to the entries that may bear it. Callers compare the names in full. */
export class NameIndex {
  private readonly singleUnits = new Map<Unit, SkimmedUnits>();

  constructor(private readonly dwarf: DwarfFile) {}

  private readonly accelerator = lazy(() =>
    this.dwarf.diagnostics.tolerate('Lode builds its own index instead', () => readAccelerator(this.dwarf)),
  );

  private readonly everything = lazy(() => new SkimmedUnits(this.dwarf.units()));

  /** A program can be linked from objects with and without an index. */
  private readonly unlisted = lazy(() => {
    const listed = new Set(this.accelerator()?.units);
    return new SkimmedUnits(this.dwarf.units().filter((unit) => !listed.has(unit)));
  });

  get usesAccelerator(): boolean {
    return this.accelerator() !== undefined;
  }

  find(kind: NameKind, baseName: string): Entry[] {
    const hash = hashName(baseName);
    const key = keyOf(kind, hash);
    const accelerator = this.accelerator();
    if (!accelerator) return this.everything().find(key);
    const listed = accelerator.names
      .rows(hash)
      .flatMap((position) => this.findIn(accelerator.units[position], kind, baseName));
    const found = [...new Set([...listed, ...this.unlisted().find(key)])];
    // Producers agree on listing functions, but not on enumerators, constants and local types.
    return found.length > 0 || kind === NameKind.Function ? found : this.everything().find(key);
  }

  /** Searches one unit and its imports, which spares indexing the whole file for a name near at hand. */
  findIn(unit: Unit, kind: NameKind, baseName: string): Entry[] {
    const root = unit.skeleton ?? unit;
    return cached(this.singleUnits, root, () => new SkimmedUnits([root])).find(keyOf(kind, hashName(baseName)));
  }
}
