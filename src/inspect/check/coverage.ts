import { At } from '../../dwarf/constants.ts';
import { readLocationList } from '../../dwarf/location-lists.ts';
import type { AddressRange } from '../../support/ranges.ts';
import { plural } from '../../support/text.ts';
import type { Block } from '../../symbols/code/blocks.ts';
import { localsOf } from '../../symbols/code/locals.ts';
import type { Report } from './rules.ts';

function sharedBytes(a: AddressRange, b: AddressRange): number {
  return Math.max(0, Number((a.end < b.end ? a.end : b.end) - (a.start > b.start ? a.start : b.start)));
}

const sum = (numbers: readonly number[]): number => numbers.reduce((total, each) => total + each, 0);

/** Adds up, over local variables and parameters, the bytes of their scopes at which they have a location. */
export class Coverage {
  private readonly counts = { everywhere: 0, 'in part': 0, nowhere: 0 };
  private scopeBytes = 0;
  private coveredBytes = 0;

  add(block: Block): void {
    const scope = block.writtenRanges;
    const size = sum(scope.map((range) => sharedBytes(range, range)));
    for (const { entry } of size > 0 ? localsOf(block) : []) {
      const list = readLocationList(entry, At.Location);
      const ranges = list?.ranges.filter(({ expression }) => expression.end > expression.start) ?? [];
      const isFixed =
        entry.holderOf(At.ConstValue) !== undefined ||
        (list?.otherwise !== undefined && list.otherwise.end > list.otherwise.start);
      const covered = isFixed
        ? size
        : Math.min(size, sum(ranges.map((range) => sum(scope.map((part) => sharedBytes(range, part))))));
      this.counts[covered === size ? 'everywhere' : covered > 0 ? 'in part' : 'nowhere']++;
      this.scopeBytes += size;
      this.coveredBytes += covered;
    }
  }

  report(report: Report): void {
    const total = sum(Object.values(this.counts));
    if (total === 0) return;
    const share = Math.floor((100 * this.coveredBytes) / this.scopeBytes);
    const counts = Object.entries(this.counts).map(([where, count]) => `${count} ${where}`);
    report(
      'variable-coverage',
      `locations cover ${share}% of the scopes of ${plural(total, 'variable')}: ${counts.join(', ')}`,
    );
  }
}
