import type { SourceText } from '../api/sources.ts';
import { cached } from '../support/cache.ts';
import { type Colour, paint } from '../support/colour.ts';
import { builtFile, requireLater } from '../support/installation.ts';
import { escapeControls } from '../support/text.ts';
import type * as SourceColours from './source-colours.ts';

/** The parts of gdb's output shapes that are worth a colour. */
const PARTS: readonly (readonly [Colour, string])[] = [
  ['cyan', /^\$\d+(?= = )|^\w+(?= = )|(?<=[{(]|, |^ +)\w+(?= = |=)/.source],
  ['red', /"(?:[^"\\\n]|\\.)*"|(?<=\d )'(?:[^'\\\n]|\\.)+'/.source],
  ['blue', /\b0x[\da-f]+\b/.source],
  ['magenta', /(?<== |=|[{[]|, )(?:-?\d[\d.e+-]*|true|false)(?=[,})\] ]|$)/.source],
  ['green', /(?<= at )\S+(?=:\d+$)/.source],
  ['yellow', /(?<=^#\d+ +|\w in |point \d+, )(?!0x)[^\s(]+(?= \()/.source],
  ['red', /<(?:optimized out|error: [^>\n]*|invalid: [^>\n]*)>/.source],
];
const ANY_PART = new RegExp(PARTS.map(([, source]) => `(${source})`).join('|'), 'gm');

/** A large file is coloured a block at a time. The lines before a block tell whether it begins in a comment. */
const BLOCK_LINES = 200;
const blocks = new WeakMap<SourceText, Map<number, string[]>>();

function colouredLine(source: SourceText, index: number): string {
  const start = Math.max(index - (index % BLOCK_LINES) - BLOCK_LINES, 0);
  const block = cached(
    cached(blocks, source, () => new Map<number, string[]>()),
    start,
    () => {
      const { colourSource } = requireLater(builtFile('source-colours.cjs')) as typeof SourceColours;
      return colourSource(source.lines.slice(start, start + 2 * BLOCK_LINES).map(escapeControls), source.path);
    },
  );
  return block[index - start];
}

function highlightLine(line: string, source: SourceText | undefined): string {
  const [, margin, number, code] = /^((?:=> ?| *)(\d+))\t(.*)$/s.exec(line) ?? [];
  if (margin === undefined)
    return line.replace(ANY_PART, (match, ...groups: unknown[]) =>
      paint(PARTS[groups.findIndex((group) => group !== undefined)][0], match),
    );
  const index = Number(number) - 1;
  const isSource = source && index in source.lines && escapeControls(source.lines[index]) === code;
  return `${paint(margin.startsWith('=>') ? 'bold' : 'dim', margin)}\t${isSource ? colouredLine(source, index) : code}`;
}

/** Colours text that has already been made safe to show. A numbered line that `source` has gets its syntax's colours. */
export function highlight(text: string, source: SourceText | undefined): string {
  return text
    .split('\n')
    .map((line) => highlightLine(line, source))
    .join('\n');
}
