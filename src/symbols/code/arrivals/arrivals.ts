// An arrival is a place where a pass through a source line begins. A line's breakpoint is at its arrivals, and a step
// ends at the first that it comes to, so the two cannot disagree.
//
// `LineCode` finds a line's pieces in one frame, `pass-rules` says what makes a new pass with each compiler, and
// `passes` follows the function's `FlowGraph` to pick the pieces. Each line is worked out when it is first asked for.
import { cached } from '../../../support/cache.ts';
import type { Binary } from '../../binary.ts';
import type { Block } from '../blocks.ts';
import type { CodeUnit } from '../code-unit.ts';
import type { SourcePosition } from '../line-table.ts';
import {
  callerPlace,
  callingPlace,
  comparePlaces,
  entryPlace,
  instructionPlace,
  type Place,
  placeSeenFrom,
  prologueEnd,
  sameLine,
  statementPlaces,
} from '../places.ts';
import { inlinesEnteredAt } from '../row-owners.ts';
import { declarationAtStart, declarationPlace, declarationsOf } from './declarations.ts';
import { flowGraphOf } from './flow-graph.ts';
import { LineCode } from './line-code.ts';
import { passRules } from './pass-rules.ts';
import { findArrivals } from './passes.ts';

/** A unit's code, with the file that has its instructions. */
export interface CodeSource {
  readonly binary: Binary;
  readonly code: CodeUnit;
}

const linesByFrame = new WeakMap<Block, Map<string, readonly Place[]>>();

/** Where one frame arrives at one line, in the order of the addresses. */
export function lineArrivals({ binary, code }: CodeSource, frame: Block, position: SourcePosition): readonly Place[] {
  return cached(
    cached(linesByFrame, frame, () => new Map<string, readonly Place[]>()),
    `${position.line} ${position.file.path}`,
    () => {
      const line = new LineCode(code, frame, position);
      if (position.line === 0 || (line.statements.length === 0 && line.isOpening)) return [];
      if (line.isEmpty) return declarationArrivals(binary, line);
      return evidentArrivals(line) ?? tracedArrivals(binary, line);
    },
  );
}

function declarationArrivals(binary: Binary, { code, frame, position }: LineCode): Place[] {
  const declaration = declarationsOf(code, frame).find((each) => sameLine(each.position, position));
  if (!declaration) return [];
  const atStart = frame.kind === 'function' ? declarationAtStart(code, frame, declaration) : undefined;
  const graph = atStart ? undefined : flowGraphOf(binary, frame.function);
  const place = atStart ?? (graph && declarationPlace(code, frame, declaration, graph));
  return place ? [place] : [];
}

/** Where a step into a function ends, and a breakpoint on it stops. It needs no decoding. */
export function firstArrival(source: CodeSource, frame: Block): Place | undefined {
  const { code } = source;
  const declared = declarationsOf(code, frame).filter(
    (each) =>
      frame.kind === 'function' &&
      declarationAtStart(code, frame, each) &&
      new LineCode(code, frame, each.position).isEmpty,
  );
  const places = declared.flatMap(({ position }) => lineArrivals(source, frame, position));
  return places.sort(comparePlaces).at(0) ?? entryPlace(code, frame);
}

/** gcc can move the rest of a function, after an early return, into a real function of its own. These are where such parts begin. */
export function laterParts(source: CodeSource, { block, position }: Place): Place[] {
  const instances = block && source.code.marksStatements() ? source.code.instancesOf(block.frame) : [];
  const starts = instances.flatMap((func) => firstArrival(source, func) ?? []);
  return starts.filter(
    (start) => start.block?.function !== block?.function && (start.position?.line ?? 0) > (position?.line ?? Infinity),
  );
}

/** Most lines lie in one stretch that is entered at its start, which spares decoding the function. */
function evidentArrivals(line: LineCode): Place[] | undefined {
  const { code, frame, statements } = line;
  if (statements.length > 0) {
    const [first] = statements;
    if (statements.length === 1) return [first];
    // A macro's statements share one column.
    const isOneStatement = statements.every(({ position }) => position?.column === first.position?.column);
    return isOneStatement && !line.hasOtherStatement(first, statements[statements.length - 1]) ? [first] : undefined;
  }
  const ranges = line.ranges();
  // LLVM puts a loop's test straight after its start, and gcc at the loop's end.
  const isEvident = ranges.length === 1 && !code.marksStatements() && (code.unit.isFromGcc || frame.kind === 'inline');
  return isEvident ? firstPlaceOf(line) : undefined;
}

function firstPlaceOf(line: LineCode): Place[] {
  const { code, frame, statements } = line;
  if (statements.length > 0) return [statements[0]];
  const starts = [...line.ranges().map(({ start }) => start), prologueEnd(code, frame.function)];
  const address = starts.find((start) => line.ownerAt(start) === 'this line');
  return address === undefined ? [] : [placeSeenFrom(code, frame, address)!];
}

function tracedArrivals(binary: Binary, line: LineCode): Place[] {
  const graph = flowGraphOf(binary, line.frame.function);
  if (!graph) return firstPlaceOf(line);
  const { pieces, beginsPass } = passRules(line, line.pieces(graph));
  const arrivals = [...findArrivals(line, graph, pieces, beginsPass)];
  if (arrivals.every(([, continued]) => continued.length === 0)) return arrivals.map(([{ place }]) => place);
  const continues = new Map<Place, readonly Place[]>();
  const places = new Map(arrivals.map(([piece]) => [piece, { ...piece.place, continues }]));
  for (const [piece, continued] of arrivals)
    continues.set(
      places.get(piece)!,
      continued.map((earlier) => places.get(earlier)!),
    );
  return [...places.values()];
}

/** A place on each line that could have an arrival at an address. */
function linesAt(code: CodeUnit, address: bigint): Place[] {
  const places: Place[] = [];
  for (let place: Place | undefined = instructionPlace(code, address); place; place = callerPlace(place))
    places.push(place);
  const func = places[0].block?.function;
  if (!func || !code.marksStatements()) return places;
  const calls = inlinesEnteredAt(func, address).flatMap((call) => callingPlace(call) ?? []);
  return [...places, ...calls, ...statementPlaces(code, address)];
}

/** A line can begin at the last instruction before a loop. */
function linesOfLoopAfter({ binary, code }: CodeSource, address: bigint): Place[] {
  const func = code.omitsEmptyStatements() ? code.blockExecuting(address)?.function : undefined;
  const block = func && flowGraphOf(binary, func)?.blockAt(address);
  const next = block?.last.address === address && block.successors.length === 1 ? block.successors[0] : undefined;
  const loop = next?.loops.find(({ head, blocks }) => head === next && !blocks.has(block!));
  const instructions = [...(loop?.blocks ?? [])].flatMap((each) => each.instructions);
  const located = instructions.find((each) => each.effect !== 'none' && code.lines.rowFor(each.address)?.line);
  return located ? linesAt(code, located.address) : [];
}

/** Whether an arrival comes again with each turn of a loop in one of its line's inlined calls, for want of a place before it. */
export function recursInCall({ binary, code }: CodeSource, { address, block, position }: Place): boolean {
  const line = block && position && new LineCode(code, block.frame, position);
  const around = line?.calls.length ? flowGraphOf(binary, line.frame.function)?.blockAt(address) : undefined;
  return around !== undefined && line?.calledLoopAround(around) !== undefined;
}

function arrivalsOfLinesAt(source: CodeSource, address: bigint, isWanted: (scope: Block) => boolean): Place[] {
  return [...linesAt(source.code, address), ...linesOfLoopAfter(source, address)].flatMap(({ block, position }) => {
    if (!block || !isWanted(block.frame)) return [];
    return [...(position ? lineArrivals(source, block.frame, position) : []), ...emptyLines(source, block.frame)];
  });
}

const emptyLinesByFrame = new WeakMap<Block, readonly Place[]>();

/** The arrivals of a frame's lines that have no code, which no address leads to. */
function emptyLines(source: CodeSource, frame: Block): readonly Place[] {
  return cached(emptyLinesByFrame, frame, () =>
    declarationsOf(source.code, frame).flatMap(({ position }) =>
      new LineCode(source.code, frame, position).isEmpty ? lineArrivals(source, frame, position) : [],
    ),
  );
}

/** The arrivals at an address, in the order that the source passes them. `isWanted` spares the work for other frames. */
export function arrivalsAt(
  source: CodeSource,
  address: bigint,
  isWanted: (frame: Block) => boolean = () => true,
): Place[] {
  const here = arrivalsOfLinesAt(source, address, isWanted).filter((place) => place.address === address);
  return [...new Set(here)].sort(comparePlaces);
}

/** Every arrival in a real function, and in those of its inlined calls that are wanted. */
export function arrivalsIn(source: CodeSource, func: Block, isWanted: (frame: Block) => boolean): Place[] {
  const rows = func.writtenRanges.flatMap((range) => source.code.lines.rowsIn(range));
  const calls = func.innermostFirst().filter(({ kind }) => kind === 'inline');
  const addresses = new Set([
    ...rows.map(({ address }) => address),
    ...calls.flatMap(({ writtenRanges, entryAddress }) => [
      ...writtenRanges.map(({ start }) => start),
      entryAddress ?? 0n,
    ]),
  ]);
  return [...new Set([...addresses].flatMap((address) => arrivalsOfLinesAt(source, address, isWanted)))].sort(
    comparePlaces,
  );
}
