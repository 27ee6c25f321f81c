import { sizeOf, type Type } from '../../../symbols/types/types.ts';
import { memberValue } from '../../../values/members.ts';
import { Value } from '../../../values/value.ts';
import {
  arrayView,
  bitsetView,
  counted,
  type CppPrinters,
  entryOf,
  iteratorView,
  ofLength,
  optionalView,
  pointerView,
  sharedView,
  tupleView,
  variantView,
  vectorView,
} from './views.ts';
import {
  elementAfter,
  field,
  isDefined,
  known,
  linkReader,
  nestedType,
  numberIn,
  optionalField,
  pointedType,
  templateNumber,
  templateType,
  templateTypes,
  unwrap,
} from '../layout.ts';
import {
  chain,
  check,
  checkedCount,
  contiguous,
  distance,
  inOrder,
  linked,
  packedBits,
  textAt,
  textInside,
} from '../storage-kinds.ts';
import { indexed, type View } from '../view.ts';

// Before release 20, a field that shares its room with an allocator is the `__value_` of a compressed pair.

function string(value: Value): View {
  const [long, short] = ['__l', '__s'].map((name) => field(value, `__rep_.${name}`, `__r_.__value_.${name}`));
  const data = field(long, '__data_');
  const character = pointedType(data.type);
  if (numberIn(short, '__is_long_') === 0n)
    return { text: textInside(field(short, '__data_'), character, numberIn(short, '__size_')) };
  // The capacity is stored halved.
  check(numberIn(long, '__size_') < numberIn(long, '__cap_') * 2n, 'its length is above its capacity');
  return { text: textAt(value, character, data.bits(), numberIn(long, '__size_')) };
}

function vector(value: Value): View {
  const start = field(value, '__begin_');
  const type = pointedType(start.type);
  if (optionalField(value, '__end_'))
    return vectorView(value, type, start.bits(), numberIn(value, '__end_'), numberIn(value, '__cap_', '__end_cap_'));
  const [count, words] = [
    numberIn(value, '__size_'),
    contiguous(value, type, start.bits(), numberIn(value, '__cap_', '__cap_alloc_')),
  ];
  check(count <= words.count * sizeOf(type) * 8, 'its length is above its capacity');
  return ofLength(
    'std::vector<bool>',
    packedBits(value, (index) => start.dereference(BigInt(index)), Number(count)),
  );
}

const [DEQUE_BLOCK_BYTES, SHORTEST_DEQUE_BLOCK] = [4096, 16];

function deque(value: Value, name: string): View {
  const [blocks, skipped, count] = [
    field(value, '__map_.__begin_'),
    numberIn(value, '__start_'),
    numberIn(value, '__size_'),
  ];
  const blockLength = BigInt(
    Math.max(Math.floor(DEQUE_BLOCK_BYTES / sizeOf(templateType(value))), SHORTEST_DEQUE_BLOCK),
  );
  const blockCount = distance(blocks.bits(), numberIn(value, '__map_.__end_'), pointedType(blocks.type));
  check(skipped + count <= blockCount * blockLength, 'its length is above its capacity');
  contiguous(value, pointedType(blocks.type), blocks.bits(), blockCount);
  const at = (index: bigint): Value => blocks.dereference(index / blockLength).dereference(index % blockLength);
  return counted(
    name,
    indexed(checkedCount(count), (index) => at(skipped + BigInt(index))),
  );
}

/** `words` is how many links and hashes come before the element in a node. */
function elementBehind(value: Value, words: number, type: Type): (node: bigint) => Value {
  return elementAfter(value, words * value.program.space.arch.wordSize, type);
}

function list(value: Value, name: string): View {
  const head = field(value, '__end_');
  const [next, previous] = ['__next_', '__prev_'].map((link) => linkReader(value, head.type, link));
  const [first, last] = [numberIn(head, '__next_'), numberIn(head, '__prev_')];
  const [end, element] = [head.address ?? previous(first), elementAfter(value, sizeOf(head.type), templateType(value))];
  const count = numberIn(value, '__size_', '__size_alloc_');
  return counted(
    name,
    linked({
      count,
      forward: chain(first, next, end),
      backward: chain(last, previous, end),
      entry: (node) => ({ value: element(node) }),
    }),
  );
}

function singlyLinked(name: string, holder: Value, element: (node: bigint) => Value, count?: bigint): View {
  const head = unwrap(holder, (each) => optionalField(each, '__next_') !== undefined);
  const forward = chain(numberIn(head, '__next_'), linkReader(head, head.type, '__next_'));
  return counted(name, linked({ count, forward, entry: (node) => entryOf(name, element(node)) }));
}

/** A map's pair is named by a typedef, which the compiler may have left out, and by its allocator. */
function elementType(value: Value, name: string): Type {
  if (!name.endsWith('map')) return templateType(value);
  const allocator = value.part(known(templateTypes(value).at(-1)));
  return known([nestedType(value, 'value_type'), templateTypes(allocator).at(0)].find(isDefined));
}

/** A node has a left, a right and a parent link and a colour, whose padding the element may use. */
function treeElement(value: Value, type: Type): (node: bigint) => Value {
  return elementAfter(value, 3 * value.program.space.arch.wordSize + 1, type);
}

function tree(value: Value, name: string): View {
  const root = unwrap(field(value, '__tree_.__end_node_', '__tree_.__pair1_'));
  const [left, right] = ['__left_', '__right_'].map((link) => linkReader(value, pointedType(root.type), link));
  const [count, element] = [
    numberIn(value, '__tree_.__size_', '__tree_.__pair3_'),
    treeElement(value, elementType(value, name)),
  ];
  const [forward, backward] = [inOrder(root.bits(), left, right), inOrder(root.bits(), right, left)];
  return counted(name, linked({ count, forward, backward, entry: (node) => entryOf(name, element(node)) }));
}

function hashTable(value: Value, name: string): View {
  const table = field(value, '__table_');
  return singlyLinked(
    name,
    field(table, '__first_node_', '__p1_'),
    elementBehind(value, 2, elementType(value, name)),
    numberIn(table, '__size_', '__p2_'),
  );
}

function tuple(value: Value): View {
  const leaves = field(value, '__base_');
  const bases = leaves.bare.kind === 'record' ? leaves.bare.members.filter(({ role }) => role === 'base') : [];
  // An empty element is a base of its leaf.
  return tupleView(
    bases
      .map((base) => memberValue(leaves, base))
      .map((leaf) => optionalField(leaf, '__value_') ?? leaf.part(templateType(leaf))),
  );
}

function sharedPointer(value: Value, name: string): View {
  const block = field(value, '__cntrl_');
  if (block.bits() === 0n) return sharedView(name, field(value, '__ptr_'), undefined);
  // Only the library's own debug info defines the block: a vtable pointer and two counts, each one short.
  const { program } = value;
  const long = {
    kind: 'integer',
    name: 'long',
    size: program.space.arch.wordSize,
    signed: true,
    shownAs: 'number',
  } as const;
  const [uses, weak] = [1, 2].map(
    (word) => Value.at(program, long, block.bits() + BigInt(word * long.size)).integer() + 1n,
  );
  return sharedView(name, field(value, '__ptr_'), { uses, weak: weak - (uses > 0n ? 1n : 0n) });
}

function bitset(value: Value): View {
  const words = field(value, '__first_');
  return bitsetView(
    packedBits(
      value,
      (index) => (words.bare.kind === 'array' ? words.element(index) : words),
      Number(templateNumber(value)),
    ),
  );
}

function nodeIterator(node: bigint, element: (node: bigint) => Value): View {
  return iteratorView(node === 0n ? undefined : element(node));
}

const valueType = (value: Value): Type => known([nestedType(value, 'value_type')].find(isDefined));
const listIterator = (value: Value): View =>
  nodeIterator(numberIn(value, '__ptr_'), elementBehind(value, 2, templateType(value)));
const forwardIterator = (value: Value): View =>
  nodeIterator(numberIn(value, '__ptr_'), elementBehind(value, 1, valueType(value)));
const setIterator = (value: Value): View =>
  nodeIterator(numberIn(value, '__ptr_'), treeElement(value, templateType(value)));
const hashIterator = (value: Value): View =>
  nodeIterator(numberIn(value, '__node_', '__i_'), elementBehind(value, 2, valueType(value)));
const mapIterator = (value: Value): View => nodeIterator(numberIn(value, '__i_'), treeElement(value, valueType(value)));

export const LIBCXX: CppPrinters = {
  basic_string: string,
  basic_string_view: (value) => ({
    text: textAt(value, templateType(value), numberIn(value, '__data_'), numberIn(value, '__size_')),
  }),
  vector,
  array: (value) => arrayView(templateNumber(value) === 0n ? undefined : field(value, '__elems_')),
  span: (value, name) =>
    ofLength(
      name,
      contiguous(
        value,
        templateType(value),
        numberIn(value, '__data_'),
        optionalField(value, '__size_')?.bits() ?? templateNumber(value),
      ),
    ),
  deque,
  list,
  forward_list: (value, name) =>
    singlyLinked(name, field(value, '__before_begin_'), elementBehind(value, 1, templateType(value))),
  map: tree,
  multimap: tree,
  set: tree,
  multiset: tree,
  unordered_map: hashTable,
  unordered_multimap: hashTable,
  unordered_set: hashTable,
  unordered_multiset: hashTable,
  tuple,
  optional: (value) => optionalView(numberIn(value, '__engaged_'), () => field(value, '__val_')),
  variant(value) {
    const inner = field(value, '__impl_', '__impl');
    return variantView(
      field(inner, '__index'),
      field(inner, '__data'),
      (union) => optionalField(union, '__tail'),
      (union) => optionalField(union, '__head.__value'),
    );
  },
  unique_ptr: (value, name) => pointerView(name, unwrap(field(value, '__ptr_'))),
  shared_ptr: sharedPointer,
  weak_ptr: sharedPointer,
  atomic: (value, name) => ({ title: name, target: field(value, '__a_.__a_value') }),
  bitset,
  __wrap_iter: (value) => iteratorView(field(value, '__i_', '__i').dereference()),
  __deque_iterator: (value) => iteratorView(field(value, '__ptr_').dereference()),
  __list_iterator: listIterator,
  __list_const_iterator: listIterator,
  __forward_list_iterator: forwardIterator,
  __forward_list_const_iterator: forwardIterator,
  __tree_iterator: setIterator,
  __tree_const_iterator: setIterator,
  __map_iterator: mapIterator,
  __map_const_iterator: mapIterator,
  __hash_iterator: hashIterator,
  __hash_const_iterator: hashIterator,
  __hash_map_iterator: hashIterator,
  __hash_map_const_iterator: hashIterator,
};
