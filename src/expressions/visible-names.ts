// The names that a user could mean, for suggestions and completion.
import { At, Tag } from '../dwarf/constants.ts';
import type { Entry } from '../dwarf/entry.ts';
import { attempt } from '../support/errors.ts';
import type { AddressSpace } from '../symbols/address-space.ts';
import { demangle } from '../symbols/names/demangle.ts';
import { splitName } from '../symbols/names/qualified-names.ts';
import { bare, checkTypeDepth, type Type } from '../symbols/types/types.ts';
import type { Scope } from './scope.ts';

export function memberNames(type: Type, depth = 0): string[] {
  checkTypeDepth(depth);
  const record = bare(type);
  if (record.kind !== 'record') return [];
  return record.members.flatMap(({ name, role, type: inner }) =>
    role === 'base' || name === '' ? memberNames(inner, depth + 1) : name,
  );
}

/** The names that an entry declares in its scope. Those of a plain enum's enumerators and a nameless namespace count too. */
function declaredNames(scope: Entry, accepts: (entry: Entry) => boolean): string[] {
  return scope.children().flatMap((entry) => {
    const isOpen =
      entry.tag === Tag.EnumerationType ? !entry.flag(At.EnumClass) : entry.tag === Tag.Namespace && !entry.name;
    const name = accepts(entry) ? /^(?!operator\b)\w+/.exec(entry.name ?? '')?.[0] : undefined;
    return [...(name ? [name] : []), ...(isOpen ? declaredNames(entry, accepts) : [])];
  });
}

/** What a class and its bases declare, but for their constructors. */
function classNames(type: Type, accepts: (entry: Entry) => boolean): string[] {
  const classes = new Set([bare(type)]);
  const names: string[] = [];
  for (const record of classes) {
    if (record.kind !== 'record') continue;
    for (const { role, type: base } of record.members) if (role === 'base') classes.add(bare(base));
    const own = /^\w+/.exec(record.entry?.name ?? '')?.[0];
    if (record.entry) names.push(...declaredNames(record.entry, accepts).filter((name) => name !== own));
  }
  return names;
}

export function methodNames(type: Type): string[] {
  return classNames(type, ({ tag }) => tag === Tag.Subprogram);
}

/** What can follow `Name::`, as far as its type, or else the unit of the stop, declares it. */
export function namesInside(name: string, scope: Scope): string[] {
  const type = attempt(() => scope.lookUpType(name));
  const named = type && bare(type);
  if (named?.kind === 'enum')
    return named.enumerators.map((enumerator) => splitName(enumerator.name).components.at(-1)!);
  if (named) return classNames(named, () => true);
  const root = scope.block?.function.entry.unit.root;
  const inside = (outer: readonly Entry[], component: string): Entry[] =>
    outer.flatMap((each) => each.children()).filter((entry) => entry.tag === Tag.Namespace && entry.name === component);
  return splitName(name)
    .components.reduce(inside, root ? [root] : [])
    .flatMap((namespace) => declaredNames(namespace, () => true));
}

export function localNames(scope: Scope): string[] {
  const variables = [...scope.parameters(), ...scope.locals()];
  const self = variables.find(({ name }) => name === 'this')?.value.bare;
  return [
    ...variables.map(({ name }) => name),
    ...((self?.kind === 'pointer' && attempt(() => memberNames(self.target))) || []),
  ];
}

const RESULT_TYPE_END = /^(?!operator)(?:[^<(]*|[^<(]+<.*>[^<>(]*) (?=\w[^>]*(?:<.*)?$)/;

/** Demangling is slow, so only this many symbols of a module are looked at. */
const MAX_SYMBOLS = 2000;

/** The names of the user's own functions or variables that contain `text`, each with its scopes and without. */
export function symbolNames({ modules }: AddressSpace, text: string, kinds: readonly string[]): string[] {
  const symbols = modules
    .filter((module) => !module.isSystemLibrary)
    .flatMap(({ binary }) => binary.symbols.mentioning(text, MAX_SYMBOLS));
  return symbols
    .filter(({ kind }) => kinds.includes(kind))
    .flatMap(({ name }) => {
      const { components } = splitName(demangle(name.replace(/\.[a-z0-9.]*$/, '')));
      // A template function's name begins with its result type, which has scopes of its own.
      const start = components.findLastIndex((component) => RESULT_TYPE_END.test(component));
      const plain = components
        .slice(Math.max(start, 0))
        .map((component) => component.replace(/\[abi:\w+\]/g, '').replace(RESULT_TYPE_END, ''));
      return [plain.join('::'), plain[plain.length - 1]];
    });
}

/** A typing mistake usually spares the start of a name or its end. */
export function namesLike(scope: Scope, typed: string): string[] {
  const fragments = [typed.slice(0, 3), typed.slice(-3), typed.slice(0, 2), typed.slice(-2)];
  return [
    ...localNames(scope),
    ...fragments.flatMap((text) => symbolNames(scope.program.space, text, ['function', 'object', 'thread-local'])),
  ];
}
