// Containers as sequences of elements, and searches in them.
import { viewOf } from '../../../display/printers/choice.ts';
import { numberIn, optionalField, pointedType } from '../../../display/printers/layout.ts';
import type { Child, Elements } from '../../../display/printers/view.ts';
import { LodeError } from '../../../support/errors.ts';
import { canonicalName, CONST, qualifiersOf, withQualifiers } from '../../../symbols/types/identity.ts';
import { type RecordType, sizeOf } from '../../../symbols/types/types.ts';
import { pointerTo } from '../../../values/builtin-types.ts';
import { compareReals } from '../../../values/floats.ts';
import { Value } from '../../../values/value.ts';
import { isArithmetic } from '../../c/promotions.ts';
import { textOf } from '../../container-operations.ts';
import { convert, decay } from '../../conversions.ts';
import { kindOf } from './kinds.ts';
import { charactersOf } from './strings.ts';

const PAGE = 256;

export const isAssociative = ({ type }: Value): boolean => /^(unordered_)?(multi)?(map|set)$/.test(kindOf(type));

/** The elements of a record that has a view of them. */
export function elementsOf(container: Value): Elements | undefined {
  const contents = container.bare.kind === 'record' ? viewOf(container)?.contents : undefined;
  if (contents?.kind === 'elements' && contents.hasMore)
    throw new LodeError(`The list has more than ${contents.count} elements, which is as far as Lode counts.`);
  return contents?.kind === 'elements' ? contents : undefined;
}

/** A map's view shows the two halves of each pair. */
export function wholeElement({ key, value }: Child): Value {
  if (!key) return value;
  const offset = Number(value.requireAddress() - key.requireAddress());
  const type: RecordType = {
    kind: 'record',
    keyword: 'struct',
    language: 'c++',
    name: `std::pair<${canonicalName(withQualifiers(key.type, CONST))}, ${canonicalName(value.type)}>`,
    size: offset + sizeOf(value.type),
    members: [
      { name: 'first', type: key.type, role: 'field', bitOffset: 0 },
      { name: 'second', type: value.type, role: 'field', bitOffset: offset * 8 },
    ],
  };
  return key.part(type);
}

/** The indices of the elements that pass a test. */
export function* indicesWhere(elements: Elements, isWanted: (child: Child) => boolean): Generator<number> {
  for (let start = 0; start < elements.count; start += PAGE)
    for (const [offset, child] of elements.slice(start, start + PAGE).entries())
      if (isWanted(child)) yield start + offset;
}

/** Whether the container takes keys for equal only where they are: it has no comparison of the program's own. */
function comparesPlainly({ bare: type }: Value): boolean {
  const { name } = type as RecordType;
  return /, std::(__\w+::)?(less|greater|equal_to)<.*>, std::(__\w+::)*(polymorphic_)?allocator</.test(name);
}

/** A test for the key `wanted`; `undefined` where only the program's code can tell. */
export function keyTest(container: Value, elements: Elements, wanted: Value): ((child: Child) => boolean) | undefined {
  const keyOf = ({ key, value }: Child): Value => key ?? value;
  const [first] = elements.slice(0, 1);
  if (!first) return () => false;
  if (isAssociative(container) && !comparesPlainly(container)) return undefined;
  const sample = keyOf(first);
  if (sample.bare.kind === 'record') {
    const text = viewOf(sample)?.text && textOf(wanted, true);
    return text && ((child) => textOf(keyOf(child), false)!.equals(text));
  }
  if (
    !isArithmetic(wanted) &&
    (sample.bare.kind !== 'pointer' ||
      wanted.bare.kind === 'record' ||
      (wanted.bare.kind === 'array' && wanted.address === undefined))
  )
    return undefined;
  const key = convert(wanted, sample.type);
  if (sample.bare.kind === 'float') return (child) => compareReals(keyOf(child).real(), key.real()) === 0;
  const bits = key.bits();
  return (child) => keyOf(child).bits() === bits;
}

/** A pointer to the first element of a container that keeps them side by side. */
export function dataOf(container: Value): Value | undefined {
  const { program, type } = container;
  const kind = kindOf(type);
  const asConst = (pointer: Value): Value =>
    Value.ofInteger(
      program,
      pointerTo(
        program.space.arch,
        withQualifiers(pointedType(pointer.type), kind === 'span' ? 0 : qualifiersOf(type)),
      ),
      pointer.bits(),
    );
  if (kind.startsWith('basic_string')) return viewOf(container)?.text && asConst(charactersOf(container));
  if (
    !/^(vector|array|span)$/.test(kind) ||
    /vector<bool,/.test((container.bare as RecordType).name) ||
    !elementsOf(container)
  )
    return undefined;
  const start = optionalField(container, '_M_impl._M_start', '__begin_', '_M_elems', '__elems_', '_M_ptr', '__data_');
  return start && start.bare.kind !== 'record' ? asConst(decay(start)) : undefined;
}

export function vectorCapacity(vector: Value): bigint | undefined {
  const data = kindOf(vector.type) === 'vector' ? dataOf(vector) : undefined;
  const stride = data && BigInt(sizeOf(pointedType(data.type)));
  return data && (numberIn(vector, '_M_impl._M_end_of_storage', '__cap_', '__end_cap_') - data.bits()) / stride!;
}

/** An element is as const as its container. */
export function elementLike(element: Value, { type }: Value): Value {
  const qualifiers = element.bare.kind === 'pointer' || kindOf(type) === 'span' ? 0 : qualifiersOf(type);
  return qualifiers ? element.part(withQualifiers(element.type, qualifiers), 0, element.bitSize) : element;
}
