// What counts as another pass through a line, for each way that compilers describe their code.
import type { Instruction } from '../../../arch/architecture.ts';
import { cached } from '../../../support/cache.ts';
import { type Block, declaredPosition } from '../blocks.ts';
import type { CodeUnit } from '../code-unit.ts';
import { localsOf, visibleBlocks } from '../locals.ts';
import { comparePlaces, placeSeenFrom, prologueEnd, rowPlace, sameLine } from '../places.ts';
import { isLocalFunction } from '../row-owners.ts';
import type { Loop } from './flow-graph.ts';
import { endOf, type LineCode, type Piece, startOf } from './line-code.ts';
import type { BeginsPass } from './passes.ts';

export interface PassRules {
  /** The pieces that can be the start of a pass. */
  readonly pieces: readonly Piece[];
  /** Absent where a pass begins whenever control comes from another line. */
  readonly beginsPass?: BeginsPass;
}

/** A landing pad begins by saving the exception, which LLVM puts on the function's last line. */
function receivesException(line: LineCode, { block, instructions, place }: Piece): boolean {
  const isPad = block.predecessors.some(({ landingPad }) => landingPad === block);
  const onlySaves = instructions.length > 0 && instructions.every(({ flow }) => flow === 'next' || flow === 'jump');
  return isPad && onlySaves && !line.isInterrupted(block, startOf(block), place);
}

export function passRules(line: LineCode, all: readonly Piece[]): PassRules {
  const pieces = all.filter((piece) => !receivesException(line, piece));
  // gcc keeps its statements' rows in the order of the source, and copies a row with its statement.
  if (line.statements.length > 0) return { pieces };
  if (!line.code.isOptimised()) return unoptimisedRules(line, withoutStrays(line, pieces));
  const unpadded = pieces.filter(
    ({ instructions }) => instructions.length === 0 || instructions.some(({ effect }) => effect !== 'none'),
  );
  return optimisedRules(line, line.code.marksStatements() ? unmarkedPieces(line, unpadded) : unpadded);
}

/** Even without optimising, compilers give a line a few instructions that run when it does not. */
function withoutStrays({ code, frame }: LineCode, pieces: readonly Piece[]): readonly Piece[] {
  // The jump at the brace of `} else if (…) {` belongs to the branch before it.
  const decides = pieces.some(({ instructions }) => instructions.at(-1)?.flow === 'branch');
  const isJump = ({ instructions }: Piece): boolean =>
    instructions.length === 1 && instructions[0].flow === 'jump' && instructions[0].target !== undefined;
  // gcc puts each use of a lambda's capture on the line of the first.
  const loadsCapture = ({ instructions }: Piece, index: number): boolean =>
    index > 0 && instructions.every(({ effect }) => effect === 'move') && code.unit.isFromGcc && isLocalFunction(frame);
  const first = prologueEnd(code, frame.function);
  const isStray = (piece: Piece, index: number): boolean => (decides && isJump(piece)) || loadsCapture(piece, index);
  return pieces.filter((piece, index) => piece.place.address === first || !isStray(piece, index));
}

/** A statement of several lines comes back to its first, and that is no new pass. A loop's `i++` is one. */
function unoptimisedRules(line: LineCode, pieces: readonly Piece[]): PassRules {
  const endsLoop = (loop: Loop): boolean =>
    pieces.some(
      ({ block, instructions }) =>
        loop.blocks.has(block) &&
        instructions.at(-1) === block.last &&
        block.successors.some((next) => next !== block.landingPad && !loop.blocks.has(next)),
    );
  // Resuming a coroutine makes loops that the source does not have.
  const opensLoop = ({ blocks }: Loop): boolean =>
    [...blocks].every(({ start }) => {
      const { line: other = 0, file } = placeSeenFrom(line.code, line.frame, start)?.position ?? {};
      return other === 0 || other >= line.position.line || file !== line.position.file;
    });
  const runsIntoLap = ({ block, place }: Piece): boolean => {
    const blocks = new Set([block]);
    for (const each of blocks) {
      const from = each === block ? place : startOf(each);
      if (line.isInterrupted(each, from, endOf(each))) continue;
      for (const next of each.successors) {
        const loop = each.loopClosedBy(next);
        if (loop?.blocks.has(block) && endsLoop(loop) && opensLoop(loop) && !line.owns(loop)) return true;
        if (!loop && next !== each.landingPad) blocks.add(next);
      }
    }
    return false;
  };
  const known = new Map<Piece, boolean>();
  return {
    pieces,
    beginsPass: ({ isInterrupted, lapped }, piece) =>
      isInterrupted && (lapped ? !line.owns(lapped) : cached(known, piece, runsIntoLap)),
  };
}

const markedFrames = new WeakMap<Block, boolean>();

/** gcc 12 marks few of the statements in a template's body, or none. */
function hasMarks(code: CodeUnit, frame: Block): boolean {
  return cached(markedFrames, frame, () => {
    if (code.unit.language !== 'c++') return true;
    const [all, marked] = [new Set<number>(), new Set<number>()];
    for (const row of frame.writtenRanges.flatMap(({ start, end }) => code.lines.rowsIn({ start, end: end + 1n }))) {
      if (rowPlace(code, row)?.block?.frame !== frame) continue;
      all.add(row.line);
      if (row.isStatement) marked.add(row.line);
    }
    // The line that opens a function is always marked.
    return marked.size - 1 >= (all.size - 1) / 2;
  });
}

/**
 * Where gcc marks statements, a line without a mark is mostly the middle of one, and worth a stop only if it calls,
 * decides or returns. But gcc loses a mark with a block that it empties, which a declaration or a bare branch shows.
 */
function unmarkedPieces({ code, frame, position }: LineCode, pieces: readonly Piece[]): readonly Piece[] {
  const leadsElsewhere = ({ flow, target }: Instruction): boolean =>
    flow !== 'next' && (flow !== 'jump' || target === undefined || !frame.function.contains(target));
  const opensBranch = ({ block, place }: Piece): boolean =>
    block.start === place.address &&
    block.predecessors.length > 0 &&
    block.predecessors.every(({ last }) => last.flow === 'branch') &&
    !code.lines.rowsAt(place.address).some(({ isStatement }) => isStatement);
  const declares = ({ place }: Piece): boolean =>
    visibleBlocks(place.block).some((scope) =>
      localsOf(scope).some(({ entry, isParameter }) => !isParameter && sameLine(declaredPosition(entry), position)),
    );
  const acts = (piece: Piece): boolean =>
    piece.instructions.length === 0 || piece.instructions.some(leadsElsewhere) || opensBranch(piece) || declares(piece);
  return pieces.every(acts) || !hasMarks(code, frame) ? pieces : pieces.filter(acts);
}

/** Copying a value is the work of no statement in particular: the register allocator adds it where it suits. */
function works({ effect, flow, target }: Instruction): boolean {
  return effect !== 'move' && effect !== 'none' && (flow !== 'jump' || target === undefined);
}

/** Here a line's instructions are scattered. The same operation at the same column a second time is a copy of the line. */
function optimisedRules(line: LineCode, all: readonly Piece[]): PassRules {
  const { code, frame } = line;
  const first = prologueEnd(code, frame.function);
  const working = new Set(
    all.filter(
      ({ instructions, place }) => instructions.length === 0 || instructions.some(works) || place.address === first,
    ),
  );
  // Moves that run straight on into the line's work set it up, as they do for a loop in an inlined call.
  const setsUp = ({ block, place }: Piece): boolean => {
    const next = all.find((other) => other.block === block.successors[0] && working.has(other));
    return (
      next !== undefined &&
      block.successors.length === 1 &&
      !block.loopClosedBy(next.block) &&
      !line.isInterrupted(block, place, endOf(block)) &&
      !line.isInterrupted(next.block, startOf(next.block), next.place)
    );
  };
  const chosen = working.size > 0 ? all.filter((piece) => working.has(piece) || setsUp(piece)) : all;
  const pieces = code.marksStatements() ? chosen : withLoopEntries(line, chosen);
  const known = new Map<Piece, readonly string[]>();
  const operationsOf = (piece: Piece): readonly string[] =>
    cached(known, piece, () =>
      piece.instructions.filter(works).map(({ address, flow, mnemonic, target, targetSlot }) => {
        const row = code.lines.rowFor(address);
        const what = flow === 'call' ? (target ?? targetSlot) : flow === 'next' ? mnemonic : flow;
        return `${code.blockExecuting(address)?.frame.entry.offset} ${row?.line} ${row?.column} ${what}`;
      }),
    );
  const repeats = (passed: readonly Piece[], piece: Piece): boolean =>
    passed.some((earlier) => operationsOf(earlier).some((operation) => operationsOf(piece).includes(operation)));
  // With no other line between them, the copies of a loop's body look like a macro's parts, unless they are alike in all.
  const isSameCall = (earlier: Piece, piece: Piece): boolean =>
    piece.instructions.some(({ flow, address }) => flow === 'call' && code.blockExecuting(address)?.frame === frame) &&
    operationsOf(earlier).join() === operationsOf(piece).join();
  return {
    pieces,
    beginsPass({ isInterrupted, lapped, passed }, piece) {
      if (lapped && line.calledLoopAround(piece.block)?.blocks.has(lapped.head)) return false;
      return isInterrupted ? lapped !== undefined || repeats(passed, piece) : !lapped && isSameCall(passed[0], piece);
    },
  };
}

/** Later than every place that the instruction at its address has. */
const AFTER_INSTRUCTION = 1 / 2;

/** A line whose first instruction is in the loop of an inlined call begins on the way into that loop. */
function withLoopEntries(line: LineCode, pieces: readonly Piece[]): readonly Piece[] {
  const loops = new Map(pieces.toReversed().map((piece) => [line.calledLoopAround(piece.block), piece]));
  const entries = [...loops].flatMap(([loop, { place }]) =>
    (loop?.head.predecessors ?? [])
      .filter((block) => !loop!.blocks.has(block) && block.successors.length === 1 && block.last.effect !== undefined)
      .filter(({ last }) => last.flow === 'jump' || last.effect !== 'work')
      .map((block): Piece => ({
        block,
        instructions: [],
        place: { ...place, address: block.last.address, view: AFTER_INSTRUCTION },
      })),
  );
  return [...pieces, ...entries].sort((a, b) => comparePlaces(a.place, b.place));
}
