// Going backwards through a stub's recording. It is done by ordinary plans, run by RunControl, which so deals with
// conditions, watchpoints and interrupts as it does forwards. A plan's `Journey` tells the target which way its moves go.
import { LodeError } from '../../support/errors.ts';
import type { Place } from '../../symbols/code/places.ts';
import type { Journey } from '../../target/target.ts';
import type { BreakpointTable } from '../breakpoints/breakpoint-table.ts';
import type { Plan } from '../stepping/plan.ts';
import type { Thread } from '../thread.ts';

/** Refuses at once, before anything runs, where there is no recording. */
export function backwards(thread: Thread, planFor: (journey: Journey) => Plan): Plan {
  const { recording } = thread.inferior.live;
  if (!recording)
    throw new LodeError(
      "This target cannot run backwards. That takes a stub that replays a recording, such as rr's or QEMU's.",
    );
  return (function* (): Plan {
    const journey = (recording.journey = { isBackwards: true, isLooking: false });
    thread.pendingSignal = undefined;
    return yield* planFor(journey);
  })();
}

/**
 * As `BreakpointTable.reached`, for a thread on a journey: the places at its pc come last first, from before the view
 * that it was at down to that of `end`. An `afterView` of -Infinity means that it has just arrived.
 */
export function reachedBackwards(
  table: BreakpointTable,
  thread: Thread,
  afterView: number,
  end: Place | undefined,
): ReturnType<BreakpointTable['reached']> {
  const views = table
    .all()
    .flatMap(({ bindings }) => bindings.get(thread.space)?.locations ?? [])
    .filter(({ address }) => address === thread.pc)
    .map(({ place }) => place?.view ?? Number.MIN_SAFE_INTEGER);
  if (thread.inferior.live.recording?.journey?.isLooking) return undefined;
  const lastFirst = [...new Set(views)].sort((a, b) => b - a);
  for (const [index, view] of lastFirst.entries()) {
    const isPassed = (afterView === -Infinity || view < afterView) && view >= (end?.view ?? -Infinity);
    const reached = isPassed ? table.reached(thread, lastFirst.at(index + 1) ?? -Infinity, view) : undefined;
    if (reached) return reached;
  }
  return undefined;
}
