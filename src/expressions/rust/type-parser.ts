import type { Type } from '../../symbols/types/types.ts';
import { pointerTo } from '../../values/builtin-types.ts';
import type { TokenStream } from '../parsing/token-stream.ts';
import type { Scope } from '../scope.ts';

/** Reads a type's name if one starts here, and otherwise reads nothing. */
export function parseType(tokens: TokenStream, scope: Scope): Type | undefined {
  const start = tokens.position;
  if (tokens.peek().text === '*' && ['const', 'mut'].includes(tokens.peek(1).text)) {
    const prefix = `${tokens.next().text}${tokens.next().text}`;
    const target = parseType(tokens, scope);
    if (!target) throw tokens.unexpected('a type');
    return {
      ...pointerTo(scope.program.space.arch, target),
      name: 'name' in target ? `${prefix} ${target.name}` : undefined,
    };
  }
  const name = tokens.qualifiedName((_, following) => following.kind === 'end' || /^(::|[*&)>[])/.test(following.text));
  const type = name && !scope.hasVariable(name) ? scope.lookUpType(name) : undefined;
  if (!type) tokens.position = start;
  return type;
}
