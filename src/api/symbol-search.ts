import type { Entry } from '../dwarf/entry.ts';
import { NameKind } from '../dwarf/skim.ts';
import type { ElfSymbol } from '../elf/symbol-table.ts';
import type { AddressSpace } from '../symbols/address-space.ts';
import { declaredPosition } from '../symbols/code/blocks.ts';
import type { SourcePosition } from '../symbols/code/line-table.ts';
import { sourceNameOf } from '../symbols/code/matching-functions.ts';
import type { Module } from '../symbols/module.ts';
import { demangle } from '../symbols/names/demangle.ts';
import { NamePattern, qualifiedName } from '../symbols/names/qualified-names.ts';

export interface FoundSymbol {
  /** Qualified, and with parameters where its symbol has them. */
  readonly name: string;
  readonly kind: 'function' | 'variable' | 'type';
  readonly module: Module;
  readonly address?: bigint;
  /** For a function, the name that sets a breakpoint on it. */
  readonly breakAt?: string;
  /** Costs reading a unit, so it is asked only of the one that is picked. */
  position(): SourcePosition | undefined;
}

/** How many of a module's symbols are weighed, and how many of those demangled, for one query. */
const [MAX_WEIGHED, MAX_DEMANGLED] = [100_000, 5000];
const INDEXED_KINDS = [
  ['function', NameKind.Function],
  ['variable', NameKind.Data],
  ['type', NameKind.Type],
] as const;
/** Words that mangling does not spell out. */
const ABBREVIATED = ['std', 'operator'];
/** Thunks, guards, virtual tables and cold fragments, which nobody wrote. */
const MADE_BY_COMPILER = /^_Z[TG]|\.cold/;

function definitionsIn(space: AddressSpace, module: Module, kind: NameKind, name: string): Entry[] {
  const pattern = new NamePattern(name);
  // The index also has the functions that the linker discarded.
  if (kind === NameKind.Function)
    return module.binary.debugInfo?.functionCopies(pattern).map(({ block }) => block.entry) ?? [];
  return [...space.definitions(kind, pattern, [module])].flat().map(({ entry }) => entry);
}

function fromSymbol(space: AddressSpace, module: Module, symbol: ElfSymbol): FoundSymbol {
  const kind = symbol.kind === 'object' || symbol.kind === 'thread-local' ? 'variable' : 'function';
  const address = symbol.kind === 'thread-local' ? undefined : module.relocate(symbol.address);
  const position = (): SourcePosition | undefined => {
    const entries =
      kind === 'function'
        ? [module.codeAt(address!)?.blockAt(symbol.address)?.function.entry]
        : definitionsIn(space, module, NameKind.Data, sourceNameOf(symbol.name));
    // Two files can each have a static variable of one name.
    return entries.length === 1 && entries[0] ? declaredPosition(entries[0]) : undefined;
  };
  const name = demangle(symbol.name);
  // A template's name has its result type before it, which no breakpoint takes.
  const breakAt = /[<[{]/.test(name) ? symbol.name : name;
  return { name, kind, module, address, position, breakAt: kind === 'function' ? breakAt : undefined };
}

/** A mangled name has each identifier whole, so most symbols are refused without demangling them. */
function symbolsWith(module: Module, words: readonly string[]): { symbols: ElfSymbol[]; isComplete: boolean } {
  const spelt = words.filter((word) => !ABBREVIATED.includes(word));
  const longest = spelt.reduce((a, b) => (b.length > a.length ? b : a), '');
  const table = module.isSystemLibrary ? module.binary.ownSymbols() : module.binary.symbols;
  const weighed = longest ? table.mentioning(new RegExp(longest, 'gi'), MAX_WEIGHED) : [];
  const likely = weighed
    .filter(({ kind, name }) => kind !== 'label' && !MADE_BY_COMPILER.test(name))
    .filter(({ name }) => spelt.every((word) => name.toLowerCase().includes(word)))
    .sort((a, b) => a.name.length - b.name.length);
  return {
    symbols: likely.slice(0, MAX_DEMANGLED).filter(({ name }) => {
      const written = sourceNameOf(name).toLowerCase();
      return words.every((word) => written.includes(word));
    }),
    isComplete: weighed.length < MAX_WEIGHED && likely.length <= MAX_DEMANGLED,
  };
}

/** Types, and what the compiler left no symbol for, such as an inlined function. The index knows only whole names. */
function indexedAs(space: AddressSpace, module: Module, name: string, known: readonly ElfSymbol[]): FoundSymbol[] {
  const seen = new Set(known.map((symbol) => sourceNameOf(symbol.name)));
  return INDEXED_KINDS.flatMap(([kind, nameKind]) => {
    const byName = new Map(definitionsIn(space, module, nameKind, name).map((entry) => [qualifiedName(entry), entry]));
    return [...byName]
      .filter(([qualified]) => kind === 'type' || !seen.has(qualified))
      .map(([qualified, entry]) => ({
        name: qualified,
        kind,
        module,
        breakAt: kind === 'function' ? qualified : undefined,
        position: () => declaredPosition(entry),
      }));
  });
}

/** The symbols whose names have every word of `query`, in any case: the user's own first, then the closest, then the shortest. */
export function searchSymbols(
  space: AddressSpace,
  query: string,
  limit: number,
): { symbols: FoundSymbol[]; isComplete: boolean } {
  const words = query.toLowerCase().match(/\w+/g) ?? [];
  let isComplete = true;
  const found = space.modules.flatMap((module) => {
    const { symbols, isComplete: isWhole } = symbolsWith(module, words);
    isComplete &&= isWhole;
    const indexed =
      module.isSystemLibrary || words.length === 0 || /\s/.test(query) ? [] : indexedAs(space, module, query, symbols);
    const byAddress = new Map(symbols.map((symbol) => [`${symbol.address} ${demangle(symbol.name)}`, symbol]));
    return [...indexed, ...[...byAddress.values()].map((symbol) => fromSymbol(space, module, symbol))];
  });
  const closeness = [`\\b${words.at(-1)}(\\(|$)`, `${words.at(-1)}\\w*([(<]|$)`, ''].map(
    (source) => new RegExp(source, 'i'),
  );
  const rank = ({ module, name }: FoundSymbol): number =>
    (module.isSystemLibrary ? closeness.length : 0) + closeness.findIndex((pattern) => pattern.test(name));
  const ranks = new Map(found.map((symbol) => [symbol, rank(symbol)]));
  found.sort((a, b) => ranks.get(a)! - ranks.get(b)! || a.name.length - b.name.length);
  return { symbols: found.slice(0, limit), isComplete: isComplete && found.length <= limit };
}
