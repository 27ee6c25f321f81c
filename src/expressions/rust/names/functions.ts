// Finds the program's functions and methods.
import { At, Tag } from '../../../dwarf/constants.ts';
import type { Entry } from '../../../dwarf/entry.ts';
import { NameKind } from '../../../dwarf/skim.ts';
import { cached } from '../../../support/cache.ts';
import type { Definition } from '../../../symbols/address-space.ts';
import type { Module } from '../../../symbols/module.ts';
import { isStandard, ownerOf } from '../../../symbols/names/rust-names.ts';
import { typeName } from '../../../symbols/types/type-names.ts';
import { bare, type FunctionType, type Type } from '../../../symbols/types/types.ts';
import { declaringLines } from '../../../values/rust-abi/declaration.ts';
import type { Scope } from '../../scope.ts';
import { shortName } from '../types.ts';
import { surveyOf } from './source-survey.ts';

export interface RustFunction {
  readonly type: FunctionType;
  readonly address: bigint;
  /** Absent behind a function pointer. */
  readonly definition?: Definition;
}

export type DefinedFunction = RustFunction & { readonly definition: Definition };

const withoutArguments = (name: string | undefined): string | undefined => name?.replace(/<.*/s, '');

/** The Rust entries of one kind and name, whatever their type arguments. */
export function entriesNamed(scope: Scope, kind: NameKind, name: string): Definition[] {
  const base = withoutArguments(name)!;
  return scope.modules('own').flatMap((module) => {
    const entries = module.binary.debugInfo?.names.find(kind, base) ?? [];
    return entries.filter((entry) => withoutArguments(entry.name) === base).map((entry) => ({ module, entry }));
  });
}

/** Those that have code of their own. */
export function functionsNamed(scope: Scope, name: string): DefinedFunction[] {
  return entriesNamed(scope, NameKind.Function, name).flatMap((definition) => {
    const { module, entry } = definition;
    const start = entry.tag === Tag.Subprogram && entry.unit.language === 'rust' ? entry.address(At.LowPc) : undefined;
    if (start === undefined || !module.binary.isCode(start)) return [];
    return { definition, address: module.relocate(start), type: scope.program.space.types.read(entry) as FunctionType };
  });
}

function parametersOf(func: Entry): Entry[] {
  return (func.reference(At.AbstractOrigin) ?? func).children().filter(({ tag }) => tag === Tag.FormalParameter);
}

/** The type of `self`, for a method. */
function receiverOf(func: Entry, scope: Scope): Type | undefined {
  const first = parametersOf(func).at(0);
  return first?.name === 'self' ? scope.program.space.types.typeOf(first) : undefined;
}

const withoutMut = (type: Type): string => typeName(bare(type)).replace(/^&mut /, '&');

function takes(receiver: Type | undefined, type: Type): boolean {
  return receiver !== undefined && [withoutMut(type), `&${typeName(bare(type))}`].includes(withoutMut(receiver));
}

/** The methods that take a value of the type, or a reference to one. The type's own hide those of traits. */
export function methodsOf(scope: Scope, type: Type, name: string, trait?: string): DefinedFunction[] {
  const all = functionsNamed(scope, name).filter(({ definition }) => takes(receiverOf(definition.entry, scope), type));
  const traitOf = ({ definition }: DefinedFunction): string | undefined =>
    withoutArguments(ownerOf(definition.entry).trait);
  // Behind `dyn Trait`, only traits count: that one first, and then those that it extends.
  const usable = trait ? all.filter((method) => traitOf(method) !== undefined) : all;
  const preferred = usable.filter((method) => traitOf(method) === trait);
  return preferred.length > 0 ? preferred : usable;
}

function* functionsUnder(namespace: Entry, name: string): Generator<Entry> {
  for (const child of namespace.children()) {
    if (child.tag === Tag.Namespace) yield* functionsUnder(child, name);
    else if (child.tag === Tag.Subprogram && withoutArguments(child.name) === name) yield child;
  }
}

function crateOf(type: Type): string | undefined {
  const actual = bare(type);
  const isNamed = (actual.kind === 'record' || actual.kind === 'enum') && actual.language === 'rust';
  return isNamed ? /^\w+(?=::)/.exec(actual.name)?.[0] : undefined;
}

const implementations = new WeakMap<Module, Map<string, Entry[]>>();

/** A standard trait's methods for a type, even those that are always inlined. They can only be in the type's own crate. */
export function implementationsOf(scope: Scope, type: Type, name: string): Entry[] {
  const crate = crateOf(type);
  const search = (module: Module): Entry[] => {
    const units = new Set(
      module.binary.debugInfo?.names.find(NameKind.Function, name).map((entry) => entry.lineage().at(-1)!.unit),
    );
    const roots = [...units].flatMap(({ root }) =>
      root.children().filter((child) => child.tag === Tag.Namespace && child.name === crate),
    );
    return roots
      .flatMap((root) => [...functionsUnder(root, name)])
      .filter((entry) => isStandard(ownerOf(entry).trait ?? ''));
  };
  return (crate ? scope.modules('own') : [])
    .flatMap((module) =>
      cached(
        cached(implementations, module, () => new Map<string, Entry[]>()),
        `${crate} ${name}`,
        () => search(module),
      ),
    )
    .filter((entry) => takes(receiverOf(entry, scope), type));
}

function hasDerivedLocals(entry: Entry): boolean {
  return entry
    .children()
    .some(
      (child) =>
        /^__(self|arg1)_/.test(child.name ?? '') || (child.tag === Tag.LexicalBlock && hasDerivedLocals(child)),
    );
}

const derived = new WeakMap<Entry, boolean>();

/** The debug info does not mark what `#[derive]` wrote. Its locals have telling names, and its line is the attribute's. */
function isDerived(func: Entry): boolean {
  if (hasDerivedLocals(func)) return true;
  const line = declaringLines(func)?.at(-1);
  return line !== undefined && /\bPartial(Eq|Ord)\b/.test(line) && !/\b(fn|impl)\b|!/.test(line);
}

function isUsersType(type: Type): boolean {
  const crate = crateOf(type);
  return crate !== undefined && !isStandard(`${crate}::`);
}

/** Whether a type outside the standard library compares with another in a way that may not be the derived one. */
export function isHandwritten(scope: Scope, type: Type, other: Type, name: string): boolean {
  const all = isUsersType(type) ? implementationsOf(scope, type, name) : [];
  const takesOwnType = (func: Entry): boolean =>
    takes(scope.program.space.types.typeOf(parametersOf(func).at(1) ?? func), type);
  // Only a comparison of a type with itself can be derived.
  if (typeName(bare(type)) !== typeName(bare(other))) return !all.every(takesOwnType);
  const own = all.filter(takesOwnType);
  if (own.length > 0 || !isUsersType(type)) return own.some((func) => !cached(derived, func, isDerived));
  const [short, trait] = [withoutArguments(shortName(bare(type)))!, name === 'eq' ? 'PartialEq' : 'PartialOrd'];
  const surveys = scope.modules('own').map(surveyOf);
  if (!surveys.some((survey) => survey.has(short)))
    scope.note(`The program has no code or source for the ${trait} of ${short}, so it is taken to be derived.`);
  return surveys.some((survey) => survey.has(`${trait} ${short}`));
}
