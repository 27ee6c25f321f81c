// The conversions that Rust makes unasked, for an argument, a field or an assignment.
import { LodeError } from '../../support/errors.ts';
import { typeName } from '../../symbols/types/type-names.ts';
import { bare, type RecordType, type Type } from '../../symbols/types/types.ts';
import { refuseWrite } from '../../values/storage.ts';
import { Value } from '../../values/value.ts';
import { cast } from './arithmetic.ts';
import { arrayValue, fatPointer, mismatch, structConstructor, variantConstructor } from './construction.ts';
import { addressable, withHoldings } from './held-values.ts';
import { dereferenceSteps, fieldsOf, runOf, stripReferences, variantOf } from './library/contents.ts';
import { isNumber, isRawPointer, isReference, isSameType, isTuple, standardName } from './types.ts';

function toReference(value: Value, type: Type, target: Type): Value | undefined {
  // A missing `&` is forgiven: nothing else can be meant.
  for (const step of dereferenceSteps(value)) {
    const object = exactly(step, target);
    const isVariable = step.address === undefined && step.storage.write !== refuseWrite;
    if (object && isVariable && typeName(type).startsWith('&mut '))
      throw new LodeError('The value is not in memory here, so a change through `&mut` would be lost.');
    if (object) return Value.ofInteger(withHoldings(value.program), type, addressable(object).address!);
  }
  return undefined;
}

function toSlice(value: Value, type: RecordType): Value | undefined {
  const pointer = bare(type.members[0].type);
  for (const step of dereferenceSteps(value)) {
    const run = runOf(step);
    if (!run || pointer.kind !== 'pointer') continue;
    if (run.isText !== /^&(mut )?str$/.test(type.name) || !isSameType(run.element, pointer.target)) return undefined;
    // The elements of an array literal may have a layout of Lode's own.
    const array = step.bare.kind === 'array' ? exactly(step, { ...step.bare, element: pointer.target }) : undefined;
    return fatPointer(value.program, type, array ? addressable(array).address! : run.start, run.length);
  }
  return undefined;
}

/** A tuple or an `Option` that Lode laid out has the name of the program's type, and not its layout. */
function rebuilt(value: Value, type: Type): Value | undefined {
  const variant = variantOf(value);
  const constructor = variant ? variantConstructor(type, variant.name) : structConstructor(type);
  const fields = fieldsOf(variant?.body ?? value);
  if (constructor?.members.length !== fields.length) return undefined;
  const parts = fields.map((part, index) => exactly(part, constructor.members[index].type));
  return parts.every((part) => part !== undefined) ? constructor.make(value.program, parts) : undefined;
}

/** The value as one of the same type, as the program lays that out. */
function exactly(value: Value, type: Type): Value | undefined {
  const [from, to] = [value.bare, bare(type)];
  if (from.kind === 'array' && to.kind === 'array' && from.count === to.count) {
    const isOwn =
      bare(from.element).kind !== 'record' || bare(from.element) === bare(to.element) || value.address !== undefined;
    if (isOwn) return isSameType(from, to) ? value.part(type) : undefined;
    const items = Array.from({ length: Number(from.count) }, (_, index) => exactly(value.element(index), to.element));
    return items.every((item) => item !== undefined)
      ? arrayValue(value.program, to.element, items.length, (index) => items[index])
      : undefined;
  }
  if (from.kind === 'record' && to.kind === 'record' && !from.entry && !from.name.startsWith('&'))
    return isTuple(from) === isTuple(to) && standardName(from) === standardName(to) ? rebuilt(value, type) : undefined;
  if (isReference(from) && to.kind === 'pointer' && isReference(to))
    return toReference(value.dereference(), type, to.target);
  return typeName(from).replace(/^&mut /, '&') === typeName(to).replace(/^&mut /, '&') ? value.part(type) : undefined;
}

/** Gives `undefined` where rustc would see a mismatch. */
export function tryCoerce(value: Value, type: Type): Value | undefined {
  const to = bare(type);
  if (to.kind === 'pointer' && isReference(to)) return toReference(value, type, to.target);
  if (to.kind === 'pointer' && isRawPointer(to) && (value.bare.kind === 'pointer' || value.bare.kind === 'function'))
    return cast(value, type);
  if (to.kind === 'record' && /^&(mut )?(str$|\[)/.test(to.name)) return toSlice(value, to);
  return exactly(value, type);
}

/** As at a debugger's prompt, a number of another type serves too, if its value survives. */
export function coerce(value: Value, type: Type): Value {
  const coerced = tryCoerce(value, type);
  if (coerced) return coerced;
  const [number, to] = [stripReferences(value), bare(type)];
  if (to.kind === 'float' && (number.bare.kind === 'float' || isNumber(number.type))) return cast(number, type);
  if (number.bare.kind !== 'integer') throw mismatch(type, value.type);
  const integer = number.integer();
  const isValid =
    to.kind === 'enum'
      ? to.enumerators.some((each) => each.value === integer)
      : to.kind === 'integer' && to.shownAs === 'boolean'
        ? integer === 0n || integer === 1n
        : (to.kind === 'integer' || isRawPointer(to)) &&
          Value.ofInteger(value.program, type, integer).integer() === integer;
  if (!isValid) throw mismatch(type, value.type);
  return Value.ofInteger(value.program, type, integer);
}
