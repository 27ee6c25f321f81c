import { LodeError } from '../support/errors.ts';
import { typeName } from '../symbols/types/type-names.ts';
import { bare, type Member, sizeOf, type Type } from '../symbols/types/types.ts';
import { pointerTo } from '../values/builtin-types.ts';
import { isZero, truncate } from '../values/floats.ts';
import { memberPath, memberValue } from '../values/members.ts';
import { Value } from '../values/value.ts';
import { libraryTruth } from './cpp/library/wrappers.ts';

export function addressOf(value: Value, type = value.type): Value {
  return Value.ofInteger(value.program, pointerTo(value.program.space.arch, type), value.requireAddress());
}

/** What C does to an operand before using it: an array or function becomes a pointer. */
export function decay(operand: Value): Value {
  const value = operand.referent();
  const type = value.bare;
  if (type.kind === 'array') return addressOf(value, type.element);
  return type.kind === 'function' ? addressOf(value) : value;
}

export function isTrue(operand: Value): boolean {
  const value = decay(operand);
  const known = value.bare.kind === 'record' ? libraryTruth(value) : undefined;
  if (known !== undefined) return known;
  if (value.bare.kind === 'float') return !isZero(value.real());
  return value.isImplicitPointer || value.integer() !== 0n;
}

function sameRecord(a: Type, b: Type): boolean {
  const [first, second] = [bare(a), bare(b)];
  return (
    first === second ||
    (first.kind === 'record' && second.kind === 'record' && first.name !== '' && first.name === second.name)
  );
}

function basePath(derived: Type, base: Type): Member[] | undefined {
  const areClasses = [bare(derived), bare(base)].every((type) => type.kind === 'record' && type.language === 'c++');
  return areClasses
    ? memberPath(derived, (member) => member.role === 'base' && sameRecord(member.type, base))
    : undefined;
}

/** The same object seen as one of its base classes, or as a class derived from its own. */
function asRelatedClass(object: Value, type: Type): Value | undefined {
  const up = basePath(object.type, type);
  if (up) return up.reduce(memberValue, object).part(type);
  const down = basePath(type, object.type);
  return down && object.part(type, -down.reduce((sum, { bitOffset }) => sum + bitOffset, 0));
}

/** A C cast. */
export function convert(operand: Value, type: Type, { reinterprets = false } = {}): Value {
  const { program } = operand;
  const target = bare(type);
  const object = operand.referent();
  const isUntyped = object.bare.kind === 'opaque' && object.address !== undefined && target.kind !== 'pointer';
  if (target.kind === 'void') return Value.ofBytes(program, type, Buffer.alloc(1));
  if (isUntyped || (object.bare.kind === 'opaque' && object.bare.size === sizeOf(type))) return object.part(type);
  if (target.kind === 'pointer' && target.symbol !== '*')
    return (reinterprets ? undefined : asRelatedClass(object, target.target)) ?? object.part(target.target);
  if (target.kind !== 'integer' && target.kind !== 'enum' && target.kind !== 'float' && target.kind !== 'pointer') {
    const related = asRelatedClass(object, type);
    if (related) return related;
    if (
      sameRecord(object.type, type) ||
      (object.bare.kind === target.kind && target.kind !== 'record') ||
      (target.kind === 'array' && object.address !== undefined)
    )
      return object.part(type);
    throw new LodeError(`Cannot convert \`${typeName(object.type)}' to \`${typeName(type)}'.`);
  }

  const value = decay(object);
  if (target.kind === 'float') return Value.ofReal(program, type, value.real());
  if (target.kind === 'integer' && target.shownAs === 'boolean')
    return Value.ofInteger(program, type, BigInt(isTrue(value)));
  if (target.kind === 'pointer' && value.bare.kind === 'pointer') {
    if (value.isImplicitPointer) return value.part(type);
    const related =
      reinterprets || value.bits() === 0n ? undefined : asRelatedClass(value.dereference(), target.target);
    if (related) return Value.ofInteger(program, type, related.requireAddress());
  }
  if (value.bare.kind !== 'float') return Value.ofInteger(program, type, value.integer());
  const whole = truncate(value.real());
  if (whole === undefined) throw new LodeError('An infinity or NaN cannot be converted to an integer.');
  return Value.ofInteger(program, type, whole);
}
