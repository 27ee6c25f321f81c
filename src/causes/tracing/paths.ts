// Writes the way from a variable to one of its parts as a source expression.
import { At } from '../../dwarf/constants.ts';
import { attempt } from '../../support/errors.ts';
import { bare, type Member, type RecordType, sizeOf, type Type } from '../../symbols/types/types.ts';
import type { Frame } from '../../unwind/frame.ts';

/** An object with an expression for it. */
export interface Named {
  readonly text: string;
  readonly type: Type;
  /** Set where the object is what `text` points to. */
  readonly isPointee?: boolean;
  /** The frame whose variable it starts from. */
  readonly frame?: Frame;
  /** What it starts from. Two paths from one start to the same bytes are the members of a union. */
  readonly root: object;
  /** Set inside a library's class whose own name says more than its members' do. */
  readonly isSealed?: boolean;
}

/** A number that was multiplied by `stride` on the way to an address. */
export interface Index {
  readonly stride: bigint;
  /** Absent where optimised code has not kept it. It then has a name, and counts as 0 in offsets. */
  readonly value: bigint | undefined;
  readonly text: string | undefined;
}

export interface Reached extends Named {
  /** The indexes that no array on the way accounts for. */
  readonly unused: readonly Index[];
}

export const SMART_POINTER = /^std::(__\w+::)?(unique|shared)_ptr</;
const VECTOR = /^std::(__\w+::)?vector<(?!bool)/;
const ARRAY = /^std::(__\w+::)?array</;
const MAX_STEP_BACK = 2;
const MAX_NESTING = 32;

const asOperand = (text: string): string => (text.startsWith('*') ? `(${text})` : text);

export function expressionOf({ text, isPointee }: Named): string {
  return isPointee ? `*${text}` : text;
}

export function subscripted(text: string, index: string): string {
  return `${asOperand(text).replace(/(\.|->)data\(\)$/, (_, arrow) => (arrow === '.' ? '' : '[0]'))}[${index}]`;
}

export function withMember(object: Named, name: string, type: Type): Named {
  if (object.isSealed || name === '') return { ...object, type };
  const isRust = (bare(object.type) as RecordType).language === 'rust';
  const text = isRust
    ? `${asOperand(expressionOf(object))}.${name.replace(/^__(?=\d+$)/, '')}`
    : `${asOperand(object.text)}${object.isPointee ? '->' : '.'}${name}`;
  return { ...object, text, type, isPointee: false };
}

/** The object that a pointer or reference leads to. */
export function pointeeOf(pointer: Named): Named | undefined {
  const type = bare(pointer.type);
  if (type.kind !== 'pointer') return undefined;
  const isReference = type.symbol !== '*' || /^(&|alloc::boxed::Box<)/.test(type.name ?? '');
  return { ...pointer, text: expressionOf(pointer), type: type.target, isPointee: !isReference, isSealed: false };
}

export function byteSize(type: Type): number {
  return attempt(() => sizeOf(type)) ?? 0;
}

/** How an element is written: by the variable that chose it, if one did, and otherwise by its number. */
export function takeIndex(position: bigint, stride: bigint, indexes: readonly Index[]): [string, readonly Index[]] {
  const lost = indexes.find((index) => index.stride === stride && index.value === undefined);
  if (lost) return [withOffset(lost.text!, position), indexes.filter((index) => index !== lost)];
  const fitting = indexes.filter((index) => index.value !== undefined && index.stride % stride === 0n);
  const exact = fitting.find((index) => index.stride === stride && index.value === position);
  const used = exact ? [exact] : fitting;
  return [exact?.text ?? String(position), indexes.filter((index) => !used.includes(index))];
}

export function withOffset(text: string, offset: bigint): string {
  return offset === 0n ? text : `${text} ${offset < 0n ? '-' : '+'} ${offset < 0n ? -offset : offset}`;
}

function hasArrayOf(type: Type, stride: bigint, depth = 0): boolean {
  const actual = bare(type);
  if (depth > MAX_NESTING) return true;
  if (actual.kind === 'array')
    return BigInt(byteSize(actual.element)) === stride || hasArrayOf(actual.element, stride, depth + 1);
  return (
    actual.kind === 'record' &&
    actual.members.some((member) => member.role !== 'static' && hasArrayOf(member.type, stride, depth + 1))
  );
}

/** With an index whose value is lost, `earlier[i + 1]` cannot be told from `later[i - 1]`. */
function couldBeLaterArray({ members }: RecordType, offset: number, indexes: readonly Index[]): boolean {
  const later = members.filter(({ role, bitOffset }) => role !== 'static' && bitOffset / 8 > offset);
  return indexes.some(({ value, stride }) => value === undefined && later.some(({ type }) => hasArrayOf(type, stride)));
}

function membersAround(record: RecordType, offset: number): Member[] {
  const stored = record.members.filter(({ role, entry }) => role !== 'static' && !entry?.flag(At.Virtuality));
  return stored.filter((member, position) => {
    const [start, type] = [member.bitOffset / 8, bare(member.type)];
    // An array at the end of a struct often goes on behind it.
    const isOpenEnded = type.kind === 'array' && position === stored.length - 1 && !(Number(type.count) > 1);
    return member.bitSize === undefined && start <= offset && (isOpenEnded || offset < start + byteSize(member.type));
  });
}

/** Every part of an object that begins at an offset, the outermost first. */
export function partsAt(object: Named, offset: number, indexes: readonly Index[] = [], depth = 0): Reached[] {
  const type = bare(object.type);
  const here = offset === 0 ? [{ ...object, unused: indexes }] : [];
  if (depth > MAX_NESTING || offset < 0) return [];
  if (type.kind === 'array') {
    const stride = byteSize(type.element);
    const position = Math.floor(offset / stride);
    if (stride === 0 || (Number(type.count) > 1 && position >= Number(type.count))) return here;
    // Near its end, `[i + 4]` may as well be `[i - 1]` of whatever follows.
    const isLost = indexes.some((each) => each.stride === BigInt(stride) && each.value === undefined);
    if (isLost && position > 0 && position >= Number(type.count) - MAX_STEP_BACK) return here;
    const [index, rest] = takeIndex(BigInt(position), BigInt(stride), indexes);
    const text = subscripted(expressionOf(object), index);
    const element = { ...object, text, type: type.element, isPointee: false, isSealed: false };
    return [...here, ...partsAt(element, offset % stride, rest, depth + 1)];
  }
  if (type.kind !== 'record' || couldBeLaterArray(type, offset, indexes)) return here;
  const isStandIn = offset === 0 && (SMART_POINTER.test(type.name) || VECTOR.test(type.name));
  const outer = isStandIn && VECTOR.test(type.name) ? withMember(object, 'data()', object.type) : object;
  const owner = isStandIn || ARRAY.test(type.name) ? { ...outer, isSealed: true } : outer;
  const inner = membersAround(type, offset).flatMap((member) => {
    const part = withMember(owner, member.role === 'base' ? '' : member.name, member.type);
    return partsAt(part, offset - member.bitOffset / 8, indexes, depth + 1);
  });
  return [...here, ...inner];
}

/** The numbers and pointers that begin at an offset: more than one only in a union. */
export function scalarsAt(object: Named, offset: number, indexes: readonly Index[] = []): Reached[] {
  return partsAt(object, offset, indexes).filter(({ type }) =>
    ['pointer', 'integer', 'enum'].includes(bare(type).kind),
  );
}
