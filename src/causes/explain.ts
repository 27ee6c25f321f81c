// Says why a thread stopped, and what threads wait for. It only reads the target, so it serves cores as it does processes.
//
//   faults/   what the CPU refused
//   runtime/  what a library aborted, threw or reported for
//   waits/    blocked threads and deadlocks
//   tracing/  follows a register back to the source expression that it was loaded from
//
// A wrong explanation is worse than none: whatever is not certain is left out.
import type { Stop, ThreadStop } from '../control/stop.ts';
import type { Thread } from '../control/thread.ts';
import { cached } from '../support/cache.ts';
import { attempt } from '../support/errors.ts';
import { escapeControls } from '../support/text.ts';
import type { Signal } from '../target/signals.ts';
import type { Cause } from './cause.ts';
import { explainCpuFault } from './faults/cortex-m.ts';
import { explainArithmetic, explainTrap } from './faults/instructions.ts';
import { explainMemoryFault } from './faults/memory.ts';
import { explainAbort } from './runtime/aborts.ts';
import { explainException } from './runtime/exceptions.ts';
import { explainPanic } from './runtime/panics.ts';
import { explainSanitizerReport } from './runtime/sanitizers.ts';
import { asOneCause, Waits } from './waits/waits.ts';

const causes = new WeakMap<ThreadStop, Cause | undefined>();

/** A signal that was sent, rather than raised by an instruction, says nothing of the code that it found running. */
function explainSignal(thread: Thread, signal: Signal): Cause | undefined {
  if (signal.name === 'SIGABRT') return explainAbort(thread);
  switch (signal.fault && signal.name) {
    case 'SIGSEGV':
    case 'SIGBUS':
      return explainMemoryFault(thread, signal);
    case 'SIGFPE':
      return explainArithmetic(thread, signal) ?? explainTrap(thread, thread.frame());
    case 'SIGILL':
    case 'SIGTRAP':
      return explainTrap(thread, thread.frame());
    default:
      return undefined;
  }
}

function explain(stop: ThreadStop): Cause | undefined {
  const { thread } = stop;
  // Only a stub's program can have run before its first stop.
  if (stop.reason === 'entry' && !thread.inferior.target.files) return undefined;
  const hits = stop.reason === 'breakpoint' ? stop.hits : [];
  const signal = stop.reason === 'signal' ? stop.signal : hits.find((hit) => hit.signal)?.signal;
  for (const { breakpoint } of hits) {
    const event = breakpoint.spec.kind === 'catch' ? breakpoint.spec.event : undefined;
    if (event === 'throw' || event === 'catch') return explainException(thread, event);
    if (event === 'panic') return explainPanic(thread);
    if (event === 'sanitizer') return explainSanitizerReport(thread);
  }
  const fault = explainCpuFault(thread) ?? (signal && explainSignal(thread, signal));
  return (
    fault ??
    (stop.reason !== 'breakpoint' || signal
      ? asOneCause(new Waits([...thread.inferior.threads.values()]).deadlocks())
      : undefined)
  );
}

function withoutAbsentFields(cause: Cause): Cause {
  return Object.fromEntries(Object.entries(cause).filter(([, value]) => value !== undefined)) as unknown as Cause;
}

/** What went wrong, where that is certain. The first call must be made while the program is still at the stop. */
export function causeOf(stop: Stop): Cause | undefined {
  if (stop.reason === 'exited' || stop.reason === 'step') return undefined;
  return cached(causes, stop, () => {
    const cause = stop.thread.isAlive ? attempt(() => explain(stop)) : undefined;
    return cause && withoutAbsentFields({ ...cause, text: escapeControls(cause.text) });
  });
}
