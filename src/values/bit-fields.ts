// Registers whose bits have names. Such a value is a number in every way, and has members besides.
import type { BitField } from '../arch/architecture.ts';
import { LodeError } from '../support/errors.ts';
import { suggest } from '../support/suggestions.ts';
import { hex } from '../support/text.ts';
import type { IntegerType, Type } from '../symbols/types/types.ts';
import type { Value } from './value.ts';

const fieldsByType = new WeakMap<Type, readonly BitField[]>();

export function unsignedType(size: number): IntegerType {
  return { kind: 'integer', name: `uint${size * 8}_t`, size, signed: false, shownAs: 'number' };
}

export function withBitFields(type: IntegerType, fields: readonly BitField[]): IntegerType {
  const own = { ...type };
  fieldsByType.set(own, fields);
  return own;
}

export function bitFieldsOf(value: Value): readonly BitField[] {
  return fieldsByType.get(value.type) ?? [];
}

export function bitsIn(whole: bigint, { offset, width }: BitField): bigint {
  return BigInt.asUintN(width, whole >> BigInt(offset));
}

/** Finds one of the things that a register or a device has by name. Case counts only where it must. */
export function requireNamed<T extends { readonly name: string }>(items: readonly T[], name: string, owner: string): T {
  const alike = items.filter((each) => each.name.toLowerCase() === name.toLowerCase());
  const item = alike.length === 1 ? alike[0] : alike.find((each) => each.name === name);
  if (item) return item;
  const names = items.map((each) => each.name);
  throw new LodeError(`There is no member named ${name} in ${owner}.${suggest(name, names)}`);
}

export function bitFieldValue(register: Value, { offset, width }: BitField): Value {
  const { size } = register.type as IntegerType;
  return register.part(unsignedType(size), register.littleEndian ? offset : size * 8 - offset - width, width);
}

/** As in `[ PE ET IOPL=3 ]`: the fields that are not zero. */
export function describeBits(whole: bigint, fields: readonly BitField[]): string {
  const words = fields.flatMap((field) => {
    const bits = bitsIn(whole, field);
    return bits === 0n ? [] : field.width === 1 ? field.name : `${field.name}=${bits > 9n ? hex(bits) : bits}`;
  });
  return ['[', ...words, ']'].join(' ');
}
