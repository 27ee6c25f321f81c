// Which item a path means. rustc does not record `use`, so an item that is not in scope by its own path is offered
// where it is the one candidate, with a note that says where it is from.
import { Tag } from '../../../dwarf/constants.ts';
import type { Entry } from '../../../dwarf/entry.ts';
import { NameKind } from '../../../dwarf/skim.ts';
import { cached } from '../../../support/cache.ts';
import { LodeError } from '../../../support/errors.ts';
import { demangle } from '../../../symbols/names/demangle.ts';
import { qualifiedName, splitName } from '../../../symbols/names/qualified-names.ts';
import { isStandard, withoutPaths } from '../../../symbols/names/rust-names.ts';
import type { Scope } from '../../scope.ts';
import { entriesNamed } from './functions.ts';

export function segmentsOf(path: string): string[] {
  return splitName(path).components;
}

interface Surroundings {
  readonly module: readonly string[];
  /** The functions around the stop, from the innermost, and then their module. */
  readonly scopes: readonly (readonly string[])[];
}

const surroundings = new WeakMap<Entry, Surroundings>();

/** Modules, functions and traits are all namespaces in the debug info. */
function surroundingsOf(func: Entry, scope: Scope): Surroundings {
  // A method is listed under its type, though its `impl` may be in another module.
  const linked = segmentsOf(demangle(func.linkageName ?? ''));
  const own = segmentsOf(qualifiedName(func)).map((segment) => segment.replace(/<.*/s, ''));
  const implAt = linked.findIndex((segment) => segment.startsWith('<impl '));
  const isFunction = (index: number): boolean =>
    entriesNamed(scope, NameKind.Function, own[index]).some(
      ({ entry }) => qualifiedName(entry).replace(/<.*/s, '') === own.slice(0, index + 1).join('::'),
    );
  // A type or a trait is capitalised, and `{impl#0}` or `{closure#0}` is in braces.
  const isTypeOrBlock = (segment: string): boolean => /^[{\p{Lu}]/u.test(segment);
  const isModule = (index: number): boolean =>
    index < own.length - 1 &&
    !isTypeOrBlock(own[index]) &&
    !/^\{(closure|async)/.test(own[index + 1]) &&
    !isFunction(index);
  const end = own.findIndex((_, index) => index > 0 && !isModule(index));
  const module = implAt > 0 ? linked.slice(0, implAt) : own.slice(0, Math.max(end, 1));
  const functions = own
    .map((_, index) => own.slice(0, own.length - index))
    .filter((path) => path.length > end && !isTypeOrBlock(path.at(-1)!));
  return { module, scopes: [...functions, module] };
}

function around(scope: Scope): Surroundings {
  const here = scope.sourceLanguage === 'rust' ? scope.block?.frame.entry : undefined;
  if (here) return cached(surroundings, here, () => surroundingsOf(here, scope));
  const main = entriesNamed(scope, NameKind.Function, 'main').find(
    ({ entry }) =>
      entry.tag === Tag.Subprogram && entry.unit.language === 'rust' && segmentsOf(qualifiedName(entry)).length === 2,
  );
  const module = main ? segmentsOf(qualifiedName(main.entry)).slice(0, 1) : [];
  return { module, scopes: [module] };
}

/** The arguments that the library's types have by default. */
const DEFAULTS = /, ?(Global|RandomState)(?=[,>])/g;
const spelling = (segment: string): string => withoutPaths(segment).replace(DEFAULTS, '').replaceAll(' ', '');

/** Type arguments may be left out. */
export function isSameSegment(actual: string, wanted: string): boolean {
  if (wanted.startsWith('<'))
    return (
      spelling(actual) === spelling(wanted) || spelling(actual).replace(/(?<=\w)<[^<>]*>/g, '') === spelling(wanted)
    );
  return wanted.includes('<') ? spelling(actual) === spelling(wanted) : actual.replace(/<.*/s, '') === wanted;
}

function isSamePath(actual: readonly string[], wanted: readonly string[]): boolean {
  return actual.length === wanted.length && wanted.every((segment, index) => isSameSegment(actual[index], segment));
}

/** Whether `use` or `pub use` could make the item go by that path: `std::collections::HashMap` leaves out two modules. */
export function mayBeReExported(name: string, path: string): boolean {
  const [actual, wanted] = [segmentsOf(name), segmentsOf(path)];
  if (!isSameSegment(actual.pop()!, wanted.pop()!)) return false;
  if (isStandard(name) && wanted[0] === 'std') wanted[0] = actual[0];
  for (const segment of actual) if (wanted.length > 0 && isSameSegment(segment, wanted[0])) wanted.shift();
  return wanted.length === 0;
}

/** The absolute paths that a path may stand for, in the order that rustc tries them. */
function absolutePaths(path: string, scope: Scope): { paths: (readonly string[])[]; isAnchored: boolean } {
  const segments = segmentsOf(path);
  if (segments[0] === '') return { paths: [segments.slice(1)], isAnchored: true };
  const { module, scopes } = around(scope);
  if (segments.length === 1 || !['crate', 'self', 'super'].includes(segments[0]))
    return { paths: [...scopes.map((each) => [...each, ...segments]), segments], isAnchored: false };
  let start = segments[0] === 'crate' ? module.slice(0, 1) : module;
  if (segments[0] !== 'super') segments.shift();
  for (; segments[0] === 'super'; segments.shift()) {
    if (start.length <= 1)
      throw new LodeError(`${path} has too many \`super's: ${module.join('::')} is not that deep in its crate.`);
    start = start.slice(0, -1);
  }
  return { paths: [[...start, ...segments]], isAnchored: true };
}

export interface Item<Meaning> {
  /** The first is the one to show. */
  readonly names: readonly string[];
  readonly meaning: Meaning;
  /** Whether `use` can bring it in by its last name alone, as it cannot a method. */
  readonly isImportable: boolean;
}

/** The crates that the standard library is built from, and that a program does not see. */
const INSIDE_LIBRARY = /^(hashbrown|gimli|addr2line|object|miniz_oxide|rustc_demangle)::/;
const PRELUDE = /^(core|alloc)::\w+::(Option|Result|String|Vec|Box)\b/;

/** All that have the one name: a generic item has an entry for each set of arguments, and any item one for each unit. */
export function resolvePath<Meaning>(
  path: string,
  items: readonly Item<Meaning>[],
  scope: Scope,
  allowsLibrary = false,
): Item<Meaning>[] {
  if (items.length === 0) return [];
  const { paths, isAnchored } = absolutePaths(path, scope);
  for (const wanted of paths) {
    const found = items.filter(({ names }) => names.some((name) => isSamePath(segmentsOf(name), wanted)));
    if (found.length > 0) return found;
  }
  const written = isAnchored ? paths[0].join('::') : path;
  const isBare = segmentsOf(written).length === 1;
  const fitting = items.flatMap((item) => {
    const name = item.names.find((each) => mayBeReExported(each, written));
    const isPrivate = name !== undefined && isBare && (!item.isImportable || (isStandard(name) && !allowsLibrary));
    return name === undefined || isPrivate ? [] : { item, name };
  });
  const crate = `${around(scope).module.at(0)}::`;
  const tiers = [
    (name: string) => PRELUDE.test(name),
    (name: string) => name.startsWith(crate),
    (name: string) => !INSIDE_LIBRARY.test(name),
    () => true,
  ];
  const best =
    tiers.map((isInTier) => fitting.filter(({ name }) => isInTier(name))).find(({ length }) => length > 0) ?? [];
  const names = [
    ...new Set(
      best.map(({ name }) =>
        segmentsOf(name)
          .map((segment) => segment.replace(/(?<!^)<.*/s, ''))
          .join('::'),
      ),
    ),
  ];
  if (names.length > 1)
    throw new LodeError(`"${path}" is ambiguous here: it could be ${names.slice(0, 4).join(', ')}.`);
  const isEvident = names.length === 0 || PRELUDE.test(names[0]) || isStandard(path) || path.startsWith('<');
  if (!isEvident) scope.note(`The debug info does not record \`use'; "${path}" is taken for ${names[0]}.`);
  return best.map(({ item }) => item);
}
