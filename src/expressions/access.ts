// Reaches into a value for a member, through pointers and whatever its printer shows.
import { viewOf } from '../display/printers/choice.ts';
import { attempt, LodeError } from '../support/errors.ts';
import { suggest } from '../support/suggestions.ts';
import { typeName } from '../symbols/types/type-names.ts';
import { sizeOf } from '../symbols/types/types.ts';
import { mostDerived } from '../values/dynamic-type.ts';
import { findMember } from '../values/members.ts';
import { registerMember } from '../values/registers.ts';
import type { Value } from '../values/value.ts';
import { autoDereference, MAX_INDIRECTIONS, targetOf } from './container-operations.ts';
import { memberNames } from './visible-names.ts';

/** A value, and what it leads to in turn: `.` and `->` both look through pointers, as in gdb and in Rust. */
export function* layers(operand: Value): Generator<Value> {
  let value: Value | undefined = operand;
  for (let depth = 0; value && depth < MAX_INDIRECTIONS; depth++) {
    const isPointer: boolean = value.bare.kind === 'pointer';
    const object: Value = isPointer ? value.dereference() : value;
    if (object.bare.kind !== 'pointer') yield object;
    // The declared type comes first, since a derived class can hide a name.
    const whole: Value = isPointer ? mostDerived(object) : object;
    if (whole !== object) yield whole;
    value = whole.bare.kind === 'pointer' ? whole : attempt(() => targetOf(whole));
  }
}

export function member(operand: Value, name: string): Value {
  const named = registerMember(operand, name);
  if (named) return named;
  let last = operand;
  for (last of layers(operand)) {
    if (last.bare.kind !== 'record') continue;
    sizeOf(last.type);
    const own = findMember(last, /^\d/.test(name) ? `__${name}` : name);
    // A Natvis rule reads members, so a member that is there must not cost a view.
    if (own) return own;
    const contents = attempt(() => viewOf(last))?.contents;
    // The fields of a Rust enum's variant, a closure and a future are those that its printer shows.
    const shown = contents?.kind === 'fields' ? contents.fields.find(({ label }) => label === name)?.value : undefined;
    if (shown) return shown;
  }
  if (last.bare.kind !== 'record' && autoDereference(operand).bare.kind !== 'record')
    throw new LodeError(`A value of type \`${typeName(operand.type)}' has no members.`);
  throw new LodeError(
    `There is no member named ${name} in \`${typeName(last.type)}'.${suggest(name, memberNames(last.type))}`,
  );
}
