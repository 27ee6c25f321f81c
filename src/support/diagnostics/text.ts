import { type Colour, paint } from '../colour.ts';
import { attempt } from '../errors.ts';
import { isFile, readTextFile } from '../files.ts';
import { displayWidth, escapeControls, oneLine, splitLines } from '../text.ts';
import type { Diagnostic, Level, SourceLocation } from './diagnostics.ts';

const COLOURS: Readonly<Record<Level, Colour>> = { error: 'red', warning: 'magenta', note: 'cyan' };

/** The source line, and what comes before its column. Compilers count columns in bytes. */
export function sourceAt({ path, line, column }: SourceLocation): { text: string; lead: string } | undefined {
  const text = line > 0 && isFile(path) ? attempt(() => splitLines(readTextFile(path)).at(line - 1)) : undefined;
  if (text === undefined) return undefined;
  return { text, lead: column > 0 ? Buffer.from(text).toString('utf8', 0, column - 1) : /^\s*/.exec(text)![0] };
}

export function messageWithCount({ message, count = 1 }: Diagnostic): string {
  return count > 1 ? `${message} (and ${count - 1} more like it)` : message;
}

/** As a compiler writes it. */
export function diagnosticText(diagnostic: Diagnostic, hasColour: boolean): string {
  const { level, rule, file = 'lode', location, notes = [] } = diagnostic;
  const coloured = (colour: Colour, text: string): string => (hasColour ? paint(colour, text) : text);
  const place = location ? [location.path, location.line, location.column].filter(Boolean).join(':') : file;
  const heading = (kind: Level, where: string): string =>
    `${coloured('bold', `${oneLine(where)}:`)} ${coloured(COLOURS[kind], `${kind}:`)}`;
  const lines = [`${heading(level, place)} ${escapeControls(messageWithCount(diagnostic))}${rule ? ` [${rule}]` : ''}`];
  const source = location && sourceAt(location);
  if (source) {
    const shown = (text: string): string => escapeControls(text).replaceAll('\t', '    ');
    const number = String(location.line).padStart(5);
    lines.push(
      `${number} | ${shown(source.text)}`,
      `${' '.repeat(number.length)} | ${' '.repeat(displayWidth(shown(source.lead)))}${coloured('green', '^')}`,
    );
  }
  return `${[...lines, ...notes.map((note) => `${heading('note', file)} ${oneLine(note)}`)].join('\n')}\n`;
}
