import type { Watch } from '../../target.ts';

/** What a register watches. A breakpoint is one byte that is executed. */
export type Slot = Omit<Watch, 'access'> & { readonly access: Watch['access'] | 'execute' };

/** What the registers need of a stopped thread. */
export interface DebuggedThread {
  readonly id: number;
  word(name: string): bigint;
  setWord(name: string, value: bigint): void;
  /** That of the signal which it has stopped with. */
  faultAddress(): bigint;
}

/** A CPU's hardware breakpoints and watchpoints. */
export interface DebugRegisters {
  /** Whether a watchpoint stops a thread before the access, and again each time that it tries. */
  readonly stopsEarly: boolean;
  /** Cuts watches into the pieces that the registers can hold; `undefined` where there are too many. */
  fit(watches: readonly Slot[]): Slot[] | undefined;
  /** Returns whether the kernel accepted them. */
  arm(thread: number, slots: readonly Slot[]): boolean;
  /** After a debug exception: the slots that raised it. */
  takeFired(thread: DebuggedThread, slots: readonly Slot[]): Slot[];
  /** At a breakpoint's address: returns whether that raised the exception, and leaves it to fire again as a trap would. */
  takeBreakpoint(thread: DebuggedThread): boolean;
}
