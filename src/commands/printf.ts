import { textOf } from '../expressions/container-operations.ts';
import { convert, decay } from '../expressions/conversions.ts';
import { tokenize, unescape } from '../expressions/parsing/tokens.ts';
import { LodeError } from '../support/errors.ts';
import { decodeLossless } from '../support/lossless-text.ts';
import { readTerminated } from '../support/memory.ts';
import { builtinType } from '../values/builtin-types.ts';
import type { Value } from '../values/value.ts';

const DIRECTIVE = /%([-+ #0]*)(\d*)(?:\.(\d*))?(hh|h|ll|l|z|j|t|L)?(.?)/gs;
const RADIXES: Readonly<Record<string, number | undefined>> = { d: 10, i: 10, u: 10, o: 8, x: 16, X: 16 };
const MAX_STRING_BYTES = 65_536;
const MAX_DIGITS = 100;

/** Splits `a, f(b, c)` at the commas outside all brackets and quotes. */
export function splitExpressions(line: string): string[] {
  let depth = 0;
  const ends = tokenize(line).filter(({ text, kind }) => {
    if (kind === 'symbol') depth += '([{'.includes(text) ? 1 : ')]}'.includes(text) ? -1 : 0;
    return (kind === 'symbol' && text === ',' && depth === 0) || kind === 'end';
  });
  return ends.map(({ offset }, index) => line.slice(index === 0 ? 0 : ends[index - 1].offset + 1, offset).trim());
}

/** Splits `"FORMAT", a, f(b, c)` into the format and its argument expressions. */
export function parsePrintf(line: string): { format: string; args: string[] } {
  const tokens = tokenize(line);
  if (tokens[0].kind !== 'string' || ![',', ''].includes(tokens[1].text))
    throw new LodeError('printf needs a quoted format, and then values after commas.');
  const args = splitExpressions(line).slice(1);
  const format = decodeLossless(unescape(tokens[0].text.slice(1, -1)));
  const wanted = [...format.matchAll(DIRECTIVE)].filter((match) => match[5] !== '%').length;
  if (wanted !== args.length)
    throw new LodeError(`The format has ${wanted} conversions, and ${args.length} values follow it.`);
  return { format, args };
}

function stringOf(value: Value): string {
  const text = textOf(value, true);
  if (text) return text.toString();
  const address = decay(value).integer();
  return address === 0n ? '(null)' : readTerminated(value.program.memory, address, MAX_STRING_BYTES).toString();
}

function formatDouble(value: Value, letter: string, precision: number): string {
  const bytes = convert(value, builtinType(value.program.space.arch, 'double')!).bytes();
  const number = value.littleEndian ? bytes.readDoubleLE() : bytes.readDoubleBE();
  if (!Number.isFinite(number)) return Number.isNaN(number) ? 'nan' : number < 0 ? '-inf' : 'inf';
  const scientific = (digits: number): string => number.toExponential(digits).replace(/e([+-])(\d)$/, 'e$10$2');
  if (letter === 'f')
    return Math.abs(number) < 1e21
      ? number.toFixed(precision)
      : `${BigInt(number)}${precision ? `.${'0'.repeat(precision)}` : ''}`;
  if (letter === 'e') return scientific(precision);
  const significant = Math.max(precision, 1);
  const exponent = Number(scientific(significant - 1).split('e')[1]);
  const text =
    exponent < -4 || exponent >= significant
      ? scientific(significant - 1)
      : number.toFixed(Math.min(significant - 1 - exponent, MAX_DIGITS));
  return text.replace(/(\.\d*?)0+(?=e|$)/, '$1').replace(/\.(?=e|$)/, '');
}

function formatInteger(
  value: Value,
  letter: string,
  length: string | undefined,
  flags: string,
  precision: number | undefined,
): string {
  const width = length === undefined ? 32 : length === 'h' ? 16 : length === 'hh' ? 8 : 64;
  const whole = convert(value, builtinType(value.program.space.arch, 'long long')!).integer();
  const number = 'di'.includes(letter) ? BigInt.asIntN(width, whole) : BigInt.asUintN(width, whole);
  const prefix =
    number < 0n
      ? '-'
      : flags.includes('#') && number !== 0n
        ? letter === 'o'
          ? '0'
          : RADIXES[letter] === 16
            ? '0x'
            : ''
        : '';
  return prefix + (number < 0n ? -number : number).toString(RADIXES[letter]).padStart(precision ?? 0, '0');
}

/** C's printf, over the program's values. */
export function formatPrintf(format: string, values: readonly Value[]): string {
  let next = 0;
  return format.replace(
    DIRECTIVE,
    (
      directive,
      flags: string,
      width: string,
      digits: string | undefined,
      length: string | undefined,
      letter: string,
    ) => {
      if (letter === '%') return '%';
      const value = values[next++].referent();
      const precision =
        digits === undefined ? undefined : Math.min(Number(digits), letter === 's' ? Infinity : MAX_DIGITS);
      let text: string;
      if (letter === 's') text = stringOf(value).slice(0, precision);
      else if (letter === 'c') text = String.fromCharCode(Number(value.integer() & 0xffn));
      else if (letter === 'p') text = decay(value).integer() === 0n ? '(nil)' : `0x${decay(value).bits().toString(16)}`;
      else if (RADIXES[letter]) text = formatInteger(value, letter, length, flags, precision);
      else if (/[feg]/i.test(letter)) text = formatDouble(value, letter.toLowerCase(), precision ?? 6);
      else throw new LodeError(`printf does not know the conversion ${directive}.`);
      if (/[XFEG]/.test(letter)) text = text.toUpperCase();
      if (/[difeg]/i.test(letter) && !text.startsWith('-'))
        text = (flags.includes('+') ? '+' : flags.includes(' ') ? ' ' : '') + text;
      const size = Math.min(Number(width), MAX_STRING_BYTES);
      if (flags.includes('-')) return text.padEnd(size);
      return flags.includes('0') && letter !== 's'
        ? text.replace(/^([-+ ]|0x)?/i, (sign) => sign + '0'.repeat(Math.max(0, size - text.length)))
        : text.padStart(size);
    },
  );
}
