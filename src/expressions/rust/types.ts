// Rust's types: what kind one is, and those that an expression can need though the program has no debug info for them.
import type { Architecture } from '../../arch/architecture.ts';
import { At, Tag } from '../../dwarf/constants.ts';
import { isStandard, withoutPaths } from '../../symbols/names/rust-names.ts';
import { typeName } from '../../symbols/types/type-names.ts';
import {
  type ArrayType,
  bare,
  type Member,
  type PointerType,
  type RecordType,
  sizeOf,
  type Type,
} from '../../symbols/types/types.ts';
import { builtinType, integerType, pointerTo } from '../../values/builtin-types.ts';
import { alignmentOf } from '../../values/shapes.ts';
import type { Value } from '../../values/value.ts';

/** As rustc describes it. */
export const UNIT: Type = { kind: 'integer', name: '()', size: 0, signed: false, shownAs: 'number' };

export function primitiveType(arch: Architecture, name: string): Type | undefined {
  if (name === 'char') return { ...integerType(arch, 'char32_t'), name };
  return /^([iu](8|16|32|64|128|size)|f32|f64|bool)$/.test(name) ? builtinType(arch, name) : undefined;
}

export function shortName(type: Type): string {
  return withoutPaths(typeName(type));
}

/** `Vec` for the standard library's `Vec<T>`, and nothing for any other crate's. */
export function standardName(type: Type): string | undefined {
  const actual = bare(type);
  const name = ('name' in actual && actual.name) || '';
  return isStandard(name) ? /^(?:\w+::)+(\w+)(?:<|$)/.exec(name)?.[1] : undefined;
}

export function isSameType(a: Type, b: Type): boolean {
  return typeName(bare(a)) === typeName(bare(b));
}

export function isNumber(type: Type): boolean {
  const actual = bare(type);
  return actual.kind === 'integer' && actual.shownAs === 'number' && actual.size > 0;
}

/** A thin `&T` or `&mut T`. */
export function isReference(type: Type): boolean {
  const actual = bare(type);
  return actual.kind === 'pointer' && actual.name?.startsWith('&') === true;
}

export function isRawPointer(type: Type): boolean {
  const actual = bare(type);
  return actual.kind === 'pointer' && !/^(&|alloc::boxed::Box<)/.test(actual.name ?? '');
}

export function isTuple(type: Type): boolean {
  const actual = bare(type);
  return actual.kind === 'record' && actual.name.startsWith('(');
}

/** `prefix` is `&`, `&mut `, `*const ` or `*mut `. */
export function pointerType(arch: Architecture, prefix: string, target: Type): PointerType {
  return { ...pointerTo(arch, target), name: prefix + typeName(target) };
}

export function arrayType(element: Type, count: number): ArrayType {
  return { kind: 'array', element, count, isRust: true };
}

/** The fields are laid out in order, from `start` on. */
export function structType(name: string, fields: Readonly<Record<string, Type>>, start = 0): RecordType {
  let [end, alignment] = [start, 1];
  const members = Object.entries(fields).map(([field, type]): Member => {
    const offset = Math.ceil(end / alignmentOf(type)) * alignmentOf(type);
    [end, alignment] = [offset + sizeOf(type), Math.max(alignment, alignmentOf(type))];
    return { name: field, type, role: 'field', bitOffset: offset * 8 };
  });
  return {
    kind: 'record',
    keyword: 'struct',
    language: 'rust',
    name,
    members,
    size: Math.ceil(end / alignment) * alignment,
  };
}

export function tupleType(types: readonly Type[]): Type {
  const fields = Object.fromEntries(types.map((type, index) => [`__${index}`, type]));
  return types.length === 0 ? UNIT : structType(`(${types.map(typeName).join(', ')})`, fields);
}

function fatPointerType(arch: Architecture, name: string, element: Type): RecordType {
  return structType(name, { data_ptr: pointerTo(arch, element), length: integerType(arch, 'usize') });
}

export function sliceType(arch: Architecture, element: Type): RecordType {
  return fatPointerType(arch, `&[${typeName(element)}]`, element);
}

export function strType(arch: Architecture, name = '&str'): RecordType {
  return fatPointerType(arch, name, integerType(arch, 'u8'));
}

/** An `Option` or a `Result`, with a byte for its tag. Each variant holds one value or none. */
export function enumType(
  arch: Architecture,
  name: string,
  payloads: Readonly<Record<string, Type | undefined>>,
): RecordType {
  const variants = Object.entries(payloads).map(([variant, payload], index) => {
    const type = structType(`${name}::${variant}`, payload ? { __0: payload } : {}, 1);
    return { value: BigInt(index), members: [{ name: variant, type, role: 'field' as const, bitOffset: 0 }] };
  });
  const discriminant: Member = { name: '', type: integerType(arch, 'u8'), role: 'field', bitOffset: 0 };
  const size = Math.max(...variants.map(({ members }) => sizeOf(members[0].type)));
  return { ...structType(name, {}), size, variantPart: { discriminant, variants } };
}

export function optionType(arch: Architecture, payload: Type): RecordType {
  return enumType(arch, `core::option::Option<${typeName(payload)}>`, { None: undefined, Some: payload });
}

export function resultType(arch: Architecture, good: Type, bad: Type): RecordType {
  return enumType(arch, `core::result::Result<${typeName(good)}, ${typeName(bad)}>`, { Ok: good, Err: bad });
}

/** The `T` of a `Vec<T>`. */
export function typeArgument({ bare: type, program }: Value, index = 0): Type | undefined {
  const children = (type.kind === 'record' && type.entry?.children()) || [];
  const parameter = children.filter(({ tag }) => tag === Tag.TemplateTypeParameter).at(index);
  return parameter?.has(At.Type) ? program.space.types.typeOf(parameter) : undefined;
}
