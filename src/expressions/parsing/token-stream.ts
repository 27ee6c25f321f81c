import { SyntaxProblem, type Token, tokenize } from './tokens.ts';

/** The parsers' view of an expression's tokens. They back up by resetting `position`. */
export class TokenStream {
  position = 0;

  constructor(
    private readonly source: string,
    protected tokens: Token[] = tokenize(source),
  ) {}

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

  /** Takes `>`, or the first half of `>>`. */
  acceptClosingAngle(): boolean {
    const { text, offset } = this.peek();
    if (text === '>>') {
      const half = { kind: 'symbol', text: '>' } as const;
      this.tokens.splice(this.position, 1, { ...half, offset }, { ...half, offset: offset + 1 });
    }
    return this.accept('>');
  }

  expect(text: string): void {
    if (!this.accept(text)) throw this.unexpected(`'${text}'`);
  }

  problem(text: string, token = this.peek()): SyntaxProblem {
    return new SyntaxProblem(text, this.source, token.offset);
  }

  unexpected(wanted: string): SyntaxProblem {
    const { kind, text } = this.peek();
    return this.problem(`expected ${wanted}, ${kind === 'end' ? 'but the expression ends' : `not '${text}'`}`);
  }
}
