import { LodeError } from '../../support/errors.ts';
import { CONST, isSameType, withQualifiers } from '../../symbols/types/identity.ts';
import { bare, type Type, VOID } from '../../symbols/types/types.ts';
import { integerType, pointerTo } from '../../values/builtin-types.ts';
import type { CastStyle, ListItem, Node } from '../syntax.ts';
import { characterLiteral, numberLiteral, stringLiteral } from './literals.ts';
import { decayedType } from './promotions.ts';
import { TypeParser } from './type-parser.ts';

/** Binary operators from the loosest to the tightest. `@` makes an array, and stands where gdb has it. */
const LEVELS = ['||', '&&', '|', '^', '&', '== !=', '< > <= >=', '<=>', '<< >>', '@', '+ -', '* / %', '.* ->*'];
const LEVEL_OF = new Map(LEVELS.flatMap((level, index) => level.split(' ').map((operator) => [operator, index])));
const ASSIGNMENT = /^([-+*/%&|^]|<<|>>)?=$/;
const NAMED_CAST = /^(static|reinterpret|const|dynamic)_cast$/;
const ALIGNOF = /^(_Alignof|alignof|__alignof(__)?)$/;

/** C's grammar. It has `::` and the named casts too, since a C++ program is often stopped in a C library. */
export class CParser extends TypeParser {
  whole(allowsType: boolean): Node {
    const { tokens } = this;
    const type = allowsType ? this.typeBefore('') : undefined;
    if (type) return { kind: 'type', type };
    let expression = this.assignment();
    // `pointer,count`, as other debuggers' watch windows have it. Between other operands it is C's comma.
    while (tokens.accept(','))
      expression = { kind: 'binary', operator: 'top,', left: expression, right: this.assignment() };
    if (tokens.peek().kind !== 'end') throw tokens.unexpected('an operator');
    return expression;
  }

  /** The operator that the next token is, if it is one. */
  protected operator(): string {
    return this.tokens.peek().text;
  }

  protected sequence(): Node {
    let left = this.assignment();
    while (this.tokens.accept(',')) left = { kind: 'binary', operator: ',', left, right: this.assignment() };
    return left;
  }

  protected assignment(): Node {
    const { tokens } = this;
    const left = this.binary(0);
    if (tokens.accept('?')) {
      const whenTrue = tokens.peek().text === ':' ? undefined : this.nested(() => this.sequence());
      tokens.expect(':');
      return { kind: 'conditional', test: left, whenTrue, whenFalse: this.nested(() => this.assignment()) };
    }
    const match = ASSIGNMENT.exec(this.operator());
    if (!match) return left;
    tokens.next();
    return { kind: 'assign', operator: match[1], left, right: this.nested(() => this.assignment()) };
  }

  protected constant(): Node {
    return this.binary(LEVEL_OF.get('+')!);
  }

  private binary(lowestLevel: number): Node {
    for (let left = this.unary(); ;) {
      const operator = this.operator();
      const level = LEVEL_OF.get(operator) ?? -1;
      if (level < lowestLevel) return left;
      this.tokens.next();
      left = { kind: 'binary', operator, left, right: this.binary(level + 1) };
    }
  }

  private enclosedType(opening: string, closing: string): Type | undefined {
    const { tokens } = this;
    const start = tokens.position;
    const type = tokens.accept(opening) ? this.typeBefore(closing) : undefined;
    if (type) tokens.next();
    else tokens.position = start;
    return type;
  }

  private measure(kind: 'sizeof' | 'alignof'): Node {
    const start = this.tokens.position;
    const type = this.enclosedType('(', ')');
    if (type && this.tokens.peek().text !== '{') return { kind, operand: { kind: 'type', type } };
    this.tokens.position = start;
    return { kind, operand: this.nested(() => this.unary()) };
  }

  private unary(): Node {
    const { tokens, scope } = this;
    const operand = (): Node => this.nested(() => this.unary());
    const operator = this.operator();
    if (/^[-+!~*&]$/.test(operator) && tokens.next()) return { kind: 'unary', operator, operand: operand() };
    if ((operator === '++' || operator === '--') && tokens.next())
      return { kind: 'increment', operator, operand: operand(), isPostfix: false };
    if (tokens.accept('__extension__')) return operand();
    if (tokens.accept('sizeof')) return this.measure('sizeof');
    if (ALIGNOF.test(operator) && !scope.hasLocal(operator) && tokens.next()) return this.measure('alignof');
    // gdb's `{type} address`.
    const stored = this.enclosedType('{', '}');
    if (stored) {
      const type = pointerTo(scope.program.space.arch, stored);
      return {
        kind: 'unary',
        operator: '*',
        operand: { kind: 'cast', type, operand: operand(), style: 'reinterpret' },
      };
    }
    const type = this.enclosedType('(', ')');
    if (!type) return this.postfix(this.primary());
    const start = tokens.position;
    const isLiteral = tokens.peek().text === '{' && !this.enclosedType('{', '}');
    tokens.position = start;
    if (isLiteral) return this.postfix({ kind: 'cast', type, operand: this.list(), style: 'c' });
    return { kind: 'cast', type, operand: operand(), style: 'c' };
  }

  private memberName(): string {
    const { tokens } = this;
    if (tokens.peek().text === 'template' && tokens.peek(1).kind === 'name') tokens.next();
    const name = this.name((_, following) => following === '(' || following === '::');
    if (!name) throw tokens.unexpected("a member's name");
    return name;
  }

  private postfix(first: Node): Node {
    const { tokens } = this;
    for (let object = first; ;) {
      const { text } = tokens.peek();
      if (tokens.accept('.') || tokens.accept('->'))
        object = { kind: 'member', object, name: this.memberName(), isArrow: text === '->' };
      else if (tokens.accept('[')) {
        object = { kind: 'index', object, index: this.nested(() => this.sequence()) };
        tokens.expect(']');
      } else if (tokens.accept('(')) object = { kind: 'call', callee: object, args: this.arguments() };
      else if ((text === '++' || text === '--') && tokens.next())
        object = { kind: 'increment', operator: text, operand: object, isPostfix: true };
      else return object;
    }
  }

  /** What follows the `(` of a call. */
  protected arguments(): Node[] {
    const args: Node[] = [];
    while (!this.tokens.accept(')')) {
      if (args.length > 0 && !this.tokens.accept(',')) throw this.tokens.unexpected("',' or ')'");
      args.push(this.nested(() => this.assignment()));
    }
    return args;
  }

  private designators(): (string | number)[] {
    const { tokens } = this;
    const path: (string | number)[] = [];
    for (;;) {
      if (tokens.accept('.')) path.push(this.memberName());
      else if (tokens.accept('[')) {
        path.push(
          Number(
            this.valueNow(
              this.nested(() => this.assignment()),
              'read',
            ).integer(),
          ),
        );
        tokens.expect(']');
      } else return path;
    }
  }

  protected list(): Node {
    const { tokens } = this;
    const items: ListItem<Node>[] = [];
    tokens.expect('{');
    while (!tokens.accept('}')) {
      const path = this.designators();
      if (path.length > 0 && tokens.peek().text !== '{') tokens.expect('=');
      items.push({ path, item: this.nested(() => this.assignment()) });
      if (tokens.peek().text !== '}' && !tokens.accept(',')) throw tokens.unexpected("',' or '}'");
    }
    return { kind: 'list', items };
  }

  private parenthesised(): Node {
    this.tokens.expect('(');
    const inner = this.nested(() => this.sequence());
    this.tokens.expect(')');
    return inner;
  }

  /** `offsetof (type, member)` is the address of that member in an object at 0. */
  private offsetOf(): Node {
    const { tokens } = this;
    const { arch } = this.scope.program.space;
    const type = pointerTo(arch, this.requireType());
    tokens.expect(',');
    const object: Node = { kind: 'literal', type, bits: 0n };
    const operand = this.postfix({ kind: 'member', object, name: this.memberName(), isArrow: true });
    tokens.expect(')');
    const address: Node = { kind: 'unary', operator: '&', operand };
    return { kind: 'cast', type: integerType(arch, 'unsigned long'), operand: address, style: 'c' };
  }

  /** The branch of `_Generic` for the type of its first operand. */
  private generic(): Node {
    const { tokens } = this;
    const actual = decayedType(this.valueNow(this.unpromoted(this.nested(() => this.assignment())), 'type'));
    let [chosen, otherwise]: (Node | undefined)[] = [];
    while (tokens.accept(',')) {
      const type = tokens.accept('default') ? undefined : this.requireType();
      tokens.expect(':');
      const branch = this.nested(() => this.assignment());
      if (!type) otherwise = branch;
      else if (isSameType(type, actual)) chosen = branch;
    }
    tokens.expect(')');
    if (!(chosen ?? otherwise)) throw new LodeError('No branch of _Generic has the type of its operand.');
    return (chosen ?? otherwise)!;
  }

  /** In C a character constant and an enumerator are ints, though they read better as what they were written as. */
  private unpromoted(node: Node): Node {
    const isCharacter =
      node.kind === 'literal' && bare(node.type) === integerType(this.scope.program.space.arch, 'char');
    return isCharacter && this.scope.language.rules.characterType === 'int'
      ? { kind: 'unary', operator: '+', operand: node }
      : node;
  }

  /** The forms that look like calls and are not. */
  private builtin(): Node | undefined {
    const { tokens } = this;
    const { text } = tokens.peek();
    const style = NAMED_CAST.exec(text)?.[1] as CastStyle | undefined;
    if (style && tokens.peek(1).text === '<') {
      tokens.position += 2;
      const type = this.requireType();
      if (!tokens.acceptClosingAngle()) throw tokens.unexpected("'>'");
      return { kind: 'cast', type, operand: this.parenthesised(), style };
    }
    if (tokens.peek(1).text !== '(' || !/^((__builtin_)?offsetof|_Generic|__builtin_expect)$/.test(text))
      return undefined;
    tokens.position += 2;
    if (text !== '__builtin_expect') return text === '_Generic' ? this.generic() : this.offsetOf();
    const args = this.arguments();
    if (args.length !== 2) throw tokens.problem('__builtin_expect takes two arguments');
    return { kind: 'cast', type: integerType(this.scope.program.space.arch, 'long'), operand: args[0], style: 'c' };
  }

  private strings(): Node {
    const { tokens, scope } = this;
    const pieces: string[] = [];
    while (tokens.peek().kind === 'string') pieces.push(tokens.next().text);
    const { bytes, element } = stringLiteral(pieces, scope.program.space.arch);
    return {
      kind: 'string',
      bytes,
      element: scope.language.rules.hasConstStrings ? withQualifiers(element, CONST) : element,
    };
  }

  protected primary(): Node {
    const { tokens, scope } = this;
    const { arch } = scope.program.space;
    const token = tokens.peek();
    if (token.text === '(') return this.parenthesised();
    if (token.text === '{') return this.list();
    if (token.kind === 'dollar') return { kind: 'dollar', name: tokens.next().text.slice(1) };
    if (token.kind === 'string') return this.strings();
    if (token.kind === 'character') return characterLiteral(tokens.next().text, arch);
    if (token.kind === 'number') {
      const literal = numberLiteral(tokens.next().text, arch);
      if (!literal) throw tokens.problem(`"${token.text}" is not a valid number`, token);
      return literal;
    }
    const builtin = this.builtin();
    if (builtin) return builtin;
    const name = this.valueName();
    if (!name) throw tokens.unexpected('a value');
    if (scope.hasLocal(name)) return { kind: 'name', name };
    if (name === 'true' || name === 'false')
      return { kind: 'literal', type: integerType(arch, 'bool'), bits: BigInt(name === 'true') };
    if (/^(nullptr|NULL|__null)$/.test(name)) return { kind: 'literal', type: pointerTo(arch, VOID), bits: 0n };
    // 'RIFF' is a number unless the program has something of that name.
    const isCharacters = /^'.{2,4}'$/.test(token.text) && token.text.slice(1, -1) === name && !scope.lookUp(name);
    return isCharacters ? characterLiteral(token.text, arch) : { kind: 'name', name };
  }
}
