import type { Type } from '../symbols/types/types.ts';
import type { Value } from '../values/value.ts';
import type { Evaluation } from './evaluator.ts';

export type Expression = Node | OwnTree;

/** The tree of a language that has nodes of its own. */
export interface OwnTree {
  readonly kind: 'own';
  evaluate(context: Evaluation): Value;
}

/** `c` is also the functional cast. */
export type CastStyle = 'c' | 'static' | 'const' | 'reinterpret' | 'dynamic';

/** One element of a brace list. `path` holds its designators: a member's name or an array's index. */
export interface ListItem<Item> {
  readonly path: readonly (string | number)[];
  readonly item: Item;
}

/** C and C++ as plain data. Types are resolved while parsing, as the grammar needs; variables when it is evaluated. */
export type Node =
  | { readonly kind: 'literal'; readonly type: Type; readonly bits: bigint }
  /** `bytes` lacks the final zero. `element` is the type of a character. */
  | { readonly kind: 'string'; readonly bytes: Buffer; readonly element: Type }
  /** Never parsed: it lets a front end assign to a value that it holds. */
  | { readonly kind: 'value'; readonly value: Value }
  /** With its scopes and template arguments. */
  | { readonly kind: 'name'; readonly name: string }
  /** A register, a convenience variable or an entry of the history, without its first `$`. */
  | { readonly kind: 'dollar'; readonly name: string }
  | { readonly kind: 'unary'; readonly operator: string; readonly operand: Node }
  /** `top,` is a comma outside all brackets, which may mean `pointer,count`. */
  | { readonly kind: 'binary'; readonly operator: string; readonly left: Node; readonly right: Node }
  /** `operator` is the `+` of `+=`. */
  | { readonly kind: 'assign'; readonly operator?: string; readonly left: Node; readonly right: Node }
  | { readonly kind: 'increment'; readonly operator: '++' | '--'; readonly operand: Node; readonly isPostfix: boolean }
  /** GNU C lets `whenTrue` be left out. */
  | { readonly kind: 'conditional'; readonly test: Node; readonly whenTrue?: Node; readonly whenFalse: Node }
  | { readonly kind: 'member'; readonly object: Node; readonly name: string; readonly isArrow: boolean }
  | { readonly kind: 'index'; readonly object: Node; readonly index: Node }
  | { readonly kind: 'call'; readonly callee: Node; readonly args: readonly Node[] }
  | { readonly kind: 'cast'; readonly type: Type; readonly operand: Node; readonly style: CastStyle }
  /** `Type(a, b)`. With braces it is a cast of a list. */
  | { readonly kind: 'construct'; readonly type: Type; readonly args: readonly Node[] }
  | { readonly kind: 'list'; readonly items: readonly ListItem<Node>[] }
  | { readonly kind: 'sizeof' | 'alignof'; readonly operand: Node }
  /** A type where `sizeof`, `whatis` or `ptype` allows one. */
  | { readonly kind: 'type'; readonly type: Type };
