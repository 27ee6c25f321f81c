// Builds formulas, leaving out what plainly does nothing.
import type { Formula, IntegerOperator, RealKind, RealOperator } from '../../arch/formula.ts';

export const UNSURE: Formula = { kind: 'unsure' };

export function constant(number: bigint | number): Formula {
  return { kind: 'constant', bits: BigInt.asUintN(64, BigInt(number)) };
}

export const [FALSE, TRUE] = [constant(0), constant(1)];

export function constantIn(formula: Formula): bigint | undefined {
  return formula.kind === 'constant' ? formula.bits : undefined;
}

const FOLDED: Partial<Record<IntegerOperator, (a: bigint, b: bigint) => bigint | boolean>> = {
  add: (a, b) => a + b,
  subtract: (a, b) => a - b,
  multiply: (a, b) => a * b,
  equal: (a, b) => a === b,
  less: (a, b) => BigInt.asIntN(64, a) < BigInt.asIntN(64, b),
  'less-unsigned': (a, b) => a < b,
};

/** The right operand that leaves the left as it is. */
// prettier-ignore
const NEUTRAL: Partial<Record<IntegerOperator, bigint>> = {
  add: 0n, subtract: 0n, 'shift-left': 0n, 'shift-right': 0n, 'shift-right-unsigned': 0n,
  multiply: 1n, divide: 1n, 'divide-unsigned': 1n,
};

export function integer(operator: IntegerOperator, left: Formula, right: Formula): Formula {
  const [a, b] = [constantIn(left), constantIn(right)];
  const fold = FOLDED[operator];
  if (fold && a !== undefined && b !== undefined) return constant(BigInt(fold(a, b)));
  if (b !== undefined && b === NEUTRAL[operator]) return left;
  const isOffset = operator === 'add' && left.kind === 'integer' && left.operator === 'add' && b !== undefined;
  if (isOffset && left.right.kind === 'constant') return plus(left.left, left.right.bits + b);
  return { kind: 'integer', operator, left, right };
}

export function plus(base: Formula, offset: bigint | number): Formula {
  return integer('add', base, constant(offset));
}

export function real(operator: RealOperator, of: RealKind, left: Formula, right: Formula): Formula {
  return { kind: 'real', operator, of, left, right };
}

export function extend(operand: Formula, width: number, isSigned: boolean): Formula {
  if (width >= 64) return operand;
  if (operand.kind === 'constant') return constant(BigInt[isSigned ? 'asIntN' : 'asUintN'](width, operand.bits));
  if (operand.kind === 'extend' && operand.width >= width) return extend(operand.operand, width, isSigned);
  if (operand.kind === 'load' && operand.size * 8 + Number(isSigned) <= width) return operand;
  return { kind: 'extend', operand, width, isSigned };
}

export function choose(test: Formula, whenTrue: Formula, whenFalse: Formula): Formula {
  if (test.kind === 'constant') return test.bits === 0n ? whenFalse : whenTrue;
  return { kind: 'choose', test, whenTrue, whenFalse };
}

/** `result`, where Lode's own evaluation would not fail for the reason that `isBad` tests. */
export function unless(isBad: Formula, result: Formula): Formula {
  return choose(isBad, UNSURE, result);
}

export function not(operand: Formula): Formula {
  return integer('equal', operand, FALSE);
}

/** Some bits of a formula, counting from the least significant. */
export function bitsFrom(whole: Formula, offset: number, width: number): Formula {
  return extend(integer('shift-right-unsigned', whole, constant(offset)), width, false);
}

/** `low`, which is `lowWidth` bits wide, with `high` above it. */
export function joined(low: Formula, lowWidth: number, high: Formula): Formula {
  return integer('or', low, integer('shift-left', high, constant(lowWidth)));
}

/** Exactly `size` bytes, from 1 to 8, of a little-endian CPU. */
export function load(address: Formula, size: number): Formula {
  const first = ([8, 4, 2, 1] as const).find((each) => each <= size)!;
  const low: Formula = { kind: 'load', address, size: first };
  return first === size ? low : joined(low, first * 8, load(plus(address, first), size - first));
}

/** How many operations it takes to work a formula out, were both sides of each choice taken. */
export function costOf(formula: Formula, known = new Map<Formula, number>()): number {
  const parts = Object.values(formula).filter((part): part is Formula => typeof part === 'object');
  const cost = known.get(formula) ?? parts.reduce((sum, part) => sum + costOf(part, known), 1);
  known.set(formula, cost);
  return cost;
}
