// Rust's expressions (the Reference, "Expressions"). gdb's `@`, `?:`, `->`, `sizeof` and `(type) x` serve here too.
import type { Type } from '../../../symbols/types/types.ts';
import { decimalReal } from '../../../values/floats.ts';
import type { Scope } from '../../scope.ts';
import { parseLiteral } from './literals.ts';
import type { Node } from '../syntax.ts';
import { Tokens } from './tokens.ts';
import { parsePath, parseType } from './type-parser.ts';
import { primitiveType } from '../types.ts';

/** Binary operators from the loosest to the tightest. `@` makes an array, and stands where gdb has it. */
const LEVELS = ['||', '&&', '== != < > <= >=', '|', '^', '&', '<< >>', '@', '+ -', '* / %'].map((level) =>
  level.split(' '),
);
const ASSIGNMENT = /^([-+*/%&|^]|<<|>>)?=$/;
const ENDS_OPERAND = /^([)\]},;:]|)$/;

class Parser {
  private readonly tokens: Tokens;

  constructor(
    source: string,
    private readonly scope: Scope,
  ) {
    this.tokens = new Tokens(source);
  }

  whole(allowsType: boolean): Node {
    const { tokens } = this;
    const type = allowsType ? this.typeBefore(() => tokens.peek().kind === 'end') : undefined;
    if (type) return { kind: 'type', type };
    let left = this.expression();
    // `pointer,count`, as other debuggers' watch windows have it.
    while (tokens.accept(',')) left = { kind: 'binary', operator: ',', left, right: this.expression() };
    if (tokens.peek().kind !== 'end') throw tokens.unexpected('an operator');
    return left;
  }

  /** Reads a type, if there is one here that no variable hides and `isFollowedRightly` accepts. */
  private typeBefore(isFollowedRightly: () => boolean): Type | undefined {
    return this.tokens.tentatively(() => {
      const { text, resolve } = parseType(this.tokens);
      const innermost = text.replace(/^[&[(]+(mut )?|[\]),;].*$/g, '');
      return isFollowedRightly() && !this.scope.hasLocal(innermost) ? resolve(this.scope) : undefined;
    });
  }

  private requireType(): Type {
    const start = this.tokens.peek();
    const { text, resolve } = parseType(this.tokens);
    const type = resolve(this.scope);
    if (!type) throw this.tokens.problem(`there is no type ${text} here`, start);
    return type;
  }

  /** The test of an `if` cannot hold a struct literal, whose brace would be taken for the block's. */
  private expression(allowsStruct = true): Node {
    const { tokens } = this;
    const left = this.range(allowsStruct);
    const inner = (): Node => tokens.nested(() => this.expression(allowsStruct));
    if (tokens.accept('?')) {
      const whenTrue = inner();
      tokens.expect(':');
      return { kind: 'if', test: left, whenTrue, whenFalse: inner() };
    }
    const match = ASSIGNMENT.exec(tokens.peek().text);
    if (!match) return left;
    tokens.next();
    return { kind: 'assign', operator: match[1], left, right: inner() };
  }

  private range(allowsStruct: boolean): Node {
    const { tokens } = this;
    const isAtDots = (): boolean => tokens.peek().kind === 'symbol' && tokens.peek().text.startsWith('..');
    const start = isAtDots() ? undefined : this.binary(0, allowsStruct);
    if (start && !isAtDots()) return start;
    const isInclusive = tokens.next().text === '..=';
    const end = !isInclusive && ENDS_OPERAND.test(tokens.peek().text) ? undefined : this.binary(0, allowsStruct);
    return { kind: 'range', start, end, isInclusive };
  }

  private binary(lowestLevel: number, allowsStruct: boolean): Node {
    const { tokens } = this;
    let left = this.unary(allowsStruct);
    while (tokens.accept('as')) left = { kind: 'cast', type: this.requireType(), operand: left };
    for (;;) {
      const operator = tokens.peek().text;
      const level = LEVELS.findIndex((operators) => operators.includes(operator));
      if (level < lowestLevel) return left;
      tokens.next();
      left = { kind: 'binary', operator, left, right: this.binary(level + 1, allowsStruct) };
    }
  }

  private unary(allowsStruct: boolean): Node {
    const { tokens } = this;
    const operand = (): Node => tokens.nested(() => this.unary(allowsStruct));
    if (tokens.acceptStart('&')) {
      const isRaw = tokens.peek().text === 'raw' && ['const', 'mut'].includes(tokens.peek(1).text);
      if (isRaw) tokens.next();
      const operator = isRaw ? `*${tokens.next().text} ` : tokens.accept('mut') ? '&mut ' : '&';
      return { kind: 'unary', operator, operand: operand() };
    }
    const { text, kind } = tokens.peek();
    if (kind === 'symbol' && ['-', '+', '!', '~', '*'].includes(text)) {
      tokens.next();
      const inner = operand();
      // `-128i8` is in range, though `128i8` is not.
      const isNegativeLiteral = text === '-' && inner.kind === 'integer';
      return isNegativeLiteral ? { ...inner, value: -inner.value } : { kind: 'unary', operator: text, operand: inner };
    }
    if (tokens.accept('++'))
      return { kind: 'assign', operator: '+', left: operand(), right: { kind: 'integer', value: 1n } };
    if (!this.scope.hasLocal('sizeof') && tokens.accept('sizeof')) {
      const type = this.parenthesisedType(() => true);
      return { kind: 'sizeof', operand: type ? { kind: 'type', type } : operand() };
    }
    const type = this.parenthesisedType(
      () => /^[-*&(!]$/.test(tokens.peek().text) || !/symbol|end/.test(tokens.peek().kind),
    );
    return type ? { kind: 'cast', type, operand: operand() } : this.postfix(allowsStruct);
  }

  private parenthesisedType(isFollowedRightly: () => boolean): Type | undefined {
    const { tokens } = this;
    if (tokens.peek().text !== '(' || (tokens.peek(1).kind !== 'name' && tokens.peek(1).text !== '*')) return undefined;
    return tokens.tentatively(() => {
      tokens.next();
      return this.typeBefore(() => tokens.accept(')') && tokens.peek().text !== 'as' && isFollowedRightly());
    });
  }

  private postfix(allowsStruct: boolean): Node {
    const { tokens } = this;
    const args = (): Node[] => tokens.list(')', () => this.expression());
    for (let object = this.primary(allowsStruct); ;) {
      if (tokens.accept('.') || tokens.accept('->')) {
        const name = tokens.name("a member's name");
        object = tokens.accept('(') ? { kind: 'method', object, name, args: args() } : { kind: 'field', object, name };
      } else if (tokens.accept('[')) {
        object = { kind: 'index', object, index: tokens.nested(() => this.expression()) };
        tokens.expect(']');
      } else if (tokens.accept('(')) object = { kind: 'call', callee: object, args: args() };
      else if (this.acceptStep())
        object = {
          kind: 'assign',
          operator: tokens.peek(-1).text[0],
          left: object,
          right: { kind: 'integer', value: 1n },
          yieldsOld: true,
        };
      else return object;
    }
  }

  /** C's `x++` and `x--`. Before an operand, Rust reads two minus signs as two. */
  private acceptStep(): boolean {
    const { tokens } = this;
    if (tokens.accept('++')) return true;
    return (
      tokens.peek(1).text === '-' && ENDS_OPERAND.test(tokens.peek(2).text) && tokens.accept('-') && tokens.accept('-')
    );
  }

  private block(): Node {
    this.tokens.expect('{');
    const inner = this.tokens.nested(() => this.expression());
    this.tokens.expect('}');
    return inner;
  }

  private conditional(): Node {
    const { tokens } = this;
    const [test, whenTrue] = [tokens.nested(() => this.expression(false)), this.block()];
    tokens.expect('else');
    return {
      kind: 'if',
      test,
      whenTrue,
      whenFalse: tokens.accept('if') ? tokens.nested(() => this.conditional()) : this.block(),
    };
  }

  private array(): Node {
    const { tokens } = this;
    if (tokens.accept(']')) return { kind: 'array', items: [] };
    const item = tokens.nested(() => this.expression());
    if (tokens.accept(';')) {
      const count = tokens.nested(() => this.expression());
      tokens.expect(']');
      return { kind: 'repeated', item, count };
    }
    if (tokens.peek().text !== ']' && !tokens.accept(',')) throw tokens.unexpected("',' or ']'");
    return { kind: 'array', items: [item, ...tokens.list(']', () => this.expression())] };
  }

  private struct(path: string): Node {
    const { tokens } = this;
    const fields = new Map<string, Node>();
    tokens.list('}', () => {
      const name = tokens.name("a field's name");
      if (fields.has(name)) throw tokens.problem(`the field ${name} is given twice`, tokens.peek(-1));
      return fields.set(name, tokens.accept(':') ? this.expression() : { kind: 'path', path: name });
    });
    return { kind: 'struct', path, fields };
  }

  private primary(allowsStruct: boolean): Node {
    const { tokens } = this;
    const { arch } = this.scope.program.space;
    const { kind, text } = tokens.peek();
    if (kind === 'number' || kind === 'character' || kind === 'string') return parseLiteral(tokens, arch);
    if (text === '.' && /^\d+$/.test(tokens.peek(1).text) && tokens.accept('.')) {
      const digits = tokens.next().text;
      return { kind: 'float', value: decimalReal(BigInt(digits), -digits.length) };
    }
    if (kind === 'dollar') return { kind: 'dollar', name: tokens.next().text.slice(1) };
    if (tokens.accept('true') || tokens.accept('false'))
      return { kind: 'integer', value: BigInt(text === 'true'), type: primitiveType(arch, 'bool') };
    if (tokens.accept('(')) {
      const items = tokens.list(')', () => this.expression());
      return items.length === 1 && tokens.peek(-2).text !== ',' ? items[0] : { kind: 'tuple', items };
    }
    if (tokens.accept('[')) return this.array();
    if (tokens.accept('if')) return this.conditional();
    if (text === '{') return this.block();
    if (tokens.accept('|')) {
      const parameter = tokens.name("a parameter's name");
      tokens.expect('|');
      return { kind: 'closure', parameter, body: tokens.nested(() => this.expression()) };
    }
    const path = parsePath(tokens, false);
    if (tokens.peek().text === '!' && /^[([{]$/.test(tokens.peek(1).text))
      throw tokens.problem(`${path}! is a macro, and the debug info does not hold Rust's macros`);
    return allowsStruct && tokens.accept('{') ? this.struct(path) : { kind: 'path', path };
  }
}

export function parse(source: string, scope: Scope, allowsType: boolean): Node {
  return new Parser(source, scope).whole(allowsType);
}
