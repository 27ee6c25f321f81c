// Turns a condition into a `Formula` with the evaluator's own rules. Its variables become traced values, whose bits are
// formulas. Each operation is first left to the real evaluator: what that can do without reading the program, such as
// finding a name or a member, holds at every hit. A read throws `Varies`, and the language's formulas.ts then writes
// the operation as arithmetic, or refuses. Wherever the evaluator would fail, the formula is `unsure`.
import type { Formula } from '../../arch/formula.ts';
import { typeName } from '../../symbols/types/type-names.ts';
import { sizeOf, type Type } from '../../symbols/types/types.ts';
import { byteWindow } from '../../values/bits.ts';
import type { ProgramState } from '../../values/program-state.ts';
import { refuseWrite, type Storage } from '../../values/storage.ts';
import { Value } from '../../values/value.ts';
import { bitsFrom, constant, constantIn, extend, load, plus } from './algebra.ts';

/** No `LodeError`, so that nothing takes it for a fault of the program and carries on with another meaning. */
export class Varies extends Error {}

export function refuse(reason: string): never {
  throw new Varies(reason);
}

export function refuseType({ type }: Pick<Value, 'type'>, what = 'uses'): never {
  return refuse(`it ${what} a value of type \`${typeName(type)}'`);
}

function varies(): never {
  return refuse('it needs to look at the program');
}

/** What `action` gives, unless that depends on the state of the program. */
export function ifFixed<Result>(action: () => Result): Result | undefined {
  try {
    return action();
  } catch (error) {
    if (error instanceof Varies) return undefined;
    throw error;
  }
}

/** The same program, of which nothing can be read. */
export function unreadable({ space }: ProgramState): ProgramState {
  return { space, memory: { read: varies }, call: varies, writeMemory: varies, writeRegister: varies };
}

export interface Trace {
  /** At most 64 bits, filled with zeros. */
  bits(offset: number, width: number): Formula;
  /** Set where the object is in memory. */
  readonly place?: Formula;
}

type TracedStorage = Storage & { readonly trace?: Trace };

export function tracedStorage(trace: Trace, pointerBits: number, write: Storage['write'] = varies): TracedStorage {
  return {
    trace,
    get address(): bigint | undefined {
      return trace.place && (constantIn(trace.place) ?? varies());
    },
    read: varies,
    write,
    pointee: (offset, distance) =>
      tracedStorage(inMemory(plus(trace.bits(offset, pointerBits), distance), pointerBits), pointerBits),
  };
}

export function inMemory(place: Formula, pointerBits: number): Trace {
  return {
    place: extend(place, pointerBits, false),
    bits(offset, width) {
      const { start, size } = byteWindow(offset, width);
      if (size > 8) refuse('it uses a bit-field that spans nine bytes');
      return bitsFrom(load(extend(plus(place, start), pointerBits, false), size), offset - start * 8, width);
    },
  };
}

export const pointerBitsOf = ({ space }: ProgramState): number => space.arch.wordSize * 8;

export function objectAt(program: ProgramState, type: Type, place: Formula): Value {
  return new Value(program, type, tracedStorage(inMemory(place, pointerBitsOf(program)), pointerBitsOf(program)));
}

/** A result that is no object of the program. Bits beyond its type's are dropped. */
export function computed(program: ProgramState, type: Type, formula: Formula): Value {
  const trace: Trace = { bits: (offset, width) => bitsFrom(formula, offset, width) };
  return new Value(program, type, tracedStorage(trace, pointerBitsOf(program), refuseWrite));
}

/** The evaluator gives an object at a fixed address as plain memory. */
export function traced(value: Value, program: ProgramState): Value {
  const { storage, type, bitOffset, bitSize } = value;
  const isPlain = !('trace' in storage) && storage.write !== refuseWrite && value.bare.kind !== 'function';
  if (!isPlain || storage.address === undefined || value.program !== program) return value;
  return objectAt(program, type, constant(storage.address)).part(type, bitOffset, bitSize);
}

export function placeOf(value: Value): Formula {
  const { trace }: TracedStorage = value.storage;
  if (!trace?.place || value.bitSize !== undefined) return constant(value.requireAddress());
  return extend(plus(trace.place, value.bitOffset / 8), pointerBitsOf(value.program), false);
}

export function bitsOf(value: Value): Formula {
  const width = value.bitSize ?? sizeOf(value.type) * 8;
  if (width > 64 || width === 0) refuseType(value);
  const { trace }: TracedStorage = value.storage;
  return trace ? trace.bits(value.bitOffset, width) : constant(value.bits());
}
