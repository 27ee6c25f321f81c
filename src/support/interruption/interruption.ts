// Ctrl-C, a request to cancel and SIGTERM all arrive through the event loop, which synchronous work keeps from turning.
// So a watchdog breaks into any work that has held the loop for a while, and asks the *lookouts* whether something
// urgent waits. If so an interrupt is pending: the work unwinds, the loop turns, and the usual handlers do the rest.
//
// Lode's own code gives way only at `checkInterrupt`, where its state is sound. A script's code is ended wherever it is.
import { lazy } from '../cache.ts';
import { now } from '../clock.ts';
import { Interrupted } from '../errors.ts';
import { callsBelow } from './call-stack.ts';
import { watchdog } from './watchdog.ts';

/**
 * Says whether something urgent waits for the event loop. It runs between any two steps of other code, as a signal
 * handler does, and may change only what is its own. A function as the answer is what ends Lode.
 */
export type Lookout = () => boolean | (() => void);

const [CALM_PAUSE_MS, URGENT_PAUSE_MS] = [50, 1];
/** How long work may take to reach a safe point, before a less safe one has to do. */
const GRACE_MS = 300;
const STOPPED = Symbol('stopped');

const lookouts = new Set<Lookout>();
const atNextTurn: (() => void)[] = [];
/** What to do about each wait for a script, should its code be ended with nothing of Lode's beneath it. */
const awaitedScripts = new Set<() => void>();
let isTurnDue = false;
let pendingSince: number | undefined;
let end: (() => void) | undefined;
let isHeldOff = false;

const start = lazy((): boolean => watchdog()?.startWatchdog(look, turn, CALM_PAUSE_MS) === 0);

/** The result removes it. */
export function addLookout(lookout: Lookout): () => void {
  if (start()) lookouts.add(lookout);
  return () => void lookouts.delete(lookout);
}

/** For a lookout, which may not touch Node's own queues. */
export function onceLoopTurns(action: () => void): void {
  atNextTurn.push(action);
}

function turn(): void {
  isTurnDue = false;
  pendingSince = end = undefined;
  for (const action of atNextTurn.splice(0)) action();
}

function endIfAsked(): void {
  const ending = end;
  if (!ending) return;
  // Nothing may break into the release of the programs.
  lookouts.clear();
  pendingSince = end = undefined;
  ending();
}

/** Gives the pause before the next look. */
function look(): number {
  if (lookouts.size === 0) return CALM_PAUSE_MS;
  if (!isTurnDue) {
    isTurnDue = true;
    watchdog()!.requestTurn();
    return CALM_PAUSE_MS;
  }
  for (const lookout of lookouts) {
    const answer = lookout();
    if (answer) pendingSince ??= now();
    if (typeof answer === 'function') end = answer;
  }
  if (pendingSince === undefined) return CALM_PAUSE_MS;
  const isOverdue = now() - pendingSince > GRACE_MS;
  if (!stopScript(isOverdue) && isOverdue && !isHeldOff) endIfAsked();
  return URGENT_PAUSE_MS;
}

/** Ends a script's code, if that is what runs, and no work of Lode's would be lost with it. */
function stopScript(isOverdue: boolean): boolean {
  const calls = callsBelow(look);
  const innermost = calls.at(0)?.owner;
  // Node's own code may be halfway through changing a stream.
  if (innermost !== 'script' && !(innermost === 'node' && isOverdue)) return false;
  const caller = calls.findIndex(({ owner }) => owner === 'lode');
  if (caller >= 0) {
    const barrier = calls.findIndex(({ owner, name }) => owner === 'lode' && name === runScriptCode.name);
    const isScriptRunning = calls.slice(0, caller).some(({ owner }) => owner === 'script');
    if (barrier < 0 || !isScriptRunning || calls.slice(caller, barrier).some(({ owner }) => owner !== 'lode'))
      return false;
  } else {
    // Node gives up if a callback of its own, such as a timer's, never returns. What follows an `await` is none of those.
    if (end || awaitedScripts.size === 0 || !watchdog()!.isInMicrotask()) return false;
    const abandon = [...awaitedScripts].at(-1)!;
    // The signal or request that caused this is handled first, or it would hit the next command.
    onceLoopTurns(() => setImmediate(() => setImmediate(abandon)));
  }
  watchdog()!.terminate();
  return true;
}

/**
 * Runs a script's function, which an interrupt ends wherever it is. No `finally` then runs up to here, so `action`
 * itself must do no more than call the script and look at its result.
 */
export function runScriptCode<T>(action: () => T): T {
  const wasHeldOff = isHeldOff;
  isHeldOff = false;
  // With no call of Lode's in between, `stopScript` can tell that none is skipped.
  try {
    const result = lookouts.size > 0 ? watchdog()!.callStoppable(action, STOPPED) : action();
    if (result !== STOPPED) return result;
    endIfAsked();
    throw new Interrupted();
  } finally {
    isHeldOff = wasHeldOff;
  }
}

/** As `runScriptCode`, for a function that may go on after an `await`. */
export async function awaitScriptCode<T>(action: () => T | Promise<T>): Promise<T> {
  // Ending a microtask drops those queued behind it, so Lode's own go first.
  await new Promise(setImmediate);
  let abandon = (): void => {};
  return await new Promise<T>((resolve, reject) => {
    awaitedScripts.add((abandon = (): void => reject(new Interrupted())));
    Promise.resolve(runScriptCode(action)).then(resolve, reject);
  }).finally(() => awaitedScripts.delete(abandon));
}

/** Gives up waiting for the script that was started last. If it is only at an `await`, it may still go on by itself. */
export function abandonScript(): void {
  [...awaitedScripts].at(-1)?.();
}

/** For a wait that has its own way to give up. */
export function isInterruptPending(): boolean {
  return pendingSince !== undefined;
}

/**
 * Long loops call this wherever they can be left, and taken up again later. It costs next to nothing. It throws
 * `Interrupted`, which `attempt` does not catch.
 */
export function checkInterrupt(): void {
  if (pendingSince === undefined) return;
  endIfAsked();
  if (!isHeldOff) throw new Interrupted();
}

/** For work that must not be left half done. Lode can still end at a `checkInterrupt` in it. */
export function uninterrupted<T>(action: () => T): T {
  return holdingOff(true, action);
}

/** For a part of such work that can be left after all. */
export function interruptible<T>(action: () => T): T {
  return holdingOff(false, action);
}

function holdingOff<T>(isOn: boolean, action: () => T): T {
  const wasOn = isHeldOff;
  isHeldOff = isOn;
  try {
    return action();
  } finally {
    isHeldOff = wasOn;
  }
}

/** Resolves once the event loop has dealt with a pending interrupt, which then cannot hit the work that comes next. */
export async function interruptHandled(): Promise<void> {
  if (pendingSince === undefined) return;
  while (isInterruptPending()) await new Promise(setImmediate);
  await new Promise(setImmediate);
}
