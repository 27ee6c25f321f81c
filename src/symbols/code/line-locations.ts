import type { Unit } from '../../dwarf/unit.ts';
import { cached } from '../../support/cache.ts';
import type { DebugInfo } from '../debug-info.ts';
import type { Module } from '../module.ts';
import type { Candidate, FileMatcher } from '../names/file-index.ts';
import { firstArrival, lineArrivals } from './arrivals/arrivals.ts';
import { type Block, declaredPosition } from './blocks.ts';
import { type CodeLocation, located } from './code-locations.ts';
import type { CodeUnit } from './code-unit.ts';
import type { LineRow, SourcePosition } from './line-table.ts';
import { comparePlaces, type Place, rowPlace, sameLine } from './places.ts';
import { isLocalFunction } from './row-owners.ts';

export interface LineLocations {
  /** The first line from the wanted one on that has code in the same function; `Infinity` where there is none. */
  readonly line: number;
  readonly locations: readonly CodeLocation[];
  /** Where there is none: the first code of the function that comes next. */
  readonly nextFunction?: LineLocations;
}

const NOWHERE: LineLocations = { line: Infinity, locations: [] };

/** A unit that knows a source file, and its numbers for it. */
interface Mention {
  readonly code: CodeUnit;
  readonly numbers: ReadonlySet<number>;
}

/** What a unit has on one line. */
interface UnitLine extends Mention {
  readonly rows: readonly LineRow[];
  /** In the scopes where it makes an inlined call or declares a variable. They have no address. */
  readonly rowless: readonly Omit<Place, 'address'>[];
}

/** The units that know a source file. Each is decoded only once a line that it may have is come to. */
class Mentions {
  private readonly candidates: readonly Candidate[];
  private readonly decoded = new Map<Unit, Mention | undefined>();

  constructor(
    private readonly debugInfo: DebugInfo | undefined,
    private readonly matcher: FileMatcher,
  ) {
    this.candidates = debugInfo?.files.candidates(matcher) ?? [];
  }

  private decode(unit: Unit): Mention | undefined {
    return cached(this.decoded, unit, () => {
      const mention = this.debugInfo?.files.mentionBy(unit, this.matcher);
      const code = mention && this.debugInfo?.codeOf(unit);
      return code && { code, numbers: mention.numbers };
    });
  }

  get isEmpty(): boolean {
    return !this.candidates.some(({ unit }) => this.debugInfo?.files.mentionBy(unit, this.matcher));
  }

  /** All that can have anything on the lines from `first` to `last`. */
  from(first: number): { mentions: Mention[]; last: number } {
    let last = Infinity;
    for (const { lines } of this.candidates)
      for (const line of lines ?? []) if (line >= first && line < last) last = line;
    const near = this.candidates.filter(({ lines }) => lines?.includes(last) ?? true);
    return { mentions: near.flatMap(({ unit }) => this.decode(unit) ?? []), last };
  }
}

function rowlessPlaces({ code, numbers }: Mention, line: number): Omit<Place, 'address'>[] {
  return [...numbers].flatMap((number) => {
    const position = { file: code.unit.lineHeader!.file(number)!, line, column: 0 };
    return code.scopesOnLine(number, line).map((block) => ({ block, position }));
  });
}

/** The lines from `first` on that may have arrivals. */
function* linesFrom(all: Mentions, first: number): Generator<[line: number, units: UnitLine[]]> {
  for (let from = first, unsearched = first; ;) {
    const { mentions, last } = all.from(unsearched);
    const rows = mentions.map(({ code, numbers }) => code.lines.rowsFrom(numbers, from));
    // gcc gives a statement its row wherever it has code, so then the search for calls would add nothing.
    const isMarked = rows.some((own) => own.some(({ line, isStatement }) => line === from && isStatement));
    const rowlessLines = mentions.map(({ code, numbers }) =>
      isMarked && code.marksStatements() ? Infinity : code.rowlessLineFrom(numbers, from),
    );
    const line = rows.reduce(
      (best, own, index) => Math.min(best, own.at(0)?.line ?? Infinity, rowlessLines[index]),
      Infinity,
    );
    unsearched = Math.min(line, last) + 1;
    if (line > last) continue;
    if (line === Infinity) return;
    yield [
      line,
      mentions.map((mention, index) => ({
        ...mention,
        rows: rows[index].at(0)?.line === line ? rows[index] : [],
        rowless: rowlessLines[index] === line ? rowlessPlaces(mention, line) : [],
      })),
    ];
    from = line + 1;
  }
}

/** One of the line's places in each frame that has any. */
function framesOf({ code, rows, rowless }: UnitLine): Map<Block | undefined, Place> {
  const frames = new Map<Block | undefined, Place>();
  const add = (place: Place | undefined): void => {
    if (place && !frames.has(place.block?.frame)) frames.set(place.block?.frame, place);
  };
  for (const row of rows) if (row.isStatement) add(rowPlace(code, row));
  for (const row of rows)
    if (!row.isStatement && !frames.has(code.blockExecuting(row.address)?.frame)) add(rowPlace(code, row));
  for (const place of rowless) add({ ...place, address: 0n });
  return frames;
}

function placesOfLine(module: Module, units: readonly UnitLine[]): Place[] {
  const frames = units.flatMap((unit) =>
    [...framesOf(unit)].map(([frame, place]) => ({ code: unit.code, frame, place })),
  );
  // Assembly has lines, but no functions to follow.
  const arrivals = frames.flatMap(({ code, frame, place }) =>
    frame ? lineArrivals({ binary: module.binary, code }, frame, place.position!) : [place],
  );
  if (arrivals.length > 0) return arrivals;
  // The line that opens a function stands for the function, but the one that opens a lambda is its maker's.
  return frames.flatMap(({ code, frame, place }) => {
    const opening = frame?.kind === 'function' ? code.lines.rowsAt(frame.entryAddress ?? 0n).at(0) : undefined;
    const opens =
      frame &&
      !isLambda(frame) &&
      [opening, declaredPosition(frame.entry)].some((each) => sameLine(each, place.position));
    return (opens && firstArrival({ binary: module.binary, code }, frame)) || [];
  });
}

/** The statement at a column is the first that starts there or later. The line's first has the line's own places. */
function placesOfColumn(units: readonly UnitLine[], column: number): Place[] | undefined {
  const statements = units.flatMap(({ code, rows }) =>
    rows.flatMap((row) => (row.isStatement && rowPlace(code, row)) || []),
  );
  const columns = statements.map(({ position }) => position!.column);
  const nearest = columns.reduce((best, each) => (each >= column && each < best ? each : best), Infinity);
  if (nearest === Infinity || columns.every((each) => each >= nearest)) return undefined;
  const chosen = statements.filter(({ position }) => position!.column === nearest);
  const isMarked = units.some(({ code }) => code.marksStatements());
  return isMarked ? chosen : [...new Map(chosen.reverse().map((place) => [place.block?.frame, place])).values()];
}

function isLambda(frame: Block): boolean {
  return /^(operator\(\)|\{(closure|async_block)#)/.test(frame.entry.name ?? '') && isLocalFunction(frame);
}

/** Whether a place's function begins only after a line of its file. */
function beginsAfter({ block, position }: Place, line: number): boolean {
  const declared = block && declaredPosition(block.frame.entry);
  return (
    declared?.file.path === position?.file.path &&
    declared !== undefined &&
    declared.line + Number(isLambda(block!.frame)) > line
  );
}

/** Where control arrives at a line in one module. Gives `undefined` if the module knows no such file. */
export function lineLocations(
  module: Module,
  matcher: FileMatcher,
  wanted: number,
  column?: number,
): LineLocations | undefined {
  const mentions = new Mentions(module.binary.debugInfo, matcher);
  if (mentions.isEmpty) return undefined;
  const at = (line: number, places: Place[]): LineLocations => ({
    line,
    locations: places.sort(comparePlaces).map((place) => located(module, place)),
  });
  for (const [line, units] of linesFrom(mentions, wanted)) {
    const all = (column && line === wanted ? placesOfColumn(units, column) : undefined) ?? placesOfLine(module, units);
    const places = line === wanted ? all : all.filter((place) => !beginsAfter(place, wanted));
    if (places.length > 0) return at(line, places);
    // The function around a lambda goes on after it.
    const others = all.filter(({ block }) => block && !isLocalFunction(block.frame));
    if (others.length > 0) return { ...NOWHERE, nextFunction: at(line, others) };
  }
  return NOWHERE;
}

/** Where statements start on some lines of a file, in the order of the source. */
export function statementPositions(
  module: Module,
  matcher: FileMatcher,
  first: number,
  last: number,
): SourcePosition[] {
  const positions: SourcePosition[] = [];
  for (const [line, units] of linesFrom(new Mentions(module.binary.debugInfo, matcher), first)) {
    if (line > last) break;
    const marked = units.flatMap(({ rows }) => rows.filter(({ isStatement }) => isStatement));
    const starts = marked.length > 0 ? marked : placesOfLine(module, units).flatMap(({ position }) => position ?? []);
    positions.push(
      ...[...new Map(starts.map((start) => [start.column, start])).values()].sort((a, b) => a.column - b.column),
    );
  }
  return positions;
}
