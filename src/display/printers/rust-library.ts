import { sizeOf, type Type } from '../../symbols/types/types.ts';
import { Value } from '../../values/value.ts';
import { constant, field, known, numberIn, optionalField, pointedType, templateType, unwrap } from './layout.ts';
import { isFatPointer, unsizedView } from './rust-language.ts';
import { payload } from './rust-values.ts';
import { chain, check, checkedCount, contiguous, linked, MAX_TREE_DEPTH, textAt } from './storage-kinds.ts';
import { type Child, indexed, type Printer, type View } from './view.ts';

/** Where the elements of a Vec or VecDeque are, and how many fit. */
function bufferOf(value: Value): { type: Type; start: bigint; capacity: bigint; length: bigint } {
  const type = templateType(value);
  const [start, length] = [numberIn(value, 'buf.inner.ptr', 'buf.ptr'), numberIn(value, 'len')];
  const capacity = sizeOf(type) === 0 ? length : numberIn(value, 'buf.inner.cap', 'buf.cap');
  check(start !== 0n, 'its pointer is null');
  check(length <= capacity, 'its length is above its capacity');
  return { type, start, capacity, length };
}

function vec(value: Value): View {
  const { type, start, length } = bufferOf(value);
  return { contents: contiguous(value, type, start, length), notation: 'list' };
}

function string(value: Value): View {
  const { type, start, length } = bufferOf(unwrap(value, (each) => optionalField(each, 'len') !== undefined));
  return { text: textAt(value, type, start, length) };
}

function vecDeque(value: Value): View {
  const { type, start, capacity, length } = bufferOf(value);
  const [ring, head] = [contiguous(value, type, start, capacity), numberIn(value, 'head')];
  check(head <= capacity || sizeOf(type) === 0, 'its head is outside its buffer');
  const at = (slot: number): Value => ring.slice(slot, slot + 1)[0].value;
  return {
    contents: indexed(Number(length), (index) => at(Number((head + BigInt(index)) % capacity))),
    notation: 'list',
  };
}

const CONTROL_CHUNK = 4096;
/** hashbrown's control byte has this bit set for a bucket that is empty or deleted. */
const NOT_FULL = 0x80;

function hashTable(value: Value, isMap: boolean): View {
  const { program } = value;
  const raw = field(value, isMap ? 'base.table' : 'base.map.table');
  const [control, count] = [numberIn(raw, 'table.ctrl'), numberIn(raw, 'table.items')];
  const buckets = checkedCount(numberIn(raw, 'table.bucket_mask') + 1n);
  check(Number.isInteger(Math.log2(buckets)) && count < buckets, 'its counts do not fit together');
  const pair = templateType(raw);
  contiguous(value, constant(value, 'u8', 0n).type, control, BigInt(buckets));

  function* full(isBackward: boolean): Generator<bigint> {
    const size = Math.min(buckets, CONTROL_CHUNK);
    for (let done = 0; done < buckets; done += size) {
      const first = isBackward ? buckets - size - done : done;
      const found = [...program.memory.read(control + BigInt(first), size).entries()].filter(
        ([, byte]) => !(byte & NOT_FULL),
      );
      for (const [offset] of isBackward ? found.reverse() : found) yield BigInt(first + offset);
    }
  }
  // The buckets lie below the control bytes, in reverse.
  const entry = (bucket: bigint): Pick<Child, 'key' | 'value'> => {
    const element = Value.at(program, pair, control - (bucket + 1n) * BigInt(sizeOf(pair)));
    return isMap ? { key: field(element, '__0'), value: field(element, '__1') } : { value: field(element, '__0') };
  };
  return { contents: linked({ count, forward: full(false), backward: full(true), entry }), notation: 'set' };
}

function linkedList(value: Value): View {
  const link = (option: Value): Value | undefined => {
    const pointer = payload(option);
    return pointer && unwrap(pointer).dereference();
  };
  const head = link(field(value, 'head'));
  const nodeAt = (address: bigint): Value => Value.at(value.program, known(head).type, address);
  const walk = (end: string, next: string): Iterator<bigint> =>
    chain(link(field(value, end))?.address ?? 0n, (node) => link(field(nodeAt(node), next))?.address ?? 0n);
  const [count, forward, backward] = [numberIn(value, 'len'), walk('head', 'next'), walk('tail', 'prev')];
  const entry = (node: bigint): { value: Value } => ({ value: field(nodeAt(node), 'element') });
  return { contents: linked({ count, forward, backward, entry }), notation: 'list' };
}

/** The slots of a node are numbered within a spare four bits of its address. */
const SLOT_BITS = 4n;

function bTree(map: Value, isMap: boolean): View {
  const [root, count] = [payload(field(map, 'root')), numberIn(map, 'length')];
  if (!root)
    return { contents: linked({ count, forward: [].values(), entry: () => ({ value: map }) }), notation: 'set' };
  const top = unwrap(field(root, 'node'));
  const leafAt = (address: bigint): Value => Value.at(map.program, pointedType(top.type), address);
  // Only a leaf's link to its parent names the type of the inner nodes.
  const parentLink = field(leafAt(0n), 'parent').bare;
  const some = known(
    parentLink.kind === 'record'
      ? parentLink.variantPart?.variants.flatMap(({ members }) => members).find(({ name }) => name === 'Some')
      : undefined,
  );
  const innerType = pointedType(unwrap(map.part(some.type)).type);
  const height = numberIn(root, 'height');
  check(height < MAX_TREE_DEPTH, `a height of ${height} is not credible`);

  function* slots(node: bigint, level: bigint, isBackward: boolean): Generator<bigint> {
    const [length, keys] = [Number(numberIn(leafAt(node), 'len')), field(leafAt(node), 'keys').bare];
    check(
      keys.kind === 'array' && length <= Number(keys.count) && (length > 0 || height === 0n),
      'a node has too few or too many keys',
    );
    const edges = field(Value.at(map.program, innerType, node), 'edges');
    for (let step = 0; step <= length; step++) {
      const edge = isBackward ? length - step : step;
      if (level > 0n) yield* slots(edges.element(edge).part(top.type).bits(), level - 1n, isBackward);
      if (step < length) yield (node << SLOT_BITS) | BigInt(isBackward ? edge - 1 : edge);
    }
  }
  const entry = (slot: bigint): Pick<Child, 'key' | 'value'> => {
    const read = (array: string, parameter: number): Value =>
      field(leafAt(slot >> SLOT_BITS), array)
        .element(Number(BigInt.asUintN(Number(SLOT_BITS), slot)))
        .part(templateType(map, parameter));
    return isMap ? { key: read('keys', 0), value: read('vals', 1) } : { value: read('keys', 0) };
  };
  return {
    contents: linked({
      count,
      forward: slots(top.bits(), height, false),
      backward: slots(top.bits(), height, true),
      entry,
    }),
    notation: 'set',
  };
}

function counted(name: string, member: string): Printer {
  return (value) => {
    const pointer = unwrap(field(value, 'ptr'), (each) => each.bare.kind === 'pointer' || isFatPointer(each));
    const block = (isFatPointer(pointer) ? field(pointer, 'data_ptr', 'pointer') : pointer).dereference();
    // `Weak::new` points to no block at all.
    if (name === 'Weak' && BigInt.asIntN(value.program.space.arch.wordSize * 8, block.requireAddress()) === -1n)
      return { summary: 'Weak (empty)' };
    const strong = numberIn(block, 'strong');
    // All the owners together hold one weak reference.
    const weak = numberIn(block, 'weak') - (strong > 0n ? 1n : 0n);
    check((strong > 0n || name === 'Weak') && weak >= 0n && strong + weak < 2n ** 40n, 'its counts are not credible');
    const note = `strong ${strong}, weak ${weak}`;
    const title = `${name} (${note})`;
    if (strong === 0n) return { summary: title };
    const held = isFatPointer(pointer) ? unsizedView(pointer, member) : { target: field(block, member) };
    return { title, note, ...held };
  };
}

/** By the type's crate and its own name. The modules between them change from release to release. */
export const RUST_LIBRARY: Readonly<Record<string, Printer | undefined>> = {
  'alloc Vec': vec,
  'alloc String': string,
  'std PathBuf': string,
  'std OsString': string,
  'alloc VecDeque': vecDeque,
  'std HashMap': (value) => hashTable(value, true),
  'std HashSet': (value) => hashTable(value, false),
  'alloc BTreeMap': (value) => bTree(value, true),
  'alloc BTreeSet': (value) => bTree(field(value, 'map'), false),
  'alloc Rc': counted('Rc', 'value'),
  'alloc Arc': counted('Arc', 'data'),
  'alloc Weak': (value) =>
    counted('Weak', value.bare.kind === 'record' && value.bare.name.startsWith('alloc::rc') ? 'value' : 'data')(value),
  'alloc LinkedList': linkedList,
};
