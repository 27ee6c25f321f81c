import { Tag } from '../../dwarf/constants.ts';
import { cached } from '../../support/cache.ts';
import { compareAddresses } from '../../support/ranges.ts';
import { type Block, declaredPosition } from './blocks.ts';
import type { CodeUnit } from './code-unit.ts';
import type { LineRow, SourcePosition } from './line-table.ts';
import { inlinesEnteredAt, ownerOfRow } from './row-owners.ts';

/**
 * Where a thread is, in the source's terms. One address of optimised code can be several places in turn: the line
 * that makes an inlined call, the call's first line, the caller's next line.
 */
export interface Place {
  /** A link-time address. */
  readonly address: bigint;
  /** The innermost scope; its `frame` is the function that the user sees. */
  readonly block: Block | undefined;
  readonly position: SourcePosition | undefined;
  /** Orders the places at one address and selects variables' locations; absent for "the instruction itself". */
  readonly view?: number;
  /**
   * Shared by a line's arrivals where some begin a pass only on some paths: for each, the arrivals after which it
   * merely continues one.
   */
  readonly continues?: ReadonlyMap<Place, readonly Place[]>;
}

/** By address, and then in the order that the source passes them. */
export function comparePlaces(a: Pick<Place, 'address' | 'view'>, b: Pick<Place, 'address' | 'view'>): number {
  return compareAddresses(a.address, b.address) || (a.view ?? 0) - (b.view ?? 0);
}

export function sameLine(a: SourcePosition | undefined, b: SourcePosition | undefined): boolean {
  return a?.line === b?.line && a?.file.path === b?.file.path;
}

/** The innermost scope of `frame` at an address, leaving out any calls inlined into it. */
function scopeWithin(code: CodeUnit, frame: Block, address: bigint): Block {
  let scope = code.blockAt(address);
  while (scope && scope.frame !== frame) scope = scope.parent;
  return (
    scope ??
    frame
      .innermostFirst()
      .find(
        (block) =>
          block.frame === frame && block.writtenRanges.some(({ start, end }) => start <= address && address <= end),
      ) ??
    frame
  );
}

/** The place of the instruction itself: what a crash or a return address is blamed on. */
export function instructionPlace(code: CodeUnit, address: bigint): Place {
  return { address, block: code.blockExecuting(address), position: code.lines.rowFor(address) };
}

/** The place that the repaired block map gives an address, with a line that belongs to that block. */
export function repairedPlace(code: CodeUnit, address: bigint): Place {
  const block = code.blockAt(address);
  const row = code.lines.rowFor(address);
  if (!row || !block || block === code.blockExecuting(address)) return { address, block, position: row };
  const own = code.lines.rowsAt(row.address).findLast((candidate) => ownerOfRow(code, candidate) === block.frame);
  return own ? { address, block, position: own, view: own.view } : instructionPlace(code, address);
}

/** The instruction at an address as one frame sees it: on the line of the call, if it is in a call inlined there. */
export function placeSeenFrom(code: CodeUnit, frame: Block, address: bigint): Place | undefined {
  const innermost = code.blockExecuting(address);
  if (innermost?.frame === frame) {
    const row = code.lines.rowFor(address);
    return { address, block: innermost, position: row, view: row?.address === address ? row.view : 0 };
  }
  let call = innermost?.frame;
  while (call?.parent && call.parent.frame !== frame) call = call.parent.frame;
  if (!innermost || !call?.parent) return undefined;
  return { address, block: call.parent, position: call.callPosition, view: frame.inlineDepth - innermost.inlineDepth };
}

/** The moment before one of gcc's inlined calls begins. It has no row, so its view lies between two. */
export function callingPlace(call: Block): Place | undefined {
  const { entryAddress: address, parent, callPosition, entryView, inlineDepth } = call;
  const view = entryView - 1 / (inlineDepth + 1);
  return address === undefined ? undefined : { address, block: parent, position: callPosition, view };
}

/** The place of one row, where a frame owns it. */
export function rowPlace(code: CodeUnit, row: LineRow): Place | undefined {
  const { address, view } = row;
  if (!code.marksStatements() || !code.blockAt(address))
    return { address, block: code.blockExecuting(address), position: row, view };
  const owner = ownerOfRow(code, row);
  return owner && { address, block: scopeWithin(code, owner, address), position: row, view };
}

const statementsByUnit = new WeakMap<CodeUnit, Map<bigint, readonly Place[]>>();

/**
 * The places where the compiler says that a statement begins at this address, in the order that the source passes
 * them. Not all of them begin a pass through their line: see `arrivals/`.
 */
export function statementPlaces(code: CodeUnit, address: bigint): readonly Place[] {
  const known = cached(statementsByUnit, code, () => new Map<bigint, readonly Place[]>());
  return cached(known, address, () => {
    const rows = code.lines.rowsAt(address).filter((row) => row.isStatement && row.line > 0);
    const places = rows.flatMap((row) => rowPlace(code, row) ?? []);
    if (!code.marksStatements()) return [...callingPlaces(code, address, rows.length > 0), ...places.slice(-1)];
    // The row that opens a function is no statement, and stands for one only where the body has none here.
    return places.filter(
      (place, index) => places[index + 1]?.block?.frame !== place.block?.frame || !opensFunction(place),
    );
  });
}

function opensFunction({ address, block, position, view }: Place): boolean {
  if (!block) return true;
  const { frame } = block;
  if (frame.kind === 'function') return address === frame.entryAddress && view === 0;
  const declared = declaredPosition(frame.entry);
  return sameLine(position, declared) || (address === frame.entryAddress && view === frame.entryView);
}

/** Compilers other than optimising gcc write no row for the line that makes an inlined call. */
function callingPlaces(code: CodeUnit, address: bigint, startsStatement: boolean): Place[] {
  const places: Place[] = [];
  for (let call = code.blockExecuting(address)?.frame; call?.parent; call = call.parent.frame) {
    const begins =
      inlinesEnteredAt(call.function, address).includes(call) || (startsStatement && !call.contains(address - 1n));
    if (!begins) break;
    if (call.callPosition?.line) places.unshift(placeSeenFrom(code, call.parent.frame, address)!);
  }
  return places;
}

/** Every address in a real function where a statement may begin. */
export function statementAddresses(code: CodeUnit, func: Block): bigint[] {
  const rows = func.writtenRanges.flatMap((range) => code.lines.rowsIn(range));
  const addresses = new Set(rows.filter((row) => row.isStatement && row.line > 0).map((row) => row.address));
  for (const block of code.marksStatements() ? [] : func.innermostFirst()) {
    const entry = block.kind === 'inline' ? block.entryAddress : undefined;
    if (entry !== undefined) addresses.add(entry);
  }
  return [...addresses];
}

const prologueEnds = new WeakMap<Block, bigint>();

/** The first address of a real function at which its parameters can be read. */
export function prologueEnd(code: CodeUnit, func: Block): bigint {
  return cached(prologueEnds, func, () => findPrologueEnd(code, func));
}

function findPrologueEnd(code: CodeUnit, func: Block): bigint {
  const [range] = func.writtenRanges;
  const entry = func.entryAddress ?? range.start;
  // Optimising gcc describes parameters from the first instruction on, and may branch before any later row.
  if (code.marksStatements()) return entry;
  const rows = code.lines.rowsIn({ start: entry, end: range.end });
  const marked = rows.findIndex((row) => row.isPrologueEnd);
  // LLVM's mark can be at the head of a loop, behind its padding. Optimised parameters are known from the entry on.
  if (marked > 0 && rows[marked - 1].line === 0 && code.omitsEmptyStatements()) return entry;
  // gcc begins the body with a second row, even where the function needs no frame and its prologue is empty.
  const hasParameters = (): boolean => func.entry.children().some(({ tag }) => tag === Tag.FormalParameter);
  if (marked < 0 && rows.at(1)?.address === entry && !hasParameters()) return entry;
  return (rows[marked] ?? rows.find((row) => row.address > entry && row.line > 0))?.address ?? entry;
}

/** The first address of a real function's body, or of an inlined call's. */
export function bodyStart(code: CodeUnit, frame: Block): bigint | undefined {
  return frame.kind === 'function' ? prologueEnd(code, frame) : frame.entryAddress;
}

/** The first place that has a row in a function, or in one inlined copy of it. */
export function entryPlace(code: CodeUnit, frame: Block): Place | undefined {
  const address = bodyStart(code, frame);
  if (address === undefined) return undefined;
  const own = statementPlaces(code, address).find((place) => place.block?.frame === frame);
  if (own) return own;
  const calling = !code.marksStatements() ? placeSeenFrom(code, frame, address) : undefined;
  if (calling?.position?.line) return calling;
  const row = code.blockExecuting(address)?.frame === frame ? code.lines.rowFor(address) : undefined;
  return {
    address,
    block: scopeWithin(code, frame, address),
    position: row?.line ? row : declaredPosition(frame.entry),
    view: 0,
  };
}

/** The place of the caller of an inlined call that `place` is in. */
export function callerPlace(place: Place): Place | undefined {
  const call = place.block?.frame;
  return call?.parent && { address: place.address, block: call.parent, position: call.callPosition, view: place.view };
}
