// What one instruction does to the general registers and to memory, in terms that are the same for every CPU.
// A file for each CPU lifts the instructions that compilers use to form addresses. Any other result is `UNKNOWN`:
// a lifter may know little, but never leaves out a register or memory that an instruction changes.
import type { Instruction } from '../architecture.ts';

/** A number, in terms of the registers and memory as they were before the instruction. */
export type Term =
  | { readonly kind: 'constant'; readonly value: bigint }
  | { readonly kind: 'register'; readonly register: number }
  | { readonly kind: 'load'; readonly address: Term; readonly size: number }
  | { readonly kind: 'sum' | 'product'; readonly left: Term; readonly right: Term }
  /** The low bytes of a term, extended to a whole register. */
  | { readonly kind: 'low'; readonly term: Term; readonly size: number; readonly isSigned: boolean }
  | { readonly kind: 'unknown' };

export interface Access {
  readonly kind: 'read' | 'write';
  readonly address: Term;
  readonly size: number;
  /** Set where a mask picks the bytes, so that `size` is only the most that it may touch. */
  readonly isMasked?: boolean;
  readonly stored?: Term;
  /** Set where the CPU refuses any other address. */
  readonly alignment?: number;
}

export interface Effects {
  /** The registers that it changes, by number. */
  readonly results: ReadonlyMap<number, Term>;
  readonly accesses: readonly Access[];
  /** Set where it is not understood at all, and may have changed any register or memory. */
  readonly isOpaque?: boolean;
  /** Where a computed call, jump or return goes. */
  readonly destination?: Term;
  readonly division?: { readonly divisor: Term; readonly dividend: Term; readonly size: number };
  readonly role?: 'trap' | 'padding' | 'privileged' | 'return';
  /** How many of the following instructions it makes conditional. */
  readonly governs?: number;
}

export interface Lifter {
  readonly resultRegister: number;
  /** Absent where the CPU treats a malformed address like any that is not mapped. */
  readonly isCanonical?: (address: bigint) => boolean;
  lift(code: Buffer, instruction: Instruction): Effects;
}

export const UNKNOWN: Term = { kind: 'unknown' };
export const NO_EFFECTS: Effects = { results: new Map(), accesses: [] };
export const OPAQUE: Effects = { ...NO_EFFECTS, isOpaque: true };

export const constant = (value: bigint | number): Term => ({ kind: 'constant', value: BigInt(value) });
export const register = (number: number): Term => ({ kind: 'register', register: number });
export const load = (address: Term, size: number): Term => ({ kind: 'load', address, size });
export const sum = (left: Term, right: Term): Term => ({ kind: 'sum', left, right });
export const plus = (term: Term, offset: bigint | number): Term => sum(term, constant(offset));
export const product = (left: Term, right: Term): Term => ({ kind: 'product', left, right });
export const times = (term: Term, factor: bigint): Term => (factor === 1n ? term : product(term, constant(factor)));
export const shifted = (term: Term, bits: number): Term => times(term, 1n << BigInt(bits));
export const difference = (left: Term, right: Term): Term => sum(left, times(right, -1n));
export const low = (term: Term, size: number, isSigned: boolean): Term => ({ kind: 'low', term, size, isSigned });

export function setting(...results: readonly (readonly [number, Term])[]): Effects {
  return { results: new Map(results), accesses: [] };
}

export function extend(value: bigint, size: number, isSigned: boolean): bigint {
  return isSigned ? BigInt.asIntN(size * 8, value) : BigInt.asUintN(size * 8, value);
}

export interface MachineState {
  readonly wordSize: number;
  register(number: number): bigint | undefined;
  load(address: bigint, size: number): bigint | undefined;
}

/** A term's value as an unsigned word, where all that it depends on is known. */
export function evaluateTerm(term: Term, state: MachineState): bigint | undefined {
  const using = (inner: Term, compute: (value: bigint) => bigint | undefined): bigint | undefined => {
    const value = evaluateTerm(inner, state);
    const result = value === undefined ? undefined : compute(value);
    return result === undefined ? undefined : extend(result, state.wordSize, false);
  };
  switch (term.kind) {
    case 'constant':
      return extend(term.value, state.wordSize, false);
    case 'register':
      return state.register(term.register);
    case 'load':
      return using(term.address, (address) => state.load(address, term.size));
    case 'sum':
      return using(term.left, (left) => using(term.right, (right) => left + right));
    case 'product':
      return using(term.left, (left) => using(term.right, (right) => left * right));
    case 'low':
      return using(term.term, (value) => extend(value, term.size, term.isSigned));
    default:
      return undefined;
  }
}
