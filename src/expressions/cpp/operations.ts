// C++'s operators. For each, in turn: what the library's printers know, the program's own overload, and C's.
import { isDeepStrictEqual } from 'node:util';
import { viewOf } from '../../display/printers/choice.ts';
import { At } from '../../dwarf/constants.ts';
import { attempt, LodeError } from '../../support/errors.ts';
import { isSameType, withoutReference } from '../../symbols/types/identity.ts';
import { typeName } from '../../symbols/types/type-names.ts';
import { bare, checkTypeDepth, type RecordType, sizeOf, type Type } from '../../symbols/types/types.ts';
import { integerType } from '../../values/builtin-types.ts';
import { memberPointerType, readMemberPointer } from '../../values/member-pointers.ts';
import { shapeOf } from '../../values/shapes.ts';
import { Value } from '../../values/value.ts';
import { layers } from '../access.ts';
import { COMPARISONS, truth } from '../c/arithmetic.ts';
import { itemsOf } from '../c/operands.ts';
import { C_OPERATIONS, type Context, type Operations, store } from '../c/operations.ts';
import { decayedType, isArithmetic } from '../c/promotions.ts';
import { candidateOf } from '../calls/functions.ts';
import { arrowTarget } from './calls.ts';
import { builtinCast } from './casts.ts';
import { construct, convertBy, convertImplicitly, copyOf, fromList, invoke, isImplicit } from './construction.ts';
import { isPlainIterator, isPosition } from './library/iterators.ts';
import { libraryAssign, libraryBinary, libraryIndex, libraryTarget } from './library/operations.ts';
import { atomicValue, libraryTruth, orderingOf, orderingValue } from './library/wrappers.ts';
import { asClass, functionsOf, isDerivedFrom } from './lookup/classes.ts';
import { pointedMember, select, selectedValue } from './members.ts';
import { userOperator } from './operators.ts';
import { conversionFunctionsOf, conversionTo, isBetterReversed, signatureOf } from './overloads/resolution.ts';
import { isReferenceRelated } from './overloads/sequences.ts';

/** Whether C's rules alone cannot deal with the value, or with what it points to. */
export function isCppValue({ bare: type }: Value): boolean {
  const core = type.kind === 'pointer' ? bare(type.target) : type.kind === 'array' ? bare(type.element) : type;
  return (
    ((core.kind === 'record' || core.kind === 'enum') && core.language === 'c++') ||
    memberPointerType(core) !== undefined
  );
}

const isPlain = ({ bare: { kind } }: Value): boolean => kind === 'integer' || kind === 'float';

function byOperator(operator: string, operands: readonly Value[], context: Context): Value | undefined {
  const match = userOperator(operator, operands, context);
  const mayReverse = match && operator === '==' && !isSameType(operands[0].type, operands[1].type);
  const reversed = mayReverse ? attempt(() => userOperator(operator, operands.toReversed(), context)) : undefined;
  if (reversed && isBetterReversed(reversed, match!))
    throw new LodeError(
      `The comparison means ${signatureOf(reversed.candidate)} from C++20 on, and ${signatureOf(match!.candidate)} before. Call one by name.`,
    );
  return match && invoke(match, context);
}

/** An object as the number or pointer that it converts to, for a built-in operator ([over.built]). */
function asScalar(value: Value, context: Context): Value {
  const inner = asClass(value.type) ? atomicValue(value) : value;
  if (inner) return inner;
  const results = conversionFunctionsOf(value)
    .filter(({ entry }) => !entry!.flag(At.Explicit))
    .map(({ type }) => withoutReference(type!.result))
    .filter((type) => bare(type).kind !== 'record');
  if (results.length === 0) return value;
  if (!results.every((type) => isSameType(type, results[0])))
    throw new LodeError(
      `A \`${typeName(value.type)}' converts to ${results.map(typeName).join(' and to ')}. Cast it to one.`,
    );
  return convertImplicitly(value, results[0], context);
}

/** C++20 rewrites a comparison in terms of `==` or `<=>`, with the operands either way round. */
function rewritten(operator: string, left: Value, right: Value, context: Context): Value | undefined {
  const isEquality = operator === '==' || operator === '!=';
  const basic = isEquality ? '==' : '<=>';
  const forward = operator === basic ? undefined : byOperator(basic, [left, right], context);
  const result = (forward ?? byOperator(basic, [right, left], context))?.referent();
  if (!result || operator === '==') return result;
  if (context.mode === 'type') return operator === '<=>' ? result : truth(left, 'bool', true);
  if (isEquality) return truth(left, 'bool', !CPP_OPERATIONS.isTrue(result, context));
  const order = (orderingOf(result) ?? Number(result.integer())) * (forward ? 1 : -1);
  return operator === '<=>'
    ? orderingValue(result.type, order, context.scope)
    : truth(left, 'bool', COMPARISONS[operator]!(order));
}

function threeWay(left: Value, right: Value, context: Context): Value {
  const name = `std::${[left, right].some((each) => each.bare.kind === 'float') ? 'partial' : 'strong'}_ordering`;
  const type = context.scope.lookUpType(name);
  if (!type) throw new LodeError(`The result of <=> is a ${name}, which the debug info does not have.`);
  const holds = (operator: string): boolean => CPP_OPERATIONS.binary(operator, left, right, context).integer() !== 0n;
  return orderingValue(type, holds('<') ? -1 : holds('>') ? 1 : holds('==') ? 0 : NaN, context.scope);
}

/** Pointers to related classes, and pointers to members, are compared as one type. */
function builtinBinary(operator: string, left: Value, right: Value, context: Context): Value {
  if (operator === '.*') return pointedMember(left, right, context.mode !== 'type');
  if (operator === '->*') return pointedMember(left.dereference(), right, context.mode !== 'type');
  if (operator === '<=>' && [left, right].every((each) => isArithmetic(each) || each.bare.kind === 'pointer'))
    return threeWay(left, right, context);
  if (!COMPARISONS[operator]) return C_OPERATIONS.binary(operator, left, right, context);
  const [a, b] = [bare(decayedType(left)), bare(decayedType(right))];
  const as = (value: Value, type: Type): Value => builtinCast(value, type, 'c', context);
  const [own, other] = [memberPointerType(a), memberPointerType(b)];
  if ((own ?? other) && (operator === '==' || operator === '!=')) {
    const type = own && !(other && isDerivedFrom(other.memberOf, own.memberOf)) ? own : other!;
    const [x, y] = [left, right].map((each) => readMemberPointer(as(each, type)));
    return truth(left, 'bool', isDeepStrictEqual(x, y) === (operator === '=='));
  }
  if (a.kind !== 'pointer' || b.kind !== 'pointer') return C_OPERATIONS.binary(operator, left, right, context);
  if (isDerivedFrom(a.target, b.target)) return C_OPERATIONS.binary(operator, as(left, b), right, context);
  return C_OPERATIONS.binary(operator, left, isDerivedFrom(b.target, a.target) ? as(right, a) : right, context);
}

/** Whether assigning the type, or any part of it, would run code that somebody wrote. */
function hasOwnAssignment(type: Type, context: Context, seen = new Set<Type>()): boolean {
  const actual = bare(type);
  if (seen.has(actual)) return false;
  seen.add(actual);
  if (actual.kind === 'array') return hasOwnAssignment(actual.element, context, seen);
  if (!asClass(actual)) return false;
  const record = actual as RecordType;
  const isOwn = functionsOf(record, (name) => name === 'operator=')
    .map((entry) => candidateOf(context.scope.program, entry))
    .some(
      (each) =>
        !isImplicit(each) && !each.entry!.flag(At.Deleted) && isSameType(withoutReference(each.parameters![0]), record),
    );
  // A pair's operator only assigns its members.
  const isMemberwise = /^std::(__\w+::)?pair</.test(record.name);
  return (
    (isOwn && !isMemberwise) ||
    record.members.some((each) => each.role !== 'static' && hasOwnAssignment(each.type, context, seen))
  );
}

/** A derived class may keep members of its own in the padding at the end of its base. */
function dataSize(type: Type, depth = 0): number {
  checkTypeDepth(depth);
  const record = asClass(type);
  if (!record) return sizeOf(type);
  const ends = record.members
    .filter(({ role }) => role !== 'static')
    .map(({ bitOffset, bitSize, role, type: inner }) =>
      Math.ceil((bitOffset + (bitSize ?? 8 * (role === 'base' ? dataSize(inner, depth + 1) : sizeOf(inner)))) / 8),
    );
  return Math.max(0, ...ends);
}

function assignObject(target: Value, value: Value, context: Context): Value {
  const match = userOperator('=', [target, value], context);
  const isBytewise = !shapeOf(target.type).isNonTrivial && !hasOwnAssignment(target.type, context);
  const isMemberwise =
    !match ||
    isImplicit(match.candidate) ||
    (isBytewise && isSameType(withoutReference(match.candidate.parameters![0]), target.type));
  if (
    match &&
    !(isMemberwise && isBytewise) &&
    (!isMemberwise || attempt(() => match.candidate.address()) !== undefined)
  )
    return invoke(match, context);
  if (!isBytewise)
    throw new LodeError(
      `Cannot assign to a \`${typeName(target.type)}': only the program's own code can copy one, and it has none for this.`,
    );
  return store(target, convertImplicitly(value, target.type, context), context, dataSize(target.type));
}

export const CPP_OPERATIONS: Operations = {
  unary(operator, operand, context) {
    if (isPlain(operand) || (operand.bare.kind === 'pointer' && !isPosition(operand)))
      return C_OPERATIONS.unary(operator, operand, context);
    const isKnown = operator === '!' && libraryTruth(operand) !== undefined;
    const result =
      (operator === '*' ? libraryTarget(operand) : undefined) ??
      (isKnown ? undefined : unaryOperator(operator, operand, context));
    if (result) return result;
    if (operator === '!') return truth(operand, 'bool', !this.isTrue(operand, context));
    return C_OPERATIONS.unary(operator, operator === '&' ? operand : asScalar(operand, context), context);
  },

  binary(operator, left, right, context) {
    if (isPlain(left) && isPlain(right) && operator !== '<=>')
      return C_OPERATIONS.binary(operator, left, right, context);
    const isComparison = COMPARISONS[operator] !== undefined || operator === '<=>';
    const hasClass = (asClass(left.type) ?? asClass(right.type)) !== undefined;
    const result =
      libraryBinary(operator, left, right, (own, a, b) => this.binary(own, a, b, context), context) ??
      (operator === '.*' ? undefined : byOperator(operator, [left, right], context)) ??
      (isComparison && hasClass ? rewritten(operator, left, right, context) : undefined);
    return (
      result ??
      builtinBinary(operator, operator === '.*' ? left : asScalar(left, context), asScalar(right, context), context)
    );
  },

  assign(operator, target, value, context) {
    const stored = atomicValue(target);
    if (stored) return this.assign(operator, stored, value, context);
    const result =
      libraryAssign(operator, target, value, context) ??
      (operator ? byOperator(`${operator}=`, [target, value], context) : undefined);
    if (result) return result;
    if (!asClass(target.type)) return C_OPERATIONS.assign.call(this, operator, target, value, context);
    if (operator)
      throw new LodeError(`\`${typeName(target.type)}' has no operator ${operator}= for \`${typeName(value.type)}'.`);
    return assignObject(target, value, context);
  },

  increment(operator, target, isPostfix, context) {
    const { program } = target;
    const stored = atomicValue(target) ?? target;
    const marker = isPostfix ? [Value.ofInteger(program, integerType(program.space.arch, 'int'), 0n)] : [];
    const own = isPlainIterator(stored) ? undefined : byOperator(operator, [stored, ...marker], context);
    if (own) return own;
    if (asClass(stored.type) && !isPlainIterator(stored))
      throw new LodeError(`\`${typeName(target.type)}' has no operator ${operator}.`);
    return C_OPERATIONS.increment.call(this, operator, stored, isPostfix, context);
  },

  isTrue(operand, context) {
    if (operand.bare.kind !== 'record' && operand.bare.kind !== 'opaque') return C_OPERATIONS.isTrue(operand, context);
    return (
      libraryTruth(operand) ??
      this.cast(operand, integerType(operand.program.space.arch, 'bool'), 'static', context).integer() !== 0n
    );
  },

  member(operand, name, isArrow, context) {
    const first = isArrow ? arrowTarget(operand, context) : operand;
    for (const object of layers(first)) {
      if (!asClass(object.type)) break;
      const selection = select(object, name, context.scope);
      const value = selection && selectedValue(selection, context.scope);
      if (value) return value;
      // What a printer shows comes before what it leads to.
      if (attempt(() => viewOf(object))?.contents?.kind === 'fields') break;
    }
    return C_OPERATIONS.member(first, name, false, context);
  },

  index(object, position, context) {
    if (!asClass(object.type) && !isPosition(object))
      return C_OPERATIONS.index(object, asScalar(position, context), context);
    const result = libraryIndex(object, position) ?? byOperator('[]', [object, position], context);
    return result ?? C_OPERATIONS.index(asScalar(object, context), position, context);
  },

  cast(operand, type, style, context) {
    const items = itemsOf(operand);
    if (items) return fromList(type, items, context);
    const to = bare(type);
    const mayConvert = (style === 'c' || style === 'static') && to.kind !== 'void' && operand.bare.kind !== 'opaque';
    const target = withoutReference(type);
    const isView = isReferenceRelated(operand, target) || isDerivedFrom(target, operand.type);
    if (!mayConvert || !(asClass(operand.type) ?? asClass(to)) || (isView && target !== type))
      return builtinCast(operand, type, style, context);
    if (isReferenceRelated(operand, target)) return copyOf(operand, type, context);
    if (isView) return builtinCast(operand, type, style, context);
    const isBool = to.kind === 'integer' && to.shownAs === 'boolean';
    const known = isBool ? libraryTruth(operand) : undefined;
    if (known !== undefined) return Value.ofInteger(operand.program, type, BigInt(known));
    const stored = atomicValue(operand);
    if (stored) return this.cast(stored, type, style, context);
    const sequence = conversionTo(operand, target, true);
    if (sequence) return convertBy(sequence, operand, target, context);
    return asClass(to) ? construct(type, [operand], context) : builtinCast(operand, type, style, context);
  },
};

/** `&` is looked for only in the class, since nearly every use of it is to learn where an object is. */
function unaryOperator(operator: string, operand: Value, context: Context): Value | undefined {
  const isOwn = operator !== '&' || (asClass(operand.type) && select(operand, 'operator&', context.scope));
  return isOwn ? byOperator(operator, [operand], context) : undefined;
}
