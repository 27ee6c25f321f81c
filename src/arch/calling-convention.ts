import type { Memory } from '../support/memory.ts';

/** A type, reduced to what calling conventions look at. */
export interface Shape {
  readonly size: number;
  readonly alignment: number;
  /** For a record: the alignment that its members alone would give it. */
  readonly memberAlignment?: number;
  readonly isAggregate: boolean;
  /** A C++ class that cannot be copied bit by bit, and so always travels by address. */
  readonly isNonTrivial: boolean;
  /** Every scalar inside, in order. Empty for an object too large for any register convention. */
  readonly scalars: readonly Scalar[];
}

export interface Scalar {
  readonly offset: number;
  readonly size: number;
  /** `extended` is `long double`. */
  readonly kind: 'integer' | 'float' | 'extended' | 'vector';
}

/** Some bytes of an object, carried in a register. */
export interface RegisterPart {
  readonly register: number;
  readonly offset: number;
  readonly size: number;
  /** Where in the register's bytes they are. */
  readonly registerOffset: number;
}

/** A stack of registers, as the x87 has, with the result on top. */
export interface RegisterStack {
  isFilled(read: (register: number) => bigint | undefined): boolean;
  /** What its control registers hold when the result is all that is on it. */
  readonly filled: ReadonlyMap<number, bigint>;
}

export type ResultPlace =
  | { readonly kind: 'registers'; readonly parts: readonly RegisterPart[]; readonly stack?: RegisterStack }
  /** The caller passes a buffer. Only some conventions hand its address back. */
  | { readonly kind: 'memory'; readonly addressIn: number | undefined };

export type ArgumentPlace = (
  | { readonly kind: 'registers'; readonly parts: readonly RegisterPart[] }
  | { readonly kind: 'stack'; readonly offset: number }
) & {
  /** The caller makes a copy, and this is the place of its address. */
  readonly isCopied?: boolean;
};

export interface CallLayout {
  /** One for each argument, after the result's buffer if there is one. */
  readonly places: readonly ArgumentPlace[];
  readonly stackSize: number;
  /** Other registers that the callee expects. */
  readonly presets: ReadonlyMap<number, bigint>;
}

/** Where the debug info has a parameter at a function's first instruction. */
export interface ParameterHome {
  readonly registers: readonly number[] | undefined;
  /** Whether that is said of this instruction, and not of the function as a whole. */
  readonly isExact: boolean;
  readonly isKnown: boolean;
}

export interface CompiledFunction {
  readonly address: bigint;
  readonly memory: Memory;
  readonly producer: string;
  parameters(): readonly ParameterHome[];
  hasResultBuffer(): boolean;
}

export interface CallingConvention {
  result(shape: Shape): ResultPlace;
  /** Absent where Lode cannot call functions. */
  readonly layOutCall?: (shapes: readonly Shape[]) => CallLayout;
  /** The register for the address of a result's buffer, where that is not passed as a first argument. */
  readonly resultBufferIn?: number;
  /** How far below the stack pointer a function may keep live data. */
  readonly redZone: bigint;
  /** Where the convention varies with the compiler, its flags and the function. */
  readonly forFunction?: (func: CompiledFunction) => CallingConvention;
  /** Whether a function may take arguments off the stack as it returns. */
  readonly calleeMayPop?: boolean;
}

/** No convention passes a larger object in registers. */
export const LARGEST_IN_REGISTERS = 64;

/** An object cut into equal parts, each at the start of the next register. */
export function inConsecutiveRegisters(first: number, size: number, partSize: number): ResultPlace & ArgumentPlace {
  const parts = Array.from({ length: Math.ceil(size / partSize) }, (_, index) => {
    const offset = index * partSize;
    return { register: first + index, offset, size: Math.min(partSize, size - offset), registerOffset: 0 };
  });
  return { kind: 'registers', parts };
}
