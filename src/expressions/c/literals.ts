// The literals of C23 §6.4 and C++23 [lex.literal], with GNU's suffixes.
import type { Architecture } from '../../arch/architecture.ts';
import { encodeInteger } from '../../support/cursor.ts';
import { LodeError } from '../../support/errors.ts';
import { encodeLossless } from '../../support/lossless-text.ts';
import type { IntegerType } from '../../symbols/types/types.ts';
import { builtinType, integerType } from '../../values/builtin-types.ts';
import { decimalReal, encodeFloat, ratio, type Real } from '../../values/floats.ts';
import { unescape } from '../parsing/tokens.ts';
import type { Node } from '../syntax.ts';
import { complexOf } from './complex.ts';

type Literal = Node & { kind: 'literal' };

const INTEGER = /^(0x[\da-f]+|0b[01]+|0o[0-7]+|\d+)(u?(?:l{0,2}|z)|(?:l{1,2}|z)u)$/;
const DECIMAL_FLOAT = /^(\d*)(?:\.(\d*))?(?:e([+-]?\d+))?(\w*)$/;
const HEX_FLOAT = /^0x([\da-f]*)(?:\.([\da-f]*))?p([+-]?\d+)(\w*)$/;
/** Beyond this, every format has only zero and infinity. */
const MAX_BINARY_EXPONENT = 100_000;

const FLOAT_SUFFIXES: ReadonlyMap<string, string> = new Map([
  ['', 'double'],
  ['f', 'float'],
  ['l', 'long double'],
  ['q', '__float128'],
  ...['16', '32', '64', '128'].map((bits): [string, string] => [`f${bits}`, `_Float${bits}`]),
]);

const CHARACTER_TYPES: Readonly<Record<string, string>> = {
  '': 'char',
  u8: 'char',
  u: 'char16_t',
  U: 'char32_t',
  L: 'wchar_t',
};

/** The candidates of C11 §6.4.4.1, in order. */
function integerTypes(suffix: string, isDecimal: boolean): string[] {
  const sizes = ['int', 'long', 'long long'].slice(suffix.replace('u', '').length);
  const names = sizes.flatMap((name) =>
    suffix.includes('u') ? [`unsigned ${name}`] : isDecimal ? [name] : [name, `unsigned ${name}`],
  );
  return [...names, 'unsigned long long', 'unsigned __int128'];
}

function hexReal(digits: string, exponent: number): Real {
  const shift = BigInt(Math.min(Math.abs(exponent), MAX_BINARY_EXPONENT));
  return exponent < 0 ? ratio(BigInt(`0x${digits}`), 1n << shift) : ratio(BigInt(`0x${digits}`) << shift);
}

/** Gives `undefined` for text that is no number, or too large for any type. */
export function numberLiteral(written: string, arch: Architecture): Literal | undefined {
  const text = written.replace(/['_]/g, '').toLowerCase();
  const [, digits, suffix] = INTEGER.exec(text) ?? [];
  if (digits !== undefined) {
    const isOctal = /^0\d/.test(digits);
    if (isOctal && /[89]/.test(digits)) return undefined;
    const bits = BigInt(isOctal ? `0o${digits}` : digits);
    const type = integerTypes(suffix, /^[1-9]/.test(digits))
      .map((name) => integerType(arch, name))
      .find(({ size, signed }) => bits < 1n << BigInt(size * 8 - Number(signed)));
    return type && { kind: 'literal', type, bits };
  }
  const hex = HEX_FLOAT.exec(text);
  const [, whole = '', fraction = '', exponent = '0', kind] = hex ?? DECIMAL_FLOAT.exec(text) ?? [];
  const plain = kind?.replace(/^[ij]|[ij]$/, '');
  const type = builtinType(arch, FLOAT_SUFFIXES.get(plain) ?? '');
  // Without a point or an exponent, `1i` would be a complex integer.
  if (type?.kind !== 'float' || whole + fraction === '' || (plain !== kind && !/[.ep]/.test(text))) return undefined;
  const real = hex
    ? hexReal(whole + fraction, Number(exponent) - 4 * fraction.length)
    : decimalReal(BigInt(whole + fraction), Number(exponent) - fraction.length);
  const bits = encodeFloat(real, type.format);
  if (plain === kind) return { kind: 'literal', type, bits };
  return { kind: 'literal', type: complexOf(type), bits: arch.littleEndian ? bits << BigInt(8 * type.size) : bits };
}

function encodeText(text: string, width: number): number[] {
  if (width === 1) return [...encodeLossless(text)];
  if (width === 2) return Array.from({ length: text.length }, (_, index) => text.charCodeAt(index));
  return Array.from(text, (character) => character.codePointAt(0)!);
}

const ESCAPE = /\\([xou]\{[\da-fA-F]+\}|x[\da-fA-F]+|[0-7]{1,3}|u[\da-fA-F]{4}|U[\da-fA-F]{8}|.)/su;

/** The code units that the inside of a literal stands for. */
function codeUnits(body: string, width: number): number[] {
  return body.split(ESCAPE).flatMap((part, index) => {
    if (index % 2 === 0) return encodeText(part, width);
    if (!/^([xouU].|[0-7])/.test(part)) return encodeText(unescape(`\\${part}`).toString(), width);
    const number = parseInt(part.replace(/^[xouU]\{?/, ''), /^[xuU]/.test(part) ? 16 : 8);
    const isName = /^u/i.test(part);
    if (!(number < (isName ? 0x110000 : 2 ** (8 * width))))
      throw new LodeError(`The escape \\${part} is out of range.`);
    return isName ? encodeText(String.fromCodePoint(number), width) : [number];
  });
}

function split(written: string): { prefix: string; units: (width: number) => number[] } {
  const [, prefix, raw, quoted] = /^(u8|[uUL]|)(R?)(.*)$/s.exec(written)!;
  if (!raw) return { prefix, units: (width) => codeUnits(quoted.slice(1, -1), width) };
  const fence = quoted.indexOf('(') + 1;
  return { prefix, units: (width) => encodeText(quoted.slice(fence, -fence), width) };
}

export function characterLiteral(written: string, arch: Architecture): Literal {
  const { prefix, units } = split(written);
  const type = integerType(arch, CHARACTER_TYPES[prefix]);
  const all = units(type.size);
  if (all.length === 1) return { kind: 'literal', type, bits: BigInt(all[0]) };
  const points = units(4);
  if (points.length === 1 && !prefix)
    return { kind: 'literal', type: integerType(arch, 'char32_t'), bits: BigInt(points[0]) };
  if (prefix || all.length > 4) throw new LodeError(`${written} is too long for a character.`);
  return { kind: 'literal', type: integerType(arch, 'int'), bits: BigInt(Buffer.from(all).readUIntBE(0, all.length)) };
}

/** Adjacent strings are one, of the width that any of them has. */
export function stringLiteral(pieces: readonly string[], arch: Architecture): { bytes: Buffer; element: IntegerType } {
  const parts = pieces.map(split);
  const prefixes = new Set(parts.map(({ prefix }) => prefix).filter(Boolean));
  if (prefixes.size > 1) throw new LodeError('Strings with different prefixes cannot be joined.');
  const element = integerType(arch, CHARACTER_TYPES[[...prefixes].at(0) ?? '']);
  const units = parts.flatMap((part) => part.units(element.size));
  const encode = (unit: number): Buffer => encodeInteger(BigInt(unit), element.size, arch.littleEndian);
  return { bytes: element.size === 1 ? Buffer.from(units) : Buffer.concat(units.map(encode)), element };
}
