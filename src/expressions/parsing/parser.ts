import type { Scope } from '../scope.ts';
import type { Expression } from '../syntax.ts';

/** Parses in the language of `scope`, whose types it may name. With `allowsType`, a type's name alone will do. */
export function parseExpression(source: string, scope: Scope, allowsType = false): Expression {
  return scope.language.parse(source, scope, allowsType);
}
