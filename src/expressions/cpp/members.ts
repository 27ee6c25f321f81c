// Members of objects, and pointers to members.
import { Tag } from '../../dwarf/constants.ts';
import { attempt, LodeError } from '../../support/errors.ts';
import { splitName } from '../../symbols/names/qualified-names.ts';
import { canonicalName, qualifiersOf, withQualifiers } from '../../symbols/types/identity.ts';
import { typeName } from '../../symbols/types/type-names.ts';
import { bare, type PointerType, type RecordType, type Type } from '../../symbols/types/types.ts';
import {
  makeMemberPointer,
  memberPointerType,
  pointerToMember,
  readMemberPointer,
  vtableSlot,
} from '../../values/member-pointers.ts';
import type { ProgramState } from '../../values/program-state.ts';
import { failingStorage } from '../../values/storage.ts';
import { Value } from '../../values/value.ts';
import { isFunction, type Meaning } from '../c/lookup/meaning.ts';
import { resolve } from '../c/lookup/names.ts';
import { valueOf } from '../c/lookup/objects.ts';
import { overloadSet } from '../c/operands.ts';
import { type Candidate, candidateOf } from '../calls/functions.ts';
import type { Scope } from '../scope.ts';
import {
  asClass,
  type ClassMember,
  follow,
  functionsOf,
  isMethod,
  lookUpMember,
  pathToBase,
  subobjectsOf,
} from './lookup/classes.ts';
import { closureAt, isClosure, thisObject } from './lookup/lambdas.ts';
import { isConversionFunction } from './overloads/resolution.ts';

/** A member, and the object that it was looked up in. */
export interface Selection {
  readonly object: Value;
  readonly member: ClassMember;
  readonly name: string;
  readonly isQualified: boolean;
}

/** `operator T` is found by its type, however that is spelt. */
function conversionNamed(object: Value, owner: RecordType, name: string): string {
  const spelt = subobjectsOf(owner)
    .flatMap(({ type }) => functionsOf(type, isConversionFunction))
    .find((entry) => `operator ${canonicalName(object.program.space.types.typeOf(entry))}` === name);
  return spelt?.name ?? name;
}

/** `object.name`, where the name may have a class before it. */
export function select(object: Value, written: string, scope: Scope): Selection | undefined {
  const whole = object.bare;
  if (whole.kind !== 'record') return undefined;
  const components = isConversionFunction(written)
    ? [conversionNamed(object, whole, written)]
    : splitName(written).components;
  const [qualifier, name] = [components.slice(0, -1).join('::'), components.at(-1)!];
  if (!qualifier) {
    const member = lookUpMember(whole, name);
    return member && { object, member, name, isQualified: false };
  }
  const inside = components.length === 2 ? lookUpMember(whole, qualifier, true)?.entries.at(0) : undefined;
  const meaning = inside ? undefined : resolve(scope, qualifier, 'scope');
  const type = inside ? object.program.space.types.read(inside) : meaning?.kind === 'type' ? meaning.type : undefined;
  const named = type && asClass(type);
  const member = named && lookUpMember(named, name);
  if (!member) return undefined;
  const { field, entries, subobject } = member;
  const isStatic = field ? field.at(-1)!.role === 'static' : !entries.some(isMethod);
  if (isStatic) return { object: object.part(named), member, name, isQualified: true };
  const path = pathToBase(whole, named);
  if (path) return { object: follow(object, path), member, name, isQualified: true };
  // The class that is named need not be a base, so long as the member's own is.
  const direct = pathToBase(whole, subobject.type);
  return (
    direct && { object, member: { ...member, subobject: { ...subobject, path: direct } }, name, isQualified: true }
  );
}

export function methodsOf({ object, member }: Selection, entries = member.entries): Candidate[] {
  const self = follow(object, member.subobject.path);
  return entries.filter(isFunction).map((entry) => candidateOf(object.program, entry, self));
}

export function selectedValue(selection: Selection, scope: Scope): Value | undefined {
  const { object, member, name } = selection;
  if (member.field) return follow(object, [...member.subobject.path, ...member.field]);
  const [entry] = member.entries;
  if (isFunction(entry)) return overloadSet(object.program, name, methodsOf(selection));
  return entry.tag === Tag.Enumerator
    ? valueOf(scope, name, { kind: 'object', module: object.program.space.modules[0], entry })
    : undefined;
}

/** A member that is named without an object. Outside its class's methods it has only a type, unless it is static. */
export function implicitSelection(
  scope: Scope,
  { owner, name, isQualified }: Meaning & { kind: 'member' },
): Selection & { hasObject: boolean } {
  const closure = isClosure(owner) ? closureAt(scope) : undefined;
  const self = isClosure(owner) ? (closure?.bare === owner ? closure : undefined) : thisObject(scope);
  const reason = isClosure(owner)
    ? 'was not captured by this lambda'
    : `is a member of ${owner.name}, and there is no such object here`;
  let missing = new LodeError(`${name} ${reason}.`);
  // A static member needs no object, so an ambiguous one is an error only where it is used.
  const path = attempt(
    () => self && pathToBase(self.type, owner),
    (error) => void (missing = error),
  );
  const object = path ? follow(self!, path) : new Value(scope.program, owner, failingStorage(missing));
  return { object, member: lookUpMember(owner, name)!, name, isQualified, hasObject: path !== undefined };
}

export function implicitMember(scope: Scope, meaning: Meaning & { kind: 'member' }): Value | undefined {
  return selectedValue(implicitSelection(scope, meaning), scope);
}

export function methodPointer(program: ProgramState, method: Candidate): Value {
  const { wordSize } = program.space.arch;
  const owner = bare((bare(method.type!.parameters[0]) as PointerType).target);
  const slot = vtableSlot(method.entry!);
  const type = pointerToMember(wordSize, owner, method.type!);
  if (slot === undefined)
    return makeMemberPointer(program, type, { kind: 'method', address: method.address(), adjustment: 0n });
  return makeMemberPointer(program, type, { kind: 'virtual', offset: slot * BigInt(wordSize), adjustment: 0n });
}

/** `&Class::name`, where that makes a pointer to member. */
export function addressOfMember(name: string, scope: Scope): Value | undefined {
  const meaning = name.includes('::') ? resolve(scope, name, 'value') : undefined;
  if (meaning?.kind !== 'member') return undefined;
  const { program } = scope;
  const selection = implicitSelection(scope, meaning);
  const { field, subobject } = selection.member;
  if (!field) {
    const methods = methodsOf(selection);
    return methods.length === 1 && methods[0].type!.method ? methodPointer(program, methods[0]) : undefined;
  }
  const last = field.at(-1)!;
  if (last.role === 'static') return undefined;
  if (last.bitSize !== undefined) throw new LodeError('A bit-field has no address.');
  const offset = BigInt(field.reduce((sum, { bitOffset }) => sum + bitOffset / 8, 0));
  return makeMemberPointer(program, pointerToMember(program.space.arch.wordSize, subobject.type, last.type), {
    kind: 'field',
    offset,
  });
}

/** The part of `object` that a pointer to member counts from. */
export function baseFor(object: Value, pointer: Value): { base: Value; target: Type } {
  const type = memberPointerType(pointer.type);
  const path = type && asClass(object.type) && pathToBase(object.type, type.memberOf);
  if (!path)
    throw new LodeError(`\`${typeName(pointer.type)}' is no pointer to a member of \`${typeName(object.type)}'.`);
  return { base: follow(object, path), target: type.target };
}

/** `object.*pointer`. */
export function pointedMember(object: Value, pointer: Value, isRead: boolean): Value {
  const { base, target } = baseFor(object, pointer);
  if (bare(target).kind === 'function')
    throw new LodeError('A method that a pointer to member selects can only be called.');
  const found = isRead ? readMemberPointer(pointer) : ({ kind: 'field', offset: 0n } as const);
  if (found.kind !== 'field') throw new LodeError('The pointer to member is null.');
  return base.part(withQualifiers(target, qualifiersOf(object.type)), 8 * Number(found.offset));
}
