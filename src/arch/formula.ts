// A breakpoint's condition with its names and types worked out: plain arithmetic on a thread's registers and memory.
// expressions/ writes one, and it becomes machine code in the program or an agent expression in a stub.

/** Each works on 64 bits and wraps. A comparison gives 0 or 1. A divisor is never 0 or a signed -1, nor a shift above 63. */
export type IntegerOperator =
  | 'add'
  | 'subtract'
  | 'multiply'
  | 'divide'
  | 'divide-unsigned'
  | 'remainder'
  | 'remainder-unsigned'
  | 'and'
  | 'or'
  | 'xor'
  | 'shift-left'
  | 'shift-right'
  | 'shift-right-unsigned'
  | 'equal'
  | 'less'
  | 'less-unsigned';

/** IEEE 754, rounding to nearest and keeping denormals, whatever mode the program has set. A comparison with a NaN gives 0. */
export type RealOperator = 'add' | 'subtract' | 'multiply' | 'divide' | 'equal' | 'less' | 'less-or-equal';

/** A `float` is the low 32 bits, with the rest zero. */
export type RealKind = 'float' | 'double';

/** Every formula gives 64 bits. None changes anything, so a part may be shared, and be worked out more than once. */
export type Formula =
  | { readonly kind: 'constant'; readonly bits: bigint }
  /** The low 64 bits of a general or vector register, or the thread pointer, as they are at the breakpoint. Never the pc. */
  | { readonly kind: 'register'; readonly number: number }
  /** Fills with zeros. Where the memory cannot be read, the formula is `unsure`. */
  | { readonly kind: 'load'; readonly address: Formula; readonly size: 1 | 2 | 4 | 8 }
  /** Keeps the low `width` bits, from 1 to 63, and fills the rest with zeros or the sign. */
  | { readonly kind: 'extend'; readonly operand: Formula; readonly width: number; readonly isSigned: boolean }
  | { readonly kind: 'integer'; readonly operator: IntegerOperator; readonly left: Formula; readonly right: Formula }
  | {
      readonly kind: 'real';
      readonly operator: RealOperator;
      readonly of: RealKind;
      readonly left: Formula;
      readonly right: Formula;
    }
  /** `integer` is signed. A real is cut towards zero, and always fits. */
  | {
      readonly kind: 'convert';
      readonly operand: Formula;
      readonly from: RealKind | 'integer';
      readonly to: RealKind | 'integer';
    }
  /** Only the chosen side is worked out. */
  | { readonly kind: 'choose'; readonly test: Formula; readonly whenTrue: Formula; readonly whenFalse: Formula }
  /** Gives up on the whole formula. The thread then stops, and Lode works the condition out itself. */
  | { readonly kind: 'unsure' };
