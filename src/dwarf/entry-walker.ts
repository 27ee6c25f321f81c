import { Cursor } from '../support/cursor.ts';
import type { Abbrev, AbbrevTable } from './abbrev-table.ts';
import type { Tag } from './constants.ts';
import { Entry } from './entry.ts';
import { Skip, takeStep } from './forms.ts';
import type { Unit } from './unit.ts';

/** Real programs stay below 100, and what walks up a tree of entries may recurse. */
const MAX_ENTRY_DEPTH = 1000;

/** How `EntryWalker.hurry` passes an entry: its size, a mark for the caller, and 1 more than its change of depth. */
const SIZE_SHIFT = 3;
const MARK = 4;
const DEPTH_MASK = 3;
const SHORT_CODES = 0x80;

/** The entries that a pass has no use for, by their first byte, and which of those around the walker are marked. */
export class Shortcuts {
  readonly moves = new Int32Array(256);
  readonly byDepth = new Int32Array(MAX_ENTRY_DEPTH + 1);

  /** Entries whose size varies are never passed. */
  plan(abbrevs: AbbrevTable, isUseless: (abbrev: Abbrev) => boolean, markedTag: Tag): void {
    this.moves[0] = 1 << SIZE_SHIFT;
    for (let code = 1; code < SHORT_CODES; code++) {
      const abbrev = abbrevs[code];
      this.moves[code] =
        abbrev?.steps.length === 1 && isUseless(abbrev)
          ? ((1 + abbrev.steps[0]) << SIZE_SHIFT) | (abbrev.tag === markedTag ? MARK : 0) | (abbrev.hasChildren ? 2 : 1)
          : 0;
    }
  }

  /** For an entry that the caller has come to. */
  note(depth: number, isMarked: boolean): void {
    this.byDepth[depth] = isMarked ? MARK : 0;
  }

  isInsideMarked(depth: number): boolean {
    for (let outer = 0; outer < depth; outer++) if (this.byDepth[outer] & MARK) return true;
    return false;
  }
}

/** Visits an entry and all below it in order, skipping attributes and allocating nothing. */
export class EntryWalker {
  offset = -1;
  /** 0 for the first entry. */
  depth = 0;
  abbrev: Abbrev;
  attributesOffset = 0;
  private nextDepth = 0;
  private readonly cursor: Cursor;
  private readonly abbrevs: AbbrevTable;

  constructor(
    private readonly unit: Unit,
    start: number,
  ) {
    this.cursor = new Cursor(unit.header.region, start, unit.header.end);
    this.abbrevs = unit.abbrevs;
    this.abbrev = unit.root.abbrev;
  }

  /** This is the engine's hottest loop, so it reads the usual sizes from the bytes itself. */
  next(): boolean {
    const { cursor } = this;
    const { bytes, end } = cursor;
    let at = cursor.offset;
    for (; at < end && bytes[at] === 0; at++) this.nextDepth--;
    if (at >= end || (this.nextDepth <= 0 && (this.offset >= 0 || this.nextDepth < 0))) return false;
    this.offset = at;
    let code = bytes[at++];
    if (code >= 0x80) {
      cursor.offset = at - 1;
      code = cursor.uleb();
      at = cursor.offset;
    }
    const abbrev = this.abbrevs[code];
    if (abbrev === undefined) throw cursor.error(`unknown abbreviation ${code}`, this.offset);
    this.abbrev = abbrev;
    this.attributesOffset = at;
    this.depth = this.nextDepth;
    if (abbrev.hasChildren && ++this.nextDepth > MAX_ENTRY_DEPTH)
      throw cursor.error(`entries are nested more than ${MAX_ENTRY_DEPTH} deep`, this.offset);
    const { steps } = abbrev;
    at += steps[0];
    for (let index = 1; index < steps.length; index += 2) {
      const step = steps[index];
      if (at < end && bytes[at] < 0x80 && (step === Skip.BlockLeb || step === Skip.Leb))
        at += step === Skip.Leb ? 1 : 1 + bytes[at];
      else {
        cursor.offset = at;
        takeStep(cursor, step, this.unit.header);
        at = cursor.offset;
      }
      at += steps[index + 1];
    }
    cursor.offset = at;
    return true;
  }

  /** Passes the useless entries that come next. Most are, and this loop has no branch that is hard to predict. */
  hurry({ moves, byDepth }: Shortcuts): void {
    const { cursor } = this;
    const { bytes, end } = cursor;
    let at = cursor.offset;
    let depth = this.nextDepth;
    while (at < end && depth > 0 && depth < MAX_ENTRY_DEPTH) {
      const move = moves[bytes[at]];
      if (move === 0) break;
      byDepth[depth] = move;
      at += move >> SIZE_SHIFT;
      depth += (move & DEPTH_MASK) - 1;
    }
    cursor.offset = at;
    this.nextDepth = depth;
  }

  /** Passes over the current entry's children, where it says how. Otherwise they come as usual. */
  skipChildren(): void {
    const { cursor, abbrev } = this;
    if (!abbrev.hasChildren || abbrev.siblingAt < 0) return;
    const firstChild = cursor.offset;
    cursor.offset = this.attributesOffset + abbrev.siblingAt;
    const sibling = this.unit.header.offset + cursor.u32();
    const isSound = sibling > firstChild && sibling < cursor.end && cursor.bytes[sibling - 1] === 0;
    cursor.offset = isSound ? sibling : firstChild;
    if (isSound) this.nextDepth--;
  }

  /** The current entry, not remembered by its unit. */
  peek(): Entry {
    return new Entry(this.unit, this.offset, this.abbrev, this.attributesOffset);
  }
}
