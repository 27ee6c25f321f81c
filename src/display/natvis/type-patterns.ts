// Which types a rule's name stands for, and what its wildcards then mean.
import { At, Tag } from '../../dwarf/constants.ts';
import type { Entry } from '../../dwarf/entry.ts';
import { lazy } from '../../support/cache.ts';
import { normalise } from '../../symbols/names/qualified-names.ts';
import { typeName } from '../../symbols/types/type-names.ts';
import { bare, MAX_TYPE_DEPTH, type Type } from '../../symbols/types/types.ts';
import type { Value } from '../../values/value.ts';
import { templateTypes } from '../printers/layout.ts';

/** Splits `a<b, c<d>>::e` into `a`, its two arguments, and `::e`. */
function splitTemplate(name: string): { head: string; args: string[]; rest: string } | undefined {
  const open = name.indexOf('<');
  const args: string[] = [];
  for (let at = open, start = open + 1, depth = 0; open >= 0 && at < name.length; at++) {
    const character = name[at];
    if ('<(['.includes(character)) depth++;
    else if ('>)]'.includes(character) && name.slice(at - 1, at + 1) !== '->') depth--;
    if (depth > 1 || (depth === 1 && character !== ',')) continue;
    args.push(name.slice(start, at).trim());
    start = at + 1;
    if (depth === 0) return { head: name.slice(0, open), args: args.filter(Boolean), rest: name.slice(start) };
  }
  return undefined;
}

const UNSPOKEN =
  /(\(anonymous namespace\)|`anonymous[ -]namespace'|\b__cxx11|\b__\d|\b__ndk1)::|\b(class|struct|union|enum) |^\s*::(?=\w)/g;

function spelling(text: string): string {
  return normalise(` ${text.replace(UNSPOKEN, '').replace(/\b__int64\b/g, 'long long')}`);
}

/** What rules are looked up by: the name up to its first template argument. */
export function headOf(name: string): string {
  return spelling(name.replace(/<.*/s, ''));
}

const MAX_ARGUMENT_DEPTH = 3;

/** The inline namespaces around a type, and around its template arguments to some depth. They carry a library's version. */
function inlineScopes(entry: Entry | undefined, depth: number): string[] {
  const scopes: string[] = [];
  for (let scope = entry?.parent; scope; scope = scope.parent)
    if (scope.tag === Tag.Namespace && scope.name && scope.flag(At.ExportSymbols)) scopes.push(scope.name);
  const parameters = depth > 0 ? (entry?.children() ?? []).filter(({ tag }) => tag === Tag.TemplateTypeParameter) : [];
  return [...scopes, ...parameters.flatMap((parameter) => inlineScopes(parameter.reference(At.Type), depth - 1))];
}

function without(scopes: readonly string[], name: string): string {
  return scopes.reduce((rest, scope) => rest.replaceAll(`::${scope}::`, '::'), `::${name}`).slice('::'.length);
}

/** What gcc and clang write for the template arguments that MSVC writes as these numbers. */
const CONSTANTS = new Map([
  ['0', ['false']],
  ['1', ['true']],
  ['-1', [String(2n ** 32n - 1n), String(2n ** 64n - 1n)]],
]);

function match(pattern: string, name: string, scopes: readonly string[], depth: number): string[] | undefined {
  if (pattern === '*') return [name];
  if (CONSTANTS.get(pattern)?.includes(spelling(name))) return [];
  const isSame = (wanted: string, actual: string): boolean =>
    [actual, without(scopes, actual)].some((each) => spelling(each) === spelling(wanted));
  const [wanted, actual] = [splitTemplate(pattern), splitTemplate(name)];
  if (!wanted || !actual || depth > MAX_TYPE_DEPTH) return isSame(pattern, name) ? [] : undefined;
  const isOpenEnded = wanted.args.at(-1) === '*';
  if (!isSame(wanted.head, actual.head)) return undefined;
  if (isOpenEnded ? actual.args.length < wanted.args.length - 1 : actual.args.length !== wanted.args.length)
    return undefined;
  const parts = [
    ...actual.args.map((argument, index) => match(wanted.args[index] ?? '*', argument, scopes, depth + 1)),
    // With the space, a `*` after the arguments is a pointer's.
    match(` ${wanted.rest}`, ` ${actual.rest}`, scopes, depth + 1),
  ];
  return parts.every((part) => part !== undefined) ? parts.flat() : undefined;
}

/** One way to name a type. */
export interface Name {
  readonly head: string;
  /** The text for each of `$T1`, `$T2` and so on, where the pattern fits. A last `*` takes all the remaining arguments. */
  match(pattern: string): string[] | undefined;
}

/** A type's typedef names, outermost first, and then its own, with its inline namespaces and without. */
export function namesOf(type: Type): Name[] {
  const actual = bare(type);
  if (actual.kind !== 'record' && actual.kind !== 'enum') return [];
  const names = new Set<string>();
  for (let layer = type; layer.kind === 'alias' || layer.kind === 'qualified'; layer = layer.target)
    if (layer.kind === 'alias') names.add(layer.name);
  const allScopes = lazy(() => inlineScopes(actual.entry, MAX_ARGUMENT_DEPTH));
  return [...names.add(actual.name)].flatMap((name) => {
    const heads = new Set([name, without(inlineScopes(actual.entry, 0), name)].map(headOf));
    return [...heads].map((head): Name => ({ head, match: (pattern) => match(pattern, name, allScopes(), 0) }));
  });
}

/** The type that a wildcard's text names. The debug info gives it even where no expression could, as for a lambda. */
export function argumentType(owner: Value, text: string): Type | undefined {
  const wanted = spelling(text);
  let level = [owner.type];
  for (let depth = 0; depth < MAX_ARGUMENT_DEPTH; depth++) {
    level = [...new Set(level.flatMap((type) => templateTypes(owner.part(type))))];
    // A local class has its function in the text, but not in its own name.
    const found =
      level.find((type) => spelling(typeName(type)) === wanted) ??
      level.find((type) => wanted.endsWith(`)::${spelling(typeName(type))}`));
    if (found) return found;
  }
  return undefined;
}
