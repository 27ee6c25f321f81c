import type { Instruction } from '../../../arch/architecture.ts';
import { cached, lazy } from '../../../support/cache.ts';
import { type AddressRange, compareAddresses, contains } from '../../../support/ranges.ts';
import type { Block } from '../blocks.ts';
import type { CodeUnit } from '../code-unit.ts';
import type { SourcePosition } from '../line-table.ts';
import {
  callingPlace,
  comparePlaces,
  type Place,
  placeSeenFrom,
  prologueEnd,
  sameLine,
  statementPlaces,
} from '../places.ts';
import { ownerOfRow } from '../row-owners.ts';
import type { BasicBlock, FlowGraph, Loop } from './flow-graph.ts';

/** A moment in the code: an address, and the view among those at it. */
export type Point = Pick<Place, 'address' | 'view'>;

export const startOf = ({ start }: BasicBlock): Point => ({ address: start, view: -Infinity });
export const endOf = ({ end }: BasicBlock): Point => ({ address: end, view: -Infinity });

/** Some of a line's code that lies together in one basic block, or a statement's row that has no code. */
export interface Piece {
  readonly place: Place;
  readonly block: BasicBlock;
  readonly instructions: readonly Instruction[];
}

const callsByFrame = new WeakMap<Block, ReadonlyMap<number, readonly Block[]>>();

/** The inlined calls that a frame makes itself, by their line. */
function inlinedCalls(frame: Block): ReadonlyMap<number, readonly Block[]> {
  return cached(callsByFrame, frame, () => {
    const calls = new Map<number, Block[]>();
    const blocks = [...frame.children];
    for (const block of blocks) {
      if (block.kind === 'inline') cached(calls, block.callPosition?.line ?? 0, () => []).push(block);
      else blocks.push(...block.children);
    }
    return calls;
  });
}

const statementsByFunction = new WeakMap<Block, Map<string, ReadonlyMap<Block | undefined, readonly Place[]>>>();

/** A line's marked statements, for every frame of a real function at once: there can be hundreds of copies. */
function markedStatements(
  code: CodeUnit,
  func: Block,
  position: SourcePosition,
): ReadonlyMap<Block | undefined, readonly Place[]> {
  const known = cached(
    statementsByFunction,
    func,
    () => new Map<string, ReadonlyMap<Block | undefined, readonly Place[]>>(),
  );
  return cached(known, `${position.line} ${position.file.path}`, () => {
    const rows = code.lines.rowsOnLine(func.writtenRanges, position);
    const scopes = new Map<Block, Block>();
    for (const { address, view } of rows) {
      const scope = code.lines.rowFor(address)?.view === view ? code.blockExecuting(address) : undefined;
      if (scope && !scopes.get(scope.frame)?.encloses(scope)) scopes.set(scope.frame, scope);
    }
    const addresses = new Set(rows.filter(({ isStatement }) => isStatement).map(({ address }) => address));
    const places = [...addresses].sort(compareAddresses).flatMap((address) => statementPlaces(code, address));
    const byFrame = new Map<Block | undefined, Place[]>();
    for (const place of places.filter((each) => sameLine(each.position, position))) {
      // A statement's row can lie outside its scope's ranges, but its instructions cannot.
      const scope = place.block && scopes.get(place.block.frame);
      cached(byFrame, place.block?.frame, () => []).push(
        scope && !scope.encloses(place.block) ? { ...place, block: scope } : place,
      );
    }
    return byFrame;
  });
}

/** The code of one source line in one frame: in a real function, or in one inlined copy. */
export class LineCode {
  /** The line's rows that optimising gcc marks as statements. */
  readonly statements: readonly Place[];
  private readonly owned = new Map<Loop, boolean>();

  constructor(
    readonly code: CodeUnit,
    readonly frame: Block,
    readonly position: SourcePosition,
  ) {
    this.statements = (code.marksStatements() && markedStatements(code, frame.function, position).get(frame)) || [];
  }

  /** The inlined calls that the line makes. */
  get calls(): readonly Block[] {
    const calls = inlinedCalls(this.frame).get(this.position.line) ?? [];
    return calls.filter((call) => sameLine(call.callPosition, this.position) && call.wholeFrame === call);
  }

  get isEmpty(): boolean {
    return this.statements.length === 0 && this.calls.length === 0 && this.ranges().length === 0;
  }

  private has(place: Place | undefined): boolean {
    return place?.block?.frame === this.frame && sameLine(place.position, this.position);
  }

  /** Whose the instruction at an address is. The prologue is nobody's, since a step into the function passes it. */
  ownerAt(address: bigint): 'this line' | 'another line' | 'nobody' {
    const { code, frame } = this;
    if (contains(this.prologue(), address)) return 'nobody';
    const place = placeSeenFrom(code, frame, address);
    if (this.has(place)) return 'this line';
    return (place?.position ?? code.lines.rowFor(address))?.line ? 'another line' : 'nobody';
  }

  private readonly prologue = lazy((): AddressRange => {
    const func = this.frame.function;
    return { start: func.entryAddress ?? 0n, end: prologueEnd(this.code, func) };
  });

  /** Whether this is the line that opens a real function, and the body begins on another. */
  get isOpening(): boolean {
    const { code, frame } = this;
    const { start, end } = this.prologue();
    return (
      frame.kind === 'function' &&
      sameLine(code.lines.rowsAt(start).at(0), this.position) &&
      this.ownerAt(end) !== 'this line'
    );
  }

  /** Where the line's instructions may be, in the order of their addresses and joined where they touch. */
  readonly ranges = lazy((): AddressRange[] => {
    const { code, frame } = this;
    const isMarked = code.marksStatements();
    const own = code.lines.rowsOnLine(frame.writtenRanges, this.position).flatMap((row) => {
      const isOwn = code.lines.rowFor(row.address)?.view === row.view && (!isMarked || ownerOfRow(code, row) === frame);
      const rowEnd = code.lines.nextAddress(row.address)!;
      // One row can run on from one inlined copy into the next.
      return (isOwn ? frame.writtenRanges : []).map(({ start, end }) => ({
        start: start > row.address ? start : row.address,
        end: end < rowEnd ? end : rowEnd,
      }));
    });
    const all = [...own, ...(isMarked ? [] : this.calls.flatMap((call) => call.writtenRanges))];
    const joined: AddressRange[] = [];
    for (const range of all
      .filter(({ start, end }) => start < end)
      .sort((a, b) => compareAddresses(a.start, b.start))) {
      const last = joined.at(-1);
      if (!last || last.end < range.start) joined.push(range);
      else if (last.end < range.end) joined[joined.length - 1] = { start: last.start, end: range.end };
    }
    return joined;
  });

  /** Whether control passes another line between two points of one basic block. */
  isInterrupted(block: BasicBlock, from: Point, to: Point): boolean {
    if (this.statements.length > 0) return this.hasOtherStatement(from, to);
    return block.instructions.some(
      ({ address, effect }) =>
        from.address <= address &&
        address < to.address &&
        effect !== 'none' &&
        this.ownerAt(address) === 'another line',
    );
  }

  /** Whether no other line is in a loop, which is then the statement's own or that of a call inlined there. */
  owns(loop: Loop): boolean {
    const isShared = (block: BasicBlock): boolean => this.isInterrupted(block, startOf(block), endOf(block));
    return cached(this.owned, loop, () => ![...loop.blocks].some(isShared));
  }

  /** The outermost loop around a block that is all in the line's inlined calls. Its turns are no passes of the line. */
  calledLoopAround({ loops }: BasicBlock): Loop | undefined {
    return this.calls.length > 0 ? loops.find((loop) => this.owns(loop) && this.isClosedByCall(loop)) : undefined;
  }

  private isClosedByCall({ head, blocks }: Loop): boolean {
    const { code, frame } = this;
    return [...blocks].some(({ last, successors }) => {
      const decides = last.flow === 'branch' && successors.some((next) => next === head || !blocks.has(next));
      return decides && code.blockExecuting(last.address)?.frame !== frame;
    });
  }

  /** The statements of the line's own inlined calls do not count. */
  hasOtherStatement(from: Point, to: Point): boolean {
    const { code } = this;
    if (comparePlaces(from, to) >= 0) return false;
    const rows = code.lines.rowsIn({ start: from.address, end: to.address + 1n });
    return [...new Set(rows.filter(({ isStatement }) => isStatement).map(({ address }) => address))].some((address) =>
      statementPlaces(code, address).some(
        (place) =>
          comparePlaces(from, place) < 0 &&
          comparePlaces(place, to) < 0 &&
          !this.has(place) &&
          !(place.block?.frame !== this.frame && this.frame.encloses(place.block)),
      ),
    );
  }

  /** In the order of their addresses. */
  pieces(graph: FlowGraph): Piece[] {
    const { code } = this;
    // gcc says at which row an inlined call begins, though some of its instructions may lie before that.
    const entries = (): Place[] => this.calls.flatMap((call) => callingPlace(call) ?? []);
    const marks = this.statements.length > 0 ? this.statements : code.marksStatements() ? entries() : [];
    const empty = marks.flatMap((place): Piece[] => {
      const block = graph.blockAt(place.address);
      return block ? [{ place, block, instructions: [] }] : [];
    });
    if (this.statements.length > 0) return empty;
    const blocks = new Set(this.ranges().flatMap((range) => graph.blocksIn(range)));
    return [...empty, ...[...blocks].flatMap((block) => this.piecesIn(block))].sort((a, b) =>
      comparePlaces(a.place, b.place),
    );
  }

  private piecesIn(block: BasicBlock): Piece[] {
    const { code, frame } = this;
    const ranges = this.ranges().filter(({ start, end }) => start < block.end && block.start < end);
    const pieces: Piece[] = [];
    let open: Instruction[] | undefined;
    for (const instruction of block.instructions) {
      const { address } = instruction;
      const isInRange = ranges.some((range) => contains(range, address));
      const owner = open || isInRange ? this.ownerAt(address) : 'nobody';
      if (owner === 'another line') open = undefined;
      if (owner !== 'this line' || !isInRange) continue;
      if (!open) pieces.push({ place: placeSeenFrom(code, frame, address)!, block, instructions: (open = []) });
      open.push(instruction);
    }
    return pieces;
  }
}
