// The classes that hold or lead to one value: smart pointers, optional, variant, atomic, and the results of `<=>`.
import { viewOf } from '../../../display/printers/choice.ts';
import { field, known, numberIn, optionalField, unwrap } from '../../../display/printers/layout.ts';
import { LodeError } from '../../../support/errors.ts';
import { qualifiersOf, withQualifiers } from '../../../symbols/types/identity.ts';
import type { RecordType, Type } from '../../../symbols/types/types.ts';
import { integerType } from '../../../values/builtin-types.ts';
import { isZero } from '../../../values/floats.ts';
import { Value } from '../../../values/value.ts';
import type { Scope } from '../../scope.ts';
import { ifKnown, kindOf, numberLike } from './kinds.ts';

export const isSmartPointer = ({ type }: Value): boolean => /^(unique|shared)_ptr$/.test(kindOf(type));

/** The pointer inside, with its declared type. */
export function heldPointer(value: Value): Value {
  // The printer refuses an object that is not valid.
  viewOf(value);
  return storedPointer(value);
}

/** The same, found without reading the program. */
export function storedPointer(value: Value): Value {
  const direct = optionalField(value, '_M_ptr', '__ptr_');
  if (direct) return unwrap(direct);
  const parts = viewOf(field(value, '_M_t._M_t', '_M_t'))?.contents;
  return known(parts?.kind === 'elements' ? parts.slice(0, 1).at(0)?.value : undefined);
}

function useCount(value: Value): bigint {
  viewOf(value);
  const block = field(value, '_M_refcount._M_pi', '__cntrl_');
  if (block.bits() === 0n) return 0n;
  if (optionalField(value, '_M_refcount')) return field(block.dereference(), '_M_use_count').integer();
  // libc++ keeps one less than the count, after a vtable pointer.
  const long = integerType(value.program.space.arch, 'long');
  return Value.at(value.program, long, block.bits() + BigInt(long.size)).integer() + 1n;
}

/** What an optional or a variant holds, as const as its holder. */
export function payloadOf(value: Value): Value | undefined {
  const { target } = known(viewOf(value));
  return target?.part(withQualifiers(target.type, target.bare.kind === 'pointer' ? 0 : qualifiersOf(value.type)));
}

export function requirePayload(value: Value): Value {
  const payload = payloadOf(value);
  if (!payload) throw new LodeError(`The std::${kindOf(value.type)} holds no value.`);
  return payload;
}

export function variantIndex(value: Value): bigint {
  return payloadOf(value) ? numberIn(value, '_M_index', '__impl_.__index', '__impl.__index') : -1n;
}

export function atomicValue(value: Value): Value | undefined {
  return kindOf(value.type) === 'atomic' ? viewOf(value)?.target : undefined;
}

export function libraryTruth(value: Value): boolean | undefined {
  return ifKnown(() => {
    if (isSmartPointer(value)) return heldPointer(value).bits() !== 0n;
    if (kindOf(value.type) === 'optional') return payloadOf(value) !== undefined;
    const stored = atomicValue(value);
    if (!stored || stored.bare.kind === 'record') return undefined;
    return stored.bare.kind === 'float' ? !isZero(stored.real()) : stored.bits() !== 0n;
  });
}

/** The sign that a result of `<=>` stands for; NaN for `unordered`. */
export function orderingOf(value: Value): number | undefined {
  if (!/^(strong|weak|partial)_ordering$/.test(kindOf(value.type))) return undefined;
  const order = value.bytes().readInt8();
  return Math.abs(order) > 1 ? NaN : order;
}

export function orderingValue(type: Type, order: number, scope: Scope): Value {
  const unordered = Number.isNaN(order) ? scope.lookUp('std::partial_ordering::unordered') : undefined;
  if (Number.isNaN(order) && !unordered) throw new LodeError('The operands are unordered.');
  return unordered ?? Value.ofInteger(scope.program, type, BigInt(order));
}

export function wrapperMethod(
  value: Value,
  name: string,
  args: readonly Value[],
  convert: (value: Value, type: Type) => Value,
): Value | undefined {
  const answer = (type: string, number: bigint | boolean): Value => numberLike(value, type, number);
  switch (`${kindOf(value.type)} ${name} ${args.length}`) {
    case 'unique_ptr get 0':
    case 'shared_ptr get 0':
      return heldPointer(value).snapshot();
    case 'shared_ptr use_count 0':
    case 'weak_ptr use_count 0':
      return answer('long', useCount(value));
    case 'weak_ptr expired 0':
      return answer('bool', useCount(value) === 0n);
    case 'optional has_value 0':
      return answer('bool', payloadOf(value) !== undefined);
    case 'optional value 0':
      return requirePayload(value);
    case 'optional value_or 1': {
      const type = (value.bare as RecordType).templateTypes?.at(0);
      // A text stands for the string that it would become.
      return payloadOf(value) ?? (type && (kindOf(type) === 'basic_string' ? args[0] : convert(args[0], type)));
    }
    case 'variant index 0':
      return answer('unsigned long', variantIndex(value));
    case 'variant valueless_by_exception 0':
      return answer('bool', variantIndex(value) < 0n);
    case 'atomic load 0':
    case 'atomic load 1':
      return atomicValue(value)?.snapshot();
    case 'reference_wrapper get 0':
      return field(value, '_M_data', '__f_').dereference();
    default:
      return undefined;
  }
}
