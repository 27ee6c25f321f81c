// The types that C and C++ compute in.
import type { Architecture } from '../../arch/architecture.ts';
import { At } from '../../dwarf/constants.ts';
import { bare, type EnumType, type FloatType, type IntegerType, type Type } from '../../symbols/types/types.ts';
import { integerType, pointerTo } from '../../values/builtin-types.ts';
import { floatPrecision } from '../../values/floats.ts';
import type { Value } from '../../values/value.ts';
import { isLiteral } from './operands.ts';

const INT_BITS = 32;

export function isArithmetic({ bare: type }: Value): boolean {
  return type.kind === 'integer' || type.kind === 'float' || type.kind === 'enum';
}

/** An array or a function as the pointer that it becomes. */
export function decayedType({ type, program }: Value): Type {
  const actual = bare(type);
  if (actual.kind !== 'array' && actual.kind !== 'function') return type;
  return pointerTo(program.space.arch, actual.kind === 'array' ? actual.element : type);
}

function ofSize(arch: Architecture, size: number, signed: boolean): IntegerType {
  const name = size <= 4 ? 'int' : size > 8 ? '__int128' : arch.wordSize === 8 ? 'long' : 'long long';
  return integerType(arch, signed ? name : `unsigned ${name}`);
}

function fitsInt({ enumerators }: EnumType): boolean {
  return enumerators.every(({ value }) => BigInt.asIntN(INT_BITS, value) === value);
}

/**
 * The type after `:` in an enum's declaration. The debug info names one for every enum, so `unsigned int` is taken for
 * the compiler's own choice, which it nearly always is.
 */
export function fixedUnderlyingType({ bare: type, program }: Value): IntegerType | undefined {
  const stated = type.kind === 'enum' && type.entry.has(At.Type) ? program.space.types.typeOf(type.entry) : undefined;
  const underlying = stated && bare(stated);
  if (underlying?.kind !== 'integer') return undefined;
  return stated === underlying && underlying.name === 'unsigned int' ? undefined : underlying;
}

/** The integer promotions (C11 §6.3.1.1, C++20 [conv.prom]), of an integer or an enum. */
export function promotedType(value: Value): IntegerType {
  const type = value.bare as IntegerType | EnumType;
  const { arch } = value.program.space;
  if ((value.bitSize ?? type.size * 8) < INT_BITS) return integerType(arch, 'int');
  if (type.kind === 'integer') return type.shownAs === 'number' ? type : ofSize(arch, type.size, type.signed);
  const fixed = fixedUnderlyingType(value);
  // In C only the constants are ints; a variable has the type that holds it.
  const isInt = !fixed && fitsInt(type) && (type.language !== 'c' || isLiteral(value));
  return isInt ? integerType(arch, 'int') : fixed?.shownAs === 'number' ? fixed : ofSize(arch, type.size, type.signed);
}

function rankOf({ size, name }: IntegerType): number {
  return size * 4 + (name.includes('long long') ? 2 : name.includes('long') ? 1 : 0);
}

/** The usual arithmetic conversions (C11 §6.3.1.8). */
export function usualType(left: Value, right: Value): IntegerType | FloatType {
  const [x, y] = [left.bare, right.bare];
  if (x.kind === 'float') return y.kind === 'float' && floatPrecision(y.format) > floatPrecision(x.format) ? y : x;
  if (y.kind === 'float') return y;
  const [a, b] = [promotedType(left), promotedType(right)];
  const [higher, lower] = rankOf(b) > rankOf(a) ? [b, a] : [a, b];
  if (!higher.signed || lower.signed || higher.size > lower.size) return higher;
  return rankOf(higher) === rankOf(lower)
    ? lower
    : (integerType(left.program.space.arch, `unsigned ${higher.name}`) ?? lower);
}

/** What becomes of an argument that no parameter declares. */
export function argumentType(value: Value): Type {
  const type = value.bare;
  if (type.kind === 'float') return type.name === 'float' ? integerType(value.program.space.arch, 'double') : type;
  return type.kind === 'integer' || type.kind === 'enum' ? promotedType(value) : decayedType(value);
}
