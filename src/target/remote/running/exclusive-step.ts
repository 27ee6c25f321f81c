import { encodeInteger } from '../../../support/cursor.ts';
import type { Target, ThreadId } from '../../target.ts';
import type { StoppedTarget } from './stop-reader.ts';

/** A step through an exclusive sequence, which is a run to traps at its exits. */
export interface ExclusiveStep {
  readonly thread: ThreadId;
  readonly exits: readonly bigint[];
  /** Puts the traps back as they were, once the target has stopped. */
  end(): void;
}

/** Gives `undefined` where the thread is not at such a sequence or in one, or the stub has no room for the traps. */
export function beginExclusiveStep(
  target: StoppedTarget & Pick<Target, 'memory'>,
  thread: ThreadId,
): ExclusiveStep | undefined {
  const { arch, traps } = target;
  const pc = arch.exclusiveSequence && target.pcOf(thread);
  const sequence = pc === undefined ? undefined : arch.exclusiveSequence?.(target.memory, pc);
  // Such a sequence may be waiting for a thread that is held.
  if (!sequence || sequence.mayWait) return undefined;
  const end = traps.replaceFor(sequence, sequence.exits);
  if (end && pc !== sequence.start)
    target.writeRegister(thread, arch.pc, encodeInteger(sequence.start, arch.wordSize, arch.littleEndian), true);
  return end && { thread, exits: sequence.exits, end };
}
