import type { Module } from '../symbols/module.ts';
import type { Signal } from '../target/signals.ts';
import type { ExitStatus } from '../target/target.ts';
import type { Value } from '../values/value.ts';
import type { Breakpoint } from './breakpoints/breakpoint.ts';
import type { Inferior } from './inferior.ts';
import type { Thread } from './thread.ts';

export interface BreakpointHit {
  readonly breakpoint: Breakpoint;
  /** What was caught, such as an exception's type. */
  readonly detail?: string;
  /** The signal that was caught. */
  readonly signal?: Signal;
  /** Why the condition could not be evaluated, which is a reason to stop. */
  readonly conditionError?: string;
  /** For a watchpoint. `before` is absent where the value was only read. */
  readonly change?: { readonly before?: Value; readonly after: Value };
  /** A watchpoint whose frame has ended, and which is deleted. */
  readonly isExpired?: boolean;
}

export type StopCause =
  | { readonly reason: 'entry' | 'pause' }
  | { readonly reason: 'step'; readonly note?: string }
  | { readonly reason: 'breakpoint'; readonly hits: readonly BreakpointHit[] }
  | { readonly reason: 'signal'; readonly signal: Signal };

export type ThreadStop = StopCause & {
  readonly thread: Thread;
  /** What a function that was just finished gave back. */
  readonly returned?: Value;
};

/** Why the program is no longer running. `exited` means that its last process has ended. */
export type Stop = ThreadStop | { readonly reason: 'exited'; readonly inferior: Inferior; readonly status: ExitStatus };

/** Things that happen without stopping the program. */
export type Notice =
  | { readonly kind: 'thread-created' | 'thread-exited'; readonly thread: Thread }
  | { readonly kind: 'signal'; readonly thread: Thread; readonly signal: Signal }
  | { readonly kind: 'module-loaded' | 'module-unloaded'; readonly module: Module }
  | { readonly kind: 'log'; readonly text: string }
  | { readonly kind: 'breakpoint-changed' | 'breakpoint-deleted'; readonly breakpoint: Breakpoint }
  | { readonly kind: 'child-followed' | 'parent-released' | 'exec'; readonly inferior: Inferior }
  | { readonly kind: 'child-released'; readonly pid: number | undefined }
  | { readonly kind: 'process-exited'; readonly inferior: Inferior; readonly status: ExitStatus };
