import type { Type } from '../symbols/types/types.ts';
import type { Value } from '../values/value.ts';
import type { Evaluation } from './evaluator.ts';
import type { Literal } from './parsing/literals.ts';

export type Expression = Node | OwnTree;

/** The tree of a language that has nodes of its own. */
export interface OwnTree {
  readonly kind: 'own';
  evaluate(context: Evaluation): Value;
}

/** C and C++ as plain data. Types are resolved while parsing, as C's grammar needs; variables when it is evaluated. */
export type Node =
  | ({ readonly kind: 'literal' } & Literal)
  | { readonly kind: 'string'; readonly bytes: Buffer }
  /** Never parsed: it lets a front end assign to a value that it holds. */
  | { readonly kind: 'value'; readonly value: Value }
  | { readonly kind: 'name'; readonly name: string }
  /** A register, a convenience variable or an entry of the history, without its first `$`. */
  | { readonly kind: 'dollar'; readonly name: string }
  | { readonly kind: 'unary'; readonly operator: string; readonly operand: Expression }
  | { readonly kind: 'binary'; readonly operator: string; readonly left: Expression; readonly right: Expression }
  /** `operator` is the `+` of `+=`. `x++` yields the value from before. */
  | {
      readonly kind: 'assign';
      readonly operator?: string;
      readonly left: Expression;
      readonly right: Expression;
      readonly yieldsOld?: boolean;
    }
  | {
      readonly kind: 'conditional';
      readonly test: Expression;
      readonly whenTrue: Expression;
      readonly whenFalse: Expression;
    }
  | { readonly kind: 'member'; readonly object: Expression; readonly name: string }
  | { readonly kind: 'index'; readonly object: Expression; readonly index: Expression }
  | { readonly kind: 'call'; readonly callee: Expression; readonly args: readonly Expression[] }
  | { readonly kind: 'cast'; readonly type: Type; readonly operand: Expression; readonly reinterprets?: boolean }
  | { readonly kind: 'sizeof'; readonly operand: Expression }
  /** A type where `sizeof`, `whatis` or `ptype` allows one. */
  | { readonly kind: 'type'; readonly type: Type };
