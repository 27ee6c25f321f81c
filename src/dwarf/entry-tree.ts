import { partitionPoint } from '../support/ranges.ts';
import type { Unit } from './unit.ts';

/** Who contains whom in a unit. DWARF links entries only downwards, and qualified names need the way up. */
export class EntryTree {
  /** From `starts[i]` until the next start, every entry has the parent `parents[i]`. */
  private readonly starts: number[] = [];
  private readonly parents: number[] = [];

  constructor(unit: Unit) {
    const ancestors: number[] = [];
    for (const walker = unit.walk(); walker.next();) {
      ancestors[walker.depth] = walker.offset;
      if (walker.depth === 0 || ancestors[walker.depth - 1] === this.parents.at(-1)) continue;
      this.starts.push(walker.offset);
      this.parents.push(ancestors[walker.depth - 1]);
    }
  }

  parentOffset(offset: number): number | undefined {
    const after = partitionPoint(this.starts.length, (index) => this.starts[index] > offset);
    return after === 0 ? undefined : this.parents[after - 1];
  }
}
