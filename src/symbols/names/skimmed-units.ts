import type { DwarfFile } from '../../dwarf/dwarf-file.ts';
import type { Entry } from '../../dwarf/entry.ts';
import { skimUnit } from '../../dwarf/skim.ts';
import type { Unit } from '../../dwarf/unit.ts';
import { NameTable } from '../../support/name-table.ts';
import { partitionPoint } from '../../support/ranges.ts';

/** Marks a unit of the dwz file among the offsets in the cache. */
const IN_SUPPLEMENT = 2 ** 31;

/** The names of some units, and of those they import. Each unit is skimmed once, however often it is imported. */
export class SkimmedUnits {
  /** Whether every unit could be read to its end. */
  isSound = true;
  private readonly seen = new Set<Unit>();
  private readonly splitFiles = new Set<DwarfFile>();

  constructor(
    /** Gives offsets of entries. */
    private readonly table = new NameTable(),
    private readonly units: (() => Unit | undefined)[] = [],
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
        this.units.push(() => unit);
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
      .flatMap(
        (row) =>
          units[partitionPoint(firstRows.length, (index) => firstRows[index] > row) - 1]()?.entryAt(
            table.valueAt(row),
          ) ?? [],
      );
  }

  /** Gives `undefined` unless an offset finds every unit again. A .dwo file can also change while its program does not. */
  serialiser(dwarf: DwarfFile): (() => Uint8Array) | undefined {
    const units = this.units.map((unit) => unit()!);
    if (units.some((unit) => unit.skeleton ?? unit.splitName ?? unit.file.unitStartingAt(unit.header.offset) !== unit))
      return undefined;
    const head = Uint32Array.from([
      units.length,
      ...units.map(({ file, header }) => header.offset + (file === dwarf ? 0 : IN_SUPPLEMENT)),
      ...this.firstRows,
    ]);
    return () =>
      Buffer.concat(
        [head, ...this.table.columns()].map(({ buffer, byteLength }) => new Uint8Array(buffer, 0, byteLength)),
      );
  }

  static deserialise(dwarf: DwarfFile, words: Uint32Array): SkimmedUnits {
    const [count] = words;
    const rows = words.subarray(1 + 2 * count);
    const size = rows.length / 2;
    const units = Array.from(
      words.subarray(1, 1 + count),
      (offset) => () =>
        (offset < IN_SUPPLEMENT ? dwarf : dwarf.links.supplement())?.unitStartingAt(offset % IN_SUPPLEMENT),
    );
    return new SkimmedUnits(new NameTable(rows.subarray(0, size), rows.subarray(size), size), units, [
      ...words.subarray(1 + count, 1 + 2 * count),
    ]);
  }
}
