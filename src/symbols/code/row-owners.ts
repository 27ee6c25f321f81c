import { At, Tag } from '../../dwarf/constants.ts';
import type { Entry } from '../../dwarf/entry.ts';
import { cached, lazy } from '../../support/cache.ts';
import { attempt } from '../../support/errors.ts';
import { type Block, declaredPosition } from './blocks.ts';
import type { CodeUnit } from './code-unit.ts';
import type { LineRow, SourcePosition } from './line-table.ts';

/** A source function whose code, inlined or not, is part of one real function. */
interface Author {
  readonly declared: SourcePosition;
  readonly copies: Set<Block>;
  /** The first line after a lambda. Any other function lasts until the next is declared. */
  end?: number;
}

const authorsByFunction = new WeakMap<Block, readonly Author[]>();
const entriesByFunction = new WeakMap<Block, ReadonlyMap<bigint, Block[]>>();

function comparePositions(a: SourcePosition, b: SourcePosition): number {
  return a.line - b.line || a.column - b.column;
}

/** A lambda is declared a little after its first row, and a coroutine's body at its end or nowhere. */
function startOf(code: CodeUnit, frame: Block): SourcePosition | undefined {
  const declared = declaredPosition(frame.entry);
  const isReal = frame.kind === 'function';
  if (!isReal && !frame.entry.name?.startsWith('operator()')) return declared;
  const opening = code.lines.rowsAt(frame.entryAddress ?? 0n).at(isReal ? 0 : frame.entryView);
  if (!opening || !declared) return declared ?? (isReal ? opening : undefined);
  const isNear = opening.file.path === declared.file.path && (isReal || opening.line === declared.line);
  return isNear && comparePositions(opening, declared) < 0 ? opening : declared;
}

/** The last in the source comes first. */
function authorsOf(code: CodeUnit, func: Block): readonly Author[] {
  return cached(authorsByFunction, func, () => {
    const authors = new Map<string, Author>();
    const byOrigin = new Map<Entry, Author | undefined>();
    const authorOf = (frame: Block): Author | undefined => {
      const declared = startOf(code, frame);
      const key = `${declared?.line}:${declared?.column} ${declared?.file.path}`;
      return declared && cached(authors, key, (): Author => ({ declared, copies: new Set() }));
    };
    for (const block of func.innermostFirst().filter(({ kind }) => kind !== 'lexical')) {
      const origin = block.kind === 'inline' ? block.entry.reference(At.AbstractOrigin) : undefined;
      cached(byOrigin, origin ?? block.entry, () => authorOf(block))?.copies.add(block);
    }
    const statements = lazy(() =>
      func.writtenRanges
        .flatMap((range) => code.lines.rowsIn(range))
        .filter(({ isStatement }) => isStatement)
        .sort(comparePositions),
    );
    for (const author of authors.values()) {
      const [copy] = author.copies;
      if (!author.copies.has(func) && isLocalFunction(copy)) author.end = endOfLambda(author, statements());
    }
    return [...authors.values()].sort((a, b) => comparePositions(b.declared, a.declared));
  });
}

/**
 * A lambda's lines lie among those of the function around it, and DWARF does not say where it ends. Its body is the
 * statements that follow it, if the first of them is at its code, up to one that is indented less.
 */
function endOfLambda({ declared, copies }: Author, statements: readonly LineRow[]): number {
  const inFile = statements.filter(({ file }) => file.path === declared.file.path);
  const after = inFile.filter((row) => comparePositions(row, declared) > 0);
  const [first] = after;
  const isAtCode = ({ address }: LineRow): boolean =>
    [...copies].some(({ writtenRanges }) => writtenRanges.some(({ start, end }) => start <= address && address <= end));
  const isBody = first && after.some((row) => comparePositions(row, first) === 0 && isAtCode(row));
  if (!isBody || first.line === declared.line) return declared.line + 1;
  const next = after.find(({ column }) => column < first.column);
  const isIndented =
    next !== undefined || !inFile.some((row) => row.line === declared.line && row.column === first.column);
  return isIndented ? (next?.line ?? Infinity) : declared.line + 1;
}

/** Whether a function is written inside another, as a lambda or a closure is. */
export function isLocalFunction({ entry }: Block): boolean {
  if (entry.unit.language === 'c') return false;
  if (/^\{(closure|async_block)#/.test(entry.name ?? '')) return true;
  let scope: Entry | undefined = entry.lineage().at(-1)?.parent;
  while (scope && scope.tag !== Tag.Subprogram) scope = scope.parent;
  return scope !== undefined;
}

function wrote({ declared, end }: Author, row: LineRow): boolean {
  if (declared.file.path !== row.file.path) return false;
  return end === undefined ? declared.line <= row.line : comparePositions(declared, row) <= 0 && row.line < end;
}

/** The inlined calls that begin at an address, outermost first. */
export function inlinesEnteredAt(func: Block, address: bigint): readonly Block[] {
  const entries = cached(entriesByFunction, func, () => {
    const byAddress = new Map<bigint, Block[]>();
    for (const block of func.innermostFirst().reverse()) {
      const entry = block.kind === 'inline' ? block.entryAddress : undefined;
      if (entry !== undefined) cached(byAddress, entry, () => []).push(block);
    }
    return byAddress;
  });
  return entries.get(address) ?? [];
}

/**
 * Says which frame a row of optimising gcc belongs to. The rows at one address can come from a caller and several
 * inlined calls, and DWARF does not tell them apart; the function that is declared nearest above a row's line does.
 * A row left behind by a call of which nothing else remains belongs to no frame.
 */
export function ownerOfRow(code: CodeUnit, row: LineRow): Block | undefined {
  const { address } = row;
  const innermost = code.blockAt(address);
  if (!innermost) return undefined;
  const entered = inlinesEnteredAt(innermost.function, address);
  const hasBegun = (block: Block): boolean => !entered.includes(block) || block.entryView <= row.view;
  let running = code.blockExecuting(address)?.frame ?? innermost.frame;
  while (running.parent && !hasBegun(running)) running = running.parent.frame;

  const author = authorsOf(code, innermost.function).find((each) => wrote(each, row));
  // A lambda whose body has no statements is known by its instructions alone.
  const isUnmarkedLambda =
    !row.isStatement &&
    running.kind === 'inline' &&
    author?.end === undefined &&
    authorsOf(code, innermost.function).some(
      ({ copies, declared, end }) =>
        end === declared.line + 1 &&
        copies.has(running) &&
        row.line > declared.line &&
        row.file.path === declared.file.path,
    );
  if (!author || isUnmarkedLambda) return running;

  const { copies } = author;
  const justEntered = entered.filter((block) => copies.has(block) && hasBegun(block));
  if (justEntered.length > 0) return justEntered.reduce((a, b) => (b.entryView >= a.entryView ? b : a));
  const justEnded = code.inlinesEndingAt(address).findLast((block) => copies.has(block) && hasBegun(block));
  for (let block: Block | undefined = running; block; block = block.parent?.frame) if (copies.has(block)) return block;
  return (
    justEnded ??
    (attempt(() => hasFunctionBetween(code, author.declared, row)) !== false
      ? undefined
      : nearestCopy(author, running, address))
  );
}

const inlinedByUnit = new WeakMap<CodeUnit, readonly SourcePosition[]>();

/** Whether another function that the unit inlines somewhere is declared after one position and no later than another. */
function hasFunctionBetween(code: CodeUnit, from: SourcePosition, to: SourcePosition): boolean {
  const declared = cached(inlinedByUnit, code, () => {
    const positions: SourcePosition[] = [];
    for (const walker = code.unit.walk(); walker.next();) {
      const { tag, attributes } = walker.abbrev;
      const isAbstract = tag === Tag.Subprogram && attributes.some(({ name }) => name === At.Inline);
      const position = isAbstract ? declaredPosition(walker.peek()) : undefined;
      if (position) positions.push(position);
    }
    return positions;
  });
  return declared.some(({ file, line }) => from.line < line && line <= to.line && file.path === to.file.path);
}

/** A call's rows can outlast its instructions. The copy is then one that the running code could have made. */
function nearestCopy({ copies }: Author, running: Block, address: bigint): Block | undefined {
  const distanceTo = ({ writtenRanges }: Block): number =>
    Math.min(
      ...writtenRanges.flatMap(({ start, end }) => [start, end].map((edge) => Math.abs(Number(edge - address)))),
    );
  const possible = [...copies].filter(({ parent }) => copies.size === 1 || parent?.frame.encloses(running));
  return possible.reduce<Block | undefined>(
    (best, copy) => (best && distanceTo(best) <= distanceTo(copy) ? best : copy),
    undefined,
  );
}
