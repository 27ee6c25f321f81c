// The standard library's values as expressions use them: by what the printers know, so that no code runs.
import { plainContents } from '../../../display/contents.ts';
import { viewOf } from '../../../display/printers/choice.ts';
import { optionalField, unwrap } from '../../../display/printers/layout.ts';
import { isFatPointer } from '../../../display/printers/rust-language.ts';
import type { Child, Elements, View } from '../../../display/printers/view.ts';
import { cached } from '../../../support/cache.ts';
import { LodeError } from '../../../support/errors.ts';
import { sizeOf, type Type } from '../../../symbols/types/types.ts';
import { integerType } from '../../../values/builtin-types.ts';
import { activeMembers, memberValue } from '../../../values/members.ts';
import { Value } from '../../../values/value.ts';
import { fatPointer } from '../construction.ts';
import { addressable, holdingsOf } from '../held-values.ts';
import { isRawPointer, isReference, shortName, sliceType, standardName, strType, typeArgument } from '../types.ts';

const MAX_TEXT_BYTES = 2 ** 24;
const MAX_INDIRECTIONS = 32;
const PAGE = 256;

const views = new WeakMap<Value, View | undefined>();

/** What the printers make of a value. One operation asks several times, and a condition does so at every hit. */
export function shownAs(value: Value): View | undefined {
  return value.bare.kind === 'record' && !value.bare.variantPart ? cached(views, value, viewOf) : undefined;
}

export interface Variant {
  readonly name: string;
  /** Its discriminant, by which variants are ordered. */
  readonly rank: bigint;
  /** The struct of its fields. */
  readonly body: Value;
}

/** The variant that an enum with fields has now. */
export function variantOf(value: Value): Variant | undefined {
  const part = value.bare.kind === 'record' ? value.bare.variantPart : undefined;
  const member = part && activeMembers(value).at(-1);
  if (!member) return undefined;
  const { discriminant, variants } = part;
  // Where the tag hides in a field, it is no discriminant, and those are the variants' positions.
  const isDirect = discriminant && variants.every((variant) => variant.value !== undefined);
  const rank = isDirect
    ? memberValue(value, discriminant).integer()
    : BigInt(variants.findIndex(({ members }) => members.includes(member)));
  return { name: member.name, rank, body: memberValue(value, member) };
}

export function fieldsOf(value: Value): Value[] {
  return activeMembers(value).map((member) => memberValue(value, member));
}

export function stripReferences(operand: Value): Value {
  let value = operand.referent();
  for (let depth = 0; depth < MAX_INDIRECTIONS && isReference(value.type); depth++) value = value.dereference();
  return value;
}

/** The bytes of a `str`, a `String` or a path. */
export function textOf(value: Value): Buffer | undefined {
  const text = shownAs(value)?.text;
  if (text && text.length > MAX_TEXT_BYTES) throw new LodeError(`A string of ${text.length} bytes is too long to use.`);
  return text?.read(text.length);
}

export function elementsOf(value: Value): Elements | undefined {
  const contents = value.bare.kind === 'array' ? plainContents(value) : shownAs(value)?.contents;
  return contents?.kind === 'elements' ? contents : undefined;
}

export function* eachOf({ count, slice }: Elements): Generator<Child> {
  for (let start = 0; start < count; start += PAGE) yield* slice(start, Math.min(start + PAGE, count));
}

/** The type of a container's elements, or of a map's keys. */
export function elementTypeOf(container: Value): Type {
  if (container.bare.kind === 'array') return container.bare.element;
  const pointer = isFatPointer(container) ? optionalField(container, 'data_ptr')?.bare : undefined;
  const type =
    pointer?.kind === 'pointer'
      ? pointer.target
      : (elementsOf(container)
          ?.slice(0, 1)
          .map(({ key, value }) => (key ?? value).type)[0] ?? typeArgument(container));
  if (!type) throw new LodeError(`The debug info does not give the elements' type of \`${shortName(container.type)}'.`);
  return type;
}

/** What lies in a row in memory: an array, a `Vec`, a slice, or the bytes of a string. */
export interface Run {
  readonly start: bigint;
  readonly length: number;
  readonly element: Type;
  readonly isText: boolean;
}

/** A text whose place Lode does not know is copied. */
function startOfText(value: Value): bigint {
  const pointer = optionalField(value, 'data_ptr', 'vec.buf.inner.ptr', 'vec.buf.ptr');
  return pointer ? unwrap(pointer).bits() : holdingsOf(value.program).add(textOf(value)!);
}

export function runOf(value: Value): Run | undefined {
  const text = shownAs(value)?.text;
  if (text)
    return {
      start: startOfText(value),
      length: text.length,
      element: integerType(value.program.space.arch, 'u8'),
      isText: true,
    };
  const elements = standardName(value.type) === 'VecDeque' ? undefined : elementsOf(value);
  if (!elements?.isContiguous) return undefined;
  const pointer = optionalField(value, 'data_ptr', 'buf.inner.ptr', 'buf.ptr');
  const start = pointer
    ? unwrap(pointer).bits()
    : value.bare.kind === 'array'
      ? addressable(value).address
      : elements.slice(0, 1).at(0)?.value.address;
  return start === undefined
    ? undefined
    : { start, length: elements.count, element: elementTypeOf(value), isText: false };
}

/** A `&str` or a `&[T]` of a part of a run. */
export function sliceOf({ program }: Value, run: Run, from = 0, to = run.length): Value {
  const { arch } = program.space;
  const type = run.isText ? strType(arch) : sliceType(arch, run.element);
  return fatPointer(program, type, run.start + BigInt(from * sizeOf(run.element)), to - from);
}

/** The library's `Deref`s that the printers have no target for. */
const TARGETS: Readonly<Record<string, ((value: Value) => Value | undefined) | undefined>> = {
  Pin: (pin) => dereferenceOnce(fieldsOf(pin)[0]),
  ManuallyDrop(wrapper) {
    const [inner] = fieldsOf(wrapper);
    return standardName(inner.type) === 'MaybeDangling' ? fieldsOf(inner)[0] : inner;
  },
  Cow: (cow) =>
    fieldsOf(variantOf(cow)!.body).map((inner) => (isReference(inner.type) ? inner.dereference() : inner))[0],
};

/** What `*` gives, by the language or by the library's `Deref`. */
export function dereferenceOnce(value: Value): Value | undefined {
  if (value.bare.kind === 'pointer') return value.dereference();
  const name = standardName(value.type) ?? '';
  const target = Object.hasOwn(TARGETS, name) ? TARGETS[name]!(value) : shownAs(value)?.target;
  if (target) return target;
  const run = /^(Vec|String|Box|Rc|Arc)$/.test(name) ? runOf(value) : undefined;
  return run && sliceOf(value, run);
}

/** A value, and what it dereferences to in turn: where `.` looks for a field or a method. */
export function* dereferenceSteps(operand: Value, further?: (value: Value) => Value | undefined): Generator<Value> {
  let value: Value | undefined = operand.referent();
  for (let depth = 0; value && depth < MAX_INDIRECTIONS; depth++) {
    yield value;
    const run: Run | undefined = value.bare.kind === 'array' ? runOf(value) : undefined;
    const isVoid: boolean = isRawPointer(value.type) && value.dereference().bare.kind === 'void';
    value = run ? sliceOf(value, run) : isVoid ? undefined : (dereferenceOnce(value) ?? further?.(value));
  }
}

/** Whether a copy would share memory that only one owner may free. A reference owns nothing. */
export function ownsMemory(value: Value, isInside = false): boolean {
  const type = value.bare;
  if (type.kind === 'pointer')
    return isRawPointer(type)
      ? isInside && value.bits() !== 0n
      : !isReference(type) && type.name?.includes('fn(') !== true;
  if (type.kind === 'array')
    return (
      sizeOf(type) > 0 &&
      ['record', 'pointer', 'array'].includes(value.element(0).bare.kind) &&
      [...eachOf(elementsOf(value)!)].some((each) => ownsMemory(each.value, isInside))
    );
  if (type.kind !== 'record' || /^[&*]/.test(type.name)) return false;
  // The raw pointers of the library's own types are what they own. A user's may be anything.
  const name = standardName(type);
  const isOwner = isInside || (name !== undefined && !/^(Option|Result|NonNull|Cell|Iter|Chars)$/.test(name));
  return fieldsOf(value).some((part) => ownsMemory(part, isOwner));
}
