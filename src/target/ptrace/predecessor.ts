// A debugger that was killed keeps its tracees until the kernel has freed its memory, and a Lode's guardian sets to
// work only then. Attaching meanwhile would be refused, or would take the old traps for the program's own code.
import { now, sleep } from '../../support/clock.ts';
import { LodeError } from '../../support/errors.ts';
import { checkInterrupt } from '../../support/interruption/interruption.ts';
import { listThreads, statFields, statusField } from './proc-files.ts';
import { isGuarded } from './safeguard.ts';

const PATIENCE_MS = 5000;
const [FLAGS_FIELD, PF_EXITING] = [6, 4];
const SIGKILL_BIT = 0x100n;

function isEnding(thread: number): boolean {
  const pending = statusField(thread, 'ShdPnd');
  if (pending === undefined || BigInt(`0x${pending}`) & SIGKILL_BIT) return true;
  return (Number(statFields(thread).at(FLAGS_FIELD) ?? PF_EXITING) & PF_EXITING) !== 0;
}

/** Returns at once where a debugger that lives has the process, since seizing it then fails with the reason. */
export function awaitPredecessor(pid: number): void {
  for (const deadline = now() + PATIENCE_MS; ; sleep(1)) {
    const threads = listThreads(pid);
    // The main thread has no tracer if it ended early.
    const tracer = Math.max(...[pid, threads.at(-1) ?? pid].map((each) => Number(statusField(each, 'TracerPid') ?? 0)));
    if (tracer > 0 ? !isEnding(tracer) : !isGuarded(threads)) return;
    checkInterrupt();
    if (now() < deadline) continue;
    throw new LodeError(
      tracer > 0
        ? `it is still traced by process ${tracer}, which is ending. Try again when that has ended.`
        : 'the lode-guardian process of an earlier Lode has yet to take its breakpoints out. Try again when that has ended.',
    );
  }
}
