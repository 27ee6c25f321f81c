import { checkTypeDepth, sizeOf, type Type } from '../../../symbols/types/types.ts';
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
  known,
  linkReader,
  numberIn,
  optionalField,
  pointedType,
  storedMembers,
  templateNumber,
  templateType,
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

/** The old ABI keeps the length, the capacity and a count of owners in the three words before the characters. */
function sharedString(value: Value): View {
  const data = field(value, '_M_dataplus._M_p');
  const word = BigInt(data.bytes().length);
  check(data.bits() > 3n * word, 'it has no characters');
  const [length, capacity] = [3n, 2n].map((back) =>
    Value.at(value.program, data.type, data.bits() - back * word).bits(),
  );
  check(length <= capacity, 'its length is above its capacity');
  return { text: textAt(value, pointedType(data.type), data.bits(), length) };
}

function string(value: Value): View {
  if (!optionalField(value, '_M_string_length')) return sharedString(value);
  const [data, length] = [field(value, '_M_dataplus._M_p'), numberIn(value, '_M_string_length')];
  const [character, buffer] = [pointedType(data.type), field(value, '_M_local_buf')];
  if (data.bits() === buffer.address) return { text: textInside(buffer, character, length) };
  // Without an address of its own, the string cannot tell a buffer from a capacity.
  check(
    buffer.address === undefined || length <= numberIn(value, '_M_allocated_capacity'),
    'its length is above its capacity',
  );
  check(data.bits() !== 0n, 'it has no characters');
  return { text: textAt(value, character, data.bits(), length) };
}

function vector(value: Value): View {
  const [start, finish, limit] = ['_M_start', '_M_finish', '_M_end_of_storage'].map((name) =>
    field(value, `_M_impl.${name}`),
  );
  const words = optionalField(start, '_M_p');
  if (!words) return vectorView(value, pointedType(start.type), start.bits(), finish.bits(), limit.bits());
  const word = pointedType(words.type);
  const count =
    distance(words.bits(), numberIn(finish, '_M_p'), word) * BigInt(sizeOf(word) * 8) + numberIn(finish, '_M_offset');
  const allocated = contiguous(value, word, words.bits(), distance(words.bits(), limit.bits(), word));
  check(count <= allocated.count * sizeOf(word) * 8, 'its length is above its capacity');
  return ofLength(
    'std::vector<bool>',
    packedBits(value, (index) => words.dereference(BigInt(index)), Number(count)),
  );
}

function deque(value: Value, name: string): View {
  const [start, finish] = [field(value, '_M_impl._M_start'), field(value, '_M_impl._M_finish')];
  const [type, blocks] = [pointedType(field(start, '_M_cur').type), field(start, '_M_node')];
  const between = (iterator: Value, end: string): bigint =>
    distance(numberIn(iterator, '_M_first'), numberIn(iterator, end), type);
  const [blockLength, skipped] = [between(start, '_M_last'), between(start, '_M_cur')];
  check(
    blockLength > skipped && blocks.dereference().bits() === numberIn(start, '_M_first'),
    'its blocks do not fit together',
  );
  const count =
    distance(blocks.bits(), numberIn(finish, '_M_node'), pointedType(blocks.type)) * blockLength +
    between(finish, '_M_cur') -
    skipped;
  const at = (index: bigint): Value => blocks.dereference(index / blockLength).dereference(index % blockLength);
  return counted(
    name,
    indexed(checkedCount(count), (index) => at(skipped + BigInt(index))),
  );
}

/** Every node is its links, and then the element. */
function elementBehind(link: Value, type: Type): (node: bigint) => Value {
  return elementAfter(link, sizeOf(pointedType(link.type)), type);
}

function list(value: Value, name: string): View {
  const head = field(value, '_M_impl._M_node');
  const [first, last] = [field(head, '_M_next'), field(head, '_M_prev')];
  const [next, previous] = ['_M_next', '_M_prev'].map((link) => linkReader(value, head.type, link));
  const element = elementBehind(first, templateType(value));
  // A copy of the list's object has moved, and its nodes still lead to the original.
  const end = head.address ?? previous(first.bits());
  const count = optionalField(head, '_M_size')?.bits();
  const entry = (node: bigint): { value: Value } => ({ value: element(node) });
  return counted(
    name,
    linked({ count, forward: chain(first.bits(), next, end), backward: chain(last.bits(), previous, end), entry }),
  );
}

function singlyLinked(name: string, head: Value, link: string, type: Type, count?: bigint): View {
  const element = elementBehind(field(head, link), type);
  const forward = chain(numberIn(head, link), linkReader(head, head.type, link));
  return counted(name, linked({ count, forward, entry: (node) => entryOf(name, element(node)) }));
}

function tree(value: Value, name: string): View {
  const [header, count] = [field(value, '_M_t._M_impl._M_header'), numberIn(value, '_M_t._M_impl._M_node_count')];
  const root = field(header, '_M_parent');
  const [left, right] = ['_M_left', '_M_right'].map((link) => linkReader(value, header.type, link));
  const element = elementBehind(root, templateType(field(value, '_M_t'), 1));
  const [forward, backward] = [inOrder(root.bits(), left, right), inOrder(root.bits(), right, left)];
  return counted(name, linked({ count, forward, backward, entry: (node) => entryOf(name, element(node)) }));
}

function hashTable(value: Value, name: string): View {
  const table = field(value, '_M_h');
  return singlyLinked(
    name,
    field(table, '_M_before_begin'),
    '_M_nxt',
    templateType(table, 1),
    numberIn(table, '_M_element_count'),
  );
}

/** A tuple derives from the tuple of its later elements, and from the holder of its first. */
function tupleElements(value: Value, depth = 0): Value[] {
  checkTypeDepth(depth);
  const type = value.bare;
  const bases = type.kind === 'record' ? type.members.filter(({ role }) => role === 'base') : [];
  const basesCalled = (prefix: string): Value[] =>
    bases.filter(({ name }) => name.startsWith(prefix)).map((base) => memberValue(value, base));
  const [heads, rests] = [basesCalled('std::_Head_base<'), basesCalled('std::_Tuple_impl<')];
  // An empty element is a base of its holder.
  return [
    ...heads.map((head) => optionalField(head, '_M_head_impl') ?? head.part(templateType(head))),
    ...rests.slice(0, 1).flatMap((rest) => tupleElements(rest, depth + 1)),
  ];
}

function uniquePointer(value: Value, name: string): View {
  const [pointer] = tupleElements(field(value, '_M_t._M_t', '_M_t'));
  return pointerView(name, known(pointer));
}

function sharedPointer(value: Value, name: string): View {
  const block = field(value, '_M_refcount._M_pi');
  const count = (which: string): bigint => field(block.dereference(), which).integer();
  if (block.bits() === 0n) return sharedView(name, field(value, '_M_ptr'), undefined);
  const uses = count('_M_use_count');
  // All the owners together hold one weak reference.
  return sharedView(name, field(value, '_M_ptr'), { uses, weak: count('_M_weak_count') - (uses > 0n ? 1n : 0n) });
}

function bitset(value: Value): View {
  const words = field(value, '_M_w');
  return bitsetView(
    packedBits(
      value,
      (index) => (words.bare.kind === 'array' ? words.element(index) : words),
      Number(templateNumber(value)),
    ),
  );
}

function nodeIterator(value: Value): View {
  const link = field(value, '_M_node');
  return iteratorView(link.bits() === 0n ? undefined : elementBehind(link, templateType(value))(link.bits()));
}

const RED = 0n;

function treeIterator(value: Value): View {
  const node = field(value, '_M_node').dereference();
  const parent = field(node, '_M_parent');
  // The header, which is the end, is the one red node that is its own grandparent.
  const isEnd =
    numberIn(node, '_M_color') === RED &&
    (parent.bits() === 0n || numberIn(parent.dereference(), '_M_parent') === node.address);
  return isEnd ? iteratorView(undefined) : nodeIterator(value);
}

function hashIterator(value: Value): View {
  const node = numberIn(value, '_M_cur');
  return iteratorView(
    node === 0n ? undefined : elementAfter(value, value.program.space.arch.wordSize, templateType(value))(node),
  );
}

/** With _GLIBCXX_DEBUG, an iterator's first base is the one that it checks. */
function checkedIterator(value: Value): View | undefined {
  const base = known(storedMembers(value.type).at(0));
  return LIBSTDCXX[known(/(\w+)</.exec(base.name)?.[1])]?.(memberValue(value, base), '');
}

export const LIBSTDCXX: CppPrinters = {
  basic_string: string,
  basic_string_view: (value) => ({
    text: textAt(value, templateType(value), numberIn(value, '_M_str'), numberIn(value, '_M_len')),
  }),
  vector,
  array: (value) => arrayView(field(value, '_M_elems')),
  span(value, name) {
    const length = optionalField(value, '_M_extent._M_extent_value')?.bits() ?? templateNumber(value);
    return ofLength(name, contiguous(value, templateType(value), numberIn(value, '_M_ptr'), length));
  },
  deque,
  list,
  forward_list: (value, name) => singlyLinked(name, field(value, '_M_impl._M_head'), '_M_next', templateType(value)),
  map: tree,
  multimap: tree,
  set: tree,
  multiset: tree,
  unordered_map: hashTable,
  unordered_multimap: hashTable,
  unordered_set: hashTable,
  unordered_multiset: hashTable,
  tuple: (value) => tupleView(tupleElements(value)),
  optional: (value) =>
    optionalView(numberIn(value, '_M_payload._M_engaged'), () => field(value, '_M_payload._M_payload._M_value')),
  variant(value) {
    // Before C++20, an alternative with a destructor is kept in a buffer of bytes.
    const head = (union: Value): Value | undefined => {
      const holder = optionalField(union, '_M_first');
      return holder?.part(templateType(holder));
    };
    return variantView(
      field(value, '_M_index'),
      field(value, '_M_u'),
      (union) => optionalField(union, '_M_rest'),
      head,
    );
  },
  unique_ptr: uniquePointer,
  shared_ptr: sharedPointer,
  weak_ptr: sharedPointer,
  atomic: (value, name) => ({ title: name, target: field(value, '_M_i', '_M_base._M_i', '_M_b._M_p', '_M_fp') }),
  bitset,
  __normal_iterator: (value) => iteratorView(unwrap(field(value, '_M_current')).dereference()),
  _Safe_iterator: checkedIterator,
  _Deque_iterator: (value) => iteratorView(field(value, '_M_cur').dereference()),
  _List_iterator: nodeIterator,
  _List_const_iterator: nodeIterator,
  _Fwd_list_iterator: nodeIterator,
  _Fwd_list_const_iterator: nodeIterator,
  _Rb_tree_iterator: treeIterator,
  _Rb_tree_const_iterator: treeIterator,
  _Node_iterator: hashIterator,
  _Node_const_iterator: hashIterator,
};
