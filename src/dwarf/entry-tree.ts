import { cached } from '../support/cache.ts';
import { partitionPoint } from '../support/ranges.ts';
import type { Unit } from './unit.ts';

/** Who contains whom in a unit. DWARF links entries only downwards, and qualified names need the way up. */
export class EntryTree {
  private readonly children = new Map<number, readonly number[]>();

  constructor(private readonly unit: Unit) {}

  childOffsets(parent: number): readonly number[] {
    return cached(this.children, parent, () => {
      const offsets: number[] = [];
      for (const walker = this.unit.walk(parent); walker.next();) {
        if (walker.depth === 1) offsets.push(walker.offset);
        if (walker.depth > 0) walker.skipChildren();
      }
      return offsets;
    });
  }

  /** Descends from the root, so only the entries on the way have their children listed. */
  parentOffset(offset: number): number | undefined {
    for (let parent = this.unit.header.rootOffset; ;) {
      const children = this.childOffsets(parent);
      const after = partitionPoint(children.length, (index) => children[index] > offset);
      if (after === 0) return undefined;
      if (children[after - 1] === offset) return parent;
      parent = children[after - 1];
    }
  }
}
