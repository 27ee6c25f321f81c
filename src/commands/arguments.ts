import { homeFolder } from '../support/files.ts';
import type { Debugger } from '../api/debugger.ts';
import type { LaunchOptions, Redirection } from '../api/launching.ts';
import { LodeError } from '../support/errors.ts';
import { scanWords, splitWords } from '../support/words.ts';

/** A list that may be written with commas, spaces or both. */
export function splitList(line: string): string[] {
  return splitWords(line)
    .flatMap((word) => word.split(/,(?![^<(]*[>)])/))
    .filter((item) => item !== '');
}

/** The arguments and redirections of `run`. */
export function parseRunLine(line: string): Required<Pick<LaunchOptions, 'args' | 'redirections'>> {
  const args: string[] = [];
  const redirections: Redirection[] = [];
  const words = scanWords(line, true);
  for (let word = words.shift(); word; word = words.shift()) {
    if (!word.isOperator) {
      args.push(word.text);
      continue;
    }
    const [, from, symbol, to] = /^([012&]?)(<|>>?)(?:&(\d))?$/.exec(word.text)!;
    const stream = (/\d/.test(from) ? Number(from) : symbol === '<' ? 0 : 1) as Redirection['stream'];
    const path = to ? undefined : words.shift();
    if (!to && (!path || path.isOperator)) throw new LodeError(`A file name must follow ${word.text}.`);
    redirections.push(
      path
        ? { stream, path: path.text, mode: symbol === '<' ? 'r' : symbol === '>' ? 'w' : 'a' }
        : { stream, sameAs: Number(to) as Redirection['stream'] },
    );
    if (from === '&') redirections.push({ stream: 2, sameAs: 1 });
  }
  return { args, redirections };
}

export function quoteWord(word: string): string {
  return /^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", `'\\''`)}'`;
}

export function parseCount(text: string, what: string, fallback?: number): number {
  if (text === '' && fallback !== undefined) return fallback;
  if (!/^\d+$/.test(text))
    throw new LodeError(text === '' ? `This command needs ${what}.` : `"${text}" is not ${what}.`);
  return Number(text);
}

export function parseChoice<T extends string>(text: string, choices: readonly T[]): T {
  const choice = choices.find((candidate) => candidate === text);
  if (choice === undefined)
    throw new LodeError(`${text ? `"${text}" is not one of` : 'Choose one of'} ${choices.join(', ')}.`);
  return choice;
}

export function parseSwitch(text: string): boolean {
  return ['on', '1', 'yes'].includes(parseChoice(text || 'on', ['on', 'off', '1', '0', 'yes', 'no']));
}

export function required(text: string, what: string): string {
  if (text === '') throw new LodeError(`This command needs ${what}.`);
  return text;
}

/** The first word, and the rest. */
export function splitFirst(text: string): [first: string, rest: string] {
  const [, first, rest] = /^(\S*)\s*(.*)$/s.exec(text)!;
  return [first, rest];
}

/** A path, which needs no quotes even if it has spaces, and may begin with `~/`. */
export function parsePath(text: string, what: string): string {
  const path = splitWords(required(text, what)).join(' ');
  return /^~(\/|$)/.test(text) ? homeFolder() + path.slice(1) : path;
}

export function parseRegExp(source: string, flags?: string): RegExp {
  try {
    return new RegExp(source, flags);
  } catch (error) {
    throw new LodeError(`${error instanceof Error ? error.message : String(error)}.`);
  }
}

/** A number, or a convenience variable that holds one. */
export function parseNumber(text: string, what: string, dbg: Debugger): number {
  const value = /^\$\$?\w*$/.test(text) ? dbg.evaluate(text) : undefined;
  if (value && value.bare.kind !== 'integer') throw new LodeError(`${text} does not hold ${what}.`);
  return parseCount(value ? String(value.integer()) : text, what);
}

/** `3` or `3-5`. */
export function parseRange(text: string, what: string, dbg: Debugger): { first: number; last: number } {
  const [, from, to = from] = /^([^-]+)-([^-]+)$/.exec(text) ?? [text, text];
  const [first, last] = [parseNumber(from, what, dbg), parseNumber(to, what, dbg)];
  if (first > last) throw new LodeError(`The range ${text} is inverted.`);
  return { first, last };
}

/** The items that a list such as `1 3-5 $n` names; all of them for no text. A range may have gaps. */
export function pickNumbered<T extends { readonly id: number }>(
  args: string,
  items: readonly T[],
  noun: string,
  dbg: Debugger,
): T[] {
  if (args === '') return [...items];
  const picked = splitList(args).flatMap((text) => {
    const { first, last } = parseRange(text, `a ${noun} number`, dbg);
    const found = items.filter(({ id }) => id >= first && id <= last);
    if (found.length === 0) throw new LodeError(`No ${noun} number ${first === last ? first : text}.`);
    return found;
  });
  return [...new Set(picked)];
}
