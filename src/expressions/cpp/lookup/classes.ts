// A class's bases, and lookup among its members ([class.member.lookup]).
import { At, Tag } from '../../../dwarf/constants.ts';
import type { Entry } from '../../../dwarf/entry.ts';
import { cached } from '../../../support/cache.ts';
import { LodeError } from '../../../support/errors.ts';
import { isSameType, qualifiersOf, typeKey, withQualifiers } from '../../../symbols/types/identity.ts';
import { bare, checkTypeDepth, type Member, type RecordType, type Type } from '../../../symbols/types/types.ts';
import { memberPath, memberValue } from '../../../values/members.ts';
import type { Value } from '../../../values/value.ts';
import { baseNameOf, declarationsIn, hasArguments, imported } from '../../c/lookup/declarations.ts';
import { isFunction, isType } from '../../c/lookup/meaning.ts';
import { inCategoryOf } from '../../c/operands.ts';

/** A class itself, or one of the base class objects in it. */
export interface Subobject {
  readonly type: RecordType;
  /** The bases that lead to it. */
  readonly path: readonly Member[];
  /** The subobjects that are its direct bases. */
  readonly bases: readonly Subobject[];
}

export interface ClassMember {
  readonly subobject: Subobject;
  /** For a data member, the anonymous members that lead to it, and itself. */
  readonly field?: readonly Member[];
  /** Otherwise methods, a type or an enumerator. */
  readonly entries: readonly Entry[];
}

/** More than any real class has; a ladder of repeated bases doubles them at each rung. */
const MAX_SUBOBJECTS = 10_000;

export const isVirtual = ({ entry }: Member): boolean => entry?.flag(At.Virtuality) ?? false;

export function asClass(type: Type): RecordType | undefined {
  const actual = bare(type);
  return actual.kind === 'record' && actual.language === 'c++' ? actual : undefined;
}

const layouts = new WeakMap<RecordType, readonly Subobject[]>();

/** The class first, and each virtual base once. */
export function subobjectsOf(whole: RecordType): readonly Subobject[] {
  return cached(layouts, whole, () => {
    const all: Subobject[] = [];
    const virtuals = new Map<string, Subobject>();
    const visit = (type: RecordType, path: readonly Member[]): Subobject => {
      checkTypeDepth(path.length);
      const bases: Subobject[] = [];
      const subobject = { type, path, bases };
      if (all.push(subobject) > MAX_SUBOBJECTS) throw new LodeError(`${whole.name} has too many base classes.`);
      for (const member of type.members) {
        const base = member.role === 'base' ? bare(member.type) : undefined;
        if (base?.kind !== 'record') continue;
        const make = (): Subobject => visit(base, [...path, member]);
        bases.push(isVirtual(member) ? cached(virtuals, typeKey(base), make) : make());
      }
      return subobject;
    };
    visit(whole, []);
    return all;
  });
}

function contains(outer: Subobject, inner: Subobject): boolean {
  const reached = new Set(outer.bases);
  for (const each of reached) for (const base of each.bases) reached.add(base);
  return reached.has(inner);
}

/** The subobjects of type `base` that `derived` has; itself is not one of them. */
export function basesOfType(derived: Type, base: Type): Subobject[] {
  const [whole, part] = [asClass(derived), asClass(base)];
  return whole && part ? subobjectsOf(whole).filter(({ type, path }) => path.length > 0 && isSameType(type, part)) : [];
}

export function isDerivedFrom(derived: Type, base: Type): boolean {
  return basesOfType(derived, base).length > 0;
}

/** The bases that lead to the one subobject of type `base`; `undefined` where there is none. */
export function pathToBase(derived: Type, base: Type): readonly Member[] | undefined {
  if (isSameType(derived, base)) return [];
  const found = basesOfType(derived, base);
  if (found.length > 1)
    throw new LodeError(
      `${found[0].type.name} is an ambiguous base of ${asClass(derived)!.name}: cast to a class between them.`,
    );
  return found.at(0)?.path;
}

/** The part that `path` leads to, as const or volatile as the whole. */
export function follow(object: Value, path: readonly Member[]): Value {
  const part = path.reduce((whole, member) => {
    const found = memberValue(whole, member);
    return isVirtual(member) ? inCategoryOf(whole, found) : found;
  }, object);
  const qualifiers = qualifiersOf(object.type);
  // A pointer is printed with its type, where a `const` that nobody declared would only confuse.
  if (qualifiers === 0 || path.at(-1)?.role === 'static' || part.bare.kind === 'pointer') return part;
  return part.part(withQualifiers(part.type, qualifiers), 0, part.bitSize);
}

function declaredBy(subobject: Subobject, name: string, typesOnly: boolean): ClassMember | undefined {
  const { type } = subobject;
  const isNamed = (member: Member): boolean => member.name === name && member.role !== 'base';
  const own: RecordType = { ...type, members: type.members.filter(({ role }) => role !== 'base') };
  const field = typesOnly ? undefined : memberPath(own, isNamed);
  if (field) return { subobject, field, entries: [] };
  if (!type.entry) return undefined;
  const base = baseNameOf(name);
  // The class's own name means the class, never its constructors.
  if (base === baseNameOf(type.entry.name ?? '') && hasArguments(type.entry, name))
    return { subobject, entries: [type.entry] };
  const declared = (declarationsIn(type.entry).byName.get(base) ?? []).flatMap((entry) => imported(entry) ?? []);
  // A template's parameters are no members: only its own methods see them.
  const entries = declared.filter(
    (entry) =>
      ![Tag.TemplateTypeParameter, Tag.TemplateValueParameter].includes(entry.tag) &&
      (!typesOnly || isType(entry)) &&
      hasArguments(entry, name),
  );
  const used = entries.find(({ tag }) => tag === Tag.Member || tag === Tag.Variable);
  if (!used) return entries.length > 0 ? { subobject, entries } : undefined;
  // `using Base::field`.
  const holder = subobjectsOf(type).find((each) => each.type.members.some(({ entry }) => entry === used));
  return holder && { subobject, field: [...holder.path, holder.type.members.find(isNamed)!], entries: [] };
}

const results = new WeakMap<RecordType, Map<string, ClassMember | undefined>>();

/** Throws where several bases have the name, and none hides the others. */
export function lookUpMember(whole: RecordType, name: string, typesOnly = false): ClassMember | undefined {
  return cached(
    cached(results, whole, () => new Map()),
    `${typesOnly} ${name}`,
    () => {
      const [itself, ...bases] = subobjectsOf(whole);
      const own = declaredBy(itself, name, typesOnly);
      if (own) return own;
      const all = bases.flatMap((subobject) => declaredBy(subobject, name, typesOnly) ?? []);
      const found = all.filter((each) => !all.some((other) => contains(other.subobject, each.subobject)));
      const needsNoObject = ({ field, entries, subobject }: ClassMember): boolean =>
        isSameType(subobject.type, found[0].subobject.type) &&
        (field ? field.at(-1)!.role === 'static' : !entries.some(isMethod));
      if (found.length < 2 || found.every(needsNoObject)) return found.at(0);
      const holders = found.map(({ subobject: { path } }) => path.map((base) => base.name).join('::'));
      throw new LodeError(`The member ${name} of ${whole.name} is ambiguous: it is in ${holders.join(' and in ')}.`);
    },
  );
}

/** The methods of this name in the bases, which `member` hides unless a using-declaration brings them in. */
export function hiddenMethods({ subobject }: ClassMember, name: string): Entry[] {
  return subobject.bases.flatMap(({ type }) => lookUpMember(type, name)?.entries.filter(isFunction) ?? []);
}

/** Whether a function takes `this`. */
export function isMethod(entry: Entry): boolean {
  const first = entry.children().find(({ tag }) => tag === Tag.FormalParameter);
  return isFunction(entry) && first?.holderOf(At.Artificial) !== undefined;
}

/** A class's own functions whose names pass a test. */
export function functionsOf({ entry }: RecordType, accepts: (name: string) => boolean): Entry[] {
  const named = entry ? [...declarationsIn(entry).byName].filter(([name]) => accepts(name)) : [];
  return named.flatMap(([, entries]) => entries.filter(isFunction));
}
