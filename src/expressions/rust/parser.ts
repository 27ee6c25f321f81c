import { VOID } from '../../symbols/types/types.ts';
import { integerType, pointerTo } from '../../values/builtin-types.ts';
import type { Scope } from '../scope.ts';
import type { Expression } from '../syntax.ts';
import { parseCharacter, parseNumber } from '../parsing/literals.ts';
import { TokenStream } from '../parsing/token-stream.ts';
import { unescape } from '../parsing/tokens.ts';
import { parseType } from './type-parser.ts';

/** Binary operators from the loosest to the tightest. `@` makes an array, and stands where gdb has it. */
const RUST_LEVELS = ['||', '&&', '== != < > <= >=', '|', '^', '&', '<< >>', '@', '+ -', '* / %'];
const ASSIGNMENT = /^([-+*/%&|^]|<<|>>)?=$/;
const MAX_NESTING = 200;

class Parser {
  private readonly tokens: TokenStream;
  private readonly levels: readonly (readonly string[])[];
  private nesting = 0;

  constructor(
    source: string,
    private readonly scope: Scope,
  ) {
    this.tokens = new TokenStream(source);
    this.levels = RUST_LEVELS.map((level) => level.split(' '));
  }

  whole(allowsType: boolean): Expression {
    const { tokens } = this;
    const type = allowsType ? parseType(tokens, this.scope) : undefined;
    if (type && tokens.peek().kind === 'end') return { kind: 'type', type };
    tokens.position = 0;
    let expression = this.assignment();
    // `pointer,count`, as other debuggers' watch windows have it. Between other operands it is C's comma.
    while (tokens.accept(','))
      expression = { kind: 'binary', operator: 'top,', left: expression, right: this.assignment() };
    if (tokens.peek().kind !== 'end') throw tokens.unexpected('an operator');
    return expression;
  }

  private sequence(): Expression {
    let left = this.assignment();
    while (this.tokens.accept(',')) left = { kind: 'binary', operator: ',', left, right: this.assignment() };
    return left;
  }

  private assignment(): Expression {
    const { tokens } = this;
    const left = this.binary(0);
    if (tokens.accept('?')) {
      const whenTrue = this.nested(() => this.sequence());
      tokens.expect(':');
      return { kind: 'conditional', test: left, whenTrue, whenFalse: this.nested(() => this.assignment()) };
    }
    const match = ASSIGNMENT.exec(tokens.peek().text);
    if (!match) return left;
    tokens.next();
    return { kind: 'assign', operator: match[1], left, right: this.nested(() => this.assignment()) };
  }

  private nested(parse: () => Expression): Expression {
    if (++this.nesting > MAX_NESTING)
      throw this.tokens.problem(`an expression may be at most ${MAX_NESTING} levels deep`);
    const expression = parse();
    this.nesting--;
    return expression;
  }

  private binary(lowestLevel: number): Expression {
    let left = this.rustCast();
    for (;;) {
      const operator = this.tokens.peek().text;
      const level = this.levels.findIndex((operators) => operators.includes(operator));
      if (level < lowestLevel) return left;
      this.tokens.next();
      left = { kind: 'binary', operator, left, right: this.binary(level + 1) };
    }
  }

  private rustCast(): Expression {
    let operand = this.unary();
    while (this.tokens.accept('as')) operand = { kind: 'cast', type: this.requireType(), operand };
    return operand;
  }

  private requireType(): NonNullable<ReturnType<typeof parseType>> {
    const type = parseType(this.tokens, this.scope);
    if (!type) throw this.tokens.unexpected('a type');
    return type;
  }

  private parenthesisedType(): ReturnType<typeof parseType> {
    const { tokens } = this;
    const start = tokens.position;
    const type = tokens.accept('(') ? parseType(tokens, this.scope) : undefined;
    if (type && tokens.accept(')')) return type;
    tokens.position = start;
    return undefined;
  }

  private increment(operator: string, left: Expression, yieldsOld: boolean): Expression {
    const right: Expression = { kind: 'literal', type: integerType(this.scope.program.space.arch, 'int'), bits: 1n };
    return { kind: 'assign', operator: operator[0], left, right, yieldsOld };
  }

  private unary(): Expression {
    const { tokens } = this;
    const operand = (): Expression => this.nested(() => this.unary());
    const { text, kind } = tokens.peek();
    if (kind === 'symbol' && ['-', '+', '!', '~', '*', '&'].includes(text))
      return { kind: 'unary', operator: tokens.next().text, operand: operand() };
    if (tokens.accept('++') || tokens.accept('--')) return this.increment(text, operand(), false);
    if (tokens.accept('sizeof')) {
      const type = this.parenthesisedType();
      return { kind: 'sizeof', operand: type ? { kind: 'type', type } : operand() };
    }
    const type = this.parenthesisedType();
    return type ? { kind: 'cast', type, operand: operand() } : this.postfix();
  }

  private postfix(): Expression {
    const { tokens } = this;
    for (let object = this.primary(); ;) {
      const { text } = tokens.peek();
      if (tokens.accept('.') || tokens.accept('->')) {
        if (tokens.peek().kind !== 'name') throw tokens.unexpected("a member's name");
        object = { kind: 'member', object, name: tokens.next().text };
      } else if (tokens.accept('[')) {
        object = { kind: 'index', object, index: this.nested(() => this.sequence()) };
        tokens.expect(']');
      } else if (tokens.accept('(')) object = { kind: 'call', callee: object, args: this.arguments() };
      else if (tokens.accept('++') || tokens.accept('--')) object = this.increment(text, object, true);
      else return object;
    }
  }

  private arguments(): Expression[] {
    const args: Expression[] = [];
    while (!this.tokens.accept(')')) {
      if (args.length > 0 && !this.tokens.accept(',')) throw this.tokens.unexpected("',' or ')'");
      args.push(this.nested(() => this.assignment()));
    }
    return args;
  }

  private parenthesised(): Expression {
    this.tokens.expect('(');
    const inner = this.nested(() => this.sequence());
    this.tokens.expect(')');
    return inner;
  }

  private primary(): Expression {
    const { tokens, scope } = this;
    const { arch } = scope.program.space;
    const token = tokens.peek();
    if (token.text === '(') return this.parenthesised();
    if (token.kind === 'dollar') return { kind: 'dollar', name: tokens.next().text.slice(1) };
    if (token.kind === 'string') return { kind: 'string', bytes: unescape(tokens.next().text.slice(1, -1)) };
    if (token.kind === 'character') return { kind: 'literal', ...parseCharacter(tokens.next().text, arch, true) };
    if (token.kind === 'number') {
      const literal = parseNumber(tokens.next().text, arch, true);
      if (!literal) throw tokens.problem(`"${token.text}" is not a valid number`, token);
      return { kind: 'literal', ...literal };
    }
    const name = tokens.qualifiedName(
      (text, following) =>
        following.text === '::' || (!scope.hasLocal(text.replace(/<.*/s, '')) && /^[()]?$/.test(following.text)),
    );
    if (!name) throw tokens.unexpected('a value');
    if (scope.hasLocal(name)) return { kind: 'name', name };
    if (name === 'true' || name === 'false')
      return { kind: 'literal', type: integerType(arch, 'bool'), bits: BigInt(name === 'true') };
    return name === 'nullptr' || name === 'NULL'
      ? { kind: 'literal', type: pointerTo(arch, VOID), bits: 0n }
      : { kind: 'name', name };
  }
}

export function parse(source: string, scope: Scope, allowsType: boolean): Expression {
  return new Parser(source, scope).whole(allowsType);
}
