import { Tag } from '../../dwarf/constants.ts';
import { readKeyRanges } from '../../dwarf/range-lists.ts';
import type { Unit } from '../../dwarf/unit.ts';
import type { AddressKey, KeyRange } from '../../support/ranges.ts';

export type BlockKind = 'function' | 'inline' | 'lexical';

/** Where a function's entries and code are, which is all that is known of it until it is needed. */
export interface FunctionHead {
  readonly scope: number;
  readonly offset: number;
  readonly ranges: readonly KeyRange[];
}

export const NO_SCOPE = -1;
export const FUNCTION_LOST = 'that function is known by its symbol alone';

function isBlock(tag: Tag): boolean {
  return tag === Tag.InlinedSubroutine || tag === Tag.LexicalBlock || tag === Tag.TryBlock || tag === Tag.CatchBlock;
}

/** How a unit's functions and blocks nest. Each is a *scope*, numbered in the order of their entries. */
export class Outline {
  readonly offsets: number[] = [];
  readonly tags: Tag[] = [];
  /** `NO_SCOPE` for a function, even one that is nested in another, as a lambda can be. */
  readonly parents: number[] = [];
  /** The function that each is a part of. */
  readonly functions: number[] = [];
  /** For a function, its last block. */
  private readonly lastBlocks: number[] = [];

  /** One pass over the entries, which decodes no attribute. */
  static read(unit: Unit): Outline {
    const outline = new Outline();
    // In other languages a type can hold its methods' code.
    const isC = /^GNU C\d* /.test(unit.producer);
    /** The scope that an entry at each depth is a child of. */
    const enclosing = [NO_SCOPE];
    for (const walker = unit.walk(); walker.next();) {
      const { abbrev, depth } = walker;
      const { tag } = abbrev;
      const parent = enclosing[depth];
      let scope = NO_SCOPE;
      if (tag === Tag.Subprogram && abbrev.hasCode) scope = outline.add(walker.offset, tag, NO_SCOPE);
      else if (parent !== NO_SCOPE && isBlock(tag)) scope = outline.add(walker.offset, tag, parent);
      else if (tag === Tag.CallSite || (isC && tag === Tag.StructureType)) walker.skipChildren();
      enclosing[depth + 1] = scope;
    }
    return outline;
  }

  private add(offset: number, tag: Tag, parent: number): number {
    const scope = this.offsets.length;
    const func = parent === NO_SCOPE ? scope : this.functions[parent];
    this.offsets.push(offset);
    this.tags.push(tag);
    this.parents.push(parent);
    this.functions.push(func);
    this.lastBlocks.push(scope);
    this.lastBlocks[func] = scope;
    return scope;
  }

  kindOf(scope: number): BlockKind {
    const tag = this.tags[scope];
    return tag === Tag.Subprogram ? 'function' : tag === Tag.InlinedSubroutine ? 'inline' : 'lexical';
  }

  /** The nearest scope that is shown as a frame: this one, unless it is lexical. */
  frameOf(scope: number): number {
    while (this.kindOf(scope) === 'lexical') scope = this.parents[scope];
    return scope;
  }

  /** All that are inside a function, in order. */
  blocksOf(func: number): number[] {
    const blocks: number[] = [];
    for (let scope = func + 1; scope <= this.lastBlocks[func]; scope++)
      if (this.functions[scope] === func) blocks.push(scope);
    return blocks;
  }

  depthOf(scope: number): number {
    let depth = 0;
    for (; this.parents[scope] !== NO_SCOPE; depth++) scope = this.parents[scope];
    return depth;
  }
}

/** The functions that the linker kept, in the order of their entries. */
export function readFunctionHeads(
  unit: Unit,
  { offsets, parents }: Outline,
  isCode: (address: AddressKey) => boolean,
): FunctionHead[] {
  const heads: FunctionHead[] = [];
  const isKept = ({ start, end }: KeyRange): boolean => start < end && isCode(start);
  offsets.forEach((offset, scope) => {
    if (parents[scope] !== NO_SCOPE) return;
    const ranges = readKeyRanges(unit.peekAt(offset));
    const kept = ranges.every(isKept) ? ranges : ranges.filter(isKept);
    if (kept.length > 0) heads.push({ scope, offset, ranges: kept });
  });
  return heads;
}
