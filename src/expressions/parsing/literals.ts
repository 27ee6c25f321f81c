import type { Architecture } from '../../arch/architecture.ts';
import type { IntegerType, Type } from '../../symbols/types/types.ts';
import { builtinType, integerType } from '../../values/builtin-types.ts';
import { decimalReal, encodeFloat } from '../../values/floats.ts';
import { unescape } from './tokens.ts';

export interface Literal {
  readonly type: Type;
  readonly bits: bigint;
  /** A Rust number without a suffix, which takes the type of whatever it is combined with. */
  readonly isUntyped?: boolean;
}

const INTEGER = /^(0x[\da-f]+|0b[01]+|0o[0-7]+|\d+)(u?l{0,2}|l{1,2}u|[iu](?:8|16|32|64|128|size))$/i;
const FLOAT = /^(\d*)(?:\.(\d*))?(?:e([+-]?\d+))?(f|l|f32|f64)?$/i;

function fits(value: bigint, { size, signed }: IntegerType): boolean {
  return value < 1n << BigInt(size * 8 - (signed ? 1 : 0));
}

/** The candidates of C11 §6.4.4.1, in order. */
function cIntegerTypes(suffix: string, isDecimal: boolean): string[] {
  const sizes = ['int', 'long', 'long long'].slice(suffix.replace('u', '').length);
  const names = sizes.flatMap((name) =>
    suffix.includes('u') ? [`unsigned ${name}`] : isDecimal ? [name] : [name, `unsigned ${name}`],
  );
  return [...names, 'unsigned long long', 'unsigned __int128'];
}

/** Gives `undefined` for text that is no number, or too large for any type. */
export function parseNumber(written: string, arch: Architecture, isRust: boolean): Literal | undefined {
  const text = written.replaceAll('_', '').toLowerCase();
  const integer = INTEGER.exec(text);
  if (integer) {
    const [, digits, suffix] = integer;
    const isOctal = !isRust && /^0\d/.test(digits);
    if (isOctal && /[89]/.test(digits)) return undefined;
    const bits = BigInt(isOctal ? `0o${digits}` : digits);
    const isUntyped = isRust && suffix === '';
    const names = /\d|size/.test(suffix)
      ? [suffix]
      : isUntyped
        ? ['i32', 'i64', 'i128', 'u128']
        : cIntegerTypes(suffix, /^[1-9]/.test(digits));
    const type = names.map((name) => integerType(arch, name)).find((candidate) => fits(bits, candidate));
    return type && { type, bits, isUntyped };
  }
  const float = FLOAT.exec(text);
  if (!float) return undefined;
  const [, whole, fraction = '', exponent = '0', suffix] = float;
  const type = builtinType(
    arch,
    suffix === 'f' ? 'float' : suffix === 'l' ? 'long double' : (suffix ?? (isRust ? 'f64' : 'double')),
  );
  if (type?.kind !== 'float') return undefined;
  return {
    type,
    bits: encodeFloat(decimalReal(BigInt(whole + fraction), Number(exponent) - fraction.length), type.format),
    isUntyped: isRust && !suffix,
  };
}

export function parseCharacter(written: string, arch: Architecture, isRust: boolean): Literal {
  const bytes = unescape(written.slice(1, -1));
  if (bytes.length === 1 && !isRust) return { type: integerType(arch, 'char'), bits: BigInt(bytes[0]) };
  const wide = integerType(arch, 'char32_t');
  return { type: isRust ? { ...wide, name: 'char' } : wide, bits: BigInt(bytes.toString().codePointAt(0) ?? 0) };
}
