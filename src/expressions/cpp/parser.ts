import { canonicalName, withoutReference } from '../../symbols/types/identity.ts';
import type { Type } from '../../symbols/types/types.ts';
import { pointerTo } from '../../values/builtin-types.ts';
import { isRvalue } from '../c/operands.ts';
import { CParser } from '../c/parser.ts';
import type { Node } from '../syntax.ts';

const ALTERNATIVE_TOKENS: ReadonlyMap<string, string> = new Map(
  Object.entries({
    and: '&&',
    or: '||',
    not: '!',
    xor: '^',
    bitand: '&',
    bitor: '|',
    compl: '~',
    not_eq: '!=',
    and_eq: '&=',
    or_eq: '|=',
    xor_eq: '^=',
  }),
);

/** What C++ adds to C's grammar: operators as names, `decltype`, and a type used as a function. */
export class CppParser extends CParser {
  protected override operator(): string {
    const text = super.operator();
    return ALTERNATIVE_TOKENS.get(text) ?? text;
  }

  protected override identifier(): string | undefined {
    const { tokens } = this;
    if (tokens.peek().text === 'typename') tokens.next();
    if (tokens.peek().text !== 'operator' || tokens.peek(1).kind === 'end') return super.identifier();
    tokens.next();
    if (tokens.peek().kind === 'symbol' && tokens.peek().text !== '::') {
      const { text } = tokens.next();
      const closing = text === '(' ? ')' : text === '[' ? ']' : '';
      if (closing) tokens.expect(closing);
      return `operator${text}${closing}`;
    }
    return `operator ${canonicalName(this.requireType())}`;
  }

  protected override typeOperator(): Type | undefined {
    const { tokens } = this;
    if (!tokens.accept('decltype')) return super.typeOperator();
    tokens.expect('(');
    const isParenthesised = tokens.peek().text === '(';
    const node = this.nested(() => this.sequence());
    tokens.expect(')');
    const value = this.valueNow(node, 'type');
    const isNamed = !isParenthesised && (node.kind === 'name' || node.kind === 'member');
    if (isNamed || isRvalue(value.referent())) return value.type;
    return { ...pointerTo(this.scope.program.space.arch, withoutReference(value.type)), symbol: '&' };
  }

  protected override primary(): Node {
    const { tokens } = this;
    const start = tokens.position;
    const isNamed =
      (tokens.peek().kind === 'name' || tokens.peek().text === '::') &&
      !/_cast$|offsetof$|^__builtin/.test(tokens.peek().text);
    const type = isNamed ? this.baseType(/^[({]$/) : undefined;
    if (type && tokens.peek().text === '{') return { kind: 'cast', type, operand: this.list(), style: 'c' };
    if (!type || !tokens.accept('(')) {
      tokens.position = start;
      return super.primary();
    }
    const args = this.arguments();
    return args.length === 1 ? { kind: 'cast', type, operand: args[0], style: 'c' } : { kind: 'construct', type, args };
  }
}
