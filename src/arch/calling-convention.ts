/** A type, reduced to what calling conventions look at. */
export interface Shape {
  readonly size: number;
  readonly alignment: number;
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

export type ResultPlace =
  | { readonly kind: 'registers'; readonly parts: readonly RegisterPart[] }
  /** The caller passes a buffer. Only some conventions hand its address back. */
  | { readonly kind: 'memory'; readonly addressIn: number | undefined };

export type ArgumentPlace =
  | { readonly kind: 'registers'; readonly parts: readonly RegisterPart[] }
  | { readonly kind: 'stack'; readonly offset: number };

export interface CallLayout {
  /** One for each argument, after the result's buffer if there is one. */
  readonly places: readonly ArgumentPlace[];
  readonly stackSize: number;
  /** Other registers that the callee expects. */
  readonly presets: ReadonlyMap<number, bigint>;
}

export interface CallingConvention {
  result(shape: Shape): ResultPlace;
  /** Absent where Lode cannot call functions. */
  readonly layOutCall?: (shapes: readonly Shape[]) => CallLayout;
  /** How far below the stack pointer a function may keep live data. */
  readonly redZone: bigint;
}

/** No convention passes a larger object in registers. */
export const LARGEST_IN_REGISTERS = 64;

/** An object cut into equal parts, each at the start of the next register. */
export function inConsecutiveRegisters(first: number, size: number, partSize: number): ResultPlace {
  const parts = Array.from({ length: Math.ceil(size / partSize) }, (_, index) => {
    const offset = index * partSize;
    return { register: first + index, offset, size: Math.min(partSize, size - offset), registerOffset: 0 };
  });
  return { kind: 'registers', parts };
}
