// Operators and `as` on numbers, as in a build with overflow checks.
import { LodeError } from '../../support/errors.ts';
import { bare, type IntegerType, sizeOf, type Type } from '../../symbols/types/types.ts';
import { add, divide, floatPrecision, multiply, negate, ratio, type Real, truncate } from '../../values/floats.ts';
import { Value } from '../../values/value.ts';
import { primitive } from './construction.ts';
import { isNumber, isRawPointer, shortName } from './types.ts';

/** Has the sign of `a`, as C's `fmod`. */
function remainder(a: Real, b: Real): Real {
  if (a.kind === 'finite' && b.kind === 'inf') return a;
  if (a.kind !== 'finite' || b.kind !== 'finite' || b.numerator === 0n) return { kind: 'nan', isNegative: false };
  return ratio(
    (a.numerator * b.denominator) % (b.numerator * a.denominator),
    a.denominator * b.denominator,
    a.isNegative,
  );
}

const REAL_OPERATORS: Readonly<Record<string, ((a: Real, b: Real) => Real) | undefined>> = {
  '+': add,
  '-': (a, b) => add(a, negate(b)),
  '*': multiply,
  '/': divide,
  '%': remainder,
};

// prettier-ignore
export const INTEGER_OPERATORS: Readonly<Record<string, (a: bigint, b: bigint) => bigint>> = {
  '+': (a, b) => a + b, '-': (a, b) => a - b, '*': (a, b) => a * b, '/': (a, b) => a / b, '%': (a, b) => a % b,
  '&': (a, b) => a & b, '|': (a, b) => a | b, '^': (a, b) => a ^ b, '<<': (a, b) => a << b, '>>': (a, b) => a >> b,
};

export function boundsOf({ size, signed }: Pick<IntegerType, 'size' | 'signed'>): [lowest: bigint, highest: bigint] {
  const highest = (1n << BigInt(size * 8 - Number(signed))) - 1n;
  return [signed ? -highest - 1n : 0n, highest];
}

export function fits(number: bigint, type: IntegerType): boolean {
  const [lowest, highest] = boundsOf(type);
  return number >= lowest && number <= highest;
}

export function clamp(number: bigint, type: IntegerType): bigint {
  const [lowest, highest] = boundsOf(type);
  return number < lowest ? lowest : number > highest ? highest : number;
}

export function checked({ program }: Value, type: IntegerType, result: bigint): Value {
  if (!fits(result, type)) throw new LodeError(`The result ${result} overflows \`${type.name}'.`);
  return Value.ofInteger(program, type, result);
}

export function unsuited(operator: string, { type, bare: actual }: Value): LodeError {
  const advice = actual.kind === 'opaque' ? ' Cast it to its declared type.' : '';
  return new LodeError(`The operator ${operator} cannot be applied to a value of type \`${shortName(type)}'.${advice}`);
}

function integerTypeOf(operator: string, value: Value): IntegerType {
  const type = value.bare;
  if (type.kind === 'enum')
    return {
      kind: 'integer',
      name: `${type.signed ? 'i' : 'u'}${type.size * 8}`,
      size: type.size,
      signed: type.signed,
      shownAs: 'number',
    };
  if (type.kind !== 'integer' || type.size === 0) throw unsuited(operator, value);
  return type;
}

/** gdb's: `pointer + 1` is what Rust writes as `pointer.add(1)`. */
function pointerArithmetic(operator: string, left: Value, right: Value): Value {
  const [pointer, other] = left.bare.kind === 'pointer' ? [left, right] : [right, left];
  const stride = BigInt(sizeOf(pointer.dereference().type) || 1);
  const isDistance = other.bare.kind === 'pointer';
  if (operator === '-' && isDistance) return primitive(left.program, 'isize', (left.bits() - right.bits()) / stride);
  if (isDistance || !(operator === '+' || (operator === '-' && pointer === left))) throw unsuited(operator, pointer);
  return Value.ofInteger(
    left.program,
    pointer.type,
    INTEGER_OPERATORS[operator](pointer.bits(), stride * other.integer()),
  );
}

/** rustc refuses to mix types. Lode takes the wider, and still refuses a result that does not fit it. */
export function applyBinary(operator: string, left: Value, right: Value): Value {
  if (isRawPointer(left.type) || isRawPointer(right.type)) return pointerArithmetic(operator, left, right);
  const [float] = [left.bare, right.bare]
    .filter((type) => type.kind === 'float')
    .sort((a, b) => floatPrecision(b.format) - floatPrecision(a.format));
  if (float) {
    const operate = REAL_OPERATORS[operator];
    if (!operate) throw unsuited(operator, left.bare.kind === 'float' ? left : right);
    return Value.ofReal(left.program, float, operate(cast(left, float).real(), cast(right, float).real()));
  }
  const [first, second] = [integerTypeOf(operator, left), integerTypeOf(operator, right)];
  const [a, b] = [left.integer(), right.integer()];
  if (first.shownAs === 'boolean' && second.shownAs === 'boolean' && !'&|^'.includes(operator))
    throw unsuited(operator, left);
  if (operator === '<<' || operator === '>>') {
    if (b < 0n || b >= first.size * 8)
      throw new LodeError(`A shift by ${b} is outside the ${first.size * 8} bits of \`${first.name}'.`);
    return Value.ofInteger(left.program, first, INTEGER_OPERATORS[operator](a, b));
  }
  if ((operator === '/' || operator === '%') && b === 0n) throw new LodeError('Division by zero');
  const type = first.size === second.size ? (first.signed ? second : first) : first.size > second.size ? first : second;
  if (operator === '%') checked(left, type, a / b);
  return checked(left, type, INTEGER_OPERATORS[operator](a, b));
}

export function applyUnary(operator: string, value: Value): Value {
  const { program, bare: type } = value;
  if (type.kind === 'float' && (operator === '-' || operator === '+'))
    return Value.ofReal(program, type, operator === '-' ? negate(value.real()) : value.real());
  const isLogical = type.kind === 'pointer' || (type.kind === 'integer' && type.shownAs === 'boolean');
  if (isLogical && operator === '!') return primitive(program, 'bool', value.bits() === 0n);
  if (isLogical) throw unsuited(operator, value);
  const integer = integerTypeOf(operator, value);
  if (operator === '-' || operator === '+')
    return checked(value, integer, operator === '-' ? -value.integer() : value.integer());
  return Value.ofInteger(program, integer, ~value.integer());
}

/** `as`. A float that an integer type cannot hold saturates. */
export function cast(value: Value, type: Type): Value {
  const { program, bare: from } = value;
  const to = bare(type);
  // A symbol without debug info has only an address.
  if (from.kind === 'opaque' && to.kind !== 'pointer') return value.part(type);
  const isScalar = (each: Type): boolean => ['integer', 'enum', 'pointer'].includes(bare(each).kind);
  if (to.kind === 'float' && (from.kind === 'float' || from.kind === 'integer' || from.kind === 'enum'))
    return Value.ofReal(program, type, value.real());
  if (from.kind === 'float' && to.kind === 'integer' && isNumber(to)) {
    const real = value.real();
    const whole = real.kind === 'nan' ? 0n : (truncate(real) ?? boundsOf(to)[real.isNegative ? 0 : 1]);
    return Value.ofInteger(program, type, clamp(whole, to));
  }
  if (to.kind === 'integer' && to.shownAs === 'boolean' && isScalar(from))
    return primitive(program, 'bool', value.bits() !== 0n);
  if (isScalar(from) && isScalar(to)) return Value.ofInteger(program, type, value.integer());
  if (['function', 'array', 'opaque'].includes(from.kind) && isScalar(to))
    return Value.ofInteger(program, type, value.requireAddress());
  const [data] = from.kind === 'record' && /^[&*]/.test(from.name) ? from.members : [];
  if (data && to.kind === 'pointer') return value.part(type, data.bitOffset);
  if (to.kind === 'array' && value.address !== undefined) return value.part(type);
  throw new LodeError(`Cannot convert \`${shortName(value.type)}' to \`${shortName(type)}'.`);
}
