// Indexing, slicing and the methods of strings, sequences, maps and sets.
import { optionalField, unwrap } from '../../../display/printers/layout.ts';
import type { Child, Elements } from '../../../display/printers/view.ts';
import { LodeError } from '../../../support/errors.ts';
import { sizeOf, type Type } from '../../../symbols/types/types.ts';
import { Value } from '../../../values/value.ts';
import { type Evaluation, PLACEHOLDER } from '../../evaluator.ts';
import type { Argument } from '../calls.ts';
import { Comparison } from './comparison.ts';
import { mismatch, optionValue, primitive, referenceTo } from '../construction.ts';
import { holdingsOf } from '../held-values.ts';
import {
  eachOf,
  elementsOf,
  elementTypeOf,
  type Run,
  runOf,
  shownAs,
  sliceOf,
  stripReferences,
  textOf,
} from './contents.ts';
import type { Methods } from './methods.ts';
import { pointerType, primitiveType, shortName, sliceType, standardName, strType, typeArgument } from '../types.ts';

const isMap = ({ type }: Value): boolean => standardName(type)?.endsWith('Map') === true;
const isSet = ({ type }: Value): boolean => standardName(type)?.endsWith('Set') === true;
const isRange = ({ type }: Value): boolean => standardName(type)?.startsWith('Range') === true;
const usize = ({ program }: Value): Type => primitiveType(program.space.arch, 'usize')!;

function findEntry(container: Value, elements: Elements, argument: Argument, context: Evaluation): Child | undefined {
  const wanted = argument(elementTypeOf(container));
  const comparison = new Comparison(context, false);
  for (const entry of eachOf(elements)) if (comparison.order(entry.key ?? entry.value, wanted) === 0) return entry;
  return undefined;
}

/** The part that a range selects, or why there is none. */
function slice(container: Value, range: Value): Value | string {
  const run = runOf(container);
  if (!run) throw new LodeError(`A value of type \`${shortName(container.type)}' cannot be sliced.`);
  const from = optionalField(range, 'start')?.integer() ?? 0n;
  const end = optionalField(range, 'end')?.integer();
  const to = end === undefined ? BigInt(run.length) : end + BigInt(standardName(range.type)!.endsWith('Inclusive'));
  if (from < 0n || from > run.length || to > run.length)
    return `The range ${from}..${to} is out of range: the length is ${run.length}.`;
  if (from > to) return `The range starts at ${from} but ends at ${to}.`;
  const text = run.isText ? textOf(container) : undefined;
  const inside = [from, to].find((index) => text && (text[Number(index)] & 0xc0) === 0x80);
  return inside === undefined
    ? sliceOf(container, run, Number(from), Number(to))
    : `Byte ${inside} is inside a character.`;
}

/** The element at a position, or why there is none. */
function elementAt(container: Value, position: Value): Value | string {
  const [text, elements] = [shownAs(container)?.text, elementsOf(container)];
  const [index, count] = [position.integer(), text?.length ?? elements!.count];
  if (index < 0n || index >= count) return `The index ${index} is out of range: the length is ${count}.`;
  const at = Number(index);
  return text ? primitive(container.program, 'u8', text.read(at + 1)[at]) : elements!.slice(at, at + 1)[0].value;
}

/** `container[index]`. Gives `undefined` for a value that is no container. */
export function indexInto(container: Value, index: Argument, context: Evaluation): Value | undefined {
  const elements = elementsOf(container);
  if (!elements && !shownAs(container)?.text) return undefined;
  if (elements && isMap(container)) {
    const type = context.mode === 'type' ? typeArgument(container, 1) : undefined;
    const found = type
      ? new Value(container.program, type, PLACEHOLDER)
      : findEntry(container, elements, index, context)?.value;
    if (!found) throw new LodeError('The map has no such key.');
    return found;
  }
  const position = stripReferences(index(usize(container)));
  if (elements && context.mode === 'type' && !isRange(position))
    return new Value(container.program, elementTypeOf(container), PLACEHOLDER);
  const found = isRange(position) ? slice(container, position) : elementAt(container, position);
  if (typeof found === 'string') throw new LodeError(found);
  return found;
}

function optionalReference(like: Value, type: Type, value: Value | undefined): Value {
  return optionValue(like.program, pointerType(like.program.space.arch, '&', type), value && referenceTo(value));
}

function optionalSlice(container: Value, range: Value): Value {
  const found = slice(container, range);
  return optionValue(
    container.program,
    sliceOf(container, runOf(container)!).type,
    typeof found === 'string' ? undefined : found,
  );
}

function textMethods(self: Value): Methods {
  const { program } = self;
  const { arch } = program.space;
  const search = (holds: (text: Buffer, pattern: Buffer) => boolean) => (argument: Argument) => {
    const value = stripReferences(argument());
    const isCharacter = value.bare.kind === 'integer' && value.bare.name === 'char' && value.bits() <= 0x10ffffn;
    const pattern = isCharacter ? Buffer.from(String.fromCodePoint(Number(value.bits()))) : textOf(value);
    if (!pattern) throw mismatch(strType(arch), value.type);
    return primitive(program, 'bool', holds(textOf(self)!, pattern));
  };
  // A path's methods of these names go by its components.
  if (/Path|OsStr|CStr/.test(shortName(self.type))) return {};
  return {
    as_str: () => sliceOf(self, runOf(self)!),
    as_bytes: () => sliceOf(self, { ...runOf(self)!, isText: false }),
    get: (range) => optionalSlice(self, range(usize(self))),
    contains: search((text, pattern) => text.includes(pattern)),
    starts_with: search((text, pattern) => text.subarray(0, pattern.length).equals(pattern)),
    ends_with: search(
      (text, pattern) => pattern.length <= text.length && text.subarray(text.length - pattern.length).equals(pattern),
    ),
  };
}

function elementMethods(self: Value, elements: Elements, context: Evaluation): Methods {
  const { program } = self;
  const find = (argument: Argument): Child | undefined => findEntry(self, elements, argument, context);
  const has = (argument: Argument): Value => primitive(program, 'bool', find(argument) !== undefined);
  if (isMap(self))
    return { contains_key: has, get: (key) => optionalReference(self, typeArgument(self, 1)!, find(key)?.value) };
  const at = (index: number): Value => {
    const found = elementAt(self, primitive(program, 'isize', index));
    return optionalReference(self, elementTypeOf(self), typeof found === 'string' ? undefined : found);
  };
  const [first, last] = [(): Value => at(0), (): Value => at(elements.count - 1)];
  const name = standardName(self.type);
  const ends =
    name === 'HashSet'
      ? {}
      : name === 'VecDeque' || name === 'LinkedList'
        ? { front: first, back: last }
        : { first, last };
  if (isSet(self))
    return { ...ends, contains: has, get: (key) => optionalReference(self, elementTypeOf(self), find(key)?.value) };
  const hasAtEnd = (isStart: boolean) => (argument: Argument) => {
    const part = stripReferences(argument(sliceType(program.space.arch, elementTypeOf(self))));
    const [length, run] = [elementsOf(part)?.count, runOf(self)];
    if (length === undefined || !run) throw mismatch(self.type, part.type);
    const from = isStart ? 0 : run.length - length;
    return primitive(
      program,
      'bool',
      length <= run.length && new Comparison(context, false).order(sliceOf(self, run, from, from + length), part) === 0,
    );
  };
  return {
    ...ends,
    contains: has,
    starts_with: hasAtEnd(true),
    ends_with: hasAtEnd(false),
    get(argument) {
      const position = stripReferences(argument(usize(self)));
      return isRange(position) ? optionalSlice(self, position) : at(Number(position.integer()));
    },
  };
}

function bufferMethods(self: Value): Methods {
  const capacity = optionalField(self, 'buf.inner.cap', 'vec.buf.inner.cap');
  const run = (): Run => {
    const found = runOf(self);
    if (!found) throw new LodeError(`The elements of a \`${shortName(self.type)}' do not lie in a row.`);
    return found;
  };
  return {
    as_slice: () => sliceOf(self, run()),
    as_ptr() {
      const { start, element } = run();
      if (holdingsOf(self.program).has(start))
        throw new LodeError('Lode does not know an address in the program for that.');
      return Value.ofInteger(self.program, pointerType(self.program.space.arch, '*const ', element), start);
    },
    ...(capacity && {
      capacity: () =>
        primitive(
          self.program,
          'usize',
          standardName(self.type) !== 'String' && sizeOf(elementTypeOf(self)) === 0 ? -1 : unwrap(capacity).bits(),
        ),
    }),
  };
}

export function containerMethods(self: Value, context: Evaluation): Methods | undefined {
  const { program } = self;
  const elements = elementsOf(self);
  const count = elements?.count ?? shownAs(self)?.text?.length;
  if (count === undefined) return undefined;
  return {
    ...(elements ? elementMethods(self, elements, context) : textMethods(self)),
    ...bufferMethods(self),
    len: () => primitive(program, 'usize', count),
    is_empty: () => primitive(program, 'bool', count === 0),
  };
}

/** The names that C++'s containers use serve too, where Rust finds nothing by them. */
export function callByCppName(
  self: Value,
  name: string,
  args: readonly Argument[],
  context: Evaluation,
): Value | undefined {
  const { len, is_empty: isEmpty } = containerMethods(self, context) ?? {};
  if (!len || args.length !== Number(name === 'at')) return undefined;
  if (name === 'size' || name === 'length') return len();
  if (name === 'empty') return isEmpty?.();
  const end = (): Value => primitive(self.program, 'isize', name === 'front' ? 0n : len().integer() - 1n);
  return /^(at|front|back)$/.test(name) ? indexInto(self, args.at(0) ?? end, context) : undefined;
}
