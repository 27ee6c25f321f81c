import { Cursor } from '../support/cursor.ts';
import type { Abbrev, AbbrevTable } from './abbrev-table.ts';
import { Entry } from './entry.ts';
import { takeStep } from './forms.ts';
import type { Unit } from './unit.ts';

/** Visits an entry and all below it in order, skipping attributes and allocating nothing. */
export class EntryWalker {
  offset = -1;
  /** 0 for the first entry. */
  depth = 0;
  abbrev!: Abbrev;
  private attributesOffset = 0;
  private nextDepth = 0;
  private readonly cursor: Cursor;
  private readonly abbrevs: AbbrevTable;

  constructor(
    private readonly unit: Unit,
    start: number,
  ) {
    this.cursor = new Cursor(unit.header.region, start, unit.header.end);
    this.abbrevs = unit.abbrevs;
  }

  next(): boolean {
    const { cursor } = this;
    while (cursor.offset < cursor.end && (this.nextDepth > 0 || this.offset < 0)) {
      this.offset = cursor.offset;
      const code = cursor.uleb();
      if (code === 0) {
        this.nextDepth--;
        continue;
      }
      const abbrev = this.abbrevs[code];
      if (abbrev === undefined) throw cursor.error(`unknown abbreviation ${code}`, this.offset);
      this.abbrev = abbrev;
      this.attributesOffset = cursor.offset;
      this.depth = this.nextDepth;
      if (abbrev.hasChildren) this.nextDepth++;
      const { steps } = abbrev;
      for (let index = 0; index < steps.length; index++) {
        if (steps[index] >= 0) cursor.offset += steps[index];
        else takeStep(cursor, steps[index], this.unit.header);
      }
      return true;
    }
    return false;
  }

  /** The current entry, not remembered by its unit. */
  peek(): Entry {
    return new Entry(this.unit, this.offset, this.abbrev, this.attributesOffset);
  }
}
