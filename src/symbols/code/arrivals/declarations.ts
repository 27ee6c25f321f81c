// LLVM writes no row for `int sum = 0`, whose value needs no instruction. Its location list still says where the
// variable gets its first value, and that is where the line runs.
import type { Instruction } from '../../../arch/architecture.ts';
import { At, Tag } from '../../../dwarf/constants.ts';
import { readLocationList } from '../../../dwarf/location-lists.ts';
import { cached } from '../../../support/cache.ts';
import { attempt } from '../../../support/errors.ts';
import { type AddressRange, anyContains } from '../../../support/ranges.ts';
import { type Block, declaredPosition } from '../blocks.ts';
import type { CodeUnit } from '../code-unit.ts';
import type { SourcePosition } from '../line-table.ts';
import { bodyStart, type Place, placeSeenFrom } from '../places.ts';
import type { BasicBlock, FlowGraph } from './flow-graph.ts';

export interface Declaration {
  readonly position: SourcePosition;
  /** Where the variable has a value. */
  readonly ranges: readonly AddressRange[];
}

const declarationsByFrame = new WeakMap<Block, readonly Declaration[]>();

export function declarationsOf(code: CodeUnit, frame: Block): readonly Declaration[] {
  if (!code.omitsEmptyStatements()) return [];
  return cached(declarationsByFrame, frame, () => {
    const scopes = [frame];
    for (const scope of scopes) scopes.push(...scope.children.filter(({ kind }) => kind === 'lexical'));
    const variables = scopes.flatMap(({ entry }) => entry.children().filter(({ tag }) => tag === Tag.Variable));
    return variables.flatMap((variable) => {
      const ranges = attempt(() => readLocationList(variable, At.Location))?.ranges ?? [];
      const position = ranges.length > 0 ? declaredPosition(variable) : undefined;
      return position ? [{ position, ranges }] : [];
    });
  });
}

/** Orders the declarations at one address by their lines, within half a view. */
const VIEWS_PER_LINE = 2 ** -26;

/** Just before the frame's own place at an address, if that is on a later line. */
function placeBefore(code: CodeUnit, frame: Block, position: SourcePosition, address: bigint): Place | undefined {
  const seen = placeSeenFrom(code, frame, address);
  const line = seen?.position?.line;
  if (!seen || (line && line < position.line)) return undefined;
  return { ...seen, position, view: Math.min(seen.view!, 0) - 1 / 2 + position.line * VIEWS_PER_LINE };
}

/** For a variable that has its value from the start of its function. */
export function declarationAtStart(code: CodeUnit, frame: Block, { position, ranges }: Declaration): Place | undefined {
  const start = bodyStart(code, frame);
  return start !== undefined && anyContains(ranges, start) ? placeBefore(code, frame, position, start) : undefined;
}

function isInLaterLoop(code: CodeUnit, frame: Block, { line }: SourcePosition, { loops }: BasicBlock): boolean {
  const isLater = ({ address, effect }: Instruction): boolean =>
    effect === 'none' ||
    !code.lines.rowFor(address)?.line ||
    (placeSeenFrom(code, frame, address)?.position?.line ?? 0) > line;
  const loop = loops.at(-1);
  return loop !== undefined && [...loop.blocks].every(({ instructions }) => instructions.every(isLater));
}

/** Gives nothing where the first value may be a later statement's: after a later line, or in a later loop. */
export function declarationPlace(
  code: CodeUnit,
  frame: Block,
  declaration: Declaration,
  graph: FlowGraph,
): Place | undefined {
  const { position, ranges } = declaration;
  const atStart = declarationAtStart(code, frame, declaration);
  const opening = atStart && graph.blockAt(atStart.address);
  if (opening?.order !== undefined) return isInLaterLoop(code, frame, position, opening) ? undefined : atStart;
  const starts = ranges.flatMap(({ start }) => {
    const block = graph.blockAt(start);
    return block?.order === undefined ? [] : { start, block, order: block.order };
  });
  const [first] = starts.sort((a, b) => a.order - b.order || Number(a.start - b.start));
  if (!first) return undefined;
  const { block, start } = first;
  const linesIn = ({ instructions }: BasicBlock): { address: bigint; line: number }[] =>
    instructions.flatMap(({ address, effect }) => {
      const line = effect === 'none' ? 0 : placeSeenFrom(code, frame, address)?.position?.line;
      return line ? { address, line } : [];
    });
  if (isInLaterLoop(code, frame, position, block)) return undefined;

  const earlier = new Set([block]);
  for (const each of earlier) {
    const last = linesIn(each).findLast(({ address }) => each !== block || address < start);
    if (last && last.line > position.line) return undefined;
    for (const before of last ? [] : each.predecessors) if (!before.loopClosedBy(each)) earlier.add(before);
  }
  const candidates = block.instructions.filter(({ address }) => address >= start);
  return candidates.reduce<Place | undefined>(
    (found, { address }) => found ?? placeBefore(code, frame, position, address),
    undefined,
  );
}
