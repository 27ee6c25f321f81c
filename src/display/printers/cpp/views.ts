// How the standard containers are shown, whichever library keeps them. The words are those of gdb's printers.
import { plural } from '../../../support/text.ts';
import { bare, type Type } from '../../../symbols/types/types.ts';
import { pointerTo } from '../../../values/builtin-types.ts';
import { pointee } from '../../../values/dynamic-type.ts';
import { Value } from '../../../values/value.ts';
import { field } from '../layout.ts';
import { check, contiguous, distance } from '../storage-kinds.ts';
import { type Child, type Elements, fields, indexed, type Printer, type View } from '../view.ts';

/** Each is given the template's name, such as `std::multimap`. */
export type CppPrinters = Readonly<Record<string, ((value: Value, name: string) => ReturnType<Printer>) | undefined>>;

export function counted(name: string, contents: Elements): View {
  return {
    title: `${name} with ${contents.hasMore ? 'more than ' : ''}${plural(contents.count, 'element')}`,
    contents,
  };
}

export function ofLength(name: string, contents: Elements): View {
  return { title: `${name} of length ${contents.count}`, contents };
}

export function vectorView(owner: Value, type: Type, start: bigint, end: bigint, limit: bigint): View {
  const [length, capacity] = [distance(start, end, type), distance(start, limit, type)];
  check(length <= capacity, 'its length is above its capacity');
  return {
    title: `std::vector of length ${length}, capacity ${capacity}`,
    note: `size ${length}, capacity ${capacity}`,
    contents: contiguous(owner, type, start, length),
  };
}

export function arrayView(array: Value | undefined): View {
  const type = array?.bare;
  const count = type?.kind === 'array' && type.element.kind !== 'void' ? Number(type.count) : 0;
  return ofLength(
    'std::array',
    indexed(count, (index) => array!.element(index)),
  );
}

/** A map's elements are pairs, and a set's are not. */
export function entryOf(name: string, element: Value): Pick<Child, 'key' | 'value'> {
  return name.endsWith('map') ? { key: field(element, 'first'), value: field(element, 'second') } : { value: element };
}

export function tupleView(values: readonly Value[]): View {
  return { title: 'std::tuple', note: '', contents: indexed(values.length, (index) => values[index]) };
}

export function pairView(value: Value): View {
  const [first, second] = ['first', 'second'].map((name) => ({
    label: name,
    value: field(value, name),
    accessor: `.${name}`,
  }));
  return { contents: { kind: 'fields', fields: [first, second] } };
}

export function optionalView(isEngaged: bigint, payload: () => Value): View {
  check(isEngaged <= 1n, 'it is neither empty nor full');
  return isEngaged ? { title: 'std::optional', target: payload() } : { summary: 'std::nullopt' };
}

/** `rest` leads from one union of alternatives to that of the later ones. */
export function variantView(
  index: Value,
  alternatives: Value,
  rest: (union: Value) => Value | undefined,
  head: (union: Value) => Value | undefined,
): View {
  if (BigInt.asIntN(index.bytes().length * 8, index.bits()) === -1n)
    return { title: 'std::variant [no contained value]', summary: 'valueless' };
  let union: Value | undefined = alternatives;
  for (let left = index.bits(); union && left > 0n; left--) union = rest(union);
  const target = union && head(union);
  check(target !== undefined, `it has no alternative ${index.bits()}`);
  return { title: `std::variant [index ${index.bits()}]`, note: `index ${index.bits()}`, target };
}

export function pointerView(name: string, pointer: Value, note?: string): View {
  const title = note ? `${name} (${note})` : name;
  if (pointer.bits() === 0n) return { title: `${title} (empty)`, summary: 'nullptr', note };
  const type = pointer.bare;
  const isOpaque = type.kind !== 'pointer' || bare(type.target).kind === 'void';
  return isOpaque
    ? { title, note, contents: fields({ 'get()': pointer }) }
    : { title, note, target: pointee(pointer), isPointer: true };
}

/** `counts` is absent where nothing is owned. */
export function sharedView(name: string, pointer: Value, counts: { uses: bigint; weak: bigint } | undefined): View {
  if (!counts) return pointerView(name, pointer);
  const { uses, weak } = counts;
  check(
    uses >= (name === 'std::weak_ptr' ? 0n : 1n) && weak >= 0n && uses + weak < 2n ** 31n,
    'its counts are not credible',
  );
  return uses === 0n
    ? { title: `${name} (expired, weak count ${weak})`, summary: 'expired', note: `weak count ${weak}` }
    : pointerView(name, pointer, `use count ${uses}, weak count ${weak}`);
}

export function iteratorView(target: Value | undefined): View {
  if (!target) return { summary: 'iterator (end)' };
  const { program, type } = target;
  return pointerView(
    'iterator',
    Value.ofInteger(program, pointerTo(program.space.arch, type), target.requireAddress()),
  );
}

const MAX_BITS_WRITTEN = 256;

export function bitsetView(bits: Elements): View {
  if (bits.count > MAX_BITS_WRITTEN) return ofLength('std::bitset', bits);
  const digits = bits.slice(0, bits.count).map(({ value }) => value.bits());
  const summary = digits.reverse().join('');
  return { title: `std::bitset ${summary}`, summary, contents: bits, isSummaryWhole: true };
}
