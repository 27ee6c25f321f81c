import { Tag } from '../../dwarf/constants.ts';
import { readKeyRanges } from '../../dwarf/range-lists.ts';
import { type AddressKey, type RangeEntry, RangeMap } from '../../support/ranges.ts';
import type { CodeUnit } from './code-unit.ts';
import { FUNCTION_LOST, type FunctionHead, NO_SCOPE } from './outline.ts';

/** Where a function's blocks are, each with its frame. The innermost come first. */
type Inner = readonly RangeEntry<number>[] | RangeMap<number>;

/** More ranges than this are worth sorting. */
const MAX_SCANNED = 64;
const NO_INLINES: Inner = [];

/**
 * Gives the frame of `CodeUnit.blockExecuting` as a scope of the outline. It is for those who ask for addresses all
 * over a program, and would otherwise keep and repair every block.
 */
export class FrameMap {
  /** By the function's scope; `null` for one that cannot be read. */
  private readonly inner: (Inner | null | undefined)[];

  constructor(private readonly code: CodeUnit) {
    this.inner = code.outline.offsets.map(() => undefined);
  }

  frameAt(address: AddressKey): number {
    const head = this.code.functionAt(address);
    if (!head) return NO_SCOPE;
    if (this.inner[head.scope] === undefined) this.add(head);
    const inner = this.inner[head.scope];
    if (!inner) return NO_SCOPE;
    if (inner instanceof RangeMap) return inner.get(address) ?? head.scope;
    for (let index = 0; index < inner.length; index++)
      if (inner[index].start <= address && address < inner[index].end) return inner[index].value;
    return head.scope;
  }

  private add({ scope }: FunctionHead): void {
    this.inner[scope] = this.code.unit.file.diagnostics.tolerate(FUNCTION_LOST, () => this.read(scope)) ?? null;
  }

  private read(func: number): Inner {
    const { unit, outline } = this.code;
    const blocks = outline.blocksOf(func);
    if (!blocks.some((scope) => outline.tags[scope] === Tag.InlinedSubroutine)) return NO_INLINES;
    const entries: RangeEntry<number>[] = [];
    blocks.sort((a, b) => outline.depthOf(b) - outline.depthOf(a) || b - a);
    blocks.forEach((scope) => {
      const value = outline.frameOf(scope);
      readKeyRanges(unit.peekAt(outline.offsets[scope])).forEach(({ start, end }) =>
        entries.push({ start, end, value }),
      );
    });
    return entries.length > MAX_SCANNED ? new RangeMap(entries) : entries;
  }
}
