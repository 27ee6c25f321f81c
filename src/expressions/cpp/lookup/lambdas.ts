// A lambda's body is a method of its closure. gcc calls the pointer to that `__closure`, and its fields `__name`;
// clang calls them `this` and `name`, so that the `this` which the user wrote is a field.
import { Tag } from '../../../dwarf/constants.ts';
import { attempt } from '../../../support/errors.ts';
import { bare, type Member, type RecordType } from '../../../symbols/types/types.ts';
import { memberValue } from '../../../values/members.ts';
import { failingStorage } from '../../../values/storage.ts';
import { Value } from '../../../values/value.ts';
import { addressOf } from '../../conversions.ts';
import type { NamedValue, Scope } from '../../scope.ts';

export function isClosure({ entry, language }: RecordType): boolean {
  if (language !== 'c++' || !entry || !/^(<lambda|$)/.test(entry.name ?? '')) return false;
  return entry.children().some(({ tag, name }) => tag === Tag.Subprogram && name?.startsWith('operator()'));
}

export function capturedField({ members }: RecordType, name: string): Member | undefined {
  return members.find((member) => member.name === name) ?? members.find((member) => member.name === `__${name}`);
}

/** An object whose pointer cannot be read still has a type. */
function objectAt(pointer: Value): Value | undefined {
  const { bare: type, program } = pointer;
  if (type.kind !== 'pointer') return undefined;
  return attempt(
    () => pointer.dereference(),
    (error) => new Value(program, type.target, failingStorage(error)),
  );
}

/** The closure whose body the stop is in. */
export function closureAt(scope: Scope): Value | undefined {
  if (!scope.block?.frame.entry.name?.startsWith('operator()')) return undefined;
  const pointer = scope.local('__closure') ?? scope.local('this');
  const object = pointer && objectAt(pointer);
  return object?.bare.kind === 'record' && isClosure(object.bare) ? object : undefined;
}

/** `this` as the source means it. */
export function thisPointer(scope: Scope): Value | undefined {
  const { self } = scope.bindings;
  if (self) return addressOf(self);
  const closure = closureAt(scope);
  if (!closure) return scope.local('this');
  const field = capturedField(closure.bare as RecordType, 'this');
  const captured = field && memberValue(closure, field);
  // `[*this]` captures a copy.
  return captured && bare(field.type).kind === 'record' ? addressOf(captured) : captured;
}

/** `*this`. */
export function thisObject(scope: Scope): Value | undefined {
  if (scope.bindings.self) return scope.bindings.self;
  const pointer = attempt(() => thisPointer(scope));
  return pointer && objectAt(pointer);
}

/** The captures that the compiler does not list as variables of the body. */
export function unlistedCaptures(scope: Scope): NamedValue[] {
  const closure = scope.local('__closure') ? undefined : closureAt(scope);
  if (closure?.bare.kind !== 'record') return [];
  return closure.bare.members
    .filter(({ name }) => name !== '')
    .map((member) => ({ name: member.name, value: memberValue(closure, member) }));
}
