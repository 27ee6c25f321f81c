// The standard libraries' containers and pointers as traced values. Their counts are checked as the printers check
// them, but their links and elements are not read.
import type { Formula } from '../../arch/formula.ts';
import { field, optionalField, pointedType, templateType, unwrap } from '../../display/printers/layout.ts';
import { sizeOf, type Type } from '../../symbols/types/types.ts';
import type { Value } from '../../values/value.ts';
import { kindOf } from '../cpp/library/kinds.ts';
import { standardName } from '../rust/types.ts';
import { choose, constant, integer, not, unless } from './algebra.ts';
import { compareIntegers, integerOf } from './numbers.ts';
import type { TracedText } from './texts.ts';
import { objectAt, placeOf } from './traced.ts';

/** Elements that lie side by side. */
export interface Sequence {
  readonly element: Type;
  readonly start: Formula;
  readonly count: Formula;
  readonly isText?: boolean;
}

const numberIn = (value: Value, ...paths: readonly string[]): Formula => integerOf(unwrap(field(value, ...paths)));
const isAbove = (a: Formula, b: Formula): Formula => compareIntegers('>', a, b, false);

function fromPointer(pointer: Value, count: Formula, isText = false): Sequence {
  return { element: pointedType(pointer.type), start: integerOf(pointer), count, isText };
}

function arraySequence(array: Value): Sequence | undefined {
  const type = array.bare;
  if (type.kind !== 'array' || typeof type.count !== 'number') return undefined;
  return { element: type.element, start: placeOf(array), count: constant(type.count) };
}

function vector(value: Value): Sequence | undefined {
  const first = field(value, '_M_impl._M_start', '__begin_');
  const last = optionalField(value, '_M_impl._M_finish', '__end_');
  if (last?.bare.kind !== 'pointer') return undefined;
  const [start, end] = [integerOf(first), integerOf(last)];
  const limit = numberIn(value, '_M_impl._M_end_of_storage', '__cap_', '__end_cap_');
  const stride = constant(sizeOf(pointedType(first.type)) || 1);
  const count = integer('divide-unsigned', integer('subtract', end, start), stride);
  return fromPointer(first, unless(isAbove(start, end), unless(isAbove(end, limit), count)));
}

function string(value: Value): Sequence {
  const length = optionalField(value, '_M_string_length');
  if (length) return fromPointer(field(value, '_M_dataplus._M_p'), integerOf(length), true);
  const [long, short] = ['__l', '__s'].map((name) => field(value, `__rep_.${name}`, `__r_.__value_.${name}`));
  const isLong = numberIn(short, '__is_long_');
  const outside = fromPointer(field(long, '__data_'), numberIn(long, '__size_'), true);
  return {
    ...outside,
    start: choose(isLong, outside.start, placeOf(field(short, '__data_'))),
    count: choose(isLong, outside.count, numberIn(short, '__size_')),
  };
}

const CPP_SEQUENCES: Readonly<Record<string, ((value: Value) => Sequence | undefined) | undefined>> = {
  vector,
  basic_string: string,
  basic_string_view: (value) =>
    fromPointer(field(value, '_M_str', '__data_'), numberIn(value, '_M_len', '__size_'), true),
  array: (value) => arraySequence(field(value, '_M_elems', '__elems_')),
  span: (value) =>
    fromPointer(field(value, '_M_ptr', '__data_'), numberIn(value, '_M_extent._M_extent_value', '__size_')),
};

export function cppSequence(value: Value): Sequence | undefined {
  return CPP_SEQUENCES[kindOf(value.type)]?.(value);
}

const STORED_COUNTS: readonly (readonly [kinds: RegExp, ...paths: string[]])[] = [
  [/^(multi)?(map|set)$/, '_M_t._M_impl._M_node_count', '__tree_.__size_', '__tree_.__pair3_'],
  [/^unordered_(multi)?(map|set)$/, '_M_h._M_element_count', '__table_.__size_', '__table_.__p2_'],
  [/^list$/, '_M_impl._M_node._M_size', '__size_', '__size_alloc_'],
  [/^deque$/, '__size_'],
];

export function cppCount(value: Value): Formula | undefined {
  const [, ...paths] = STORED_COUNTS.find(([kinds]) => kinds.test(kindOf(value.type))) ?? [];
  return paths.length > 0 ? numberIn(value, ...paths) : cppSequence(value)?.count;
}

function rustBuffer(value: Value, isText: boolean): Sequence {
  const [start, length] = [numberIn(value, 'buf.inner.ptr', 'buf.ptr'), numberIn(value, 'len')];
  const element = templateType(value);
  const capacity = sizeOf(element) === 0 ? length : numberIn(value, 'buf.inner.cap', 'buf.cap');
  return { element, start, count: unless(not(start), unless(isAbove(length, capacity), length)), isText };
}

export function rustSequence(value: Value): Sequence | undefined {
  const { bare: type } = value;
  if (type.kind !== 'record') return arraySequence(value);
  if (/^&(mut )?(str$|\[)/.test(type.name))
    return fromPointer(field(value, 'data_ptr'), numberIn(value, 'length'), type.name.endsWith('str'));
  const name = standardName(type);
  if (name === 'String') return rustBuffer(field(value, 'vec'), true);
  return name === 'Vec' ? rustBuffer(value, false) : undefined;
}

const RUST_COUNTS: Readonly<Record<string, string | undefined>> = {
  VecDeque: 'len',
  HashMap: 'base.table.table.items',
  HashSet: 'base.map.table.table.items',
  BTreeMap: 'length',
  BTreeSet: 'map.length',
};

export function rustCount(value: Value): Formula | undefined {
  const path = RUST_COUNTS[standardName(value.type) ?? ''];
  return path ? numberIn(value, path) : rustSequence(value)?.count;
}

export function elementAt({ program }: Value, { element, start, count }: Sequence, index: Formula): Value {
  const place = integer('add', start, integer('multiply', index, constant(sizeOf(element))));
  return objectAt(program, element, unless(compareIntegers('>=', index, count, false), place));
}

/** Wide characters are compared as UTF-8, which is left to the evaluator. */
export function textIn(sequence: Sequence | undefined): TracedText | undefined {
  if (!sequence?.isText || sizeOf(sequence.element) !== 1) return undefined;
  return { start: sequence.start, length: sequence.count, isTerminated: false };
}
