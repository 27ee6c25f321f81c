// The casts that run none of the program's code.
import { LodeError } from '../../support/errors.ts';
import { isSameType, qualifiersOf } from '../../symbols/types/identity.ts';
import { accessOf } from '../../symbols/types/type-description.ts';
import { typeName } from '../../symbols/types/type-names.ts';
import {
  bare,
  type FunctionType,
  type Member,
  type PointerType,
  type RecordType,
  type Type,
} from '../../symbols/types/types.ts';
import { makeMemberPointer, memberPointerType, readMemberPointer } from '../../values/member-pointers.ts';
import { Value } from '../../values/value.ts';
import { asExpiring, isNullConstant, isStringLiteral, overloadsOf } from '../c/operands.ts';
import { C_OPERATIONS, type Context } from '../c/operations.ts';
import { convert, decay } from '../conversions.ts';
import type { CastStyle } from '../syntax.ts';
import { asClass, basesOfType, follow, isVirtual, pathToBase, type Subobject, subobjectsOf } from './lookup/classes.ts';
import { methodPointer } from './members.ts';
import { overloadOfType } from './overloads/sequences.ts';
import { wholeObject } from './vtables.ts';

export function offsetAlong(path: readonly Member[]): bigint {
  if (path.some(isVirtual)) throw new LodeError('A pointer to member cannot be converted across a virtual base.');
  return BigInt(path.reduce((sum, { bitOffset }) => sum + bitOffset / 8, 0));
}

/** The subobjects of `from` that public derivation leads to, itself included. */
function publicParts(from: Subobject): Set<Subobject> {
  const parts = new Set([from]);
  for (const { type, bases } of parts) {
    const members = type.members.filter(({ role }) => role === 'base');
    for (const [index, base] of bases.entries()) if (accessOf(members[index].entry, type) === 'public') parts.add(base);
  }
  return parts;
}

/** [expr.dynamic.cast]; `undefined` where the object is no such thing. */
function dynamicCast(object: Value, target: Type): Value | undefined {
  const whole = wholeObject(object);
  if (bare(target).kind === 'void') return whole;
  const all = subobjectsOf(whole.bare as RecordType);
  const partOf = ({ path }: Subobject): Value => follow(whole, path);
  const source = all.find((each) => isSameType(each.type, object.type) && partOf(each).address === object.address);
  const targets = all.filter(({ type }) => isSameType(type, target));
  const around = targets.filter((each) => source && publicParts(each).has(source));
  if (around.length === 1) return partOf(around[0]);
  const reachable = publicParts(all[0]);
  return source && targets.length === 1 && reachable.has(source) && reachable.has(targets[0])
    ? partOf(targets[0])
    : undefined;
}

/** The same object as a base of its class or as a class derived from it; `undefined` for an unrelated type. */
function related(object: Value, target: Type): Value | undefined {
  const up = pathToBase(object.type, target);
  if (up) return follow(object, up).part(target);
  const down = pathToBase(target, object.type);
  if (!down) return undefined;
  if (!down.some(isVirtual)) return object.part(target, -8 * Number(offsetAlong(down)));
  // Only the object knows how far it is from its virtual base.
  const found = dynamicCast(object, target);
  if (!found) throw new LodeError(`The object is no \`${typeName(target)}'.`);
  return found.part(target);
}

function isUpcast(from: Type, to: Type): boolean {
  return isSameType(from, to) || basesOfType(from, to).length > 0;
}

function toPointer(operand: Value, type: Type, to: PointerType, style: CastStyle, context: Context): Value {
  const { program } = operand;
  const chosen = overloadOfType(operand, to.target);
  if (chosen) return Value.ofInteger(program, type, chosen.address());
  const value = decay(
    isStringLiteral(operand) && context.mode === 'full' && program.call
      ? context.temporaries.inMemory(operand)
      : operand,
  );
  const from = value.bare;
  const isDynamic = style === 'dynamic' && from.kind === 'pointer' && !isUpcast(from.target, to.target);
  if (style === 'dynamic' && !(from.kind === 'pointer' && asClass(from.target)))
    throw new LodeError(`dynamic_cast needs a pointer to a class, not \`${typeName(value.type)}'.`);
  const isPlain =
    from.kind !== 'pointer' || style === 'reinterpret' || !asClass(from.target) || context.mode === 'type';
  if (isPlain || value.isImplicitPointer || value.bits() === 0n) return convert(value, type, { reinterprets: true });
  const object = isDynamic ? dynamicCast(value.dereference(), to.target) : related(value.dereference(), to.target);
  return Value.ofInteger(program, type, object?.requireAddress() ?? (isDynamic ? 0n : value.bits()));
}

function toReference(value: Value, { target, symbol }: PointerType, style: CastStyle, context: Context): Value {
  const isDynamic = style === 'dynamic' && !isUpcast(value.type, target) && context.mode !== 'type';
  const object = isDynamic
    ? dynamicCast(value, target)?.part(target)
    : style === 'reinterpret'
      ? undefined
      : related(value, target);
  if (isDynamic && !object)
    throw new LodeError(`The object is no \`${typeName(target)}', so dynamic_cast would throw.`);
  // Where it may, a cast converts the value and refers to the copy.
  const isCopy =
    !object &&
    style !== 'reinterpret' &&
    (symbol === '&&' || qualifiersOf(target) !== 0) &&
    bare(target).kind !== 'record' &&
    bare(target).kind !== 'array';
  const result = object ?? (isCopy ? builtinCast(value, target, 'c', context) : value.part(target));
  return symbol === '&&' ? asExpiring(result) : result;
}

function toMemberPointer(value: Value, type: Type): Value | undefined {
  const [from, to] = [memberPointerType(value.type), memberPointerType(type)!];
  if (isNullConstant(value)) return makeMemberPointer(value.program, type, { kind: 'null' });
  const parametersOf = (method: Type): Type => ({
    ...(bare(method) as FunctionType),
    parameters: (bare(method) as FunctionType).parameters.slice(1),
  });
  const method = overloadsOf(value)?.find(
    (each) =>
      each.type?.method?.qualifiers === (bare(to.target) as FunctionType).method?.qualifiers &&
      isSameType(parametersOf(each.type!), parametersOf(to.target)),
  );
  if (method) return toMemberPointer(methodPointer(value.program, method), type);
  if (!from) return undefined;
  const down = pathToBase(to.memberOf, from.memberOf);
  const distance = down ? offsetAlong(down) : -offsetAlong(pathToBase(from.memberOf, to.memberOf) ?? []);
  const pointer = readMemberPointer(value);
  if (pointer.kind === 'null') return makeMemberPointer(value.program, type, pointer);
  const moved =
    pointer.kind === 'field'
      ? { ...pointer, offset: pointer.offset + distance }
      : { ...pointer, adjustment: pointer.adjustment + distance };
  return makeMemberPointer(value.program, type, moved);
}

export function builtinCast(value: Value, type: Type, style: CastStyle, context: Context): Value {
  const to = bare(type);
  if (to.kind === 'pointer')
    return to.symbol === '*' ? toPointer(value, type, to, style, context) : toReference(value, to, style, context);
  if (to.kind === 'complex' || value.bare.kind === 'complex') return C_OPERATIONS.cast(value, type, style, context);
  if (style === 'dynamic') throw new LodeError('dynamic_cast makes only pointers and references.');
  if (to.kind === 'integer' && to.shownAs === 'boolean' && memberPointerType(value.type))
    return Value.ofInteger(value.program, type, BigInt(readMemberPointer(value).kind !== 'null'));
  const special = memberPointerType(to) ? toMemberPointer(value, type) : asClass(to) && related(value, type);
  return special ?? convert(value, type);
}
