import { X87_BYTES } from '../arch/architecture.ts';
import { decodeUnsigned, encodeInteger } from '../support/cursor.ts';
import type { FloatFormat } from '../symbols/types/types.ts';

/** A floating-point number, held exactly: JavaScript's own would round `long double`. */
export type Real =
  | { readonly kind: 'finite'; readonly isNegative: boolean; readonly numerator: bigint; readonly denominator: bigint }
  | { readonly kind: 'inf' | 'nan'; readonly isNegative: boolean };

interface Layout {
  readonly exponentBits: number;
  /** Bits of precision, the leading one included. */
  readonly precision: number;
  readonly storesLeadingBit?: boolean;
}

const LAYOUTS: Readonly<Record<FloatFormat, Layout>> = {
  half: { exponentBits: 5, precision: 11 },
  bfloat: { exponentBits: 8, precision: 8 },
  single: { exponentBits: 8, precision: 24 },
  double: { exponentBits: 11, precision: 53 },
  x87: { exponentBits: 15, precision: 64, storesLeadingBit: true },
  quad: { exponentBits: 15, precision: 113 },
};

function fields(format: FloatFormat): {
  fractionBits: bigint;
  topExponent: number;
  bias: number;
  precision: number;
  signBit: bigint;
} {
  const { exponentBits, precision, storesLeadingBit } = LAYOUTS[format];
  const fractionBits = BigInt(storesLeadingBit ? precision : precision - 1);
  return {
    fractionBits,
    precision,
    topExponent: 2 ** exponentBits - 1,
    bias: 2 ** (exponentBits - 1) - 1,
    signBit: 1n << (fractionBits + BigInt(exponentBits)),
  };
}

export function floatPrecision(format: FloatFormat): number {
  return LAYOUTS[format].precision;
}

/** How many of a type's bytes hold the number; the rest is padding. */
export function floatByteSize(format: FloatFormat): number {
  return fields(format).signBit.toString(2).length / 8;
}

export function ratio(numerator: bigint, denominator = 1n, isNegative = numerator < 0n): Real {
  return { kind: 'finite', isNegative, numerator: numerator < 0n ? -numerator : numerator, denominator };
}

export function decodeFloat(bits: bigint, format: FloatFormat): Real {
  const { fractionBits, topExponent, bias, precision, signBit } = fields(format);
  const isNegative = (bits & signBit) !== 0n;
  const exponent = Number((bits & (signBit - 1n)) >> fractionBits);
  const leadingBit = 1n << BigInt(precision - 1);
  const fraction = bits & ((1n << fractionBits) - 1n);
  if (exponent === topExponent) return { kind: (fraction & (leadingBit - 1n)) === 0n ? 'inf' : 'nan', isNegative };
  const significand = exponent === 0 ? fraction : fraction | leadingBit;
  const scale = BigInt(Math.max(exponent, 1) - bias - (precision - 1));
  return scale >= 0n ? ratio(significand << scale, 1n, isNegative) : ratio(significand, 1n << -scale, isNegative);
}

function divideToNearestEven(numerator: bigint, denominator: bigint): bigint {
  const quotient = numerator / denominator;
  const twiceRemainder = 2n * (numerator % denominator);
  return twiceRemainder > denominator || (twiceRemainder === denominator && quotient & 1n) ? quotient + 1n : quotient;
}

function bitLength(value: bigint): number {
  return value.toString(2).length;
}

/** Rounds to the nearest number of a format, as IEEE 754 does. */
export function encodeFloat(real: Real, format: FloatFormat): bigint {
  const { fractionBits, topExponent, bias, precision, signBit } = fields(format);
  const leadingBit = 1n << BigInt(precision - 1);
  const pack = (exponent: number, significand: bigint): bigint =>
    (real.isNegative ? signBit : 0n) | (BigInt(exponent) << fractionBits) | (significand & ((1n << fractionBits) - 1n));
  if (real.kind !== 'finite')
    return pack(topExponent, real.kind === 'nan' ? leadingBit | (leadingBit >> 1n) : leadingBit);
  const { numerator, denominator } = real;
  if (numerator === 0n) return pack(0, 0n);

  const scaled = (shift: number): [bigint, bigint] =>
    shift >= 0 ? [numerator << BigInt(shift), denominator] : [numerator, denominator << BigInt(-shift)];
  let exponent = bitLength(numerator) - bitLength(denominator);
  const [top, bottom] = scaled(-exponent);
  exponent = Math.max(top < bottom ? exponent - 1 : exponent, 1 - bias);
  let significand = divideToNearestEven(...scaled(precision - 1 - exponent));
  if (significand === leadingBit * 2n) [significand, exponent] = [leadingBit, exponent + 1];
  if (exponent + bias >= topExponent) return pack(topExponent, leadingBit);
  return pack(significand < leadingBit ? 0 : exponent + bias, significand);
}

/** Far beyond every format's range, and small enough to raise ten to. */
const MAX_DECIMAL_EXPONENT = 6000;

export function decimalReal(digits: bigint, exponent: number, isNegative = false): Real {
  const power = 10n ** BigInt(Math.min(Math.abs(exponent), MAX_DECIMAL_EXPONENT));
  return exponent >= 0 ? ratio(digits * power, 1n, isNegative) : ratio(digits, power, isNegative);
}

/** The fewest digits that read back as the same number, laid out like C's `%g`. */
export function formatFloat(bits: bigint, format: FloatFormat): string {
  const real = decodeFloat(bits, format);
  const sign = real.isNegative ? '-' : '';
  if (real.kind !== 'finite') return sign + real.kind;
  const { numerator, denominator } = real;
  if (numerator === 0n) return `${sign}0`;
  const canonical = encodeFloat(real, format);
  const magnitude = Math.floor((bitLength(numerator) - bitLength(denominator)) * Math.log10(2)) + 1;
  for (let exponent = magnitude; ; exponent--) {
    const power = 10n ** BigInt(Math.abs(exponent));
    const digits =
      exponent >= 0
        ? divideToNearestEven(numerator, denominator * power)
        : divideToNearestEven(numerator * power, denominator);
    if (encodeFloat(decimalReal(digits, exponent, real.isNegative), format) === canonical)
      return sign + layOut(digits.toString(), exponent);
  }
}

const MAX_PLAIN_DIGITS = 17;

function layOut(digits: string, exponent: number): string {
  const pointAt = digits.length + exponent;
  const significant = digits.replace(/0+$/, '');
  const withPoint = (whole: string, fraction: string): string => (fraction ? `${whole}.${fraction}` : whole);
  if (pointAt > 0 && pointAt <= MAX_PLAIN_DIGITS)
    return withPoint(significant.slice(0, pointAt).padEnd(pointAt, '0'), significant.slice(pointAt));
  if (pointAt <= 0 && pointAt > -4) return `0.${'0'.repeat(-pointAt)}${significant}`;
  return `${withPoint(significant[0], significant.slice(1))}e${pointAt > 0 ? '+' : '-'}${String(Math.abs(pointAt - 1)).padStart(2, '0')}`;
}

export function isZero(real: Real): boolean {
  return real.kind === 'finite' && real.numerator === 0n;
}

function signedNumerator(real: Real & { kind: 'finite' }): bigint {
  return real.isNegative ? -real.numerator : real.numerator;
}

export function truncate(real: Real): bigint | undefined {
  return real.kind === 'finite' ? signedNumerator(real) / real.denominator : undefined;
}

export function negate(real: Real): Real {
  return { ...real, isNegative: !real.isNegative };
}

const NAN: Real = { kind: 'nan', isNegative: false };

export function add(a: Real, b: Real): Real {
  if (a.kind === 'nan' || b.kind === 'nan') return NAN;
  if (a.kind !== 'finite') return b.kind === 'inf' && a.isNegative !== b.isNegative ? NAN : a;
  if (b.kind !== 'finite') return b;
  const sum = signedNumerator(a) * b.denominator + signedNumerator(b) * a.denominator;
  return ratio(sum, a.denominator * b.denominator, sum < 0n || (sum === 0n && a.isNegative && b.isNegative));
}

export function multiply(a: Real, b: Real): Real {
  const isNegative = a.isNegative !== b.isNegative;
  if (a.kind === 'finite' && b.kind === 'finite')
    return ratio(a.numerator * b.numerator, a.denominator * b.denominator, isNegative);
  return a.kind === 'nan' || b.kind === 'nan' || isZero(a) || isZero(b) ? NAN : { kind: 'inf', isNegative };
}

export function divide(a: Real, b: Real): Real {
  if (b.kind === 'nan') return NAN;
  if (b.kind !== 'finite') return multiply(a, ratio(0n, 1n, b.isNegative));
  return multiply(
    a,
    isZero(b) ? { kind: 'inf', isNegative: b.isNegative } : ratio(b.denominator, b.numerator, b.isNegative),
  );
}

/** Negative, zero or positive; NaN where the two are unordered. */
export function compareReals(a: Real, b: Real): number {
  if (a.kind === 'inf' && b.kind === 'inf' && a.isNegative === b.isNegative) return 0;
  const difference = add(a, negate(b));
  return difference.kind === 'nan' ? NaN : isZero(difference) ? 0 : difference.isNegative ? -1 : 1;
}

// An x87 register holds a float or a double in its own wider format, so a part of it is no part of the value.
const formatOf = (size: number): FloatFormat => (size === 4 ? 'single' : size === 8 ? 'double' : 'x87');

function resized(bytes: Buffer, size: number): Buffer {
  const [from, to] = [formatOf(bytes.length), formatOf(size)];
  if (from === to) return Buffer.concat([bytes], size);
  return encodeInteger(encodeFloat(decodeFloat(decodeUnsigned(bytes, true), from), to), size, true);
}

/** A register's bytes as memory would have them, for an object of some size. */
export function asStored(register: Buffer, size: number): Buffer {
  return register.length === X87_BYTES && Number.isInteger(size) ? resized(register, size) : register;
}

/** An object's bytes as a register of some size would have them. */
export function asHeld(bytes: Buffer, registerSize: number): Buffer {
  return registerSize === X87_BYTES ? resized(bytes, registerSize) : bytes;
}
