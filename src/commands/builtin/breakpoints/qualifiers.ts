// What may follow a breakpoint's location, in any order: `thread N`, `if CONDITION` and `-force-condition`.
import type { BreakpointOptions } from '../../../control/breakpoints/breakpoint.ts';
import { tokenize } from '../../../expressions/parsing/tokens.ts';
import { LodeError } from '../../../support/errors.ts';
import { parseNumber } from '../../arguments.ts';
import type { CommandContext } from '../../command.ts';

export const QUALIFIERS_USAGE = '[thread N] [-force-condition] [if CONDITION]';

const LEADING = /(?:^|\s)(?:if(?=[\s(]|$)|thread\s+[\d$]|task\s+\d|inferior\s+\d|-force(?:-condition)?(?=\s|$))/;
/** No expression ends in an operand and then these words, so they cannot be a part of the condition. */
const TRAILING = /(?<=[\w)\]'"])\s+(?:(?:thread|task|inferior)\s+[\d$][\w.]*|-force-condition)\s*$/;

function maskQuoted(text: string): string {
  return text.replace(/"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'/g, (quoted) => '"'.repeat(quoted.length));
}

/** `subject` is what comes before the first of them. */
export function splitQualifiers(
  args: string,
  { dbg }: CommandContext,
): { subject: string; options: BreakpointOptions } {
  const isForcedFirst = /^-force(-condition)?\s+(?!if\b|thread\b)/.exec(args)?.[0];
  const text = args.slice(isForcedFirst?.length ?? 0);
  const start = LEADING.exec(maskQuoted(text))?.index ?? text.length;
  let [isConditionForced, condition, thread]: [boolean, string?, number?] = [isForcedFirst !== undefined];
  for (let rest = text.slice(start).trim(); rest !== ''; rest = rest.trim()) {
    const [whole, keyword] = /^(if\b|\S+)\s*/.exec(rest)!;
    rest = rest.slice(whole.length);
    if (keyword === 'if' && condition === undefined) {
      let end = rest.length;
      for (let tail; (tail = TRAILING.exec(maskQuoted(rest).slice(0, end)));) end = tail.index;
      [condition, rest] = [rest.slice(0, end), rest.slice(end)];
      if (condition === '') throw new LodeError('A condition must follow `if`.');
    } else if (keyword === 'thread') {
      if (thread !== undefined) throw new LodeError('You can specify only one thread.');
      const [number] = /^\S*/.exec(rest)!;
      rest = rest.slice(number.length);
      thread = dbg.threadNumbered(parseNumber(number, 'a thread number', dbg)).number;
    } else if (/^-force(-condition)?$/.test(keyword)) isConditionForced = true;
    else throw new LodeError(`Junk at the end of the command: "${whole}${rest}".`);
  }
  // Names cannot be checked before the breakpoint's library is loaded, but the spelling can.
  if (condition) tokenize(condition);
  return { subject: text.slice(0, start).trim(), options: { condition, thread, isConditionForced } };
}
