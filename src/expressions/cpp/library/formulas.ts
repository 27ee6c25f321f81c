// The part of operations.ts that can be written as formulas. Each gives `undefined` for what it does not know.
import { field } from '../../../display/printers/layout.ts';
import { bare } from '../../../symbols/types/types.ts';
import { integerType, pointerTo } from '../../../values/builtin-types.ts';
import type { Value } from '../../../values/value.ts';
import { FALSE, not, plus, unless } from '../../formulas/algebra.ts';
import { cppCount, cppSequence, elementAt, textIn } from '../../formulas/containers.ts';
import { integerOf } from '../../formulas/numbers.ts';
import type { TracedText } from '../../formulas/texts.ts';
import { computed, objectAt, placeOf } from '../../formulas/traced.ts';
import { ifKnown, kindOf } from './kinds.ts';
import { atomicValue, isSmartPointer, storedPointer } from './wrappers.ts';

function pointerIn(value: Value): Value | undefined {
  return isSmartPointer(value) ? storedPointer(value) : undefined;
}

function engagedFlag(value: Value): Value | undefined {
  return kindOf(value.type) === 'optional' ? field(value, '_M_payload._M_engaged', '__engaged_') : undefined;
}

/** The number or pointer that an object stands for: in any operation, as a truth value, or in a comparison. */
export function libraryOperand(value: Value, isTested: boolean, isCompared = isTested): Value | undefined {
  return ifKnown(
    () =>
      atomicValue(value) ?? (isCompared ? pointerIn(value) : undefined) ?? (isTested ? engagedFlag(value) : undefined),
  );
}

/** What `*` and `->` lead to. */
export function libraryPointee(value: Value): Value | undefined {
  return ifKnown(() => {
    const [flag, pointer] = [engagedFlag(value), pointerIn(value)];
    const target = flag ? field(value, '_M_payload._M_payload._M_value', '__val_') : pointer?.dereference();
    return target && objectAt(value.program, target.type, unless(not(integerOf(flag ?? pointer!)), placeOf(target)));
  });
}

export function libraryText(value: Value): TracedText | undefined {
  return ifKnown(() => textIn(cppSequence(value)));
}

export function libraryElement(container: Value, position: Value): Value | undefined {
  const sequence = ifKnown(() => cppSequence(container));
  return sequence && elementAt(container, sequence, integerOf(position));
}

export function libraryCall(operand: Value, name: string, args: readonly Value[]): Value | undefined {
  const object = operand.bare.kind === 'pointer' ? operand.dereference() : operand;
  const { program } = object;
  const { arch } = program.space;
  if (args.length > 0) return name === 'at' && args.length === 1 ? libraryElement(object, args[0]) : undefined;
  return ifKnown(() => {
    if (name === 'get') return pointerIn(object);
    if (name === 'load') return atomicValue(object);
    if (name === 'has_value') return engagedFlag(object);
    if (name === 'value') return engagedFlag(object) && libraryPointee(object);
    const count = /^(size|length|empty)$/.test(name) ? cppCount(object) : undefined;
    if (count && name === 'empty') return computed(program, integerType(arch, 'bool'), not(count));
    if (count) return computed(program, integerType(arch, 'unsigned long'), count);
    const sequence = cppSequence(object);
    if (!sequence) return undefined;
    if (name === 'data' && bare(sequence.element).kind !== 'void')
      return computed(program, pointerTo(arch, sequence.element), sequence.start);
    const index = name === 'front' ? FALSE : name === 'back' ? plus(sequence.count, -1) : undefined;
    return index && elementAt(object, sequence, index);
  });
}
