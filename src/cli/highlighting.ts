import { type Colour, paint } from '../support/colour.ts';

/** The parts of gdb's output shapes that are worth a colour. */
const PARTS: readonly (readonly [Colour, string])[] = [
  ['bold', /^=> ?\d+\t.*/.source],
  ['dim', /^ *\d+(?=\t)/.source],
  ['cyan', /^\$\d+(?= = )|^\w+(?= = )/.source],
  ['blue', /\b0x[\da-f]+\b/.source],
  ['green', /(?<= at )\S+(?=:\d+$)/.source],
  ['yellow', /(?<=^#\d+ +|\w in |point \d+, )(?!0x)[^\s(]+(?= \()/.source],
  ['red', /<(?:optimized out|error: [^>\n]*|invalid: [^>\n]*)>/.source],
];
const ANY_PART = new RegExp(PARTS.map(([, source]) => `(${source})`).join('|'), 'gm');

/** Colours text that has already been made safe to show. */
export function highlight(text: string): string {
  return text.replace(ANY_PART, (match, ...groups: unknown[]) =>
    paint(PARTS[groups.findIndex((group) => group !== undefined)][0], match),
  );
}
