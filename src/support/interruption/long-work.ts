// Work such as indexing is done where it is first needed, deep in synchronous code. A front end that must go on
// answering makes its call `patiently`: the work then gives up the call, is done in slices, and the call is made again.
import { now } from '../clock.ts';
import { checkInterrupt, uninterrupted } from './interruption.ts';

/** How long work may keep the event loop waiting. */
const SLICE_MS = 30;

/** Leaves a call that needs `steps` done. It is no failure, so whoever catches everything must throw it on. */
export class Unfinished extends Error {
  constructor(readonly steps: Iterator<void>) {
    super('long work is unfinished');
  }
}

/** When the call that is being made patiently has had its time. */
let deadline = Infinity;

function withDeadline<T>(time: number, action: () => T): T {
  const outer = deadline;
  deadline = time;
  try {
    return action();
  } finally {
    deadline = outer;
  }
}

function advance(steps: Iterator<void>, until: number): boolean {
  // A generator that is left by an exception would seem to have finished.
  const step = (): IteratorResult<void> => uninterrupted(() => steps.next());
  while (!withDeadline(Infinity, step).done) {
    if (until === Infinity) checkInterrupt();
    else if (now() > until) return false;
  }
  return true;
}

/** Takes all the steps that are left. Whoever owns them must keep them, since this may leave off at any of them. */
export function finish(steps: Iterator<void>): void {
  if (!advance(steps, deadline)) throw new Unfinished(steps);
}

/** Gives what some steps return, finishing them first if need be. */
export function resumable<T>(work: Generator<void, T>): () => T {
  let result: T;
  const steps = (function* () {
    result = yield* work;
  })();
  return () => {
    finish(steps);
    return result;
  };
}

export async function finishInSlices(steps: Iterator<void>, isCancelled = (): boolean => false): Promise<void> {
  do await new Promise(setImmediate);
  while (!isCancelled() && !advance(steps, now() + SLICE_MS));
}

/** Makes a call that throws `Unfinished` rather than take long. It must be harmless to cut short, and to repeat. */
function withinSlice<T>(action: () => T): T {
  return withDeadline(now() + SLICE_MS, action);
}

/** Tries `action`, and gives the steps that it is waiting for if it has left off. */
export function stepsAwaitedBy(action: () => void): Iterator<void> | undefined {
  try {
    withinSlice(action);
    return undefined;
  } catch (error) {
    if (!(error instanceof Unfinished)) throw error;
    return error.steps;
  }
}

/** Repeats `action` until it has all that it needs. `wait` is given the work between the tries, and may throw to give up. */
export async function patiently<T>(
  action: () => T,
  wait: (work: (isCancelled: () => boolean) => Promise<void>) => Promise<void>,
): Promise<T> {
  for (;;) {
    try {
      return await withinSlice(action);
    } catch (error) {
      if (!(error instanceof Unfinished)) throw error;
      await wait((isCancelled) => finishInSlices(error.steps, isCancelled));
    }
  }
}
