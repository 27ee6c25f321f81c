import type { Thread } from '../../control/thread.ts';
import { cached } from '../../support/cache.ts';
import { attempt } from '../../support/errors.ts';
import { hex, plural } from '../../support/text.ts';
import type { Frame } from '../../unwind/frame.ts';
import type { Cause } from '../cause.ts';
import { functionName } from '../own-code.ts';
import { numberAt } from '../reading.ts';
import { areaAround } from './addresses.ts';
import { findRepeats } from './repeats.ts';

/** How far below the stack pointer code may write: a red zone, or a push of many registers. */
const REACH_BELOW = 512n;
/** A fault this close to the stack's end means that the stack has all the size that it can get. */
const NEAR_END = 2n ** 16n;
const MAX_NAMED_FUNCTIONS = 8;
/** Fewer calls of one function than this do not fill a stack by their number. */
const MIN_RECURSION = 8;

function describeSize(bytes: number): string {
  const [unit, name] = bytes >= 2 ** 20 - 2 ** 13 ? [2 ** 20, 'MiB'] : [2 ** 10, 'KiB'];
  return `${Number((bytes / unit).toFixed(bytes / unit < 100 ? 1 : 0))} ${name}`;
}

/** The functions that fill the stack, each before the one that it calls where they go round in a fixed order. */
function findCycle(frames: readonly Frame[]): { readonly names: string[]; readonly isRegular: boolean } {
  const known = new Map<unknown, string>();
  const nameOf = (frame: Frame): string => cached(known, frame.place?.block ?? frame.pc, () => functionName(frame));
  const longest = findRepeats(frames).find(({ period, turns }) => period * turns > frames.length / 2);
  if (longest) {
    // From the outer end, so that the cycle begins with the function that it was entered by.
    const end = longest.start + longest.period * longest.turns;
    const turn = frames
      .slice(end - longest.period, end)
      .map(nameOf)
      .reverse();
    const period =
      turn.findIndex((_, last) => turn.every((name, at) => name === turn[(at + last + 1) % turn.length])) + 1;
    if (longest.turns >= MIN_RECURSION || period < turn.length)
      return { names: turn.slice(0, period), isRegular: true };
  }
  const counts = new Map<string, number>();
  for (const frame of frames) counts.set(nameOf(frame), (counts.get(nameOf(frame)) ?? 0) + 1);
  const common = [...counts].filter(([, count]) => count >= Math.max(MIN_RECURSION, frames.length / 100));
  return { names: common.sort((a, b) => b[1] - a[1]).map(([name]) => name), isRegular: false };
}

function describeCycle({ names, isRegular }: ReturnType<typeof findCycle>): string {
  if (names.length === 1) return `${names[0]} calls itself`;
  const shown = [...names.slice(0, MAX_NAMED_FUNCTIONS), ...(names.length > MAX_NAMED_FUNCTIONS ? ['…'] : [])];
  return isRegular
    ? `The calls go round ${[...shown, names[0]].join(' -> ')}`
    : `The calls recur through ${shown.join(', ')}`;
}

/** For a fault at an address that belongs to the innermost frame, and lies below memory that the callers' frames are in. */
export function explainStackOverflow(thread: Thread, address: bigint): Cause | undefined {
  const { sp } = thread;
  const top = thread.frame();
  const cfa = attempt(() => top.machine.cfa);
  if (cfa === undefined || address < sp - REACH_BELOW || address >= cfa) return undefined;
  // With a wild stack pointer there would be no caller. A return address in a register needs a second to show that.
  const caller = attempt(() => top.machine.caller());
  const above = caller?.module && attempt(() => caller.cfa);
  if (above === undefined || numberAt(thread, above - 1n, 1) === undefined) return undefined;

  const frames = thread.stack.slice();
  const outermost = frames.findLast(({ machine }) => machine.unwound)!.machine.cfa;
  const area = areaAround(thread, outermost - 1n);
  if (area && address >= area.start) return undefined;
  const limit = area?.name === '[stack]' ? attempt(() => thread.inferior.target.system?.stackLimit?.()) : undefined;
  const isFull = area !== undefined && area.start - address < NEAR_END && cfa - sp < NEAR_END;
  const stackSize = limit ?? (isFull ? Number(area.end - area.start) : undefined);
  const stack = stackSize
    ? `a stack of ${describeSize(stackSize)}`
    : `${describeSize(Number(outermost - sp))} of stack`;
  const cycle = findCycle(frames);
  const depth = `${thread.stack.endReason ? 'at least ' : ''}${plural(frames.length, 'frame')} deep`;
  const largest = frames
    .slice(0, MIN_RECURSION)
    .reduce((most, frame) => (frameSize(frame) > frameSize(most) ? frame : most));
  const blame =
    cycle.names.length > 0
      ? describeCycle(cycle)
      : frameSize(largest) >= 2 ** 10
        ? `The frame of ${functionName(largest)} takes ${describeSize(frameSize(largest))}`
        : 'The calls do not recur';
  return {
    kind: 'stack-overflow',
    text: `stack overflow. ${blame}, ${depth} in ${stack}.`,
    address: hex(address),
    cycle: cycle.names,
    depth: frames.length,
    stackSize,
  };
}

function frameSize({ machine, kind }: Frame): number {
  return kind === 'normal' ? (attempt(() => Number(machine.cfa - machine.register(machine.arch.sp))) ?? 0) : 0;
}
