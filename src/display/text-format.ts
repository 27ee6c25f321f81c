import { decodeLossless, escapedByte } from '../support/lossless-text.ts';
import type { Text } from './printers/view.ts';

const NAMED_ESCAPES: Readonly<Record<string, string | undefined>> = {
  '\x07': '\\a',
  '\b': '\\b',
  '\f': '\\f',
  '\n': '\\n',
  '\r': '\\r',
  '\t': '\\t',
  '\v': '\\v',
  '\\': '\\\\',
};
/** Controls, format characters such as bidirectional marks, surrogates, unassigned characters and line separators. */
const INVISIBLE = /[\p{C}\p{Zl}\p{Zp}]/u;
const LAST_CODE_POINT = 0x10ffff;

function octal(code: number): string {
  return `\\${code.toString(8).padStart(3, '0')}`;
}

export function escapeCodePoint(code: number, quote: string): string {
  const character = code <= LAST_CODE_POINT ? String.fromCodePoint(code) : '\0';
  if (character === quote) return `\\${quote}`;
  if (NAMED_ESCAPES[character] || !INVISIBLE.test(character)) return NAMED_ESCAPES[character] ?? character;
  if (code < 0x80) return octal(code);
  return code <= 0xffff ? `\\u${code.toString(16).padStart(4, '0')}` : `\\U${code.toString(16).padStart(8, '0')}`;
}

export function quoteCharacter(code: number, width: number): string {
  return `'${width === 1 && code >= 0x80 ? octal(code) : escapeCodePoint(code, "'")}'`;
}

/** A string literal for text in UTF-8, UTF-16 or UTF-32, by the width of its characters. Invalid bytes stay visible. */
export function quoteText(bytes: Buffer, width: number, littleEndian: boolean): string {
  const plain = width === 1 ? bytes.toString('latin1') : '\0';
  if (!/[^ -~]|["\\]/.test(plain)) return `"${plain}"`;
  let escaped: string[];
  if (width === 1) {
    escaped = Array.from(decodeLossless(bytes), (character) => {
      const byte = escapedByte(character);
      return byte === undefined ? escapeCodePoint(character.codePointAt(0)!, '"') : octal(byte);
    });
  } else {
    const units = Array.from({ length: Math.floor(bytes.length / width) }, (_, index) =>
      littleEndian ? bytes.readUIntLE(index * width, width) : bytes.readUIntBE(index * width, width),
    );
    const codes =
      width === 2
        ? Array.from(units.map((unit) => String.fromCharCode(unit)).join(''), (character) => character.codePointAt(0)!)
        : units;
    escaped = codes.map((code) => escapeCodePoint(code, '"'));
  }
  return `"${escaped.join('')}"`;
}

/** A string literal for the start of a text, with `...` after it where there is more. */
export function formatText(text: Text, maxCharacters: number, littleEndian: boolean): string {
  const shown = Math.min(text.length, maxCharacters);
  const quoted = quoteText(text.read(shown), text.width, littleEndian);
  return (text.isBare ? quoted.slice(1, -1) : text.prefix + quoted) + (shown < text.length ? '...' : '');
}
