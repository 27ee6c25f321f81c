import { dirname } from 'node:path';
import type { SourceLocation } from '../../support/diagnostics/diagnostics.ts';
import { isFile } from '../../support/files.ts';
import { type AddressRange, anyContains, contains } from '../../support/ranges.ts';
import { hex } from '../../support/text.ts';
import { type Block, declaredPosition } from '../../symbols/code/blocks.ts';
import type { CodeUnit } from '../../symbols/code/code-unit.ts';
import type { SourcePosition } from '../../symbols/code/line-table.ts';
import { rangeText } from '../parts/attribute-values.ts';
import type { Report } from './rules.ts';

export type Locate = (position: SourcePosition | undefined) => SourceLocation | undefined;

/** Code that came with the compiler or the system, whose sources few people install. */
const TOOLCHAIN_SOURCE = /^\/(usr|rustc|rust|cargo|build)\/|\/rustlib\/|\/(libgcc|sysdeps|csu)\//;

export function checkSources(code: CodeUnit, locate: Locate, seen: Set<string>, report: Report): void {
  for (const file of code.lines.filesWithCode()) {
    const path = locate({ file, line: 0, column: 0 })!.path;
    if (seen.has(path) || /\/<[^/]*>$/.test(path)) continue;
    seen.add(path);
    if (isFile(path)) continue;
    if (TOOLCHAIN_SOURCE.test(file.path))
      report('missing-source', `cannot find ${path}, a source of the toolchain's`, {
        level: 'note',
        topic: 'toolchain',
      });
    else report('missing-source', `cannot find the source ${path}`, { topic: dirname(path) });
  }
}

/** The first address of a range that some others, which may adjoin, leave out. */
function firstUncovered({ start, end }: AddressRange, others: readonly AddressRange[]): bigint | undefined {
  let at = start;
  while (at < end && anyContains(others, at)) at = others.find((other) => contains(other, at))!.end;
  return at < end ? at : undefined;
}

export function checkRanges(block: Block, locate: Locate, report: Report): void {
  const { kind, entry, writtenRanges, repairs } = block;
  if (kind === 'function') return;
  const subject = kind === 'inline' ? `the inlined call of ${entry.name}` : `a block of ${block.frame.entry.name}`;
  const details = (): { location: SourceLocation | undefined } => ({
    location: locate(block.frame.callPosition ?? declaredPosition(block.frame.entry)),
  });
  // A scope with no code of its own only groups names.
  let { parent } = block;
  while (parent?.writtenRanges.length === 0) parent = parent.parent;
  for (const range of writtenRanges) {
    const repair = repairs.find(({ start }) => start === range.end);
    if (kind === 'inline' && range.start === range.end)
      report('empty-inline-range', `${subject} has an empty range at ${hex(range.start)}`, details());
    else if (repair)
      report(
        'truncated-inline-range',
        `${subject} ends at ${hex(range.end)}, but its statements run to ${hex(repair.end)}`,
        details(),
      );
    if (parent && firstUncovered(range, parent.writtenRanges) !== undefined)
      report(
        'range-outside-parent',
        `${subject} has the range ${rangeText(range)}, which leaves the scope around it`,
        details(),
      );
  }
}
