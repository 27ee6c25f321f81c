import { constants } from 'node:os';
import { loadAddon } from './addon.ts';
import { addLookout, checkInterrupt, uninterrupted } from './interruption/interruption.ts';
import { watchdog } from './interruption/watchdog.ts';

const ENDING_SIGNALS = ['SIGTERM', 'SIGHUP', 'SIGQUIT', 'SIGINT'] as const;
const EXIT_PATIENCE_SECONDS = 2;
const closers = new Set<() => void>();
let isClosing = false;
let isEndingBySignal = false;
let removeLookout: (() => void) | undefined;

/** A fault in one closer, as in restoring a terminal that is gone, must not keep the others from letting a program go. */
function closeAll(): void {
  const faults: unknown[] = [];
  isClosing = true;
  for (const close of closers) {
    try {
      uninterrupted(close);
    } catch (error) {
      faults.push(error);
    }
  }
  closers.clear();
  isClosing = false;
  if (faults.length > 0) throw faults[0];
}

/**
 * Node's exit can hang for good: it joins V8's compiler threads, and one of them may be waiting for the main thread to
 * collect garbage (nodejs/node#54918). So once the last listener has run, the rest has a deadline.
 */
export function exit(status: number): never {
  process.once('exit', (finalStatus) => {
    const addon = loadAddon();
    if ('exports' in addon)
      (addon.exports as { exitWithin(seconds: number, status: number): void }).exitWithin(
        EXIT_PATIENCE_SECONDS,
        finalStatus,
      );
  });
  process.exit(status);
}

/** Node's exit, called while it is exiting, skips the listeners that are left. This one lets every closer finish. */
export function exitUnlessClosing(status: number): void {
  if (isClosing) return;
  closeAll();
  exit(status);
}

/** Whether there is anything to close before Lode ends, so that signals no longer end it by themselves. */
export function hasClosers(): boolean {
  return closers.size > 0;
}

/** For a wait that cannot be given up. Ends Lode if a signal asks for that. Returns whether it is ending already. */
export function heedEnding(): boolean {
  uninterrupted(checkInterrupt);
  return isEndingBySignal;
}

/** A signal that nothing else listens for would have ended the process, and still does. */
function isFatal(signal: NodeJS.Signals): boolean {
  return process.listenerCount(signal) === 1;
}

function endBy(signal: NodeJS.Signals): never {
  isEndingBySignal = true;
  exit(128 + constants.signals[signal]);
}

function onSignal(signal: NodeJS.Signals): void {
  watchdog()?.noteSignal(constants.signals[signal]);
  if (isFatal(signal)) endBy(signal);
}

function lookForSignals(): boolean | (() => void) {
  const caught = ENDING_SIGNALS.filter((signal) => !isClosing && watchdog()?.isSignalCaught(constants.signals[signal]));
  const fatal = caught.find(isFatal);
  return fatal ? (): void => endBy(fatal) : caught.includes('SIGINT');
}

function listen(method: 'on' | 'off'): void {
  process[method]('exit', closeAll);
  for (const signal of ENDING_SIGNALS) {
    process[method](signal, onSignal);
    watchdog()?.noteSignal(constants.signals[signal]);
  }
  removeLookout?.();
  removeLookout = method === 'on' ? addLookout(lookForSignals) : undefined;
}

/** Runs `close` however Lode ends, short of SIGKILL, so that no program is left with traps in it. The result undoes this. */
export function closeOnExit(close: () => void): () => void {
  if (closers.size === 0) listen('on');
  closers.add(close);
  return () => {
    if (closers.delete(close) && closers.size === 0) listen('off');
  };
}
