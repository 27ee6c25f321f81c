import type { Memory } from '../support/memory.ts';
import type { AddressSpace } from '../symbols/address-space.ts';
import type { MachineFrame } from './machine-frame.ts';

/** One stopped thread, as unwinding needs it. */
export interface ThreadState {
  /** The system's own number for it. */
  readonly id?: number;
  readonly space: AddressSpace;
  readonly memory: Memory;
  readRegister(register: number): Buffer | undefined;
}

/** Where a register's value in some frame is to be found. */
export type RegisterHome =
  | { readonly kind: 'live'; readonly register: number }
  | { readonly kind: 'saved'; readonly address: bigint }
  | { readonly kind: 'computed'; readonly value: bigint }
  | { readonly kind: 'lost' };

/** A home as an unwinder gives it for the caller: it may be a register of the frame being unwound. */
export type CallerHome = RegisterHome | { readonly kind: 'callee'; readonly register: number };

export const LOST: RegisterHome = { kind: 'lost' };

/** What an unwinder found out about a frame. */
export interface Unwound {
  /** The canonical frame address: the stack pointer in the caller, give or take the ABI's constant. */
  readonly cfa: bigint;
  /** Where the function starts, from an unwinder that knows code which has no symbols. */
  readonly code?: bigint;
  /** Absent in the outermost frame. */
  readonly returnAddress: CallerHome | undefined;
  /** The "caller" was interrupted, so its pc is the next instruction to run, not one after a call. */
  readonly isSignalFrame: boolean;
  /** Gives `undefined` to leave a register to the ABI's rule. */
  home(register: number): CallerHome | undefined;
}

export interface Unwinder {
  readonly name: string;
  /** Gives `undefined` for a frame that it knows nothing about. */
  unwind(frame: MachineFrame): Unwound | undefined;
}
