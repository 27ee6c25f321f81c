// Macro replacement (C23 §6.10.5), as gcc and clang do it. An expression is expanded as text before it is parsed:
// expansion.ts gives this file the macros of the stop's line, and substitution.ts fills in a macro's body.
import { LodeError } from '../../../support/errors.ts';
import { plural } from '../../../support/text.ts';
import type { Definition } from './definition.ts';
import { inPlaceOf, settle, Substitution, type Tokens } from './substitution.ts';
import type { MacroToken } from './tokens.ts';

/** A few macros that each use the next one twice would fill any memory. */
const MAX_CHARACTERS = 2_000_000;
const MAX_NESTING = 200;

/** What is still to be read, last first. A string marks the end of that macro's expansion. */
type Pending = (MacroToken | string)[];

/** `before` is what has been put out so far. */
export type MacroSource = (name: string, before: Tokens) => Definition | undefined;

export class Preprocessor {
  private readonly expanding = new Set<string>();
  private produced = 0;
  private nesting = 0;

  constructor(private readonly macros: MacroSource) {}

  /** The result may hold placemarkers. */
  expand(tokens: Tokens): Tokens {
    if (++this.nesting > MAX_NESTING) throw new LodeError(`Macro calls may be at most ${MAX_NESTING} levels deep.`);
    const pending: Pending = tokens.toReversed();
    const output: MacroToken[] = [];
    for (let token = this.read(pending); token; token = this.read(pending)) {
      const macro = token.isName && !token.isPainted ? this.macros(token.text, output) : undefined;
      const args = macro && (macro.parameters ? this.readArguments(macro, pending) : []);
      if (macro && args) this.replace(token, macro, args, pending);
      else output.push(token);
    }
    this.nesting--;
    return output;
  }

  private replace(name: MacroToken, macro: Definition, args: readonly Tokens[], pending: Pending): void {
    const replacement = inPlaceOf(name, new Substitution(macro, args, (each) => this.expand(each)).result());
    for (const { text } of replacement) this.produced += text.length + 1;
    if (this.produced > MAX_CHARACTERS)
      throw new LodeError(`The macros expand to more than ${MAX_CHARACTERS} characters.`);
    this.expanding.add(macro.name);
    pending.push(macro.name);
    for (const token of replacement.toReversed()) pending.push(token);
  }

  private read(pending: Pending): MacroToken | undefined {
    for (let item = pending.pop(); item !== undefined; item = pending.pop()) {
      if (typeof item !== 'string') return this.expanding.has(item.text) ? { ...item, isPainted: true } : item;
      this.expanding.delete(item);
    }
    return undefined;
  }

  /** Reads the `(` that makes a name a call, if one comes next. */
  private acceptOpening(pending: Pending): boolean {
    const seen: MacroToken[] = [];
    for (let token = this.read(pending); token; token = this.read(pending)) {
      if (token.text === '(') return true;
      seen.push(token);
      if (token.text !== '') break;
    }
    for (const token of seen.reverse()) pending.push(token);
    return false;
  }

  /** Gives `undefined` where no `(` follows, so that the name is no call. */
  private readArguments(macro: Definition, pending: Pending): Tokens[] | undefined {
    if (!this.acceptOpening(pending)) return undefined;
    const { name, parameters = [], isVariadic } = macro;
    const args: MacroToken[][] = [[]];
    for (let depth = 0; ;) {
      const token = this.read(pending);
      if (!token) throw new LodeError(`The arguments of the macro ${name} lack their closing parenthesis.`);
      if (token.text === ')' && depth === 0) break;
      depth += Number(token.text === '(') - Number(token.text === ')');
      if (token.text === ',' && depth === 0 && !(isVariadic && args.length === parameters.length)) args.push([]);
      else args[args.length - 1].push(token);
    }
    const needed = parameters.length - Number(isVariadic);
    if (needed === 0 && args.length === 1 && settle(args[0]).length === 0) return [];
    if (args.length < needed || args.length > parameters.length)
      throw new LodeError(
        `The macro ${name} takes ${isVariadic ? 'at least ' : ''}${plural(needed, 'argument')}, not ${args.length}.`,
      );
    return args.map(settle);
  }
}
