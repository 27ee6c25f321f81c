import { isUtf8 } from 'node:buffer';

// Arguments and environment variables are bytes. A byte that is not UTF-8 travels as the lone surrogate
// U+DC00 + byte, which no real text contains, and so comes out as it went in.
const ESCAPE_BASE = 0xdc00;
const LONGEST_CHARACTER = 4;

export function decodeLossless(bytes: Buffer): string {
  if (isUtf8(bytes)) return bytes.toString();
  let text = '';
  for (let at = 0; at < bytes.length;) {
    let length = 1;
    while (length <= LONGEST_CHARACTER && !isUtf8(bytes.subarray(at, at + length))) length++;
    if (length > LONGEST_CHARACTER) text += String.fromCharCode(ESCAPE_BASE + bytes[at++]);
    else text += bytes.toString('utf8', at, (at += length));
  }
  return text;
}

/** The byte that a character of `decodeLossless` stands for, if it is an escape. */
export function escapedByte(character: string): number | undefined {
  const byte = character.codePointAt(0)! - ESCAPE_BASE;
  return byte >= 0x80 && byte <= 0xff ? byte : undefined;
}

export function encodeLossless(text: string): Buffer {
  const parts = text.split(/([\udc80-\udcff])/u);
  return Buffer.concat(
    parts.map((part, index) => (index % 2 === 0 ? Buffer.from(part) : Buffer.of(escapedByte(part)!))),
  );
}
