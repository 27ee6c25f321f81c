// gdb's settings for things that Lode does in one way. Scripts name them, so they are accepted.
import type { Setting } from './setting.ts';

/** Lode has no pager, asks no questions and loads nothing by itself, whatever these are set to. */
const HARMLESS = {
  pagination: 'off',
  confirm: 'off',
  height: 'unlimited',
  width: 'unlimited',
  verbose: 'off',
  'auto-load': 'off',
};

/** Another value would change what gdb shows or does, so it gets a warning. The first is what `show` gives. */
const ALWAYS: Readonly<Record<string, readonly string[]>> = {
  'print object': ['on'],
  'print demangle': ['on'],
  'print union': ['on'],
  'print symbol': ['on'],
  'print entry-values': ['no', 'default'],
  'input-radix': ['10', '10.', '0xa'],
  'non-stop': ['off'],
  'startup-with-shell': ['off'],
  'step-mode': ['off'],
  'unwind-on-signal': ['on'],
  unwindonsignal: ['on'],
};

const SYNONYMS: Readonly<Record<string, string | undefined>> = { '': 'on', 1: 'on', yes: 'on', 0: 'off', no: 'off' };

function fixedSetting(name: string, values: readonly string[], warns: boolean): Setting {
  return {
    name,
    usage: warns ? values[0] : 'ANYTHING',
    summary: `Accepted for gdb's scripts; it is always ${values[0]}.`,
    get: () => values[0],
    set(text, { dbg }) {
      if (warns && !values.includes(text) && SYNONYMS[text] !== values[0])
        dbg.diagnostics.warn(`"set ${name} ${text}" is skipped: in Lode it is always ${values[0]}.`);
    },
  };
}

export const FIXED_SETTINGS: readonly Setting[] = [
  ...Object.entries(HARMLESS).map(([name, value]) => fixedSetting(name, [value], false)),
  ...Object.entries(ALWAYS).map(([name, values]) => fixedSetting(name, values, true)),
];
