import {
  DEFAULT_MAX_DEPTH,
  DEFAULT_MAX_ELEMENTS,
  DEFAULT_MAX_REPEATS,
  type FormatOptions,
} from '../../../display/format.ts';
import { LodeError } from '../../../support/errors.ts';
import { parseChoice, parseCount, parseSwitch } from '../../arguments.ts';
import type { CommandContext } from '../../command.ts';
import { type CommandOption, SWITCH } from '../../options.ts';
import type { Setting } from './setting.ts';

type FieldsOf<T> = {
  [Key in keyof FormatOptions]-?: FormatOptions[Key] extends T | undefined ? Key : never;
}[keyof FormatOptions];

/** Even "unlimited" must end, should a length be garbage or a graph have no end. */
const [UNLIMITED, UNLIMITED_DEPTH] = [1_000_000, 200];

function change({ dbg: { settings } }: CommandContext, changes: FormatOptions): void {
  settings.print = { ...settings.print, ...changes };
}

/** A field that `hides` something is true when its setting is off. */
function printSwitch(name: string, field: FieldsOf<boolean>, summary: string): Setting {
  const isInverse = field.startsWith('hides');
  return {
    name: `print ${name}`,
    usage: 'on|off',
    summary,
    get: ({ dbg }) => ((dbg.settings.print[field] ?? false) === isInverse ? 'off' : 'on'),
    set: (text, context) => change(context, { [field]: parseSwitch(text) !== isInverse }),
  };
}

/** `fallback` is its value until it is set, or the word for that. As in gdb, `noLimit` is another way to write "unlimited". */
function printLimit(
  name: string,
  field: FieldsOf<number>,
  fallback: number | string,
  summary: string,
  { most = UNLIMITED, noLimit = '0' } = {},
): Setting {
  return {
    name: `print ${name}`,
    usage: `COUNT|unlimited${typeof fallback === 'string' ? `|${fallback}` : ''}`,
    summary,
    get: ({ dbg }) =>
      dbg.settings.print[field] === most ? 'unlimited' : String(dbg.settings.print[field] ?? fallback),
    set(text, context) {
      const limit = (): number =>
        text === 'unlimited' || text === noLimit ? most : Math.min(parseCount(text, 'a count'), most);
      change(context, { [field]: text === String(fallback) ? undefined : limit() });
    },
  };
}

const VALUE_SETTINGS: readonly Setting[] = [
  printLimit('elements', 'maxElements', DEFAULT_MAX_ELEMENTS, 'How many elements of a value to show.'),
  printLimit('characters', 'maxCharacters', 'elements', 'How many characters of a string to show.'),
  printLimit('repeats', 'maxRepeats', DEFAULT_MAX_REPEATS, 'A run of more equal elements than this is written once.'),
  printLimit('max-depth', 'maxDepth', DEFAULT_MAX_DEPTH, 'Values nested deeper than this are written {...}.', {
    most: UNLIMITED_DEPTH,
    noLimit: '-1',
  }),
  printSwitch('pretty', 'isPretty', "Whether each of a struct's members gets a line."),
  printSwitch('array', 'isArrayPretty', "Whether each of an array's elements gets a line."),
  printSwitch('array-indexes', 'showsIndexes', 'Whether elements are shown with their indexes.'),
  printSwitch('address', 'hidesAddresses', 'Whether pointers and frames are shown with their addresses.'),
  printSwitch('static-members', 'hidesStaticMembers', "Whether an object is shown with its class's static members."),
  printSwitch('null-stop', 'stopsAtNull', 'Whether a character array ends at its first zero.'),
  printSwitch('raw-values', 'isRaw', 'Whether values are shown by their plain fields, with no printer.'),
];

/** `object`, `symbol` and `union` are among the fixed settings. */
export const PRINT_OPTIONS: readonly CommandOption[] = [
  ...VALUE_SETTINGS.map(({ name, usage, summary }) => ({
    name: name.replace('print ', ''),
    value: usage === 'on|off' ? SWITCH : usage,
    summary,
  })),
  ...['object', 'symbol', 'union'].map((name) => ({
    name,
    value: SWITCH,
    summary: 'Accepted for gdb; it is always on.',
  })),
];

const RADIX_LETTERS = new Map<number, FormatOptions['radixLetter']>([
  [8, 'o'],
  [10, undefined],
  [16, 'x'],
]);

function eventSwitch(group: 'thread' | 'inferior', summary: string): Setting {
  return {
    name: `print ${group}-events`,
    usage: 'on|off',
    summary,
    get: ({ state }) => (state.showsEvents[group] ? 'on' : 'off'),
    set: (text, { state }) => void (state.showsEvents[group] = parseSwitch(text)),
  };
}

export const PRINT_SETTINGS: readonly Setting[] = [
  ...VALUE_SETTINGS,
  eventSwitch('thread', 'Whether a line is shown when a thread starts or ends.'),
  eventSwitch('inferior', 'Whether a line is shown when the program forks.'),
  {
    name: 'print frame-arguments',
    usage: 'all|scalars|none|presence',
    summary: "Which arguments' values a frame is shown with.",
    get: ({ dbg }) => dbg.settings.frameArguments,
    set: (text, { dbg }) =>
      void (dbg.settings.frameArguments = parseChoice(text, ['all', 'scalars', 'none', 'presence'])),
  },
  {
    name: 'output-radix',
    usage: '8|10|16',
    summary: 'The base that integers are shown in.',
    get: ({ dbg }) => String([...RADIX_LETTERS].find(([, letter]) => letter === dbg.settings.print.radixLetter)![0]),
    set(text, context) {
      const radix = /^0\d/.test(text) ? parseInt(text, 8) : Number(text);
      if (!RADIX_LETTERS.has(radix)) throw new LodeError(`Unsupported output radix "${text}"; it can be 8, 10 or 16.`);
      change(context, { radixLetter: RADIX_LETTERS.get(radix) });
    },
  },
];
