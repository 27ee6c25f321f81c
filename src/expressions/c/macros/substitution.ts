// Puts a call's arguments into a macro's body: parameters, `#`, `##` and `__VA_OPT__` (C23 §6.10.5.1 to §6.10.5.3).
import { lazy } from '../../../support/cache.ts';
import { LodeError } from '../../../support/errors.ts';
import type { Definition } from './definition.ts';
import { type MacroToken, stringize, tokenize } from './tokens.ts';

export type Tokens = readonly MacroToken[];

/** The standard's placemarker: what an empty argument leaves for `##` to work on. It also keeps the space before it. */
const PLACEMARKER: MacroToken = { text: '', isName: false, followsSpace: false };

const isPaste = (token: MacroToken | undefined): boolean => token?.text === '##' || token?.text === '%:%:';
const isStringizer = ({ text }: MacroToken): boolean => text === '#' || text === '%:';

/** The first token takes the spacing of what the tokens replace. */
export function inPlaceOf({ followsSpace }: MacroToken, tokens: Tokens): Tokens {
  return [{ ...(tokens.at(0) ?? PLACEMARKER), followsSpace }, ...tokens.slice(1)];
}

function paste(left: MacroToken, right: MacroToken, macro: string): MacroToken {
  if (left.text === '' || right.text === '')
    return { ...(left.text === '' ? right : left), followsSpace: left.followsSpace };
  const joined = tokenize(left.text + right.text);
  if (joined.length > 1)
    throw new LodeError(`In the macro ${macro}, pasting "${left.text}" and "${right.text}" does not give one token.`);
  return { ...joined[0], followsSpace: left.followsSpace };
}

/** Drops the placemarkers. The space before one passes to the next token. */
export function settle(tokens: Tokens): Tokens {
  let owesSpace = false;
  return tokens.flatMap((token) => {
    const followsSpace = owesSpace || token.followsSpace;
    owesSpace = token.text === '' && followsSpace;
    return token.text === '' ? [] : { ...token, followsSpace };
  });
}

export class Substitution {
  private readonly expanded: readonly (() => Tokens)[];

  /** A variadic macro that is given no variable arguments at all has one fewer of `args` than it has parameters. */
  constructor(
    private readonly macro: Definition,
    private readonly args: readonly Tokens[],
    expand: (argument: Tokens) => Tokens,
  ) {
    this.expanded = (macro.parameters ?? []).map((_, index) => lazy(() => expand(args.at(index) ?? [])));
  }

  /** It may hold placemarkers, for the spaces that they stand for. */
  result(): Tokens {
    return this.substitute(this.macro.body);
  }

  private substitute(body: Tokens): Tokens {
    const result: MacroToken[] = [];
    for (let index = 0; index < body.length;) {
      const isPasted = index > 0 && isPaste(body[index]) && index + 1 < body.length;
      if (isPasted) index++;
      const { tokens, end } = this.operand(body, index, isPasted);
      const variable = this.macro.isVariadic && body[index].text === this.macro.parameters?.at(-1);
      if (isPasted && variable && result.at(-1)?.text === ',') {
        // GNU's `, ## __VA_ARGS__` pastes nothing, and drops the comma where there are no such arguments.
        if (this.args.length < this.expanded.length) result.pop();
        for (const token of this.args.at(this.expanded.length - 1) ?? []) result.push(token);
      } else {
        const [first, ...rest] = inPlaceOf(body[index], tokens);
        result.push(isPasted ? paste(result.pop() ?? PLACEMARKER, first, this.macro.name) : first);
        for (const token of rest) result.push(token);
      }
      index = end;
    }
    return result;
  }

  /** What one token, `#parameter` or `__VA_OPT__(…)` of the body stands for, and where it ends. */
  private operand(body: Tokens, index: number, staysAsWritten: boolean): { tokens: Tokens; end: number } {
    const token = body[index];
    const { parameters, isVariadic } = this.macro;
    if (parameters && isStringizer(token) && index + 1 < body.length && !isStringizer(body[index + 1])) {
      const { tokens, end } = this.operand(body, index + 1, true);
      return { tokens: [{ ...PLACEMARKER, text: stringize(settle(tokens)) }], end };
    }
    if (isVariadic && token.text === '__VA_OPT__') {
      const end = this.endOfParentheses(body, index + 1);
      const isWanted = settle(this.expanded[this.expanded.length - 1]()).length > 0;
      return { tokens: isWanted ? this.substitute(body.slice(index + 2, end - 1)) : [], end };
    }
    const [position, end] = [parameters?.indexOf(token.text) ?? -1, index + 1];
    if (position < 0) return { tokens: [token], end };
    return {
      tokens: staysAsWritten || isPaste(body[end]) ? (this.args.at(position) ?? []) : this.expanded[position](),
      end,
    };
  }

  private endOfParentheses(body: Tokens, start: number): number {
    for (let [index, depth] = [start, 0]; index < body.length && body[start].text === '('; index++) {
      depth += Number(body[index].text === '(') - Number(body[index].text === ')');
      if (depth === 0) return index + 1;
    }
    throw new LodeError(`In the macro ${this.macro.name}, __VA_OPT__ lacks its parentheses.`);
  }
}
