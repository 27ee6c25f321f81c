import { At, Tag } from '../../dwarf/constants.ts';
import type { Entry } from '../../dwarf/entry.ts';
import { cached } from '../../support/cache.ts';
import { omittedArguments } from './template-arguments.ts';

export const ANONYMOUS_NAMESPACE = '(anonymous namespace)';
const MAX_SCOPE_DEPTH = 256;
const qualifiedNames = new WeakMap<Entry, string>();

/** A type unit's stand-in for a type that is defined in another unit. */
export function followSignature(entry: Entry): Entry {
  return entry.reference(At.Signature) ?? entry;
}

function scopePrefix(entry: Entry, depth: number): string {
  const declaration = entry.lineage().at(-1) ?? entry;
  const { unit } = declaration;
  // C has no scopes to qualify with, which spares indexing the unit's tree.
  if (unit.language === 'c') return '';
  for (let scope = declaration.parent; scope; scope = scope.parent) {
    const isScope =
      [Tag.Namespace, Tag.StructureType, Tag.ClassType, Tag.UnionType].includes(scope.tag) ||
      (scope.tag === Tag.EnumerationType && scope.flag(At.EnumClass)) ||
      (scope.tag === Tag.Subprogram && entry.tag === Tag.Subprogram);
    if (!isScope) continue;
    const named = followSignature(scope);
    if (named.tag === Tag.Namespace || named.name) return `${qualify(named, depth + 1)}::`;
  }
  return '';
}

function qualify(entry: Entry, depth: number): string {
  return cached(qualifiedNames, entry, () => {
    const name = entry.name ?? (entry.tag === Tag.Namespace ? ANONYMOUS_NAMESPACE : '');
    if (depth > MAX_SCOPE_DEPTH) throw entry.error('its scopes form a cycle');
    const declaration = entry.holderOf(At.Name) ?? entry;
    const nameOf = (type: Entry): string => qualify(followSignature(type), depth + 1);
    return name && scopePrefix(entry, depth) + name + omittedArguments(declaration, name, nameOf);
  });
}

/** The name with its namespaces and classes; empty for an entry that has none. */
export function qualifiedName(entry: Entry): string {
  return qualify(entry, 0);
}

const OPERATOR = /^operator\s*(\(\)|\[\]|<=>|<<=?|>>=?|->\*?|[<>]=?)/;

/** Splits `a::b<c::d>::e(f::g)` into its three components, and what follows them: `(f::g)`. */
export function splitName(name: string): { components: string[]; parameters: string } {
  const components: string[] = [];
  let start = 0;
  let parametersAt = -1;
  for (let at = 0, depth = 0; at < name.length; at++) {
    const character = name[at];
    if (at === start && name.startsWith('operator', at)) {
      const operator = OPERATOR.exec(name.slice(at));
      if (operator) at += operator[0].length - 1;
    } else if ('<({['.includes(character)) {
      if (character === '(' && depth === 0 && at > start && parametersAt < 0) parametersAt = at;
      depth++;
    } else if ('>)}]'.includes(character)) {
      if (name[at - 1] !== '-') depth--;
    } else if (depth === 0 && name.startsWith('::', at)) {
      components.push(name.slice(start, parametersAt < 0 ? at : parametersAt));
      start = ++at + 1;
      parametersAt = -1;
    }
  }
  const end = parametersAt < 0 ? name.length : parametersAt;
  return { components: [...components, name.slice(start, end).trim()], parameters: name.slice(end) };
}

function withoutSpaces(name: string): string {
  return name.replace(/\s+/g, '');
}

export function withoutTemplateArguments(component: string): string {
  const operator = OPERATOR.exec(component)?.[0] ?? '';
  return operator + component.slice(operator.length).replace(/<.*/s, '');
}

/** The standard libraries' own, which debug info before DWARF 5 does not mark. */
export const INLINE_NAMESPACE = /^(__cxx11|__\d|__ndk1)$/;

/** `const T` as `T const`, at every depth. */
function constLast(text: string): string {
  const pending = [false];
  return text.replace(/(?<=^|[<,(] ?)const\b|[<(>),*&]/g, (token) => {
    if (token === 'const') pending[pending.length - 1] = true;
    if (token === '<' || token === '(') pending.push(false);
    if (token === 'const' || token === '<' || token === '(') return token === 'const' ? '' : token;
    const prefix = pending.pop() ? ' const' : '';
    if ((token !== '>' && token !== ')') || pending.length === 0) pending.push(false);
    return prefix + token;
  });
}

/** gcc, clang, the demangler and people each spell one type in their own way. */
export function normalise(component: string): string {
  if (!/[<([\s]/.test(component)) return component;
  const respelt = component
    .replace(/\[abi:\w+\]|\b(__cxx11|__\d|__ndk1)::/g, '')
    .replace(/\b(long long|long|short|__int128) unsigned\b/g, 'unsigned $1')
    .replace(/\b(long|short) int\b/g, '$1')
    .replace(/\b(\d+)[uUlL]+\b/g, '$1')
    .replace(/std::string\b/g, 'std::basic_string<char, std::char_traits<char>, std::allocator<char>>');
  return withoutSpaces(constLast(respelt));
}

/** Whether `actual` is `wanted` with more template arguments that look like the standard library's defaults. */
function addsDefaults(actual: string, wanted: string): boolean {
  return wanted.endsWith('>') && actual.startsWith(`${wanted.slice(0, -1)},std::`);
}

/** A name as a user types it, which may leave out leading scopes, template arguments, parameters and ABI tags. */
export class NamePattern {
  /** What the name index is keyed by. */
  readonly baseName: string;
  /** Such as `(int) const`, or empty. */
  readonly parameters: string;
  private readonly components: readonly string[];
  private readonly isRooted: boolean;

  constructor(readonly text: string) {
    this.isRooted = text.startsWith('::');
    const { components, parameters } = splitName(this.isRooted ? text.slice(2) : text);
    this.components = components.map(normalise);
    this.parameters = parameters;
    this.baseName = withoutTemplateArguments(components[components.length - 1].replace(/\[abi:\w+\]/g, ''))
      .trim()
      .replace(/^operator\s+(?=\W)/, 'operator');
  }

  /** The namespaces and classes that are spelt alike everywhere. */
  get plainScopes(): string[] {
    return this.components.slice(0, -1).filter((component) => /^\w+$/.test(component));
  }

  matches(name: string, ignoreCase = false): boolean {
    const fold = (text: string): string => (ignoreCase ? text.toLowerCase() : text);
    const actual = splitName(name)
      .components.filter(
        (component) =>
          (component !== ANONYMOUS_NAMESPACE && !INLINE_NAMESPACE.test(component)) ||
          this.components.includes(normalise(component)),
      )
      .map(normalise);
    const skipped = actual.length - this.components.length;
    if (skipped < 0 || (this.isRooted && skipped > 0)) return false;
    return this.components.every((wanted, index) => {
      const component = actual[skipped + index];
      return (
        fold(wanted) === fold(component) ||
        fold(wanted) === fold(withoutTemplateArguments(component)) ||
        addsDefaults(component, wanted)
      );
    });
  }
}
