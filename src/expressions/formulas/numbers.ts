// What every language does to traced numbers in the same way.
import type { Formula, IntegerOperator, RealKind, RealOperator } from '../../arch/formula.ts';
import { bare, sizeOf, type Type } from '../../symbols/types/types.ts';
import { encodeFloat, ratio } from '../../values/floats.ts';
import type { Value } from '../../values/value.ts';
import { choose, constant, extend, FALSE, integer, not, real, TRUE, unless, UNSURE } from './algebra.ts';
import { bitsOf, refuse, refuseType } from './traced.ts';

export const isSigned = ({ bare: type }: Value): boolean => 'signed' in type && type.signed;

/** The number in an integer, enum or pointer. */
export function integerOf(value: Value): Formula {
  if (!['integer', 'enum', 'pointer'].includes(value.bare.kind)) refuseType(value);
  return extend(bitsOf(value), value.bitSize ?? sizeOf(value.type) * 8, isSigned(value));
}

/** The same number, in 63 bits and a sign. */
export function signedOf(value: Value): Formula {
  const number = integerOf(value);
  return isSigned(value) || sizeOf(value.type) < 8 ? number : unless(integer('less', number, FALSE), number);
}

export function realKindOf(type: Type): RealKind {
  const actual = bare(type);
  const format = actual.kind === 'float' ? actual.format : undefined;
  return format === 'single' ? 'float' : format === 'double' ? 'double' : refuseType({ type });
}

export function realOf(value: Value, to: RealKind): Formula {
  const from = value.bare.kind === 'float' ? realKindOf(value.type) : 'integer';
  const operand = from === 'integer' ? signedOf(value) : bitsOf(value);
  return from === to ? operand : { kind: 'convert', operand, from, to };
}

function realConstant(number: bigint, kind: RealKind): Formula {
  return constant(encodeFloat(ratio(number), kind === 'float' ? 'single' : 'double'));
}

/** A real cut towards zero, where it lies between two bounds that its type holds exactly. */
export function truncated(value: Value, lowest: bigint, limit: bigint): Formula {
  const from = realKindOf(value.type);
  const operand = bitsOf(value);
  const fits = choose(
    real('less-or-equal', from, realConstant(lowest, from), operand),
    real('less', from, operand, realConstant(limit, from)),
    FALSE,
  );
  return choose(fits, { kind: 'convert', operand, from, to: 'integer' }, UNSURE);
}

export function negatedReal(value: Value): Formula {
  return integer('xor', bitsOf(value), constant(realKindOf(value.type) === 'float' ? 1n << 31n : 1n << 63n));
}

/** Not zero where the value is not. */
export function nonZero(value: Value): Formula {
  if (value.bare.kind !== 'float') return integerOf(value);
  return not(real('equal', realKindOf(value.type), bitsOf(value), FALSE));
}

export const asBit = (formula: Formula): Formula => choose(formula, TRUE, FALSE);

export function compareIntegers(operator: string, a: Formula, b: Formula, signed: boolean): Formula {
  if (operator === '==') return integer('equal', a, b);
  if (operator === '<') return integer(signed ? 'less' : 'less-unsigned', a, b);
  if (operator === '>') return compareIntegers('<', b, a, signed);
  return not(compareIntegers({ '!=': '==', '>=': '<', '<=': '>' }[operator]!, a, b, signed));
}

/** Compares the numbers themselves, whatever their types. */
export function compareExactly(operator: string, left: Value, right: Value): Formula {
  const signed = isSigned(left) || isSigned(right);
  const [a, b] = [left, right].map(signed ? signedOf : integerOf);
  return compareIntegers(operator, a, b, signed);
}

const REAL_OPERATORS: Readonly<Record<string, RealOperator | undefined>> = {
  '+': 'add',
  '-': 'subtract',
  '*': 'multiply',
  '/': 'divide',
  '==': 'equal',
  '<': 'less',
  '<=': 'less-or-equal',
};

export function realOperation(operator: string, kind: RealKind, a: Formula, b: Formula): Formula {
  if (operator === '!=') return not(real('equal', kind, a, b));
  if (operator === '>' || operator === '>=') return realOperation(operator.replace('>', '<'), kind, b, a);
  return real(REAL_OPERATORS[operator] ?? refuse(`it applies ${operator} to a real number`), kind, a, b);
}

const INTEGER_OPERATORS: Readonly<Record<string, readonly IntegerOperator[] | undefined>> = {
  '+': ['add'],
  '-': ['subtract'],
  '*': ['multiply'],
  '&': ['and'],
  '|': ['or'],
  '^': ['xor'],
  '<<': ['shift-left'],
  '/': ['divide', 'divide-unsigned'],
  '%': ['remainder', 'remainder-unsigned'],
  '>>': ['shift-right', 'shift-right-unsigned'],
};

/** In 64 bits, of operands that are `size` bytes wide. */
export function integerOperation(
  operator: string,
  a: Formula,
  b: Formula,
  { size, signed }: { readonly size: number; readonly signed: boolean },
): Formula {
  const choices = INTEGER_OPERATORS[operator] ?? refuse(`it uses the operator ${operator}`);
  const result = integer(choices.at(signed ? 0 : -1)!, a, b);
  if (operator === '<<' || operator === '>>')
    return unless(compareIntegers('>=', b, constant(size * 8), false), result);
  if (operator !== '/' && operator !== '%') return result;
  return unless(not(b), signed ? unless(integer('equal', b, constant(-1)), result) : result);
}
