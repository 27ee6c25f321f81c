// The methods and operators that Lode answers itself. Each gives `undefined` to leave the matter to the program's code.
import { viewOf } from '../../../display/printers/choice.ts';
import { attempt, LodeError } from '../../../support/errors.ts';
import { sizeOf } from '../../../symbols/types/types.ts';
import { bufferStorage } from '../../../values/storage.ts';
import { Value } from '../../../values/value.ts';
import { COMPARISONS, truth } from '../../c/arithmetic.ts';
import { isNullConstant, isStringLiteral } from '../../c/operands.ts';
import { type Context, store } from '../../c/operations.ts';
import { compareTexts, elementOf, readOnlyMethod } from '../../container-operations.ts';
import { convertImplicitly } from '../construction.ts';
import { dataOf, elementLike, elementsOf, indicesWhere, isAssociative, keyTest, vectorCapacity } from './containers.ts';
import {
  distanceBetween,
  isIterator,
  isPlainIterator,
  isPosition,
  moved,
  pointedBy,
  positionIn,
  unchecked,
} from './iterators.ts';
import { ifKnown, kindOf, numberLike } from './kinds.ts';
import { changeString, isCharacter, narrowText, stringAbi, stringCapacity } from './strings.ts';
import {
  atomicValue,
  heldPointer,
  isSmartPointer,
  libraryTruth,
  orderingOf,
  payloadOf,
  requirePayload,
  wrapperMethod,
} from './wrappers.ts';

type Binary = (operator: string, left: Value, right: Value) => Value;

/** What `*` and `->` lead to. */
export function libraryTarget(value: Value): Value | undefined {
  return ifKnown(() => {
    if (isIterator(value)) return pointedBy(value);
    if (kindOf(value.type) === 'optional') return requirePayload(value);
    const pointer = isSmartPointer(value) ? heldPointer(value) : atomicValue(value);
    if (pointer?.bare.kind !== 'pointer') return undefined;
    if (pointer.bits() === 0n) throw new LodeError(`The std::${kindOf(value.type)} is null.`);
    return pointer.dereference();
  });
}

function search(container: Value, name: string, wanted: Value): Value | undefined {
  const elements = elementsOf(container);
  const isKeyed = elements && (isAssociative(container) || elements.slice(0, 1).at(0)?.key !== undefined);
  const isKey = isKeyed ? keyTest(container, elements, wanted) : undefined;
  if (!isKey) return undefined;
  if (name === 'count') return numberLike(container, 'unsigned long', [...indicesWhere(elements!, isKey)].length);
  const [index] = indicesWhere(elements!, isKey) as Iterable<number | undefined>;
  if (name === 'contains') return numberLike(container, 'bool', index !== undefined);
  if (name === 'find') return positionIn(container, index ?? 'end');
  if (index === undefined) throw new LodeError('The map has no such key.');
  return elementLike(elements!.slice(index, index + 1)[0].value, container);
}

function textMethod(string: Value, name: string, args: readonly Value[]): Value | undefined {
  const [first, second] = args as (Value | undefined)[];
  if (name === 'capacity' && !first && kindOf(string.type) === 'basic_string') {
    const capacity = stringCapacity(string);
    return capacity === undefined ? undefined : numberLike(string, 'unsigned long', capacity);
  }
  if (name === 'c_str' && !first && kindOf(string.type) === 'basic_string') {
    // It is shown as an array, and is used as the pointer that the method gives.
    const [copy, data] = [readOnlyMethod(string, name, args), attempt(() => dataOf(string))];
    return copy && data ? new Value(string.program, copy.type, bufferStorage(copy.bytes(), data.bits())) : data;
  }
  if (
    !first ||
    !/^(r?find|starts_with|ends_with|contains)$/.test(name) ||
    args.length > (name.endsWith('find') ? 2 : 1)
  )
    return undefined;
  const [text, part] = [narrowText(string), isCharacter(first.type) ? first.bytes() : narrowText(first)];
  if (!text || !part) return undefined;
  const from = second && BigInt.asUintN(64, second.integer());
  if (name === 'rfind')
    return numberLike(
      string,
      'unsigned long',
      text.lastIndexOf(part, from === undefined || from > text.length ? text.length : Number(from)),
    );
  const index = from !== undefined && from > text.length ? -1 : text.indexOf(part, Number(from ?? 0));
  if (name === 'find') return numberLike(string, 'unsigned long', index);
  const isAtEnd = part.length <= text.length && text.subarray(text.length - part.length).equals(part);
  return numberLike(string, 'bool', name === 'contains' ? index >= 0 : name === 'starts_with' ? index === 0 : isAtEnd);
}

function containerMethod(container: Value, name: string, args: readonly Value[]): Value | undefined {
  const kind = kindOf(container.type);
  const own =
    kind.startsWith('basic_string') && viewOf(container)?.text ? textMethod(container, name, args) : undefined;
  if (own) return own;
  if (args.length === 1 && /^(find|count|contains|at)$/.test(name)) {
    const found = name === 'at' ? libraryIndex(container, args[0]) : search(container, name, args[0]);
    if (found ?? isAssociative(container)) return found;
  }
  if (args.length === 0 && /^c?(begin|end)$/.test(name)) return positionIn(container, name.endsWith('end') ? 'end' : 0);
  if (args.length === 0 && name === 'data') return dataOf(container);
  const capacity = args.length === 0 && name === 'capacity' ? vectorCapacity(container) : undefined;
  if (capacity !== undefined) return numberLike(container, 'unsigned long', capacity);
  const plain = name === 'top' && /^(stack|priority_queue)$/.test(kind) ? (kind === 'stack' ? 'back' : 'front') : name;
  const result = readOnlyMethod(container, plain, args);
  return result && /^(front|back)$/.test(plain) ? elementLike(result, container) : result;
}

export function libraryMethod(
  object: Value,
  name: string,
  args: readonly Value[],
  context: Context,
): Value | undefined {
  return ifKnown(() => {
    const holds = name === 'operator bool' && args.length === 0 ? libraryTruth(object) : undefined;
    if (holds !== undefined) return numberLike(object, 'bool', holds);
    return (
      wrapperMethod(object, name, args, (value, type) => convertImplicitly(value, type, context)) ??
      containerMethod(object, name, args)
    );
  });
}

export function libraryIndex(container: Value, position: Value): Value | undefined {
  return ifKnown(() => {
    const there = isIterator(container) ? moved(container, position.integer()) : undefined;
    if (there) return pointedBy(there);
    if (isSmartPointer(container)) return heldPointer(container).dereference(position.integer());
    const keyed = container.bare.kind === 'record' ? search(container, 'at', position) : undefined;
    // A text finds a key that is a `char *` by its characters.
    if (keyed ?? (isAssociative(container) && !isStringLiteral(position))) return keyed;
    const element = elementOf(container, atomicValue(position) ?? position);
    // The old std::string shares its characters with its copies, so they must not be written.
    const isWritable = element && viewOf(container)?.text && stringAbi(container.type) !== 'shared';
    const data = isWritable ? attempt(() => dataOf(container)) : undefined;
    return data?.dereference(position.integer()) ?? (element && elementLike(element, container));
  });
}

function compareOptionals(operator: string, left: Value, right: Value, binary: Binary): Value {
  const contentOf = (value: Value): Value | undefined =>
    kindOf(value.type) === 'optional' ? payloadOf(value) : kindOf(value.type) === 'nullopt_t' ? undefined : value;
  const [a, b] = [contentOf(left), contentOf(right)];
  return a && b
    ? binary(operator, a, b)
    : truth(left, 'bool', COMPARISONS[operator]!(Number(a !== undefined) - Number(b !== undefined)));
}

function iteratorBinary(operator: string, left: Value, right: Value): Value | undefined {
  const comparison = COMPARISONS[operator];
  const isNumber = ({ bare: { kind } }: Value): boolean => kind === 'integer' || kind === 'enum';
  if (operator === '+' && isNumber(left)) return moved(right, left.integer());
  if (isNumber(right))
    return operator === '+' || operator === '-'
      ? moved(left, operator === '+' ? right.integer() : -right.integer())
      : undefined;
  const distance =
    comparison || operator === '-' ? distanceBetween(left, right, operator === '==' || operator === '!=') : undefined;
  if (distance === undefined) return undefined;
  return comparison ? truth(left, 'bool', comparison(Number(distance))) : numberLike(left, 'long', distance);
}

/** `binary` applies an operator to what the operands hold. */
export function libraryBinary(
  operator: string,
  left: Value,
  right: Value,
  binary: Binary,
  { mode }: Context,
): Value | undefined {
  if (![left, right].some((each) => each.bare.kind === 'record' || isPosition(each))) return undefined;
  return ifKnown(() => {
    const comparison = COMPARISONS[operator];
    const kinds = [kindOf(left.type), kindOf(right.type)];
    if (comparison && mode === 'type' && kinds.some(Boolean)) return truth(left, 'bool', true);
    const [a, b] = [atomicValue(left), atomicValue(right)];
    if ((a ?? b) && operator !== '<<') return binary(operator, a ?? left, b ?? right);
    if (isIterator(left) || isIterator(right)) return iteratorBinary(operator, left, right);
    if (!comparison) return undefined;
    if (kinds.includes('optional')) return compareOptionals(operator, left, right, binary);
    if (isSmartPointer(left) || isSmartPointer(right)) {
      const [x, y] = [left, right].map((each) => (isSmartPointer(each) ? heldPointer(each) : each));
      return [x, y].some(({ bare: type }) => type.kind === 'record') ? undefined : binary(operator, x, y);
    }
    const sign = isNullConstant(right)
      ? orderingOf(left)
      : isNullConstant(left)
        ? -(orderingOf(right) ?? NaN)
        : undefined;
    if (sign !== undefined && kinds.some((kind) => kind.endsWith('_ordering')))
      return truth(left, 'bool', comparison(sign));
    const order = compareTexts(left, right, isStringLiteral(left) || isStringLiteral(right));
    return order === undefined ? undefined : truth(left, 'bool', comparison(order));
  });
}

export function libraryAssign(
  operator: string | undefined,
  target: Value,
  value: Value,
  context: Context,
): Value | undefined {
  if (isPlainIterator(target)) {
    const steps = operator === '+' ? value.integer() : operator === '-' ? -value.integer() : undefined;
    const source = steps === undefined ? (operator ? undefined : value) : moved(target, steps);
    const fits = source && (isPlainIterator(source) || (source.bare.kind === 'pointer' && !isPosition(source)));
    // A checked iterator may move within its container, but only its own code can tie it to another.
    const place = operator ? unchecked(target) : target;
    return fits && [source, place].every((each) => sizeOf(each.type) === each.program.space.arch.wordSize)
      ? store(place, source, context)
      : undefined;
  }
  if (!stringAbi(target.type) || (operator ?? '+') !== '+') return undefined;
  if (context.mode === 'type') return target;
  const text = isCharacter(value.type) ? value.bytes() : narrowText(value);
  if (!text) return undefined;
  changeString(target, operator ? 'append' : 'assign', text, context);
  return target;
}
