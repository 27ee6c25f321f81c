// Rust's tokens (the Reference, "Tokens"), with Lode's `$name` and gdb's `'quoted name'`.
import { TokenStream } from '../../parsing/token-stream.ts';
import { SyntaxProblem, type Token } from '../../parsing/tokens.ts';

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

export class Tokens extends TokenStream {
  private nesting = 0;

  constructor(source: string) {
    super(source, tokenize(source));
  }

  /** Takes one character off a longer symbol too, as `Vec<Vec<u8>>` and `&&x` need. */
  acceptStart(character: string): boolean {
    const { kind, text, offset } = this.peek();
    if (kind !== 'symbol' || text.length === 1 || text[0] !== character) return this.accept(character);
    this.tokens = this.tokens.with(this.position, { kind, text: text.slice(1), offset: offset + 1 });
    return true;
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
}
