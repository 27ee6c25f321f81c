import { eastAsianWidth } from 'get-east-asian-width';

export function hex(value: bigint | number, digits = 0): string {
  return `0x${value.toString(16).padStart(digits, '0')}`;
}

export function plural(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`;
}

/** Controls other than tab and newline, and the marks that reorder text on screen. */
const UNSAFE_ON_TERMINAL = /[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]/g;

function unicodeEscape(character: string): string {
  return `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;
}

/** Makes text from a file or a program safe to show: nothing in it can steer a terminal. */
export function escapeControls(text: string): string {
  return text.replace(UNSAFE_ON_TERMINAL, (character) => {
    const code = character.charCodeAt(0);
    return code < 0x80 ? `\\${code.toString(8).padStart(3, '0')}` : unicodeEscape(character);
  });
}

/** For a table's cell, or output whose lines are counted. */
export function oneLine(text: string): string {
  return /^[ -~]*$/.test(text) ? text : escapeControls(text).replaceAll('\n', '\\n').replaceAll('\t', '\\t');
}

/** Escaped as JSON, controls are safe on a terminal and still read back exactly. */
export function toJson(data: unknown, indent?: number): string {
  return JSON.stringify(data, undefined, indent).replace(UNSAFE_ON_TERMINAL, unicodeEscape);
}

/** How many cells of a terminal a text takes. */
export function displayWidth(text: string): number {
  if (/^[\0-\x7f]*$/.test(text)) return text.length;
  let width = 0;
  for (const character of text)
    if (!/[\p{Mn}\p{Me}\p{Cf}]/u.test(character)) width += eastAsianWidth(character.codePointAt(0)!);
  return width;
}

/** Decodes a text file however it was saved: UTF-8 or UTF-16 with a mark, plain UTF-8, or else Latin-1. */
export function decodeTextFile(bytes: Buffer): string {
  const wide = wideEncodingOf(bytes);
  if (wide) return new TextDecoder(wide).decode(bytes);
  try {
    return new TextDecoder('utf-8', { fatal: true }).decode(bytes);
  } catch {
    return bytes.toString('latin1');
  }
}

export function splitLines(text: string): string[] {
  const lines = text.split(/\r\n|\r|\n/);
  if (lines.at(-1) === '') lines.pop();
  return lines;
}

/** Lays rows out in columns as wide as their content. The last cell of a row is not padded, and widens nothing. */
export function alignColumns(rows: readonly (readonly string[])[]): string[] {
  const widths: number[] = [];
  for (const row of rows) {
    row.slice(0, -1).forEach((cell, column) => (widths[column] = Math.max(widths[column] ?? 0, displayWidth(cell))));
  }
  return rows.map((row) =>
    row
      .map((cell, column) =>
        column === row.length - 1 ? cell : cell + ' '.repeat(widths[column] + 2 - displayWidth(cell)),
      )
      .join('')
      .trimEnd(),
  );
}

/** Which kind of UTF-16 a text that begins with these bytes is, if any. */
export function wideEncodingOf(bytes: Buffer): 'utf-16le' | 'utf-16be' | undefined {
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return 'utf-16le';
  if (bytes[0] === 0xfe && bytes[1] === 0xff) return 'utf-16be';
  // Without a mark, UTF-16 gives itself away by the zeros in its first characters.
  if (bytes.length === 0 || bytes.length % 2 === 1 || (bytes[0] === 0) === (bytes[1] === 0)) return undefined;
  return bytes[0] === 0 ? 'utf-16be' : 'utf-16le';
}

/** Takes the password out of every address of the form `scheme://user:password@host`. */
export function hidePasswords(text: string): string {
  return text.replace(/(:\/\/[^\s:/"]*):[^\s"]*@/g, '$1:***@');
}
