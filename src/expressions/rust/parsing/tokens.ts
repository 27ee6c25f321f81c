// Rust's tokens (the Reference, "Tokens"), with Lode's `$name` and gdb's `'quoted name'`.
import { SyntaxProblem } from '../../parsing/tokens.ts';

export interface Token {
  readonly kind: 'name' | 'number' | 'character' | 'string' | 'dollar' | 'symbol' | 'end';
  readonly text: string;
  readonly offset: number;
}

const PATTERNS: readonly (readonly [Token['kind'], RegExp])[] = [
  ['character', /b?'(?:[^'\\]|\\x[\da-fA-F]{2}|\\u\{[^}]*\}|\\.)'/uy],
  ['string', /[bc]?(?:"(?:[^"\\]|\\.)*"|r(#*)".*?"\1)/suy],
  ['name', /'static\b(?!')|'[^']+'|(?:r#)?[\p{L}_][\p{L}\p{N}_]*/uy],
  // Neither `1..3` nor `1.max(2)` starts with a float.
  ['number', /0[xob]\w*|\d[\d_]*(?:\.(?![.\p{L}_])[\d_]*)?(?:[eE][+-]?[\d_]+)?\w*/uy],
  ['dollar', /\$\$?\w*/y],
  ['symbol', /\.\.=?|<<=|>>=|->|\+\+|<<|>>|&&|\|\||::|[-+*/%&|^<>=!]=|[-+*/%&|^<>=!~?:.,;()[\]{}@]/y],
];

/** In `pair.0.1` the digits name fields. */
const FIELD: readonly (readonly [Token['kind'], RegExp])[] = [['name', /\d+/y], ...PATTERNS];

function tokenize(source: string): Token[] {
  const tokens: Token[] = [];
  for (let offset = 0; offset < source.length; offset++) {
    if (/\s/.test(source[offset])) continue;
    const token = (tokens.at(-1)?.text === '.' ? FIELD : PATTERNS)
      .map(([kind, pattern]) => {
        pattern.lastIndex = offset;
        return { kind, text: pattern.exec(source)?.[0] ?? '', offset };
      })
      .find(({ text }) => text !== '');
    const problem = `'"`.includes(source[offset])
      ? 'this quote is not closed'
      : `unexpected character '${source[offset]}'`;
    if (!token) throw new SyntaxProblem(problem, source, offset);
    tokens.push(token);
    offset += token.text.length - 1;
  }
  return [...tokens, { kind: 'end', text: '', offset: source.length }];
}

const MAX_NESTING = 200;

/** The parsers' view of an expression. */
export class Tokens {
  private tokens: readonly Token[];
  private position = 0;
  private nesting = 0;

  constructor(private readonly source: string) {
    this.tokens = tokenize(source);
  }

  peek(ahead = 0): Token {
    return this.tokens[Math.min(this.position + ahead, this.tokens.length - 1)];
  }

  next(): Token {
    const token = this.peek();
    this.position++;
    return token;
  }

  accept(text: string): boolean {
    if (this.peek().text !== text) return false;
    this.position++;
    return true;
  }

  /** Takes one character off a longer symbol too, as `Vec<Vec<u8>>` and `&&x` need. */
  acceptStart(character: string): boolean {
    const { kind, text, offset } = this.peek();
    if (kind !== 'symbol' || text.length === 1 || text[0] !== character) return this.accept(character);
    this.tokens = this.tokens.with(this.position, { kind, text: text.slice(1), offset: offset + 1 });
    return true;
  }

  expect(text: string): void {
    if (!this.accept(text)) throw this.unexpected(`'${text}'`);
  }

  name(wanted: string): string {
    if (this.peek().kind !== 'name') throw this.unexpected(wanted);
    return this.next().text.replace(/^r#|^'(.*)'$/s, '$1');
  }

  /** Items with commas between them and perhaps after the last, up to `closing`. */
  list<Item>(closing: string, read: () => Item): Item[] {
    const items: Item[] = [];
    while (!this.acceptStart(closing)) {
      items.push(this.nested(read));
      if (!this.accept(',') && !this.peek().text.startsWith(closing)) throw this.unexpected(`',' or '${closing}'`);
    }
    return items;
  }

  nested<Result>(read: () => Result): Result {
    if (++this.nesting > MAX_NESTING) throw this.problem(`an expression may be at most ${MAX_NESTING} levels deep`);
    const result = read();
    this.nesting--;
    return result;
  }

  /** Reads nothing where `read` gives `undefined` or meets bad syntax. */
  tentatively<Result>(read: () => Result | undefined): Result | undefined {
    const { tokens, position, nesting } = this;
    try {
      const result = read();
      if (result !== undefined) return result;
    } catch (error) {
      if (!(error instanceof SyntaxProblem)) throw error;
    }
    [this.tokens, this.position, this.nesting] = [tokens, position, nesting];
    return undefined;
  }

  problem(text: string, token = this.peek()): SyntaxProblem {
    return new SyntaxProblem(text, this.source, token.offset);
  }

  unexpected(wanted: string): SyntaxProblem {
    const { kind, text } = this.peek();
    return this.problem(`expected ${wanted}, ${kind === 'end' ? 'but the expression ends' : `not '${text}'`}`);
  }
}
