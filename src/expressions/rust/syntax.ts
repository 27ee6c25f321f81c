import type { Type } from '../../symbols/types/types.ts';
import type { Real } from '../../values/floats.ts';
import type { Value } from '../../values/value.ts';

/** A parsed Rust expression. A path is text such as `a::Pair<u8>::new`, with no `::` before its `<`. */
export type Node =
  /** Without a `type`, it takes the one that its place asks for. */
  | { readonly kind: 'integer'; readonly value: bigint; readonly type?: Type }
  | { readonly kind: 'float'; readonly value: Real; readonly type?: Type }
  | { readonly kind: 'text'; readonly bytes: Buffer; readonly form: 'str' | 'bytes' | 'c' }
  /** Never parsed: it lets a front end assign to a value that it holds. */
  | { readonly kind: 'value'; readonly value: Value }
  | { readonly kind: 'path'; readonly path: string }
  /** A register, a convenience variable or an entry of the history, without its first `$`. */
  | { readonly kind: 'dollar'; readonly name: string }
  | { readonly kind: 'tuple' | 'array'; readonly items: readonly Node[] }
  | { readonly kind: 'repeated'; readonly item: Node; readonly count: Node }
  | { readonly kind: 'struct'; readonly path: string; readonly fields: ReadonlyMap<string, Node> }
  | { readonly kind: 'range'; readonly start?: Node; readonly end?: Node; readonly isInclusive: boolean }
  | { readonly kind: 'unary'; readonly operator: string; readonly operand: Node }
  | { readonly kind: 'binary'; readonly operator: string; readonly left: Node; readonly right: Node }
  /** `operator` is the `+` of `+=`. `x++` yields the value from before. */
  | {
      readonly kind: 'assign';
      readonly operator?: string;
      readonly left: Node;
      readonly right: Node;
      readonly yieldsOld?: boolean;
    }
  | { readonly kind: 'if'; readonly test: Node; readonly whenTrue: Node; readonly whenFalse: Node }
  | { readonly kind: 'field'; readonly object: Node; readonly name: string }
  | { readonly kind: 'index'; readonly object: Node; readonly index: Node }
  | { readonly kind: 'call'; readonly callee: Node; readonly args: readonly Node[] }
  | { readonly kind: 'method'; readonly object: Node; readonly name: string; readonly args: readonly Node[] }
  | { readonly kind: 'closure'; readonly parameter: string; readonly body: Node }
  | { readonly kind: 'cast'; readonly type: Type; readonly operand: Node }
  | { readonly kind: 'sizeof'; readonly operand: Node }
  /** A type where `sizeof`, `whatis` or `ptype` allows one. */
  | { readonly kind: 'type'; readonly type: Type };

export type NodeOf<Kind extends Node['kind']> = Node & { readonly kind: Kind };
