import type { Architecture } from '../../arch/architecture.ts';
import { contains } from '../../support/ranges.ts';
import { readSignal } from './stop-info.ts';
import type { TracedMemory } from './traced-memory.ts';
import type { TracedThread } from './traced-thread.ts';

/** A sequence that waits for another thread, which is held, is left as it is after this long. */
const PATIENCE_MS = 50;

interface Stepped {
  readonly arch: Architecture;
  readonly traced: TracedMemory;
}

/**
 * Runs the exclusive sequence that a thread is at or in as if it were one instruction, and waits. Gives `undefined`
 * where there is none. Else the thread has stopped with a signal, which is a step's SIGTRAP unless there is a `fault`.
 */
export function runExclusive(
  { arch, traced }: Stepped,
  thread: TracedThread,
): { fault: Buffer | undefined } | undefined {
  const sequence = arch.exclusiveSequence?.(traced.patched, thread.word('pc'));
  if (!sequence) return undefined;
  const inside = traced.patched.all().filter(({ address }) => contains(sequence, address));
  const added = sequence.exits.filter((address) => !traced.patched.has(address));
  try {
    for (const { address } of inside) traced.removePatch(address);
    for (const address of added) traced.insertTrap(address);
    thread.setWord('pc', sequence.start);
    const info = thread.runToSignal(sequence.mayWait ? PATIENCE_MS : undefined);
    if (!info) return { fault: thread.stepNow() };
    if (readSignal(info).name !== 'SIGTRAP' || !sequence.exits.includes(thread.word('pc'))) return { fault: info };
    thread.markAsStep(info);
    return { fault: undefined };
  } finally {
    for (const address of added) traced.removePatch(address);
    for (const { address } of inside) traced.insertTrap(address);
  }
}

/** As `TracedThread.stepNow`, with an exclusive sequence as one instruction. */
export function stepWhole(process: Stepped, thread: TracedThread): Buffer | undefined {
  const outcome = runExclusive(process, thread);
  return outcome ? outcome.fault : thread.stepNow();
}
