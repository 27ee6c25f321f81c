import { LodeError } from '../../support/errors.ts';
import { encodeLossless } from '../../support/lossless-text.ts';

export interface Token {
  readonly kind: 'name' | 'number' | 'character' | 'string' | 'dollar' | 'symbol' | 'end';
  readonly text: string;
  readonly offset: number;
}

/** An expression that cannot be read, shown with a caret under the place. */
export class SyntaxProblem extends LodeError {
  constructor(problem: string, source: string, offset: number) {
    super(`Syntax error at column ${offset + 1}: ${problem}.\n  ${source}\n  ${' '.repeat(offset)}^`);
  }
}

const PATTERNS: readonly (readonly [Token['kind'], RegExp])[] = [
  ['character', /(?:u8|[uUL])?'(?:[^'\\]|[^'\\]*(?:\\.[^'\\]*)+)'|(?:u8|[uUL])'[^']+'/uy],
  ['string', /(?:u8|[uUL])?(?:"(?:[^"\\]|\\.)*"|R"([^\s()\\]{0,16})\(.*?\)\1")/suy],
  // gdb's way to write a name that has odd characters in it.
  ['name', /'[^']+'|[\p{L}_][\p{L}\p{N}_$]*/uy],
  [
    'number',
    /0x[\da-f']*\.?[\da-f']*p[+-]?\d+\w*|0[xb](?:'?\w)+|(?:\d(?:[\d_]|'\d)*(?:\.(?![a-dg-km-pr-z_.]|[flq][a-z_])(?:\d(?:'?\d)*)?)?|\.\d(?:'?\d)*)(?:e[+-]?\d+)?\w*/iy,
  ],
  ['dollar', /\$\$?\w*/y],
  ['symbol', /<<=|>>=|<=>|->\*?|\.\*|\.\.\.|\+\+|--|<<|>>|&&|\|\||::|[-+*/%&|^<>=!]=|[-+*/%&|^<>=!~?:.,()[\]@{}#;]/y],
];

export function tokenize(source: string): Token[] {
  const tokens: Token[] = [];
  for (let offset = 0; offset < source.length;) {
    if (/\s/.test(source[offset])) {
      offset++;
      continue;
    }
    const token = matchToken(source, offset, tokens.at(-1));
    if (!token)
      throw new SyntaxProblem(
        `'"`.includes(source[offset]) ? 'this quote is not closed' : `unexpected character '${source[offset]}'`,
        source,
        offset,
      );
    tokens.push(token);
    offset += token.text.length;
  }
  return [...tokens, { kind: 'end', text: '', offset: source.length }];
}

function matchToken(source: string, offset: number, previous: Token | undefined): Token | undefined {
  // In `pair.0.1` the digits name fields of a Rust tuple.
  const endsOperand =
    previous && (previous.kind === 'name' || previous.kind === 'dollar' || ')]'.includes(previous.text));
  if (endsOperand && source[offset] === '.' && source[offset + 1] !== '*') return { kind: 'symbol', text: '.', offset };
  const field = previous?.text === '.' ? /^\d+/.exec(source.slice(offset)) : null;
  if (field) return { kind: 'name', text: field[0], offset };
  for (const [kind, pattern] of PATTERNS) {
    pattern.lastIndex = offset;
    const match = pattern.exec(source);
    if (match) return { kind, text: match[0], offset };
  }
  return undefined;
}

const ESCAPES: Readonly<Record<string, string | undefined>> = {
  a: '\x07',
  b: '\b',
  e: '\x1b',
  f: '\f',
  n: '\n',
  r: '\r',
  t: '\t',
  v: '\v',
};

/** The bytes that the inside of a C string or character literal stands for. */
export function unescape(body: string): Buffer {
  const parts = body.split(/\\(x[\da-fA-F]{1,2}|[0-7]{1,3}|.)/su).map((part, index) => {
    if (index % 2 === 0) return encodeLossless(part);
    if (/^x.|^[0-7]/.test(part)) return Buffer.of(part[0] === 'x' ? parseInt(part.slice(1), 16) : parseInt(part, 8));
    return Buffer.from(ESCAPES[part] ?? part);
  });
  return Buffer.concat(parts);
}
