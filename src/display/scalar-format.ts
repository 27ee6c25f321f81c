import { attempt } from '../support/errors.ts';
import { readTerminated } from '../support/memory.ts';
import { hex } from '../support/text.ts';
import { bare, type EnumType, type IntegerType, type PointerType, sizeOf, type Type } from '../symbols/types/types.ts';
import { formatFloat, truncate } from '../values/floats.ts';
import type { Value } from '../values/value.ts';
import { quoteCharacter, quoteText } from './text-format.ts';

/** The letters of gdb's `print/FMT`. */
export const FORMAT_LETTERS = ['x', 'z', 'o', 't', 'd', 'u', 'c', 'a', 'f'] as const;
export type FormatLetter = (typeof FORMAT_LETTERS)[number];
/** Those, and the forms that only a watch or a Natvis file asks for. A bare one has no `0x`. */
export type NumberFormat = FormatLetter | 'decimal' | 'binary' | 'upper-hex' | 'bare-hex' | 'bare-upper-hex';

const CHARACTER_PREFIXES: Readonly<Record<string, string | undefined>> = {
  wchar_t: 'L',
  char16_t: 'u',
  char32_t: 'U',
  char8_t: '',
};

/** How characters of a type are written; `undefined` for a type that is no character. C has the wide ones as typedefs. */
export function characterKind(type: Type): { readonly width: number; readonly prefix: string } | undefined {
  const actual = bare(type);
  if (actual.kind !== 'integer' || ![1, 2, 4].includes(actual.size)) return undefined;
  for (let layer = type; ; layer = layer.target) {
    const prefix = 'name' in layer ? CHARACTER_PREFIXES[layer.name ?? ''] : undefined;
    if (prefix !== undefined) return { width: actual.size, prefix };
    if (layer.kind !== 'alias' && layer.kind !== 'qualified') break;
  }
  return actual.shownAs === 'character' ? { width: actual.size, prefix: '' } : undefined;
}

export function formatAddress(value: Value, address: bigint, labelled = address): string {
  const label = attempt(() => value.program.space.label(labelled));
  return label ? `${hex(address)} <${label}>` : hex(address);
}

export function formatWithLetter(value: Value, letter: NumberFormat): string {
  const width = value.bitSize ?? sizeOf(value.type) * 8;
  const bits = BigInt.asUintN(width, value.bare.kind === 'float' ? (truncate(value.real()) ?? 0n) : value.bits());
  switch (letter) {
    case 'x':
      return hex(bits);
    case 'z':
      return hex(bits, Math.ceil(width / 4));
    case 'bare-hex':
      return formatWithLetter(value, 'z').slice('0x'.length);
    case 'bare-upper-hex':
      return formatWithLetter(value, 'bare-hex').toUpperCase();
    case 'upper-hex':
      return `0x${formatWithLetter(value, 'bare-upper-hex')}`;
    case 'binary':
      return `0b${bits.toString(2)}`;
    case 'o':
      return bits === 0n ? '0' : `0${bits.toString(8)}`;
    case 't':
      return bits.toString(2);
    case 'd':
      return String(BigInt.asIntN(width, bits));
    case 'u':
      return String(bits);
    case 'c':
      return `${value.bare.kind === 'integer' && !value.bare.signed ? bits & 0xffn : BigInt.asIntN(8, bits)} ${quoteCharacter(Number(bits & 0xffn), 1)}`;
    case 'a':
      return formatAddress(value, bits);
    case 'decimal':
    case 'f':
      return value.bare.kind === 'float' ? formatReal(value) : String(value.integer());
  }
}

export function formatInteger(value: Value, type: IntegerType, radixLetter?: 'x' | 'o'): string {
  const number = value.integer();
  if (type.size === 0) return '()';
  // Rust's `char`.
  if (type.name === 'char' && type.size === 4) return quoteCharacter(Number(number), 4);
  if (type.shownAs === 'boolean' && number <= 1n) return String(number === 1n);
  if (radixLetter) return formatWithLetter(value, radixLetter);
  const character = characterKind(value.type);
  return character
    ? `${number} ${character.prefix}${quoteCharacter(Number(BigInt.asUintN(type.size * 8, number)), character.width)}`
    : String(number);
}

export function formatEnum(value: Value, { enumerators }: EnumType): string {
  const number = value.integer();
  const exact = enumerators.find((enumerator) => enumerator.value === number);
  if (exact) return exact.name;
  // Flags are single bits. Any other enumerator must be a mask of them, and a plain 0, 1, 2, 3 is just counting.
  const isSingleBit = (bits: bigint): boolean => bits > 0n && (bits & (bits - 1n)) === 0n;
  const flags = enumerators.filter((enumerator) => isSingleBit(enumerator.value));
  const all = flags.reduce((mask, flag) => mask | flag.value, 0n);
  const isCounting =
    enumerators.length > 3 &&
    enumerators.every((enumerator, index) => enumerator.value === enumerators[0].value + BigInt(index));
  const set = flags.filter(
    (flag, index) => number & flag.value && flags.findIndex((other) => other.value === flag.value) === index,
  );
  if (isCounting || number < 0n || set.length === 0 || enumerators.some((enumerator) => enumerator.value & ~all))
    return String(number);
  return `(${[...set.map(({ name }) => name), ...(number & ~all ? [`unknown: ${hex(number & ~all)}`] : [])].join(' | ')})`;
}

export function formatReal(value: Value): string {
  const type = value.bare;
  // Rust writes a whole number with a point.
  if (type.kind === 'float')
    return formatFloat(value.bits(), type.format).replace(/^-?\d+$/, /^f\d/.test(type.name) ? '$&.0' : '$&');
  if (type.kind !== 'complex') return '';
  const [real, imaginary] = [0, type.part.size * 8].map((offset) => formatReal(value.part(type.part, offset)));
  return `${real} ${imaginary.startsWith('-') ? `- ${imaginary.slice(1)}` : `+ ${imaginary}`}i`;
}

export function formatPointer(value: Value, type: PointerType, maxCharacters: number): string {
  if (value.isImplicitPointer) return '<synthetic pointer>';
  const address = value.bits();
  const character = type.name ? undefined : characterKind(type.target);
  if (address === 0n) return hex(0);
  // A pointer to a function can carry a signature or an instruction-set bit.
  if (!character)
    return formatAddress(
      value,
      address,
      bare(type.target).kind === 'function' ? value.program.space.arch.codeAddress(address) : address,
    );
  const { width, prefix } = character;
  const text = attempt(
    () => {
      const bytes = readTerminated(value.program.memory, address, (maxCharacters + 1) * width, width);
      const isCut = bytes.length > maxCharacters * width;
      return (
        prefix + quoteText(bytes.subarray(0, maxCharacters * width), width, value.littleEndian) + (isCut ? '...' : '')
      );
    },
    (error) => `<error: ${error.message}>`,
  );
  return `${formatAddress(value, address)} ${text}`;
}
