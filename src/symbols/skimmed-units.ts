import type { DwarfFile } from '../dwarf/dwarf-file.ts';
import type { Entry } from '../dwarf/entry.ts';
import { skimUnit } from '../dwarf/skim.ts';
import type { Unit } from '../dwarf/unit.ts';
import { NameTable } from '../support/name-table.ts';
import { partitionPoint } from '../support/ranges.ts';

/** The numbers that a file's own units and its dwz file's have in the cache. */
function numberedUnits(dwarf: DwarfFile): Unit[] {
  return [...dwarf.units(), ...(dwarf.links.supplement()?.units() ?? [])];
}

/** The names of some units, and of those they import. Each unit is skimmed once, however often it is imported. */
export class SkimmedUnits {
  /** Whether every unit could be read to its end. */
  isSound = true;
  private readonly seen = new Set<Unit>();
  private readonly splitFiles = new Set<DwarfFile>();

  constructor(
    /** Gives offsets of entries. */
    private readonly table = new NameTable(),
    private readonly units: Unit[] = [],
    /** Where each unit's rows start. */
    private readonly firstRows: number[] = [],
  ) {}

  static of(roots: Iterable<Unit>): SkimmedUnits {
    const skimmed = new SkimmedUnits();
    for (const root of roots) skimmed.add(root);
    return skimmed;
  }

  add(first: Unit): void {
    for (const pending = [first]; pending.length > 0;) {
      const root = pending.pop()!;
      if (this.seen.has(root)) continue;
      this.seen.add(root);
      const imports = root.file.diagnostics.tolerate("that unit's names cannot all be looked up", () => {
        const unit = root.full;
        this.units.push(unit);
        this.firstRows.push(this.table.size);
        // The units of a package share its type units, which the first of them brings in.
        const isNewFile = unit !== root && !this.splitFiles.has(unit.file);
        this.splitFiles.add(unit.file);
        return [...skimUnit(unit, this.table), ...(isNewFile ? unit.file.typeUnits().values() : [])];
      });
      this.isSound &&= imports !== undefined;
      for (const unit of imports?.reverse() ?? []) pending.push(unit);
    }
  }

  find(key: number): Entry[] {
    const { firstRows, table, units } = this;
    return table
      .rows(key)
      .map((row) =>
        units[partitionPoint(firstRows.length, (index) => firstRows[index] > row) - 1].entryAt(table.valueAt(row)),
      );
  }

  /** Gives `undefined` where units are in .dwo files, which can change or go while the program stays the same. */
  serialiser(dwarf: DwarfFile): (() => Uint8Array) | undefined {
    if (this.units.some((unit) => unit.skeleton ?? unit.splitName)) return undefined;
    const numbers = new Map(numberedUnits(dwarf).map((unit, number) => [unit, number]));
    const head = Uint32Array.from([
      this.units.length,
      ...this.units.map((unit) => numbers.get(unit)!),
      ...this.firstRows,
    ]);
    return () =>
      Buffer.concat(
        [head, ...this.table.columns()].map(({ buffer, byteLength }) => new Uint8Array(buffer, 0, byteLength)),
      );
  }

  static deserialise(dwarf: DwarfFile, words: Uint32Array): SkimmedUnits {
    const all = numberedUnits(dwarf);
    const [count] = words;
    const rows = words.subarray(1 + 2 * count);
    const size = rows.length / 2;
    const units = Array.from(words.subarray(1, 1 + count), (number) => all[number]);
    return new SkimmedUnits(new NameTable(rows.subarray(0, size), rows.subarray(size), size), units, [
      ...words.subarray(1 + count, 1 + 2 * count),
    ]);
  }
}
