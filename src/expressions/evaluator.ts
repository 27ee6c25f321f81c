import { LodeError } from '../support/errors.ts';
import { byteWindow } from '../values/bits.ts';
import type { Storage } from '../values/storage.ts';
import { Value } from '../values/value.ts';
import { evaluateTree } from './c/evaluator.ts';
import type { History } from './history.ts';
import type { Scope } from './scope.ts';
import type { Expression } from './syntax.ts';

export interface Evaluation {
  readonly scope: Scope;
  readonly history: History;
  /** `read` refuses to change the program, as a hover must. `type` does not even read it, and only the result's type is true. */
  readonly mode: 'full' | 'read' | 'type';
}

/** Stands in for every object while only types matter. Ones divide and shift without complaint. */
export const PLACEHOLDER: Storage = {
  address: 0n,
  read(bitOffset, bitSize) {
    const bytes = Buffer.alloc(byteWindow(bitOffset, bitSize).size);
    return bytes.fill(1, 0, Math.min(1, bytes.length));
  },
  write() {},
};

/** The parser bounds nesting, but a long chain such as `a + b + …` makes a deep tree with none. */
const MAX_DEPTH = 500;
let depth = 0;

/** Evaluates one operand, one level further down. */
export function nested<Result>(compute: () => Result): Result {
  if (depth === MAX_DEPTH) throw new LodeError(`An expression may chain at most ${MAX_DEPTH} operations.`);
  depth++;
  try {
    return compute();
  } finally {
    depth--;
  }
}

/** While only types matter, a value is cut off from the program. */
export function inMode(value: Value, { mode }: Evaluation): Value {
  return mode === 'type' ? new Value(value.program, value.type, PLACEHOLDER, 0, value.bitSize) : value;
}

export function evaluate(expression: Expression, context: Evaluation): Value {
  return expression.kind === 'own' ? expression.evaluate(context) : evaluateTree(expression, context);
}
