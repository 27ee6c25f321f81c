// A command's options are declared once. Parsing, help and completion all read that declaration.
import { LodeError } from '../support/errors.ts';
import { suggest } from '../support/suggestions.ts';

export interface CommandOption {
  /** Without its dash. Any unique start of it works. */
  readonly name: string;
  readonly aliases?: readonly string[];
  /**
   * What follows it, as help shows it. `[on|off]` may be left out. A phrase runs up to the next option, spaces and
   * all, as a C++ name must.
   */
  readonly value?: string;
  readonly isPhrase?: boolean;
  readonly summary: string;
}

/** By full name. An option with no value has the empty text. */
export type Options = ReadonlyMap<string, string>;

export const SWITCH = '[on|off]';

const OPTION = /^-([a-zA-Z][\w-]*)(?:\s+|$)/;
const END_OF_OPTIONS = /^--(?:\s+|$)/;
const SWITCH_WORD = /^(on|off|yes|no|1|0)(?:\s+|$)/;
const WORD = /^((?:"(?:[^"\\]|\\.)*"|'[^']*'|\S)+)\s*/;
const PHRASE = /^("[^"]*"|'[^']*'|.+?)(?:\s+(?=-[a-zA-Z])|\s*$)/s;

/** Takes off quotes that enclose the whole text, and leaves backslashes, which patterns need. */
export function unquote(text: string): string {
  return text.trim().replace(/^(['"])(.*)\1$/s, '$2');
}

function findOption(word: string, declared: readonly CommandOption[], owner: string): CommandOption {
  const exact = declared.find(({ name, aliases }) => name === word || aliases?.includes(word));
  const found = exact ? [exact] : declared.filter(({ name }) => name.startsWith(word));
  const names = (options: readonly CommandOption[]): string[] => options.map(({ name }) => `-${name}`);
  if (found.length > 1) throw new LodeError(`Ambiguous option -${word}: ${names(found).join(', ')}.`);
  if (found.length === 1) return found[0];
  const advice = suggest(`-${word}`, names(declared)) || ` It has ${names(declared).join(', ')}.`;
  throw new LodeError(`${owner} has no option -${word}.${advice}`);
}

/** Takes the options off the front of `text`. `owner` names the command in errors. */
export function parseOptions(
  text: string,
  declared: readonly CommandOption[],
  owner: string,
): { options: Options; rest: string } {
  const options = new Map<string, string>();
  let rest = text;
  const take = (pattern: RegExp): string | undefined => {
    const match = pattern.exec(rest);
    rest = rest.slice(match?.[0].length ?? 0);
    return match?.[1];
  };
  for (let word = take(OPTION); word !== undefined; word = take(OPTION)) {
    const { name, value, isPhrase } = findOption(word, declared, owner);
    if (options.has(name)) throw new LodeError(`-${name} is given twice.`);
    const given = !value ? '' : value === SWITCH ? (take(SWITCH_WORD) ?? '') : take(isPhrase ? PHRASE : WORD);
    if (given === undefined) throw new LodeError(`-${name} must be followed by ${value}.`);
    options.set(name, /^(['"]).*\1$/s.test(given) ? unquote(given) : given);
  }
  take(END_OF_OPTIONS);
  return { options, rest };
}

/** Whether a `--` stands outside all quotes, which is what tells `print -pretty -- x` from `print -pretty`. */
export function hasEndOfOptions(text: string): boolean {
  return text.startsWith('-') && /(^|\s)--(\s|$)/.test(text.replace(/"(?:[^"\\]|\\.)*"|'[^']*'/g, '""'));
}
