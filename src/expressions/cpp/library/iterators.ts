// Iterators: the program's own, and the positions that `begin`, `end` and `find` give in their stead.
// A position is a pointer to the element, whose type remembers the container. Past the last node it is null.
import { viewOf } from '../../../display/printers/choice.ts';
import { field, numberIn, optionalField, pointedType } from '../../../display/printers/layout.ts';
import type { Child, Elements } from '../../../display/printers/view.ts';
import { LodeError } from '../../../support/errors.ts';
import { CONST, withQualifiers } from '../../../symbols/types/identity.ts';
import { bare, type PointerType, type RecordType, sizeOf, type Type, VOID } from '../../../symbols/types/types.ts';
import { pointerTo } from '../../../values/builtin-types.ts';
import { memberValue } from '../../../values/members.ts';
import { Value } from '../../../values/value.ts';
import { decay } from '../../conversions.ts';
import { dataOf, elementLike, elementsOf, indicesWhere, wholeElement } from './containers.ts';
import { kindOf } from './kinds.ts';

interface Position {
  readonly container: Value;
  readonly elements: Elements;
  readonly index: number;
}

const CONTIGUOUS = /^(__normal_iterator|__wrap_iter)$/;
const DEQUE = /^(_Deque_iterator|__deque_iterator)$/;
const NODE = /^(_(List|Fwd_list|Rb_tree|Node)|__(list|forward_list|tree|map|hash|hash_map))_(const_)?iterator$/;
const [DEQUE_BLOCK_BYTES, SHORTEST_DEQUE_BLOCK] = [4096, 16];

const positions = new WeakMap<Type, Position>();

export const isPosition = ({ bare: type }: Value): boolean => positions.has(type);

/** With _GLIBCXX_DEBUG, an iterator derives from the real one, or holds it. */
export function unchecked(value: Value): Value {
  if (kindOf(value.type) !== '_Safe_iterator') return value;
  const base = (value.bare as RecordType).members.find(
    ({ role, name }) => role === 'base' && !name.includes('_Safe_iterator_base'),
  );
  return base ? unchecked(memberValue(value, base)) : field(value, '_M_current');
}

export function isIterator(value: Value): boolean {
  const kind = kindOf(value.type);
  return kind === '_Safe_iterator' || CONTIGUOUS.test(kind) || DEQUE.test(kind) || NODE.test(kind) || isPosition(value);
}

/** One that is just a pointer, and so can be moved by writing to it. */
export function isPlainIterator(value: Value): boolean {
  return CONTIGUOUS.test(kindOf(unchecked(value).type));
}

/** The pointer that tells an iterator from all others of its container: to its element, or to its node. */
function linkOf(iterator: Value): Value {
  let value = unchecked(iterator);
  for (let depth = 0; value.bare.kind === 'record' && depth < 4; depth++)
    value = field(value, '_M_current', '_M_cur', '_M_node', '__ptr_', '__node_', '__i_', '__i');
  return value;
}

const isContiguous = (value: Value): boolean =>
  (!isPosition(value) && ['pointer', 'array'].includes(value.bare.kind)) || isPlainIterator(value);

/** The `index`th position of a container; `undefined` for a value that is none, or whose elements have no addresses. */
export function positionIn(container: Value, index: number | 'end'): Value | undefined {
  const { program } = container;
  const data = dataOf(container);
  const elements = elementsOf(container);
  const count = viewOf(container)?.text?.length ?? elements?.count;
  if (count === undefined || (!data && !elements)) return undefined;
  const at = index === 'end' ? count : index;
  if (data) return Value.ofInteger(program, data.type, data.dereference(BigInt(at)).address!);
  if (at < 0 || at > count)
    throw new LodeError(`The iterator would be outside its container, which has ${count} elements.`);
  const child = elements!
    .slice(Math.min(at, Math.max(count - 1, 0)), count === 0 ? 0 : Math.min(at, count - 1) + 1)
    .at(0);
  if (child && child.value.address === undefined) return undefined;
  const element = child && elementLike(wholeElement(child), container);
  const type: PointerType = { ...pointerTo(program.space.arch, element?.type ?? VOID), name: 'iterator' };
  positions.set(type, { container, elements: elements!, index: at });
  return Value.ofInteger(program, type, at === count ? 0n : element!.address!);
}

/** Where an iterator of the program is in the container of a position. */
function indexIn({ container, elements }: Position, iterator: Value, likely?: number): number {
  const own = positions.get(iterator.bare);
  if (own) {
    if (own.container.address !== container.address) throw new LodeError('The iterators are of different containers.');
    return own.index;
  }
  const link = linkOf(iterator).bits();
  const isDeque = DEQUE.test(kindOf(unchecked(iterator).type));
  // The node after the last is none, or is the head inside the container itself.
  const start = container.requireAddress();
  if (link === 0n || (!isDeque && link >= start && link < start + BigInt(sizeOf(container.type))))
    return elements.count;
  if (likely === elements.count && !isDeque) return -1;
  const address = isDeque ? link : viewOf(unchecked(iterator))?.target?.address;
  const isThere = (child: Child): boolean => (child.key ?? child.value).address === address;
  if (likely !== undefined && !isDeque) return isThere(elements.slice(likely, likely + 1)[0]) ? likely : -1;
  for (const index of indicesWhere(elements, isThere)) return index;
  if (isDeque && (optionalField(container, '_M_impl._M_finish._M_cur')?.bits() ?? link) === link) return elements.count;
  throw new LodeError('The iterator is not of this container.');
}

/** A deque's iterator as the slot of its block, its place in that block, and the length of a block. */
function dequePlace(iterator: Value): { slot: Value; offset: bigint; length: bigint } {
  const link = linkOf(iterator);
  const slot = field(iterator, '_M_node', '__m_iter_');
  const stride = BigInt(sizeOf(pointedType(link.type)));
  const offset = link.bits() === 0n ? 0n : (link.bits() - slot.dereference().bits()) / stride;
  const length = optionalField(iterator, '_M_last')
    ? (numberIn(iterator, '_M_last') - numberIn(iterator, '_M_first')) / stride
    : BigInt(Math.max(Math.floor(DEQUE_BLOCK_BYTES / Number(stride)), SHORTEST_DEQUE_BLOCK));
  return { slot, offset, length };
}

/** `a - b`. With `onlyEquality`, any number that is 0 just where they are equal. */
export function distanceBetween(a: Value, b: Value, onlyEquality: boolean): bigint | undefined {
  const [first, second] = [positions.get(a.bare), positions.get(b.bare)];
  const position = first ?? second;
  if (![a, b].every((each) => isIterator(each) || isContiguous(each))) return undefined;
  if (position) {
    if (isContiguous(a) || isContiguous(b)) return undefined;
    const likely = onlyEquality ? position.index : undefined;
    return BigInt(indexIn(position, a, likely) - indexIn(position, b, likely));
  }
  const [x, y] = [a, b].map((each) => decay(linkOf(each)));
  if (isContiguous(a) && isContiguous(b)) return (x.bits() - y.bits()) / BigInt(sizeOf(pointedType(x.type)) || 1);
  if (onlyEquality) return isContiguous(a) || isContiguous(b) ? undefined : x.bits() - y.bits();
  if (![a, b].every((each) => DEQUE.test(kindOf(unchecked(each).type)))) return undefined;
  const [from, to] = [dequePlace(unchecked(b)), dequePlace(unchecked(a))];
  return ((to.slot.bits() - from.slot.bits()) / BigInt(sizeOf(to.slot.type))) * to.length + to.offset - from.offset;
}

function movedInDeque(iterator: Value, steps: bigint): Value {
  const { slot, offset, length } = dequePlace(iterator);
  const total = offset + steps;
  const blocks = (total - (total < 0n ? length - 1n : 0n)) / length;
  const block = slot.dereference(blocks);
  const bytes = Buffer.from(iterator.bytes());
  const copy = Value.ofBytes(iterator.program, iterator.type, bytes);
  const set = (names: readonly string[], target: Value): void => {
    const part = optionalField(copy, ...names);
    if (part)
      Value.ofInteger(copy.program, part.type, target.address!)
        .bytes()
        .copy(bytes, part.bitOffset / 8);
  };
  set(['_M_node', '__m_iter_'], block);
  set(['_M_cur', '__ptr_'], block.dereference(total - blocks * length));
  set(['_M_first'], block.dereference());
  set(['_M_last'], block.dereference(length));
  return copy;
}

/** `iterator + steps`; `undefined` where only the program's code can move it. */
export function moved(iterator: Value, steps: bigint): Value | undefined {
  const position = positions.get(iterator.bare);
  if (position) return positionIn(position.container, position.index + Number(steps));
  const real = unchecked(iterator);
  if (DEQUE.test(kindOf(real.type))) return movedInDeque(real, steps);
  if (!isContiguous(real)) return undefined;
  const link = decay(linkOf(real));
  return Value.ofInteger(
    real.program,
    real.bare.kind === 'record' ? real.type : link.type,
    link.dereference(steps).address!,
  );
}

export function pointedBy(iterator: Value): Value {
  const real = unchecked(iterator);
  const isDirect = isPosition(real) || isContiguous(real) || DEQUE.test(kindOf(real.type));
  const link = isDirect ? linkOf(real) : undefined;
  const element = link ? (link.bits() === 0n ? undefined : link.dereference()) : viewOf(real)?.target;
  if (!element) throw new LodeError('The iterator is at the end, so it leads to no element.');
  return kindOf(real.type).endsWith('const_iterator') && bare(element.type).kind !== 'pointer'
    ? element.part(withQualifiers(element.type, CONST))
    : element;
}
