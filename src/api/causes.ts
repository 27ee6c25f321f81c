// Causes and waits, as front ends use them.
import type { Cause, Wait } from '../causes/cause.ts';
import { exceptionObject } from '../causes/runtime/exceptions.ts';
import { leakCheckerOff } from '../causes/runtime/leak-checker.ts';
import { Waits } from '../causes/waits/waits.ts';
import type { Inferior } from '../control/inferior.ts';
import type { Stop } from '../control/stop.ts';
import { Thread } from '../control/thread.ts';
import type { Diagnostics } from '../support/diagnostics/diagnostics.ts';
import type { Binary } from '../symbols/binary.ts';
import type { ProgramState } from '../values/program-state.ts';
import type { Value } from '../values/value.ts';
import type { LaunchOptions } from './launching.ts';

export { causeOf } from '../causes/explain.ts';
export { type Fold, foldFrames } from '../causes/faults/repeats.ts';
export { innermostFrames } from '../causes/own-code.ts';

const waitsByProcess = new WeakMap<Inferior, { readonly generation: number; readonly waits: Waits }>();

function waitsIn(inferior: Inferior): Waits {
  const { generation, threads } = inferior;
  if (waitsByProcess.get(inferior)?.generation !== generation)
    waitsByProcess.set(inferior, { generation, waits: new Waits([...threads.values()]) });
  return waitsByProcess.get(inferior)!.waits;
}

/** What a stopped thread is blocked on. */
export function waitOf(thread: Thread): Wait | undefined {
  return waitsIn(thread.inferior).of(thread);
}

export function deadlocksIn(inferiors: readonly Inferior[]): Cause[] {
  return inferiors.flatMap((inferior) => waitsIn(inferior).deadlocks());
}

/** `$_exception`. */
export function exceptionIn(program: ProgramState): Value | undefined {
  return program instanceof Thread ? exceptionObject(program) : undefined;
}

/** Whether Lode itself stopped the program, at a sanitizer's report. */
export function isSanitizerStop(stop: Stop): boolean {
  return (
    stop.reason === 'breakpoint' &&
    stop.hits.some(({ breakpoint: { spec } }) => spec.kind === 'catch' && spec.event === 'sanitizer')
  );
}

export function withoutLeakChecker(
  program: Binary | undefined,
  options: LaunchOptions,
  diagnostics: Diagnostics,
): LaunchOptions {
  const { env = {} } = options;
  const setting =
    program && leakCheckerOff(program, (name) => (name in env ? (env[name] ?? undefined) : process.env[name]));
  if (!setting) return options;
  diagnostics.warn('LeakSanitizer cannot run under a debugger, so it is turned off with LSAN_OPTIONS=detect_leaks=0.');
  return { ...options, env: { ...env, LSAN_OPTIONS: setting } };
}
