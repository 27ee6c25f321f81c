// How printers find their way through a type: by what the debug info says, never by a fixed offset.
import { readWord } from '../../arch/architecture.ts';
import { At, Tag } from '../../dwarf/constants.ts';
import type { Entry } from '../../dwarf/entry.ts';
import { cached } from '../../support/cache.ts';
import { attempt } from '../../support/errors.ts';
import { alignUp } from '../../support/ranges.ts';
import { bare, checkTypeDepth, type Member, type RecordType, sizeOf, type Type } from '../../symbols/types/types.ts';
import { integerType } from '../../values/builtin-types.ts';
import { findMember, memberValue } from '../../values/members.ts';
import { alignmentOf } from '../../values/shapes.ts';
import { Value } from '../../values/value.ts';
import { UnknownLayout } from './view.ts';

export function known<T>(found: T | undefined): T {
  if (found === undefined) throw new UnknownLayout();
  return found;
}

/** The first of some dotted paths that the value has. Libraries rename their fields from one release to the next. */
export function optionalField(value: Value, ...paths: readonly string[]): Value | undefined {
  for (const path of paths) {
    const found = path
      .split('.')
      .reduce((object: Value | undefined, name) => object && findMember(object, name), value);
    if (found) return found;
  }
  return undefined;
}

export function field(value: Value, ...paths: readonly string[]): Value {
  return known(optionalField(value, ...paths));
}

/** The members that take up room. */
export function storedMembers(type: Type): Member[] {
  const record = bare(type);
  return record.kind === 'record'
    ? record.members.filter((member) => member.role !== 'static' && !isEmpty(member.type))
    : [];
}

const emptiness = new WeakMap<RecordType, boolean>();

export function isEmpty(type: Type, depth = 0): boolean {
  checkTypeDepth(depth);
  const actual = bare(type);
  if (actual.kind !== 'record' || actual.size === undefined) return false;
  if (actual.size !== 1 || actual.variantPart) return actual.size === 0;
  return cached(emptiness, actual, ({ members }) =>
    members.every((each) => each.role === 'static' || isEmpty(each.type, depth + 1)),
  );
}

/** Looks through wrappers, such as `NonNull` or a compressed pair, down to the first value that is wanted. */
export function unwrap(wrapper: Value, isWanted = ({ bare: type }: Value): boolean => type.kind !== 'record'): Value {
  let value = wrapper;
  for (let depth = 0; !isWanted(value); depth++) {
    checkTypeDepth(depth);
    value = memberValue(value, known(storedMembers(value.type).at(0)));
  }
  return value;
}

/** The number or address in a field, however it is wrapped. */
export function numberIn(value: Value, ...paths: readonly string[]): bigint {
  return unwrap(field(value, ...paths)).bits();
}

const childrenByEntry = new WeakMap<Entry, Entry[]>();

function childrenOf(type: Type): Entry[] {
  const record = bare(type);
  if (record.kind !== 'record' || !record.entry) return [];
  return cached(childrenByEntry, record.entry, (entry) =>
    entry.children().flatMap((child) => (child.tag === Tag.GnuTemplateParameterPack ? child.children() : child)),
  );
}

export function templateTypes({ type, program }: Value): Type[] {
  const parameters = childrenOf(type).filter(({ tag }) => tag === Tag.TemplateTypeParameter);
  return parameters.map((parameter) => program.space.types.typeOf(parameter));
}

export function templateType(value: Value, index = 0): Type {
  // gcc leaves the parameters out of a class that was first declared without naming them.
  return known(
    templateTypes(value).at(index) ?? (index === 0 ? pointedOrOwn(nestedType(value, 'reference')) : undefined),
  );
}

function pointedOrOwn(type: Type | undefined): Type | undefined {
  return type && bare(type).kind === 'pointer' ? pointedType(type) : type;
}

export function templateNumber({ type }: Value): bigint {
  return known(
    childrenOf(type)
      .find(({ tag }) => tag === Tag.TemplateValueParameter)
      ?.constant(At.ConstValue),
  );
}

/** A typedef inside a class. */
export function nestedType({ type, program }: Value, name: string): Type | undefined {
  const entry = childrenOf(type).find((child) => child.tag === Tag.Typedef && child.name === name);
  return entry && program.space.types.read(entry);
}

export function isDefined(type: Type | undefined): type is Type {
  return type !== undefined && attempt(() => sizeOf(type)) !== undefined;
}

export function pointedType(type: Type): Type {
  const pointer = bare(type);
  return known(pointer.kind === 'pointer' ? pointer.target : undefined);
}

/** Reads a pointer field of the nodes of one type, without making a value for each. */
export function linkReader(like: Value, nodeType: Type, name: string): (node: bigint) => bigint {
  const { space, memory } = like.program;
  const offset = BigInt(field(Value.at(like.program, nodeType, 0n), name).bitOffset / 8);
  return (node) => readWord(space.arch, memory, BigInt.asUintN(64, node + offset));
}

/** The element that follows `headerSize` bytes of links in each node. */
export function elementAfter(like: Value, headerSize: number, type: Type): (node: bigint) => Value {
  const offset = alignUp(BigInt(headerSize), BigInt(alignmentOf(type)));
  return (node) => Value.at(like.program, type, node + offset);
}

export function constant({ program }: Value, typeName: string, number: bigint): Value {
  return Value.ofInteger(program, integerType(program.space.arch, typeName), number);
}
