// The addon's side of interruption (watchdog.c).
import { loadAddon } from '../addon.ts';
import { lazy } from '../cache.ts';

/** A negative result is -errno. */
interface Watchdog {
  startWatchdog(look: () => number, turn: () => void, pauseMs: number): number;
  requestTurn(): void;
  terminate(): void;
  isInMicrotask(): number;
  callStoppable<T, S>(action: () => T, stopped: S): T | S;
  noteSignal(number: number): number;
  isSignalCaught(number: number): number;
  peek(descriptor: number, bytes: Buffer): number;
  writeWithin(descriptor: number, bytes: Buffer, patienceMicroseconds: number): number;
  takeWaiting(descriptor: number, bytes: Buffer): number;
}

/** Without the addon, synchronous work runs to its end. */
export const watchdog = lazy((): Watchdog | undefined => {
  const addon = loadAddon();
  return 'exports' in addon ? (addon.exports as Watchdog) : undefined;
});
