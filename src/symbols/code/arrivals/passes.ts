import { cached } from '../../../support/cache.ts';
import type { BasicBlock, FlowGraph, Loop } from './flow-graph.ts';
import { endOf, type LineCode, type Piece, type Point, startOf } from './line-code.ts';

/** What has happened on one path since control arrived at a line. */
export interface Trail {
  /** The line's pieces that it has been through, the arrival first. Empty on a path from the function's entry. */
  readonly passed: readonly Piece[];
  /** Whether it has been through another line. */
  readonly isInterrupted: boolean;
  /** The outermost loop that it has gone round and is still in. */
  readonly lapped: Loop | undefined;
}

/** Whether reaching a piece by a trail is another run of the line, and not more of the same run. */
export type BeginsPass = (trail: Trail, piece: Piece) => boolean;

interface Visit {
  readonly piece: Piece;
  readonly beginsPass: boolean;
  readonly isAfterLap: boolean;
}

/** All that control can come to from one arrival, or from the entry, before the next arrival. */
interface Onward {
  readonly visits: readonly Visit[];
  readonly mayReturn: boolean;
}

/** Whether some path comes to a piece from another line, or from the entry, and not from a piece of its own line. */
function followsOtherLine(
  line: LineCode,
  graph: FlowGraph,
  byBlock: ReadonlyMap<BasicBlock, readonly Piece[]>,
  piece: Piece,
): boolean {
  const own = byBlock.get(piece.block)!;
  const pending: [BasicBlock, Piece | undefined, Point][] = [[piece.block, own[own.indexOf(piece) - 1], piece.place]];
  const seen = new Set<BasicBlock>();
  for (const [block, previous, point] of pending) {
    if (line.isInterrupted(block, previous?.place ?? startOf(block), point)) return true;
    if (previous) continue;
    if (graph.roots.includes(block)) return true;
    for (const earlier of block.predecessors.filter((each) => !seen.has(each))) {
      seen.add(earlier);
      pending.push([earlier, byBlock.get(earlier)?.at(-1), endOf(earlier)]);
    }
  }
  return false;
}

/**
 * Picks the pieces at which a line's passes begin, so that each pass has one. A piece can begin a pass on one path
 * and continue it on another, as a loop's head does after the loop's start; it is given with the arrivals that it
 * continues. Without `beginsPass`, any other line ends a pass, and only the code beside the pieces is looked at.
 */
export function findArrivals(
  line: LineCode,
  graph: FlowGraph,
  pieces: readonly Piece[],
  beginsPass: BeginsPass | undefined,
): Map<Piece, Piece[]> {
  const byBlock = new Map<BasicBlock, Piece[]>();
  for (const piece of pieces) cached(byBlock, piece.block, () => []).push(piece);
  const arrivals = new Set<Piece>();

  const walk = (origin: Piece | undefined): Onward => {
    const visits: Visit[] = [];
    let mayReturn = false;
    const seen = new Map<BasicBlock, Trail[]>();
    const start: Trail = { passed: origin ? [origin] : [], isInterrupted: !origin, lapped: undefined };
    const pending: [BasicBlock, Trail, Piece?][] = origin
      ? [[origin.block, start, origin]]
      : graph.roots.map((root) => [root, start]);
    const enter = (from: BasicBlock, next: BasicBlock, trail: Trail): void => {
      const closed = origin && from.loopClosedBy(next);
      const lapped = origin && next.loops.find((loop) => loop === trail.lapped || loop === closed);
      const isSame = (other: Trail): boolean =>
        other.lapped === lapped &&
        other.isInterrupted === trail.isInterrupted &&
        other.passed.at(-1) === trail.passed.at(-1);
      const known = cached(seen, next, () => []);
      if (known.some(isSame)) return;
      known.push({ ...trail, lapped });
      pending.push([next, known[known.length - 1]]);
    };
    const cross = (block: BasicBlock, entered: Trail, after: Piece | undefined): void => {
      let trail = entered;
      let point: Point = after?.place ?? startOf(block);
      const advanceTo = (next: Point): void => {
        if (!trail.isInterrupted && line.isInterrupted(block, point, next)) trail = { ...trail, isInterrupted: true };
        point = next;
      };
      const own = byBlock.get(block) ?? [];
      for (const piece of after ? own.slice(own.indexOf(after) + 1) : own) {
        advanceTo(piece.place);
        const isNew = !origin || piece === origin || (beginsPass?.(trail, piece) ?? trail.isInterrupted);
        visits.push({ piece, beginsPass: isNew, isAfterLap: trail.lapped !== undefined });
        if (isNew || arrivals.has(piece)) return;
        if (!trail.passed.includes(piece)) trail = { ...trail, passed: [...trail.passed, piece] };
      }
      advanceTo(endOf(block));
      if (trail.isInterrupted && !beginsPass) return void (mayReturn = true);
      const { flow, target } = block.last;
      mayReturn ||= flow === 'return' || (flow === 'jump' && (target === undefined || block.successors.length === 0));
      for (const next of block.successors) enter(block, next, trail);
    };
    for (const [block, trail, after] of pending) cross(block, trail, after);
    return { visits, mayReturn };
  };

  // Each new arrival cuts the paths through it short, so they are taken one at a time, in the order of the flow.
  const fromOutside = (): Onward => ({
    visits: pieces
      .filter((piece) => followsOtherLine(line, graph, byBlock, piece))
      .map((piece) => ({ piece, beginsPass: true, isAfterLap: false })),
    mayReturn: true,
  });
  const onwards = new Map<Piece | undefined, Onward>([[undefined, beginsPass ? walk(undefined) : fromOutside()]]);
  const rank = ({ piece, isAfterLap }: Visit): number =>
    (piece.block.order ?? 0) + (isAfterLap ? graph.blocks.length : 0);
  for (;;) {
    const open = [...onwards.values()].flatMap(({ visits }) =>
      visits.filter((visit) => visit.beginsPass && !arrivals.has(visit.piece)),
    );
    if (open.length === 0) break;
    const { piece } = open.reduce((best, visit) => (rank(visit) < rank(best) ? visit : best));
    arrivals.add(piece);
    for (const [origin, { visits }] of onwards)
      if (visits.some((visit) => visit.piece === piece && !visit.beginsPass)) onwards.set(origin, walk(origin));
    onwards.set(piece, walk(piece));
  }

  const visitsOf = (origin: Piece | undefined, piece: Piece): Visit[] =>
    onwards.get(origin)!.visits.filter((visit) => visit.piece === piece);
  const continues = (origin: Piece, piece: Piece): boolean => {
    const visits = visitsOf(origin, piece);
    // An arrival that one call left behind must not hide the next call's.
    const mayBeStale = onwards.get(origin)!.mayReturn && visitsOf(undefined, piece).length > 0;
    return visits.length > 0 && !mayBeStale && visits.every((visit) => !visit.beginsPass);
  };
  const ordered = pieces.filter((piece) => arrivals.has(piece));
  return new Map(ordered.map((piece) => [piece, ordered.filter((origin) => continues(origin, piece))]));
}
