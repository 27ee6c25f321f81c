import { SyntaxProblem, type Token, tokenize } from './tokens.ts';

/** The parsers' view of an expression's tokens. They back up by resetting `position`. */
export class TokenStream {
  position = 0;
  private readonly tokens: Token[];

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

  /** Reads `a::b<c>::d`, if one starts here. `isTemplate` decides whether a `<` after a name opens arguments. */
  qualifiedName(isTemplate: (name: string, following: Token) => boolean): string | undefined {
    const start = this.position;
    let name = this.accept('::') ? '::' : '';
    while (this.peek().kind === 'name') {
      name += this.next().text.replace(/^'(.*)'$/, '$1');
      if (this.peek().text === '::' && this.peek(1).text === '<') this.position++;
      const beforeArguments = this.position;
      const args = this.templateArguments();
      if (args && isTemplate(name + args, this.peek())) name += args;
      else this.position = beforeArguments;
      if (this.peek().text !== '::' || this.peek(1).kind !== 'name') return name;
      name += this.next().text;
    }
    this.position = start;
    return undefined;
  }

  private templateArguments(): string | undefined {
    const first = this.peek();
    if (first.text !== '<') return undefined;
    for (let depth = 0; this.peek().kind !== 'end';) {
      const { text, offset } = this.next();
      depth += text === '<' ? 1 : text === '>' ? -1 : text === '>>' ? -2 : 0;
      if (depth < 0 || text === '&&' || text === '||') break;
      if (depth === 0) return this.source.slice(first.offset, offset + text.length);
    }
    return undefined;
  }
}
