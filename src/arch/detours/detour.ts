// A detour stands in for a trap. It is a jump to a stub, which works out a formula. Where that gives 0 the stub runs
// the instructions that the jump replaced, and jumps back; else it traps. A stub decides nothing but that: Lode moves a
// thread that stops in one to the same point of the program's own code, by the stub's footholds.
import type { Instruction } from '../architecture.ts';
import type { Formula } from '../formula.ts';

/** Whole instructions, of which only the last may be a call, a jump or a return. */
export interface Displaced {
  readonly instructions: readonly Instruction[];
  readonly code: Buffer;
}

export interface StubRequest {
  readonly displaced: Displaced;
  readonly formula: Formula;
  /** The address of a signed 64-bit count. Each true hit takes 1 from it, and traps only if it is then negative. */
  readonly counter?: bigint;
}

export interface SavedRegister {
  readonly register: number;
  /** How far below the program's own stack pointer it is kept. */
  readonly below: number;
  readonly size: number;
}

/** The program's own state, for a thread at `offset` in a stub or anywhere before the next foothold. */
export interface Foothold {
  readonly offset: number;
  readonly pc: bigint;
  /** How far the stub has lowered the stack pointer. */
  readonly depth: number;
  readonly saved: readonly SavedRegister[];
  /** Whether the instruction is the program's, and so is any fault of it. */
  readonly isCopy: boolean;
  /** Set where going back to `pc` would repeat a hit, or land inside the jump. The thread should run on instead. */
  readonly isOneWay: boolean;
}

export interface Stub {
  readonly code: Buffer;
  /** What replaces the program's instructions. */
  readonly jump: Buffer;
  /** By offset. */
  readonly footholds: readonly Foothold[];
  readonly trapOffset: number;
  /** Where a thread whose hit has been dealt with enters. */
  readonly passOffset: number;
  /** Bytes to write in this order, while threads may run, after which the stub neither traps nor reads memory. */
  readonly defusing: readonly (readonly [offset: number, byte: number])[];
}

export interface DetourWriter {
  readonly jumpLength: number;
  /** How far from the replaced code a stub may be. */
  readonly reach: bigint;
  /** The number of the register that tells threads apart. */
  readonly threadPointer: number;
  /** Throws where an instruction cannot be moved, or the formula cannot be compiled. */
  write(request: StubRequest, address: bigint): Stub;
  /** Calls `visit` with the offset that each far jump or call leads to, wherever any bytes could be read as one. */
  scanFarJumps(code: Buffer, visit: (target: number) => void): void;
  /** How far the other jumps reach. */
  readonly shortReach: bigint;
  /** Where the signal handlers whose frames may be in some bytes of a stack will return to. */
  signalContexts(stack: Buffer): { readonly pc: bigint; readonly sp: bigint }[];
}
