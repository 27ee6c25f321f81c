import { At, Tag } from '../../dwarf/constants.ts';
import type { DwarfFile } from '../../dwarf/dwarf-file.ts';
import type { Entry } from '../../dwarf/entry.ts';
import { IMPORTS, skimUnit } from '../../dwarf/skim.ts';
import type { Unit } from '../../dwarf/unit.ts';
import { NameTable } from '../../support/name-table.ts';
import { partitionPoint } from '../../support/ranges.ts';

/** The names of some units, and of those they import. Each unit is skimmed once, however often it is imported. */
export class SkimmedUnits {
  /** Whether every unit could be read to its end. */
  isSound = true;
  private hasSkeletons = false;
  private readonly seen = new Set<Unit>();
  private readonly splitFiles = new Set<DwarfFile>();

  constructor(
    /** Gives offsets of entries from their unit's start. */
    readonly table = new NameTable(),
    private readonly units: (() => Unit | undefined)[] = [],
    /** Where each unit's rows start. */
    private readonly firstRows: number[] = [],
  ) {}

  static of(roots: Iterable<Unit>): SkimmedUnits {
    const skimmed = new SkimmedUnits();
    for (const root of roots) skimmed.add(root);
    return skimmed;
  }

  /** `rowsOf` gives what a worker has made of a unit: its keys, and then its offsets. */
  add(first: Unit, rowsOf?: (unit: Unit) => Uint32Array | undefined): void {
    for (const pending = [first]; pending.length > 0;) {
      const root = pending.pop()!;
      if (this.seen.has(root)) continue;
      this.seen.add(root);
      const imports = root.file.diagnostics.tolerate("that unit's names cannot all be looked up", () =>
        this.addOne(root, rowsOf?.(root)),
      );
      this.isSound &&= imports !== undefined;
      for (const unit of imports?.reverse() ?? []) pending.push(unit);
    }
  }

  /** Returns the units that it imports. */
  private addOne(root: Unit, rows: Uint32Array | undefined): Unit[] {
    const { table } = this;
    const unit = rows ? root : root.full;
    const firstRow = table.size;
    this.units.push(() => unit);
    this.firstRows.push(firstRow);
    this.hasSkeletons ||= !rows && root.splitName !== undefined;
    if (rows) table.append(rows.subarray(0, rows.length / 2), rows.subarray(rows.length / 2));
    else skimUnit(unit, table);
    const imports = table.scan(IMPORTS, firstRow).flatMap((row) => {
      const entry = unit.peekAt(unit.header.offset + table.valueAt(row));
      return (entry.tag === Tag.ImportedUnit && entry.locateReference(At.Import)?.unit) || [];
    });
    // The units of a package share its type units, which the first of them brings in.
    const isNewFile = unit !== root && !this.splitFiles.has(unit.file);
    this.splitFiles.add(unit.file);
    return [...imports, ...(isNewFile ? unit.file.typeUnits().values() : [])];
  }

  find(key: number): Entry[] {
    const { firstRows, table, units } = this;
    return table.rows(key).flatMap((row) => {
      const unit = units[partitionPoint(firstRows.length, (index) => firstRows[index] > row) - 1]();
      return unit?.entryAt(unit.header.offset + table.valueAt(row)) ?? [];
    });
  }

  /** Gives `undefined` unless an offset finds every unit again. A .dwo file can also change while its program does not. */
  serialise(dwarf: DwarfFile): Uint8Array | undefined {
    const units = this.units.map((unit) => unit()!);
    if (this.hasSkeletons || units.some((unit) => unit.file.unitStartingAt(unit.header.offset) !== unit))
      return undefined;
    // The offsets in the dwz file are made negative.
    const head = Float64Array.from([
      units.length,
      ...units.map(({ file, header }) => (file === dwarf ? header.offset : -1 - header.offset)),
      ...this.firstRows,
    ]);
    return Buffer.concat(
      [head, ...this.table.columns()].map(({ buffer, byteLength }) => new Uint8Array(buffer, 0, byteLength)),
    );
  }

  static deserialise(dwarf: DwarfFile, memory: ArrayBufferLike): SkimmedUnits {
    const [count] = new Float64Array(memory, 0, 1);
    const head = new Float64Array(memory, 0, 1 + 2 * count);
    const rows = new Uint32Array(memory, head.byteLength);
    const size = rows.length / 2;
    const units = Array.from(
      head.subarray(1, 1 + count),
      (offset) => () =>
        offset >= 0 ? dwarf.unitStartingAt(offset) : dwarf.links.supplement()?.unitStartingAt(-1 - offset),
    );
    return new SkimmedUnits(new NameTable(rows.subarray(0, size), rows.subarray(size), size), units, [
      ...head.subarray(1 + count),
    ]);
  }
}
