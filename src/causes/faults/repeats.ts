import type { Frame } from '../../unwind/frame.ts';

/** A run of frames that is the same few over and over. */
export interface Repeat {
  /** The level of the first frame. */
  readonly start: number;
  readonly period: number;
  /** How often the frames occur in all; at least `MIN_TURNS`. */
  readonly turns: number;
}

const MIN_TURNS = 4;
const MAX_PERIOD = 64;

/** Finds the runs in which callers return to the same places in the same order. */
export function findRepeats(frames: readonly Frame[]): Repeat[] {
  const isSame = (a: Frame, b: Frame): boolean => a.pc === b.pc && a.place?.block === b.place?.block;
  const repeats: Repeat[] = [];
  for (let start = 0; start < frames.length;) {
    let best: Repeat | undefined;
    for (let period = 1; period <= MAX_PERIOD && start + period * MIN_TURNS <= frames.length; period++) {
      // A multiple of a period is one too, and reaches no further.
      if (best && best.period * best.turns > MAX_PERIOD * MIN_TURNS) break;
      let end = start + period;
      while (end < frames.length && isSame(frames[end], frames[end - period])) end++;
      const turns = Math.floor((end - start) / period);
      if (turns >= MIN_TURNS && turns * period > (best ? best.turns * best.period : 0)) best = { start, period, turns };
    }
    if (best) repeats.push(best);
    start += best ? best.period * best.turns : 1;
  }
  return repeats;
}

/** Stands for the frames that folding leaves out: the `frames` before it, `times` more times. */
export interface Fold {
  /** The level of the first of them. */
  readonly first: number;
  readonly frames: number;
  readonly times: number;
  readonly text: string;
}

export function describeFold(first: number, frames: number, times: number): string {
  const what = frames === 1 ? 'the frame above' : `the ${frames} frames above`;
  return `#${first} to #${first + frames * times - 1}: ${what}, ${times} more times`;
}

/** A stack with only the first turn of each repeat. */
export function foldFrames(frames: readonly Frame[]): (Frame | Fold)[] {
  const parts: (readonly (Frame | Fold)[])[] = [];
  let next = 0;
  for (const { start, period, turns } of findRepeats(frames)) {
    const [first, times] = [frames[start + period].level, turns - 1];
    parts.push(frames.slice(next, start + period), [
      { first, frames: period, times, text: describeFold(first, period, times) },
    ]);
    next = start + period * turns;
  }
  return [...parts, frames.slice(next)].flat();
}
