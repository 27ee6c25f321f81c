// Paths and types. A type is read as text first, so that nothing is looked up until the parser is sure that it is one.
import { typeName } from '../../../symbols/types/type-names.ts';
import type { Type } from '../../../symbols/types/types.ts';
import type { Scope } from '../../scope.ts';
import type { Tokens } from './tokens.ts';
import { arrayType, pointerType, sliceType, standardName, strType, tupleType, UNIT } from '../types.ts';

export interface WrittenType {
  readonly text: string;
  /** Gives `undefined` where a name in it is no type. */
  resolve(this: void, scope: Scope): Type | undefined;
  /** Set for `[T]`. */
  readonly element?: WrittenType;
}

function typeArguments(tokens: Tokens): string {
  const texts = tokens.list('>', () => {
    if (tokens.peek().kind === 'number' || tokens.peek().text === "'static") return tokens.next().text;
    return parseType(tokens).text;
  });
  return `<${texts.filter((text) => text !== "'static").join(', ')}>`.replace(/^<>$/, '');
}

/** In an expression, `<` opens arguments only after `::`. */
export function parsePath(tokens: Tokens, isType: boolean): string {
  let path = '';
  if (tokens.acceptStart('<')) {
    const { text } = parseType(tokens);
    path = tokens.accept('as') ? `<${text} as ${parsePath(tokens, true)}>` : text;
    if (!tokens.acceptStart('>')) throw tokens.unexpected("'>'");
  } else path = (tokens.accept('::') ? '::' : '') + tokens.name(isType ? 'a type' : 'a value');
  for (;;) {
    const isContinued = tokens.accept('::');
    if (isContinued && tokens.peek().text !== '<') path += `::${tokens.name('a name')}`;
    else if (isContinued && tokens.accept('<')) path += typeArguments(tokens);
    else {
      // `x as u8 < 3` compares. rustc asks for parentheses there, but no primitive type has arguments.
      const hasArguments = isType && !/^([iuf]\d+|[iu]size|char|bool)$/.test(path);
      const args = hasArguments && tokens.tentatively(() => (tokens.accept('<') ? typeArguments(tokens) : undefined));
      if (!args) return path;
      path += args;
    }
  }
}

function pointerTo(prefix: string, target: WrittenType): WrittenType {
  const resolve = (scope: Scope): Type | undefined => {
    const { arch } = scope.program.space;
    if (target.text === 'str') return strType(arch);
    const inner = (target.element ?? target).resolve(scope);
    if (inner && /^(Path|OsStr|CStr)$/.test(standardName(inner) ?? '')) return strType(arch, `&${typeName(inner)}`);
    return inner && (target.element ? sliceType(arch, inner) : pointerType(arch, prefix, inner));
  };
  return { text: prefix + target.text, resolve };
}

function bracketed(tokens: Tokens): WrittenType {
  const element = parseType(tokens);
  if (tokens.accept(']')) return { text: `[${element.text}]`, element, resolve: () => undefined };
  tokens.expect(';');
  if (!/^\d{1,12}$/.test(tokens.peek().text)) throw tokens.unexpected("an array's length");
  const count = Number(tokens.next().text);
  tokens.expect(']');
  const resolve = (scope: Scope): Type | undefined => {
    const type = element.resolve(scope);
    return type && arrayType(type, count);
  };
  return { text: `[${element.text}; ${count}]`, resolve };
}

function parenthesised(tokens: Tokens): WrittenType {
  const items = tokens.list(')', () => parseType(tokens));
  if (items.length === 1 && tokens.peek(-2).text !== ',') return items[0];
  const resolve = (scope: Scope): Type | undefined => {
    const types = items.map((item) => item.resolve(scope));
    if (!types.every((type) => type !== undefined)) return undefined;
    // Only the debug info knows how the fields are ordered.
    return types.length === 0 ? UNIT : scope.lookUpType(typeName(tupleType(types)));
  };
  return { text: `(${items.map(({ text }) => text).join(', ')})`, resolve };
}

export function parseType(tokens: Tokens): WrittenType {
  return tokens.nested(() => {
    if (tokens.acceptStart('&')) {
      tokens.accept("'static");
      return pointerTo(tokens.accept('mut') ? '&mut ' : '&', parseType(tokens));
    }
    if (tokens.peek().text === '*' && ['const', 'mut'].includes(tokens.peek(1).text))
      return pointerTo(`${tokens.next().text}${tokens.next().text} `, parseType(tokens));
    if (tokens.accept('[')) return bracketed(tokens);
    if (tokens.accept('(')) return parenthesised(tokens);
    const text = (tokens.accept('dyn') ? 'dyn ' : '') + parsePath(tokens, true);
    return { text, resolve: (scope) => scope.lookUpType(text) };
  });
}
