import type { SourceFile } from '../../dwarf/line-header.ts';
import type { ElfSymbol, SymbolTable } from '../../elf/symbol-table.ts';
import { cached } from '../../support/cache.ts';
import { attempt } from '../../support/errors.ts';
import { compareAddresses } from '../../support/ranges.ts';
import type { AddressSpace } from '../address-space.ts';
import { parametersMatch } from '../debug-info.ts';
import type { Module } from '../module.ts';
import { demangle } from '../names/demangle.ts';
import { type NamePattern, qualifiedName, splitName } from '../names/qualified-names.ts';
import type { Block } from './blocks.ts';
import type { CodeUnit } from './code-unit.ts';
import { placeOnEachPath } from './line-paths.ts';
import type { LineRow, SourcePosition } from './line-table.ts';
import { entryPlace, type Place, prologueEnd, repairedPlace, rowPlace, sameLine } from './places.ts';

/** An address of a process that a function name or a source line stands for. */
export interface CodeLocation {
  readonly module: Module | undefined;
  readonly address: bigint;
  /** Absent for code without debug info. */
  readonly place: Place | undefined;
}

/** A block that the compiler moved out of a function; control never enters the function there. */
const COLD_FRAGMENT = /\.cold(\.\d+)?$/;

export function locationAt(module: Module | undefined, address: bigint): CodeLocation {
  const code = module?.codeAt(address);
  return { module, address, place: module && code && repairedPlace(code, module.linkAddress(address)) };
}

function located(module: Module, place: Place): CodeLocation {
  return { module, address: module.relocate(place.address), place };
}

/** The function that a location is in, as a backtrace would name it. */
export function functionNameAt({ module, address, place }: CodeLocation): string | undefined {
  const entry = place?.block?.frame.entry;
  const name = entry && qualifiedName(entry);
  if (name) return name;
  const symbol = entry?.linkageName ?? module?.symbolAt(address)?.name;
  return symbol && demangle(symbol);
}

/** The code symbols that a name stands for, clones included. */
export function functionSymbols(table: SymbolTable, pattern: NamePattern): ElfSymbol[] {
  const identifier = /^~?(\w+)$/.exec(pattern.baseName)?.[1];
  const mangled = identifier ? table.mentioning(`${identifier.length}${identifier}`) : [];
  // A thunk only adjusts `this` and jumps to the function.
  const demangledMatches = mangled.filter((symbol) => {
    if (/^_ZT[hvc]/.test(symbol.name)) return false;
    const name = demangle(symbol.name).replace(/ \[clone .*/, '');
    // A template function's name begins with its result type.
    const { components, parameters } = splitName(name);
    const bareName = components.map((component) => component.replace(/^(?!operator)[^<(]*[ *&]/, '')).join('::');
    return (
      name !== symbol.name &&
      pattern.matches(bareName) &&
      (!pattern.parameters || parametersMatch(bareName + parameters, pattern.parameters))
    );
  });
  return [...table.withClones(pattern.text), ...demangledMatches].filter(
    ({ kind, name }) =>
      (kind === 'function' || kind === 'label') && (name === pattern.text || !COLD_FRAGMENT.test(name)),
  );
}

/** Every copy of a function in one module, after its prologue: the function, its clones and its inlined calls. */
export function functionLocations(module: Module, pattern: NamePattern): CodeLocation[] {
  const { binary } = module;
  const copies = binary.debugInfo?.functionCopies(pattern) ?? [];
  const blocks = new Set(copies.map(({ block }) => block));
  const locations: CodeLocation[] = [];
  const add = (code: CodeUnit, block: Block): void => {
    const place = entryPlace(code, block);
    if (place) locations.push(located(module, place));
  };
  for (const { code, block } of copies) add(code, block);

  // Symbols add aliases and code without debug info.
  for (const symbol of functionSymbols(binary.symbols, pattern)) {
    const address = module.relocate(symbol.address);
    const code = module.codeAt(address);
    const func = code?.blockAt(symbol.address)?.function;
    if (!binary.isCode(symbol.address) || (func && blocks.has(func))) continue;
    if (code && func?.entryAddress === symbol.address) add(code, func);
    else locations.push(locationAt(module, address));
    if (func) blocks.add(func);
  }
  return locations.sort((a, b) => compareAddresses(a.address, b.address));
}

export interface LineLocations {
  /** The first line from the wanted one on that has code; `Infinity` where there is none. */
  readonly line: number;
  readonly locations: readonly CodeLocation[];
}

/** Every address where a line begins in one module. Gives `undefined` if the module knows no such file. */
export function lineLocations(
  space: AddressSpace,
  module: Module,
  accepts: (file: SourceFile) => boolean,
  wanted: number,
  column?: number,
): LineLocations | undefined {
  const found = module.binary.debugInfo?.statementsFrom(accepts, wanted);
  if (!found) return undefined;
  const line = found.reduce((lowest, { rows }) => Math.min(lowest, rows[0].line), Infinity);
  const onLine = found.filter(({ rows }) => rows[0].line === line);
  // The statement at a column is the first that starts there or later.
  const nearest =
    column && line === wanted
      ? Math.min(...onLine.flatMap(({ rows }) => rows.map((row) => row.column).filter((each) => each >= column)))
      : Infinity;
  const places = onLine.flatMap(({ code, rows }) =>
    lineEntries(space, module, code, nearest === Infinity ? rows : rows.filter((row) => row.column === nearest)),
  );
  return {
    line,
    locations: places.map((place) => located(module, place)).sort((a, b) => compareAddresses(a.address, b.address)),
  };
}

/** Picks, from all of a line's rows, those where execution enters it, so that one pass makes one stop. */
function lineEntries(space: AddressSpace, module: Module, code: CodeUnit, rows: readonly LineRow[]): Place[] {
  const byFrame = new Map<Block | undefined, Place[]>();
  for (const row of rows) {
    const place = rowPlace(code, row) ?? repairedPlace(code, row.address);
    cached(byFrame, place.block?.frame, () => []).push(place);
  }
  return [...byFrame].flatMap(([frame, places]) => {
    const [first] = places;
    const isFunctionStart =
      frame?.kind === 'function' && first.address < prologueEnd(code, frame) && first.address === frame.entryAddress;
    if (isFunctionStart) return entryPlace(code, frame) ?? first;
    if (!code.marksStatements()) {
      // gcc puts clean-up code last, which spares decoding the function.
      if (!frame || places.length === 1 || code.unit.isFromGcc) return first;
      return attempt(() => placeOnEachPath(places, frame.function, module, space)) ?? first;
    }
    // Here the line's first statement has a row for each copy that the optimiser made. A macro's statements
    // all share one column too, but follow each other with no other line between them.
    const column = Math.min(...places.map((place) => place.position?.column ?? 0));
    const copies = places.filter((place) => place.position?.column === column);
    return copies.filter((place, index) => index === 0 || hasOtherLineBetween(code, copies[index - 1], place));
  });
}

function hasOtherLineBetween(code: CodeUnit, earlier: Place, later: Place): boolean {
  if (later.address <= earlier.address) return later.address < earlier.address;
  const rows = code.lines.rowsIn({ start: earlier.address, end: later.address + 1n });
  return rows.some((row) => {
    const isBetween =
      (row.address > earlier.address || row.view > (earlier.view ?? 0)) &&
      (row.address < later.address || row.view < (later.view ?? 0));
    return (
      isBetween &&
      row.isStatement &&
      !sameLine(row, later.position) &&
      rowPlace(code, row)?.block?.frame === later.block?.frame
    );
  });
}

/** Where statements start on some lines of a file, in the order of the source. */
export function statementPositions(
  module: Module,
  accepts: (file: SourceFile) => boolean,
  first: number,
  last: number,
): SourcePosition[] {
  const positions: SourcePosition[] = [];
  for (let line = first; line <= last; line++) {
    const rows = module.binary.debugInfo?.statementsFrom(accepts, line)?.flatMap((each) => each.rows) ?? [];
    line = rows.reduce((lowest, row) => Math.min(lowest, row.line), Infinity);
    const byColumn = new Map(rows.filter((row) => row.line === line && line <= last).map((row) => [row.column, row]));
    positions.push(...[...byColumn.values()].sort((a, b) => a.column - b.column));
  }
  return positions;
}
