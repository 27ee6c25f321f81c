// The built-in operators on numbers and pointers.
import { LodeError } from '../../support/errors.ts';
import { typeName } from '../../symbols/types/type-names.ts';
import { type IntegerType, sizeOf } from '../../symbols/types/types.ts';
import { integerType } from '../../values/builtin-types.ts';
import { add, compareReals, divide, multiply, negate, type Real } from '../../values/floats.ts';
import { Value } from '../../values/value.ts';
import { convert, decay, isTrue } from '../conversions.ts';
import type { TruthType } from '../language.ts';
import { isArithmetic, promotedType, usualType } from './promotions.ts';

type Comparison = (order: number) => boolean;

export const COMPARISONS: Readonly<Record<string, Comparison | undefined>> = {
  '==': (order) => order === 0,
  '!=': (order) => order !== 0,
  '<': (order) => order < 0,
  '>': (order) => order > 0,
  '<=': (order) => order <= 0,
  '>=': (order) => order >= 0,
};

const REAL_OPERATORS: Readonly<Record<string, ((a: Real, b: Real) => Real) | undefined>> = {
  '+': add,
  '-': (a, b) => add(a, negate(b)),
  '*': multiply,
  '/': divide,
};

const INTEGER_OPERATORS: Readonly<Record<string, (a: bigint, b: bigint) => bigint>> = {
  '+': (a, b) => a + b,
  '-': (a, b) => a - b,
  '*': (a, b) => a * b,
  '/': (a, b) => a / b,
  '%': (a, b) => a % b,
  '&': (a, b) => a & b,
  '|': (a, b) => a | b,
  '^': (a, b) => a ^ b,
  '<<': (a, b) => a << b,
  '>>': (a, b) => a >> b,
};

export function truth(like: Value, truthType: TruthType, holds: boolean): Value {
  return Value.ofInteger(like.program, integerType(like.program.space.arch, truthType), holds ? 1n : 0n);
}

function notNumeric(operator: string, value: Value): LodeError {
  const type = value.bare;
  const isClass = type.kind === 'record' && type.language === 'c++';
  const advice = isClass
    ? ' The program has no overload of it for these operands.'
    : type.kind === 'opaque'
      ? ' Cast it to its declared type.'
      : '';
  return new LodeError(
    `The operator ${operator} cannot be applied to a value of type \`${typeName(value.type)}'.${advice}`,
  );
}

function inType(number: bigint, { size, signed }: IntegerType): bigint {
  return signed ? BigInt.asIntN(size * 8, number) : BigInt.asUintN(size * 8, number);
}

function pointerArithmetic(operator: string, left: Value, right: Value, truthType: TruthType): Value {
  const { program } = left;
  const comparison = COMPARISONS[operator];
  if (comparison) return truth(left, truthType, comparison(Number(left.integer() - right.integer())));
  const [pointer, other] = left.bare.kind === 'pointer' ? [left, right] : [right, left];
  const stride = BigInt(pointer.bare.kind === 'pointer' ? sizeOf(pointer.bare.target) || 1 : 1);
  const areBothPointers = other.bare.kind === 'pointer';
  if (operator === '-' && areBothPointers) {
    return Value.ofInteger(
      program,
      integerType(program.space.arch, 'long'),
      (left.integer() - right.integer()) / stride,
    );
  }
  if (areBothPointers || !(operator === '+' || (operator === '-' && pointer === left)))
    throw notNumeric(operator, pointer);
  return Value.ofInteger(
    program,
    pointer.type,
    pointer.integer() + (operator === '+' ? stride : -stride) * other.integer(),
  );
}

export function applyBinary(operator: string, leftOperand: Value, rightOperand: Value, truthType: TruthType): Value {
  const record = [leftOperand, rightOperand].find(({ bare }) => bare.kind === 'record');
  if (record) throw notNumeric(operator, record);
  const [left, right] = [decay(leftOperand), decay(rightOperand)];
  if (left.bare.kind === 'pointer' || right.bare.kind === 'pointer')
    return pointerArithmetic(operator, left, right, truthType);
  const isShift = operator === '<<' || operator === '>>';
  const odd = [left, right].find((each) => !isArithmetic(each) || (isShift && each.bare.kind === 'float'));
  if (odd) throw notNumeric(operator, odd);
  const type = isShift ? promotedType(left) : usualType(left, right);
  const comparison = COMPARISONS[operator];

  if (type.kind === 'float') {
    const [a, b] = [convert(left, type).real(), convert(right, type).real()];
    if (comparison) return truth(left, truthType, comparison(compareReals(a, b)));
    const operate = REAL_OPERATORS[operator];
    if (!operate) throw notNumeric(operator, left.bare.kind === 'float' ? left : right);
    return Value.ofReal(left.program, type, operate(a, b));
  }
  const a = inType(left.integer(), type);
  const b = isShift ? right.integer() : inType(right.integer(), type);
  if (comparison) return truth(left, truthType, comparison(a < b ? -1 : a > b ? 1 : 0));
  if ((operator === '/' || operator === '%') && b === 0n) throw new LodeError('Division by zero');
  if (isShift && (b < 0n || b >= type.size * 8))
    throw new LodeError(`A shift by ${b} is outside the ${type.size * 8} bits of \`${type.name}'.`);
  return Value.ofInteger(left.program, type, INTEGER_OPERATORS[operator](a, b));
}

export function applyUnary(operator: string, operand: Value, truthType: TruthType): Value {
  const value = decay(operand);
  const type = value.bare;
  if (operator === '!') return truth(value, truthType, !isTrue(value));
  if (operator === '+' && type.kind === 'pointer') return value;
  if (type.kind === 'float' && operator !== '~')
    return Value.ofReal(value.program, type, operator === '-' ? negate(value.real()) : value.real());
  if (type.kind !== 'integer' && type.kind !== 'enum') throw notNumeric(operator, value);
  const promoted = promotedType(value);
  const number = value.integer();
  return Value.ofInteger(value.program, promoted, operator === '-' ? -number : operator === '+' ? number : ~number);
}
