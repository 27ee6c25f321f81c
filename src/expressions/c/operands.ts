// What the languages know of an operand besides its type: whether it is an object, and how it was written.
import { LodeError } from '../../support/errors.ts';
import { typeName } from '../../symbols/types/type-names.ts';
import type { Type } from '../../symbols/types/types.ts';
import type { ProgramState } from '../../values/program-state.ts';
import { CODE } from '../../values/registers.ts';
import { failingStorage, memoryStorage, refuseWrite, type Storage } from '../../values/storage.ts';
import { Value } from '../../values/value.ts';
import type { Candidate } from '../calls/functions.ts';
import type { ListItem } from '../syntax.ts';

// These go by storage, which the parts and the retyped copies of a value share.
const literals = new WeakSet<Storage>();
const expiring = new WeakSet<Storage>();
const lists = new WeakMap<Storage, readonly ListItem<Value>[]>();
const overloads = new WeakMap<Storage, readonly Candidate[]>();

/** A value that is no object of the program cannot be written, and that is how it is known. */
export function isRvalue({ storage }: Value): boolean {
  return storage.write === refuseWrite;
}

/** An object that may be moved from. */
export function asRvalue(value: Value): Value {
  const { program, type, storage, bitOffset, bitSize } = value;
  return isRvalue(value) ? value : new Value(program, type, { ...storage, write: refuseWrite }, bitOffset, bitSize);
}

/** An rvalue that is no temporary, as `std::move` gives: an xvalue ([basic.lval]). */
export function asExpiring(value: Value): Value {
  const result = asRvalue(value);
  expiring.add(result.storage);
  return result;
}

export function isExpiring({ storage }: Value): boolean {
  return expiring.has(storage);
}

/** `part`, which has a storage of its own, as the kind of value that `whole` is. */
export function inCategoryOf(whole: Value, part: Value): Value {
  return isExpiring(whole) ? asExpiring(part) : isRvalue(whole) ? asRvalue(part) : part;
}

/** Marks a literal or an enumerator. */
export function asLiteral(value: Value): Value {
  literals.add(value.storage);
  return value;
}

export function isLiteral({ storage }: Value): boolean {
  return literals.has(storage);
}

export function isStringLiteral(value: Value): boolean {
  return value.bare.kind === 'array' && isLiteral(value);
}

/** `nullptr`, or a literal 0. */
export function isNullConstant(value: Value): boolean {
  const type = value.bare;
  if (type.kind === 'pointer' && type.name?.includes('nullptr')) return true;
  const isEligible = type.kind === 'pointer' || (type.kind === 'integer' && type.shownAs === 'number');
  return isEligible && isLiteral(value) && value.bits() === 0n;
}

/** A brace list takes its type from where it is used. `alone` is what it is where nothing gives it one. */
export function asList(alone: Value, items: readonly ListItem<Value>[]): Value {
  lists.set(alone.storage, items);
  return alone;
}

export function itemsOf({ storage }: Value): readonly ListItem<Value>[] | undefined {
  return lists.get(storage);
}

/** A function's name. With several overloads it has no value until a cast or a parameter chooses one. */
export function overloadSet(program: ProgramState, name: string, candidates: readonly Candidate[]): Value {
  const types = candidates.map(({ type }): Type => type ?? CODE);
  const storage =
    candidates.length === 1
      ? memoryStorage(program, candidates[0].address())
      : failingStorage(
          new LodeError(
            `"${name}" is overloaded: it could be ${types.slice(0, 4).map(typeName).join(' or ')}. Cast it to a pointer to one of them.`,
          ),
        );
  if (candidates.length > 1) overloads.set(storage, candidates);
  return new Value(program, types[0], storage);
}

/** The candidates of an overloaded name. */
export function overloadsOf({ storage }: Value): readonly Candidate[] | undefined {
  return overloads.get(storage);
}

/** Whether cutting the value off from its storage would lose what this file knows of it. */
export function isMarked({ storage }: Value): boolean {
  return literals.has(storage) || lists.has(storage) || overloads.has(storage);
}
