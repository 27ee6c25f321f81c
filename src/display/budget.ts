// Showing one value can lead through any number of printers, each of which is bounded alone. This bounds their sum.

/** A step is about the cost of following one link, so these take a fraction of a second. */
const STEPS = 1_000_000;

let left: number | undefined;

/** Runs `action` on a budget of its own, or on that of the action that it is a part of. */
export function withBudget<T>(action: () => T): T {
  if (left !== undefined) return action();
  left = STEPS;
  try {
    return action();
  } finally {
    left = undefined;
  }
}

/** Returns whether the budget had that many steps. */
export function spend(steps: number): boolean {
  return left === undefined || (left -= steps) >= 0;
}

/** Work that has given the user something more to read is no sign of a walk without end. */
export function earn(steps: number): void {
  if (left !== undefined) left += steps;
}
