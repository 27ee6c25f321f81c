// Makes compound values from their parts, in the layout that the debug info gives their type.
import { LodeError } from '../../support/errors.ts';
import { bare, type Member, type RecordType, sizeOf, type Type } from '../../symbols/types/types.ts';
import type { ProgramState } from '../../values/program-state.ts';
import { Value } from '../../values/value.ts';
import { addressable, holdingsOf, withHoldings } from './held-values.ts';
import { arrayType, optionType, pointerType, primitiveType, shortName, strType, tupleType } from './types.ts';

/** The most that a `Value` reads at once. */
const MAX_BYTES = 2 ** 16;

function assemble(
  program: ProgramState,
  type: Type,
  parts: () => Iterable<readonly [offset: number, value: Value]>,
): Value {
  if (sizeOf(type) > MAX_BYTES)
    throw new LodeError(`A value of ${sizeOf(type)} bytes is too large to make; the limit is ${MAX_BYTES}.`);
  const bytes = Buffer.alloc(sizeOf(type));
  for (const [offset, value] of parts()) value.bytes().copy(bytes, offset);
  return Value.ofBytes(withHoldings(program), type, bytes);
}

export function membersOf(type: Type): readonly Member[] {
  const record = bare(type);
  return record.kind === 'record' ? record.members : [];
}

/** `fields` has a value of the right type for each member, in order. */
export function structValue(program: ProgramState, type: Type, fields: readonly Value[]): Value {
  return assemble(program, type, () => membersOf(type).map(({ bitOffset }, index) => [bitOffset / 8, fields[index]]));
}

export function tupleValue(program: ProgramState, items: readonly Value[]): Value {
  return structValue(program, tupleType(items.map(({ type }) => type)), items);
}

export function arrayValue(program: ProgramState, element: Type, count: number, at: (index: number) => Value): Value {
  const size = sizeOf(element);
  return assemble(program, arrayType(element, count), () =>
    Array.from({ length: size && count }, (_, index) => [index * size, at(index)]),
  );
}

/** What a name in `Enum::Name(…)` or `Struct { … }` stands for. */
export interface Constructor {
  readonly members: readonly Member[];
  make(program: ProgramState, fields: readonly Value[]): Value;
}

export function structConstructor(type: Type): Constructor {
  return { members: membersOf(type), make: (program, fields) => structValue(program, type, fields) };
}

export function variantNames(type: Type): string[] {
  const actual = bare(type);
  if (actual.kind === 'enum') return actual.enumerators.map(({ name }) => name);
  return (
    (actual.kind === 'record' &&
      actual.variantPart?.variants.flatMap(({ members }) => members.map(({ name }) => name))) ||
    []
  );
}

export function variantConstructor(type: Type, name: string): Constructor | undefined {
  const actual = bare(type);
  const enumerator = actual.kind === 'enum' ? actual.enumerators.find((each) => each.name === name) : undefined;
  if (enumerator) return { members: [], make: (program) => Value.ofInteger(program, type, enumerator.value) };
  const { discriminant, variants = [] } = (actual.kind === 'record' && actual.variantPart) || {};
  const variant = variants.find(({ members }) => members.at(0)?.name === name);
  if (!variant) return undefined;
  const [body] = variant.members;
  const members = membersOf(body.type);
  const make = (program: ProgramState, fields: readonly Value[]): Value =>
    assemble(program, type, function* () {
      for (const [index, { bitOffset }] of members.entries()) yield [(body.bitOffset + bitOffset) / 8, fields[index]];
      // The variant without a value is known by what its fields hold.
      if (discriminant && variant.value !== undefined)
        yield [discriminant.bitOffset / 8, Value.ofInteger(program, discriminant.type, variant.value)];
    });
  return { members, make };
}

export function optionValue(program: ProgramState, payloadType: Type, payload: Value | undefined): Value {
  const type = optionType(program.space.arch, payloadType);
  return variantConstructor(type, payload ? 'Some' : 'None')!.make(program, payload ? [payload] : []);
}

export function fatPointer(program: ProgramState, type: RecordType, start: bigint, length: number): Value {
  const words = type.members.map((member) =>
    Value.ofInteger(program, member.type, member.name === 'length' ? BigInt(length) : start),
  );
  return structValue(program, type, words);
}

export function textValue(program: ProgramState, bytes: Buffer): Value {
  return fatPointer(program, strType(program.space.arch), holdingsOf(program).add(bytes), bytes.length);
}

/** `prefix` is `&`, `&mut `, `*const ` or `*mut `. */
export function referenceTo(value: Value, prefix = '&'): Value {
  const { program, type } = value;
  return Value.ofInteger(
    withHoldings(program),
    pointerType(program.space.arch, prefix, type),
    addressable(value).address!,
  );
}

export function primitive(program: ProgramState, name: string, number: bigint | number | boolean): Value {
  return Value.ofInteger(program, primitiveType(program.space.arch, name)!, BigInt(number));
}

export function mismatch(wanted: Type, found: Type): LodeError {
  return new LodeError(`Mismatched types: expected \`${shortName(wanted)}', found \`${shortName(found)}'.`);
}
