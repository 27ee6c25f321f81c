import type { Architecture } from '../../../arch/architecture.ts';
import { encodeLossless } from '../../../support/lossless-text.ts';
import { builtinType } from '../../../values/builtin-types.ts';
import { decimalReal } from '../../../values/floats.ts';
import type { Token } from '../../parsing/tokens.ts';
import type { Node } from '../syntax.ts';
import type { Tokens } from './tokens.ts';
import { primitiveType } from '../types.ts';

const INTEGER = /^(0x[\da-fA-F]+|0o[0-7]+|0b[01]+|\d+)([iu](?:8|16|32|64|128|size)|[uU]?[lL]{0,2})$/;
const FLOAT = /^(\d+)(?:\.(\d*))?(?:[eE]([+-]?\d{1,5}))?(f32|f64)?$/;

function number(written: string, arch: Architecture): Node | undefined {
  const text = written.replaceAll('_', '');
  const [, digits, suffix] = INTEGER.exec(text) ?? [];
  if (digits) {
    // C's suffixes serve too.
    const name = /\d|size|^$/.test(suffix) ? suffix : `${/u/i.test(suffix) ? 'u' : 'i'}${/l/i.test(suffix) ? 64 : 32}`;
    return { kind: 'integer', value: BigInt(digits), type: builtinType(arch, name) };
  }
  const float = FLOAT.exec(text);
  if (!float) return undefined;
  const [, whole, fraction = '', exponent = '0', name = ''] = float;
  const value = decimalReal(BigInt(whole + fraction), Number(exponent) - fraction.length);
  return { kind: 'float', value, type: builtinType(arch, name) };
}

const ESCAPES: Readonly<Record<string, string | undefined>> = {
  n: '\n',
  r: '\r',
  t: '\t',
  0: '\0',
  '\\': '\\',
  "'": "'",
  '"': '"',
};

function unescape(body: string, allowsBytes: boolean): Buffer | undefined {
  const parts = body.split(/\\(x[\da-fA-F]{2}|u\{[\da-fA-F_]{1,8}\}|.)/su).map((part, index) => {
    if (index % 2 === 0) return encodeLossless(part);
    const code = parseInt(part.replace(/^.|[{_]/g, ''), 16);
    if (/^x./.test(part)) return allowsBytes || code < 0x80 ? Buffer.of(code) : undefined;
    const isScalar = code <= 0x10ffff && (code < 0xd800 || code > 0xdfff);
    const text = isScalar ? String.fromCodePoint(code) : ESCAPES[part];
    return text === undefined ? undefined : Buffer.from(text);
  });
  return parts.every((part) => part !== undefined) ? Buffer.concat(parts) : undefined;
}

function quoted({ kind, text }: Token, arch: Architecture): Node | undefined {
  const [, prefix, raw, body] = /^([bc]?)(?:(r)#*)?["'](.*)["']#*$/s.exec(text)!;
  const bytes = raw ? encodeLossless(body) : unescape(body, prefix !== '');
  if (!bytes) return undefined;
  if (kind === 'string') return { kind: 'text', bytes, form: prefix === 'b' ? 'bytes' : prefix === 'c' ? 'c' : 'str' };
  if (prefix === '')
    return { kind: 'integer', value: BigInt(bytes.toString().codePointAt(0)!), type: primitiveType(arch, 'char') };
  return bytes.length === 1 ? { kind: 'integer', value: BigInt(bytes[0]), type: primitiveType(arch, 'u8') } : undefined;
}

/** Reads a number, a character or a string. */
export function parseLiteral(tokens: Tokens, arch: Architecture): Node {
  const token = tokens.next();
  const node = token.kind === 'number' ? number(token.text, arch) : quoted(token, arch);
  if (node) return node;
  throw tokens.problem(
    token.kind === 'number' ? `"${token.text}" is not a valid number` : `${token.text} is not a valid literal`,
    token,
  );
}
