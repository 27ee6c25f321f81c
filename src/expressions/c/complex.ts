// C's complex numbers (C11 §6.3.1.6 and annex G), for finite operands.
import { LodeError } from '../../support/errors.ts';
import type { ComplexType, FloatType, Type } from '../../symbols/types/types.ts';
import { add, compareReals, divide, multiply, negate, ratio, type Real } from '../../values/floats.ts';
import { Value } from '../../values/value.ts';
import { convert } from '../conversions.ts';
import { usualType } from './promotions.ts';

export const isComplex = ({ bare }: Value): boolean => bare.kind === 'complex';

export function complexOf(part: FloatType): ComplexType {
  return { kind: 'complex', name: `complex ${part.name}`, size: 2 * part.size, part };
}

export function realPart(value: Value): Value {
  return value.bare.kind === 'complex' ? value.part(value.bare.part) : value;
}

function partsOf(value: Value, as: FloatType): [Real, Real] {
  const type = value.bare;
  const rounded = (part: Value): Real => convert(part, as).real();
  return [
    rounded(realPart(value)),
    type.kind === 'complex' ? rounded(value.part(type.part, type.part.size * 8)) : ratio(0n),
  ];
}

function make({ program }: Value, type: Type, part: FloatType, parts: readonly Real[]): Value {
  return Value.ofBytes(program, type, Buffer.concat(parts.map((each) => Value.ofReal(program, part, each).bytes())));
}

export function toComplex(value: Value, type: Type, part: FloatType): Value {
  return make(value, type, part, partsOf(value, part));
}

export function negated(value: Value): Value {
  const { part } = value.bare as ComplexType;
  return make(value, value.type, part, partsOf(value, part).map(negate));
}

/** Gives a truth for a comparison. */
export function complexBinary(operator: string, left: Value, right: Value): Value | boolean {
  const part = usualType(realPart(left), realPart(right)) as FloatType;
  const [[a, b], [c, d]] = [partsOf(left, part), partsOf(right, part)];
  const product = (x: Real, y: Real): Real => Value.ofReal(left.program, part, multiply(x, y)).real();
  const result = (...parts: Real[]): Value => make(left, complexOf(part), part, parts);
  if (operator === '==' || operator === '!=')
    return (compareReals(a, c) === 0 && compareReals(b, d) === 0) === (operator === '==');
  if (operator === '+') return result(add(a, c), add(b, d));
  if (operator === '-') return result(add(a, negate(c)), add(b, negate(d)));
  if (operator === '*') return result(add(product(a, c), negate(product(b, d))), add(product(a, d), product(b, c)));
  if (operator === '/' && !isComplex(right)) return result(divide(a, c), divide(b, c));
  // How a division by a complex number rounds is up to the compiler's runtime.
  throw new LodeError(`Lode does not apply the operator ${operator} to a complex number.`);
}
