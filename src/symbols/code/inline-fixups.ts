import { contains } from '../../support/ranges.ts';
import type { Block, FunctionBlocks } from './blocks.ts';
import type { LineTable } from './line-table.ts';

/** Repairs the ranges that gcc gives inlined calls. Other compilers' ranges are right as written. */
export function fixInlineRanges({ inlineEnds }: FunctionBlocks, lines: LineTable): void {
  for (const [end, blocks] of inlineEnds) {
    for (const block of blocks) {
      const repairedEnd = endOfTruncated(block, end, lines) ?? endOfEmpty(block, end);
      // No repair leaves the real function, and one at its very end has nowhere to go.
      const limit = repairedEnd && block.function.writtenRanges.find((range) => contains(range, end))?.end;
      if (repairedEnd && limit) block.repairs.push({ start: end, end: repairedEnd < limit ? repairedEnd : limit });
    }
  }
}

/**
 * gcc ends the range where the call's last statements start, if their only instruction also serves the caller.
 * The rows there then finish with a non-statement row for the calling line.
 */
function endOfTruncated(block: Block, end: bigint, lines: LineTable): bigint | undefined {
  const last = lines.rowFor(end);
  if (last?.address !== end || last.isStatement) return undefined;
  const call = block.callPosition;
  return call?.line === last.line && call.file.path === last.file.path ? lines.nextAddress(end) : undefined;
}

/** DWARF 5 §2.17.3 lets a reader ignore an empty range. One byte keeps the call's breakpoint, frame and variables. */
function endOfEmpty(block: Block, end: bigint): bigint | undefined {
  return block.writtenRanges.some((range) => range.start === end && range.end === end) ? end + 1n : undefined;
}
