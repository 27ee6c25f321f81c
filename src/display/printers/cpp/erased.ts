// std::function and std::any. Each keeps a pointer to code that was made for what it holds, and so names its type.
import { At, Tag } from '../../../dwarf/constants.ts';
import { typeName } from '../../../symbols/types/type-names.ts';
import { bare, sizeOf, type Type } from '../../../symbols/types/types.ts';
import { alignmentOf, shapeOf } from '../../../values/shapes.ts';
import { Value } from '../../../values/value.ts';
import { lambdaName } from '../../function-names.ts';
import { formatAddress } from '../../scalar-format.ts';
import type { CppPrinters } from './views.ts';
import { field, isEmpty, known, numberIn, optionalField, templateTypes } from '../layout.ts';
import { classOfCode, wordAt } from '../runtime-types.ts';
import { check } from '../storage-kinds.ts';
import type { View } from '../view.ts';

function heldType(like: Value, helper: Type | undefined, index: number): Type | undefined {
  return helper && templateTypes(like.part(helper)).at(index);
}

/** For what was stored by code that has no debug info. */
function unknownTarget(value: Value, code: bigint): View {
  check(value.program.space.moduleAt(code) !== undefined, 'it points to no code');
  return { summary: `made by ${formatAddress(value, code)}` };
}

function callableView(callable: Value): View {
  const type = callable.bare;
  if (type.kind !== 'record') return { target: callable };
  const name = (type.entry && lambdaName(type.entry)) ?? typeName(type);
  return { phrase: isEmpty(type) ? [name] : [`${name} `, { value: callable }], target: callable };
}

function hasOwnAssignment(type: Type): boolean {
  const record = bare(type);
  return (record.kind === 'record' ? (record.entry?.children() ?? []) : []).some(
    (each) =>
      each.tag === Tag.Subprogram &&
      each.name === 'operator=' &&
      ![At.Artificial, At.Deleted, At.Defaulted].some((attribute) => each.has(attribute)),
  );
}

function gnuFunction(value: Value): View {
  const [manager, storage] = [numberIn(value, '_M_manager'), field(value, '_M_functor')];
  if (manager === 0n) return { summary: 'empty' };
  const type = heldType(value, classOfCode(value, manager), -1);
  if (!type) return unknownTarget(value, manager);
  // The library's own test: it fits, and can be copied bit by bit.
  const isInside =
    sizeOf(type) <= sizeOf(storage.type) &&
    alignmentOf(type) <= alignmentOf(storage.type) &&
    !shapeOf(type).isNonTrivial &&
    !hasOwnAssignment(type);
  return callableView(
    isInside ? storage.part(type) : Value.at(value.program, type, numberIn(storage, '_M_unused._M_object')),
  );
}

/** After the two destructors comes `__clone`, which no other class can share. */
const CLONE_SLOT = 2;

function llvmFunction(value: Value): View {
  const holder = numberIn(value, '__f_.__f_');
  if (holder === 0n) return { summary: 'empty' };
  const clone = wordAt(value, wordAt(value, holder), CLONE_SLOT);
  const holderType = classOfCode(value, clone);
  const type = heldType(value, holderType, 0);
  if (!holderType || !type) return unknownTarget(value, clone);
  return callableView(field(Value.at(value.program, holderType, holder), '__func_', '__f_').part(type));
}

function any(value: Value): View {
  const [manager, storage] = [numberIn(value, '_M_manager', '__h_', '__h'), field(value, '_M_storage', '__s_', '__s')];
  if (manager === 0n) return { title: 'std::any [no contained value]', summary: 'empty' };
  const helper = classOfCode(value, manager);
  const type = heldType(value, helper, 0);
  if (!helper || !type) return unknownTarget(value, manager);
  const isInside = /^[\w:]*::(_Manager_internal|_SmallHandler)</.test(typeName(helper));
  const outside = (): Value => Value.at(value.program, type, known(optionalField(storage, '_M_ptr', '__ptr')).bits());
  return {
    title: `std::any containing ${typeName(type)}`,
    note: typeName(type),
    target: isInside ? storage.part(type) : outside(),
  };
}

export const ERASED: CppPrinters = {
  function: (value) => (optionalField(value, '_M_manager') ? gnuFunction(value) : llvmFunction(value)),
  any,
};
