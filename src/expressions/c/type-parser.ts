import { LodeError } from '../../support/errors.ts';
import type { Type } from '../../symbols/types/types.ts';
import { pointerTo } from '../../values/builtin-types.ts';
import type { Scope } from '../scope.ts';
import { parseNumber } from '../parsing/literals.ts';
import type { TokenStream } from '../parsing/token-stream.ts';

const SPECIFIERS = new Set([
  'signed',
  'unsigned',
  'short',
  'long',
  'int',
  'char',
  'float',
  'double',
  'void',
  '__int128',
]);
const QUALIFIERS = new Set(['const', 'volatile']);
const MAX_ARRAY_LENGTH = 2 ** 32;
const KEYWORDS = new Set(['struct', 'union', 'class', 'enum']);

/** Turns C's type specifiers, which come in any order, into a built-in type's name. */
function builtinName(words: readonly string[]): string {
  const isUnsigned = words.includes('unsigned');
  if (words.includes('char')) return isUnsigned ? 'unsigned char' : words.includes('signed') ? 'signed char' : 'char';
  const size = words
    .filter((word) => !['signed', 'unsigned', 'int'].includes(word))
    .sort((a, b) => Number(b === 'long') - Number(a === 'long'));
  return `${isUnsigned ? 'unsigned ' : ''}${size.join(' ') || 'int'}`;
}

function parseBase(tokens: TokenStream, scope: Scope): Type | undefined {
  const words: string[] = [];
  const qualifiers: string[] = [];
  const readWords = (): void => {
    for (let { text } = tokens.peek(); QUALIFIERS.has(text) || SPECIFIERS.has(text); { text } = tokens.peek()) {
      (QUALIFIERS.has(text) ? qualifiers : words).push(tokens.next().text);
    }
  };
  readWords();
  let type: Type | undefined;
  if (words.length > 0) {
    type = scope.lookUpType(builtinName(words));
    if (!type) throw tokens.problem(`"${words.join(' ')}" is not a type`);
  } else {
    const keyword = KEYWORDS.has(tokens.peek().text) && tokens.peek(1).kind === 'name' ? tokens.next().text : undefined;
    const name = tokens.qualifiedName(
      (_, following) => following.kind === 'end' || /^(::|[*&)>[]|const)/.test(following.text),
    );
    // Only what could end a type name is worth a search of the debug info.
    const mayBeType = tokens.peek().kind === 'end' || /^([*&)>[(]|&&|const|volatile)$/.test(tokens.peek().text);
    if (!name || !mayBeType || (!keyword && scope.hasVariable(name))) return undefined;
    type = scope.lookUpType(name, keyword);
    if (!type && keyword) throw new LodeError(`No ${keyword} type named ${name}.`);
    readWords();
  }
  return type && qualifiers.reduce((target: Type, qualifier) => ({ kind: 'qualified', qualifier, target }), type);
}

/** An abstract declarator: what follows the base type in `int (*)[3]`. */
function parseDeclarator(tokens: TokenStream, scope: Scope): (base: Type) => Type {
  const { arch } = scope.program.space;
  const { text } = tokens.peek();
  if (text === '*' || text === '&' || text === '&&' || QUALIFIERS.has(text)) {
    tokens.next();
    const rest = parseDeclarator(tokens, scope);
    if (text === '*' || text === '&' || text === '&&')
      return (base) => rest({ ...pointerTo(arch, base), symbol: text });
    return (target) => rest({ kind: 'qualified', qualifier: text, target });
  }
  let inner = (base: Type): Type => base;
  if (text === '(' && ['*', '&'].includes(tokens.peek(1).text)) {
    tokens.next();
    inner = parseDeclarator(tokens, scope);
    tokens.expect(')');
    if (tokens.accept('(')) {
      const parameters = parseParameters(tokens, scope);
      return (result) => inner({ kind: 'function', result, parameters, isVariadic: false });
    }
  }
  const counts: number[] = [];
  while (tokens.peek().text === '[' && tokens.peek(1).kind === 'number' && tokens.peek(2).text === ']') {
    tokens.next();
    const count = parseNumber(tokens.peek().text, arch, false);
    if (count?.type.kind !== 'integer' || count.bits > MAX_ARRAY_LENGTH) throw tokens.unexpected("an array's length");
    counts.push(Number(count.bits));
    tokens.position += 2;
  }
  return (base) => inner(counts.reduceRight((element: Type, count) => ({ kind: 'array', element, count }), base));
}

function parseParameters(tokens: TokenStream, scope: Scope): Type[] {
  const parameters: Type[] = [];
  while (!tokens.accept(')')) {
    if (parameters.length > 0) tokens.expect(',');
    const type = parseType(tokens, scope);
    if (!type) throw tokens.unexpected('a type');
    parameters.push(type);
  }
  return parameters.filter(({ kind }) => kind !== 'void');
}

/** Reads a type's name if one starts here, and otherwise reads nothing. */
export function parseType(tokens: TokenStream, scope: Scope): Type | undefined {
  const start = tokens.position;
  const base = parseBase(tokens, scope);
  if (base) return parseDeclarator(tokens, scope)(base);
  tokens.position = start;
  return undefined;
}
