import type { ElfSymbol, SymbolTable } from '../../elf/symbol-table.ts';
import { cached } from '../../support/cache.ts';
import { compareAddresses } from '../../support/ranges.ts';
import { parametersMatch } from '../debug-info.ts';
import type { Module } from '../module.ts';
import { demangle } from '../names/demangle.ts';
import { type NamePattern, qualifiedName, splitName } from '../names/qualified-names.ts';
import { isStandard } from '../names/rust-names.ts';
import { firstArrival } from './arrivals/arrivals.ts';
import type { Block } from './blocks.ts';
import type { CodeUnit } from './code-unit.ts';
import { type Place, repairedPlace } from './places.ts';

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

export function located(module: Module, place: Place): CodeLocation {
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

function isInRustLibrary(location: CodeLocation): boolean {
  const { block, position } = location.place ?? {};
  if (block?.entry.unit.language !== 'rust') return false;
  // The crates that the library is built from have names of their own.
  return isStandard(functionNameAt(location) ?? '') || (position?.file.path ?? '').startsWith('/rust/deps/');
}

/** Rust's standard library is linked into the program, where a bare name such as `load` would match much of it. */
function withoutRustLibrary(locations: CodeLocation[], pattern: NamePattern): CodeLocation[] {
  if (locations.length < 2 || pattern.text.includes('::')) return locations;
  const own = locations.filter((each) => !isInRustLibrary(each));
  return own.some(({ place }) => place?.block) ? own : locations;
}

/** Every copy of a function in one module, after its prologue: the function, its clones and its inlined calls. */
export function functionLocations(module: Module, pattern: NamePattern): CodeLocation[] {
  const { binary } = module;
  const symbols = functionSymbols(binary.symbols, pattern);
  const arrivals = new Map<Block, Place | undefined>();
  const arrivalIn = (code: CodeUnit, block: Block): Place | undefined =>
    cached(arrivals, block, () => firstArrival({ binary, code }, block));
  // While a worker inflates the later units, there is time for the functions that the symbols lead to.
  for (const { address } of binary.debugInfo?.dwarf.isArriving ? symbols : []) {
    const code = binary.debugInfo?.codeAt(address);
    const func = code?.blockAt(address)?.function;
    if (func) arrivalIn(code!, func);
  }
  const copies = binary.debugInfo?.functionCopies(pattern) ?? [];
  const blocks = new Set(copies.map(({ block }) => block));
  const locations: CodeLocation[] = [];
  const add = (code: CodeUnit, block: Block): void => {
    const place = arrivalIn(code, block);
    if (place) locations.push(located(module, place));
  };
  for (const { code, block } of copies) if (block.wholeFrame === block) add(code, block);

  // Symbols add aliases and code without debug info.
  const entries = new Set(copies.map(({ block }) => block.kind === 'function' && block.entryAddress));
  for (const symbol of symbols.filter(({ address }) => !entries.has(address))) {
    const address = module.relocate(symbol.address);
    const code = module.codeAt(address);
    const func = code?.blockAt(symbol.address)?.function;
    if (!binary.isCode(symbol.address) || (func && blocks.has(func))) continue;
    if (code && func?.entryAddress === symbol.address) add(code, func);
    else locations.push(locationAt(module, address));
    if (func) blocks.add(func);
  }
  return withoutRustLibrary(locations, pattern).sort((a, b) => compareAddresses(a.address, b.address));
}
