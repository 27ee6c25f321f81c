import { At } from '../../dwarf/constants.ts';
import type { Entry } from '../../dwarf/entry.ts';
import { readRanges } from '../../dwarf/range-lists.ts';
import type { Unit } from '../../dwarf/unit.ts';
import { type AddressKey, type AddressRange, anyContains, asAddresses, type KeyRange } from '../../support/ranges.ts';
import type { SourcePosition } from './line-table.ts';
import { type BlockKind, type FunctionHead, Outline, readFunctionHeads } from './outline.ts';

/** A stretch of code with its own scope. Its addresses are link-time ones. */
export class Block {
  readonly children: Block[] = [];
  /** What the inline fix-ups added to the ranges that the compiler wrote. */
  readonly repairs: AddressRange[] = [];
  /** The nearest block that is shown as a frame: this one, unless it is lexical. */
  readonly frame: Block;
  /** The real function whose code this is. */
  readonly function: Block;
  /** How many inlined calls deep the block is. */
  readonly inlineDepth: number;
  private functionEntry: bigint | undefined = undefined;
  private call: SourcePosition | undefined = undefined;

  constructor(
    readonly kind: BlockKind,
    readonly entry: Entry,
    readonly parent: Block | undefined,
    /** As the compiler wrote them, empty ones included. */
    readonly writtenRanges: readonly AddressRange[],
  ) {
    this.frame = kind === 'lexical' && parent ? parent.frame : this;
    this.function = parent?.function ?? this;
    this.inlineDepth = (parent?.inlineDepth ?? 0) + (kind === 'inline' ? 1 : 0);
    parent?.children.push(this);
  }

  get ranges(): AddressRange[] {
    return [...this.writtenRanges.filter(({ start, end }) => start < end), ...this.repairs];
  }

  contains(address: bigint): boolean {
    return anyContains(this.writtenRanges, address) || anyContains(this.repairs, address);
  }

  /** Whether `other` is this block or lies inside it. */
  encloses(other: Block | undefined): boolean {
    while (other && other !== this) other = other.parent;
    return other === this;
  }

  /** Where execution enters: the first range as written, not the lowest, which may be a cold fragment. */
  get entryAddress(): bigint | undefined {
    // Until the fix-ups have run, an inlined call's is not settled; a function's always is.
    if (this.kind === 'function') return (this.functionEntry ??= this.findEntry());
    return this.findEntry();
  }

  private findEntry(): bigint | undefined {
    const first = this.writtenRanges.find(({ start }) => this.contains(start))?.start;
    const stated = first === undefined ? undefined : this.entry.address(At.EntryPc, this.writtenRanges[0].start);
    return stated !== undefined && this.function.contains(stated) ? stated : first;
  }

  /** Where an inlined call stands in its caller. */
  get callPosition(): SourcePosition | undefined {
    return (this.call ??= callPositionOf(this.entry));
  }

  /** gcc splits a function and can inline the second part again, as a call of itself. Gives the frame of the whole. */
  get wholeFrame(): Block {
    const { frame } = this;
    const caller = frame.parent?.frame;
    const isPart =
      caller !== undefined &&
      frame.entry.lineage().at(-1) === caller.entry.lineage().at(-1) &&
      frame.callPosition?.line === declaredPosition(frame.entry)?.line &&
      frame.entry.unit.isFromGcc;
    return isPart ? caller.wholeFrame : frame;
  }

  /** At its entry address, the view of the row with which gcc begins an inlined call. */
  get entryView(): number {
    return this.entry.number(At.GnuEntryView) ?? 0;
  }

  /** This block and all inside it, each before its parent. */
  innermostFirst(): Block[] {
    const blocks: Block[] = [this];
    for (let index = 0; index < blocks.length; index++) for (const child of blocks[index].children) blocks.push(child);
    return blocks.reverse();
  }
}

export function callPositionOf(call: Entry): SourcePosition | undefined {
  const file = call.unit.lineHeader?.file(call.number(At.CallFile) ?? -1);
  return file && { file, line: call.number(At.CallLine) ?? 0, column: call.number(At.CallColumn) ?? 0 };
}

/** gcc gives a lambda's `operator()` no position, so its class's stands in. */
export function declaredPosition(entry: Entry): SourcePosition | undefined {
  const placed = entry.holderOf(At.DeclFile) || entry.unit.language !== 'c++' ? entry : closureOf(entry);
  const holder = placed?.holderOf(At.DeclFile);
  const file = holder?.unit.lineHeader?.file(holder.number(At.DeclFile) ?? -1);
  const read = (name: At): number => placed?.holderOf(name)?.number(name) ?? 0;
  return file && { file, line: read(At.DeclLine), column: read(At.DeclColumn) };
}

function closureOf(entry: Entry): Entry | undefined {
  return entry.name?.startsWith('operator()') ? entry.lineage().at(-1)?.parent : undefined;
}

export interface FunctionBlocks {
  readonly root: Block;
  /** Inline blocks by the end of each range, which is where the fix-ups look. */
  readonly inlineEnds: ReadonlyMap<bigint, readonly Block[]>;
}

/** DWARF 5 §3.1.1 lets a unit leave its ranges out; its functions' then stand for them. */
export function codeRangesOf(unit: Unit, isCode: (address: AddressKey) => boolean): KeyRange[] {
  const own = readRanges(unit.root);
  // A unit with no code, which most such units are, has no line rows either.
  const hasRows = (): boolean => (unit.lineHeader?.program.end ?? 0) > (unit.lineHeader?.program.start ?? 0);
  return own.length > 0 || !hasRows()
    ? own
    : readFunctionHeads(unit.full, Outline.read(unit.full), isCode).flatMap(({ ranges }) => ranges);
}

export function readFunctionBlocks(unit: Unit, outline: Outline, head: FunctionHead): FunctionBlocks {
  const root = new Block('function', unit.entryAt(head.offset), undefined, asAddresses(head.ranges));
  const inlineEnds = new Map<bigint, Block[]>();
  const blocks = new Map([[head.scope, root]]);
  for (const scope of outline.blocksOf(head.scope)) {
    const entry = unit.entryAt(outline.offsets[scope]);
    const block = new Block(outline.kindOf(scope), entry, blocks.get(outline.parents[scope]), readRanges(entry));
    for (const { end } of block.kind === 'inline' ? block.writtenRanges : []) {
      const others = inlineEnds.get(end);
      if (!others) inlineEnds.set(end, [block]);
      else if (others.at(-1) !== block) others.push(block);
    }
    blocks.set(scope, block);
  }
  return { root, inlineEnds };
}
