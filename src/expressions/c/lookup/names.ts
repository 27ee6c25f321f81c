// Finds what a name means at a stop: first by the language's rules, and only then elsewhere.
import type { Entry } from '../../../dwarf/entry.ts';
import { cached } from '../../../support/cache.ts';
import { type Block, declaredPosition } from '../../../symbols/code/blocks.ts';
import { localsOf } from '../../../symbols/code/locals.ts';
import type { Module } from '../../../symbols/module.ts';
import { NamePattern, qualifiedName, splitName } from '../../../symbols/names/qualified-names.ts';
import { ScopeSearch, type Surroundings, surroundingsOf, variablesOf } from '../../cpp/lookup/scopes.ts';
import type { Scope } from '../../scope.ts';
import { isOutOfScope } from './declarations.ts';
import { describedIn, isInFile, singleCandidate, symbolsIn, withDefaultArguments } from './elsewhere.ts';
import { ambiguity, declarationOf, type Meaning, type Wanted } from './meaning.ts';
import { hasStaticStorage, mayBeHoisted } from './source-text.ts';

const FILE_PREFIX = /^'([^']*)'::(.*)$/s;

function surroundings(scope: Scope): Surroundings {
  const { block, blocks, bindings, program } = scope;
  const self = bindings.self?.bare;
  if (self?.kind === 'record') {
    const outer = self.entry ? surroundingsOf(self.entry, program.space) : { scopes: [], namespace: [] };
    return { ...outer, scopes: [{ kind: 'class', type: self }, ...outer.scopes] };
  }
  if (!block) return { scopes: [], namespace: [] };
  const outer = surroundingsOf(block.frame.entry, program.space);
  const running = blocks.map(({ entry }) => ({ kind: 'block' as const, entries: entry.lineage(), isRunning: true }));
  return { ...outer, scopes: [...running, ...outer.scopes] };
}

/** The user's own modules, and the system library that the stop is in. */
export function searchFrom(scope: Scope, seesAll = false): ScopeSearch {
  const { block, location, program, language } = scope;
  const units = new Set(block?.frame.entry.lineage().map(({ unit }) => unit));
  const view = {
    module: location?.module,
    units: [...units],
    position: location?.place?.position,
    modules: scope.modules('own'),
    hasClasses: language.rules.hasClasses,
    seesAll,
  };
  return new ScopeSearch(program.space, view, surroundings(scope));
}

function searchFromNowhere(scope: Scope, modules: readonly Module[]): ScopeSearch {
  const view = {
    module: undefined,
    units: [],
    position: undefined,
    modules,
    hasClasses: scope.language.rules.hasClasses,
    seesAll: true,
  };
  return new ScopeSearch(scope.program.space, view, { scopes: [], namespace: [] });
}

/** `function::variable`, where `file` may say which file's function. */
function variableOfFunction(scope: Scope, components: readonly string[], file?: string): Meaning | undefined {
  const [owner, name] = [components.slice(0, -1).join('::'), components.at(-1)!];
  if (!owner) return undefined;
  const copies = scope
    .modules('own')
    .flatMap((module) =>
      (module.binary.debugInfo?.functionCopies(new NamePattern(owner)) ?? []).map(({ block }) => ({
        module,
        entry: block.entry,
      })),
    )
    .filter((copy) => file === undefined || isInFile(copy, file));
  const found = copies.flatMap(({ module, entry: func }) =>
    variablesOf(func, name).map((entry) => ({ module, entry, function: declarationOf(func) })),
  );
  const here = found.filter((each) => each.function.unit === scope.block?.frame.entry.unit);
  const rivals = here.length > 0 ? here : found;
  const describe = (each: (typeof found)[number]): string =>
    `${qualifiedName(each.function)} of ${placeOf(each.function)}`;
  if (new Set(rivals.map(describe)).size > 1) throw ambiguity(components.join('::'), rivals.map(describe));
  const chosen = rivals.find(({ entry }) => hasStaticStorage(entry));
  return chosen ? { kind: 'object', ...chosen } : rivals.length > 0 ? { kind: 'local', ...rivals[0] } : undefined;
}

function placeOf(entry: Entry): string {
  const position = declaredPosition(entry);
  return position ? `${position.file.name}:${position.line}` : (entry.unit.root.name ?? '');
}

/** `'file.c'::name`. */
function inFile(scope: Scope, file: string, name: string, wanted: Wanted): Meaning | undefined {
  for (const modules of [scope.modules('own'), scope.modules('all')]) {
    const found = describedIn(modules, name, wanted, scope.language.rules.hasClasses).filter((each) =>
      isInFile(each, file),
    );
    const meaning =
      singleCandidate(name, found, scope.program.space) ?? variableOfFunction(scope, splitName(name).components, file);
    if (meaning) return { ...meaning, note: undefined };
  }
  return undefined;
}

/** Before the program runs there is no scope, so a file's static is as near as anything. */
function withoutNeedlessNote(meaning: Meaning | undefined, { location }: Scope, name: string): Meaning | undefined {
  const entry =
    meaning?.kind === 'functions' ? meaning.functions[0].entry : meaning?.kind === 'object' ? meaning.entry : undefined;
  return meaning && entry && !location && qualifiedName(entry) === name ? { ...meaning, note: undefined } : meaning;
}

function search(scope: Scope, name: string, wanted: Wanted): Meaning | undefined {
  const [, file, rest] = FILE_PREFIX.exec(name) ?? [];
  if (file !== undefined) return inFile(scope, file, rest, wanted);
  const { space } = scope.program;
  const { components } = splitName(name);
  const here = scope.location?.module;
  const own = scope.modules('own').filter((module) => !module.isSystemLibrary);
  const system = scope.modules('all').filter((module) => module.isSystemLibrary);
  const isValue = wanted === 'any' || wanted === 'value';
  const byRules = (): Meaning | undefined =>
    searchFrom(scope).find(components, wanted) ?? searchFrom(scope, true).find(components, wanted);
  const anywhereIn = (modules: readonly Module[]): Meaning | undefined =>
    singleCandidate(name, describedIn(modules, name, wanted, scope.language.rules.hasClasses), space);
  const symbols = (modules: readonly Module[], isPublic: boolean): Meaning | undefined =>
    isValue ? symbolsIn(modules, name, isPublic) : undefined;
  const inLibrary = (find: (module: Module) => Meaning | undefined): Meaning | undefined => {
    for (const module of system) {
      const meaning = find(module);
      if (meaning) return { ...meaning, isPrivate: true };
    }
    return undefined;
  };
  // In a system library's code, only the names of the function itself come before the program's.
  const nearest = (): Meaning | undefined =>
    here?.isSystemLibrary
      ? ((components.length === 1
          ? searchFrom(scope).unqualified(name, wanted, { firstScopes: Number.MAX_SAFE_INTEGER })
          : undefined) ?? searchFromNowhere(scope, own).find(components, wanted))
      : byRules();
  return (
    nearest() ??
    (isValue ? variableOfFunction(scope, components) : undefined) ??
    withoutNeedlessNote(anywhereIn(own), scope, name) ??
    (wanted === 'value' ? undefined : withDefaultArguments(own, name, space)) ??
    symbols(own, true) ??
    (here?.isSystemLibrary ? byRules() : undefined) ??
    symbols(system, true) ??
    symbols(own, false) ??
    inLibrary((module) => anywhereIn([module])) ??
    inLibrary((module) => symbols([module], false))
  );
}

/** A condition asks again at every hit. The list of modules is replaced whenever it changes, and with it these. */
const remembered = new WeakMap<readonly Module[], WeakMap<object, Map<string, unknown>>>();

/** What `compute` gave the last time that it was asked at this place with this key. */
export function remember<Result>(scope: Scope, key: string, compute: () => Result): Result {
  const place = scope.bindings.self?.bare ?? scope.block;
  // Debug info may yet arrive for a place that has none.
  if (!place) return compute();
  const byPlace = cached(remembered, scope.program.space.modules, () => new WeakMap());
  const known = cached(byPlace, place, () => new Map<string, unknown>());
  const fullKey = `${scope.language.name} ${scope.location?.place?.position?.line} ${key}`;
  const result = (known.get(fullKey) as Result | undefined) ?? compute();
  known.set(fullKey, result);
  return result;
}

/** The running function's variables of one name, innermost first, each with how many blocks out it is. */
function localsNamed(blocks: readonly Block[], name: string): { entry: Entry; depth: number }[] {
  return blocks.flatMap((block, depth) => {
    const { ignoresCase } = block.entry.unit;
    return localsOf(block)
      .filter((each) => each.name === name || (ignoresCase && each.name.toLowerCase() === name.toLowerCase()))
      .map(({ entry }) => ({ entry, depth }))
      .reverse();
  });
}

/** A variable of the running function, unless a nearer block declares something else of its name. */
function local(scope: Scope, name: string, wanted: Wanted): { found?: Meaning; later?: Meaning & { kind: 'object' } } {
  const { blocks, location } = scope;
  const all = localsNamed(blocks, name);
  const meaningFor = (entry: Entry): Meaning & { kind: 'object' } => ({
    kind: 'object',
    module: location!.module!,
    entry,
  });
  const inScope = all.filter(({ entry }) => !isOutOfScope(entry, location?.place?.position, location?.module));
  if (inScope.length === 0) return { later: all.length > 0 ? meaningFor(all[0].entry) : undefined };
  // Of two that are in scope, the one declared last is the nearer.
  const lineOf = ({ entry }: { entry: Entry }): number => declaredPosition(entry)?.line ?? 0;
  const isOrderKnown = inScope.length === 1 || !inScope.some(({ entry }) => mayBeHoisted(entry));
  const [{ entry, depth }] = isOrderKnown ? inScope : inScope.toSorted((a, b) => lineOf(b) - lineOf(a));
  const nearer = depth > 0 ? searchFrom(scope).unqualified(name, wanted, { firstScopes: depth }) : undefined;
  return { found: nearer ?? meaningFor(entry) };
}

export function resolve(scope: Scope, name: string, wanted: Wanted): Meaning | undefined {
  return remember(scope, `${wanted} ${name}`, () => {
    const { found, later } = wanted === 'any' || wanted === 'value' ? local(scope, name, wanted) : {};
    if (found) return found;
    if (!later) return search(scope, name, wanted);
    // A variable that is declared further down hides nothing yet, but may be looked at where it would hide nothing.
    const outer = searchFrom(scope).find([name], wanted);
    const reminder = `the local "${name}" of ${placeOf(later.entry)} is not in scope yet, so this is the one from outside.`;
    return outer ? { ...outer, reminder } : later;
  });
}
