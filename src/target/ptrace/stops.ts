// What a thread's stop means, an event to report or nothing of interest, and how the thread goes on from it.
import { hasSystemCall } from '../../arch/architecture.ts';
import { attempt } from '../../support/errors.ts';
import type { ResumeAction, ThreadId } from '../target.ts';
import type { Family } from './children/family.ts';
import { NO_CALL } from './cpus/kernel-abi.ts';
import type { TracedDetours } from './detours/detours.ts';
import { runExclusive } from './exclusive-step.ts';
import { hasHandler } from './proc-files.ts';
import { callBeingEntered, SIGNAL_CODE_OFFSET, SIGTRAP } from './stop-info.ts';
import { PtraceEvent, Request, SYSTEM_CALL_STOP } from './system-calls.ts';
import type { TracedThread } from './traced-thread.ts';
import { tracer } from './tracer.ts';
import type { Caller } from './waits/waiting-calls.ts';
import type { Watched, Watcher } from './watching/watcher.ts';

const TRAP_HWBKPT = 4;

/** What this needs of the thread's process. */
export interface Stopping extends Watched, Caller {
  readonly watcher: Watcher;
  readonly family: Family;
  readonly detours: TracedDetours;
  readonly isHalting: boolean;
  /** The system calls that the user wants to stop at. */
  readonly caughtCalls: ReadonlySet<number> | 'all' | undefined;
  dropThread(id: ThreadId): void;
}

export function interpretStop(
  process: Stopping,
  thread: TracedThread,
  { event, signal }: { event: PtraceEvent; signal: number },
): void {
  if (signal !== SYSTEM_CALL_STOP && event !== PtraceEvent.Exit) thread.transfer.stopped();
  switch (event) {
    case PtraceEvent.None:
      return signal === SYSTEM_CALL_STOP ? atSystemCall(process, thread) : atSignal(process, thread, signal);
    case PtraceEvent.Exit:
      thread.run(Request.Continue);
      return process.dropThread(thread.id);
    case PtraceEvent.Clone:
    case PtraceEvent.Fork:
    case PtraceEvent.Vfork:
      return process.family.adopt(thread, event) ? undefined : carryOn(process, thread);
    default:
      thread.wait.stopped(process, false);
      // Stopping now would leave the pc just past a trap, with the signal still to come.
      if (process.isHalting && thread.hasQueuedFault())
        thread.run(thread.isStepping ? Request.SingleStep : Request.Continue);
      else if (thread.isLate) process.detours.bringBack(thread);
      else carryOn(process, thread);
  }
}

function atSystemCall(process: Stopping, thread: TracedThread): void {
  const call = callBeingEntered(thread.id, thread.abi);
  for (const followed of [thread.transfer, thread.wait]) {
    if (call) followed.entering();
    else followed.stopped(process, true);
  }
  const { caughtCalls, watcher, family } = process;
  const number = caughtCalls && !family.isGuest(thread.id) ? (call ?? thread.call).number : undefined;
  if (number !== undefined && number !== NO_CALL && (caughtCalls === 'all' || caughtCalls?.has(number))) {
    // A guard puts off a call that it is in the way of, and the thread then enters it again.
    if (watcher.atSystemCall(thread, call) && call) return;
    thread.isEnteringCall = call !== undefined;
    return process.report({ kind: 'system-call', thread: thread.id, number, isEntry: call !== undefined });
  }
  if (call && process.isHalting) {
    // Putting a call off makes one of its own, which only a guard has found to be safe. Else it is broken off at once.
    if (process.watcher.isGuarding) return thread.postponeCall();
    thread.interrupt();
    return thread.run(Request.ToSystemCall);
  }
  if (!process.watcher.atSystemCall(thread, call)) carryOn(process, thread);
}

function atSignal(process: Stopping, thread: TracedThread, signal: number): void {
  const { watcher, abi } = process;
  const isGuest = process.family.isGuest(thread.id);
  const info = thread.signalInfo();
  const code = info.readInt32LE(SIGNAL_CODE_OFFSET);
  if (process.detours.claimsSignal(thread, info)) return process.report({ kind: 'trap', thread: thread.id });
  if (signal === SIGTRAP && code === abi.trapCode) {
    const trap = thread.word('pc') - BigInt(abi.arch.remote.pcAfterTrap);
    if (process.traced.hadTrap(trap)) {
      thread.setWord('pc', trap);
      return isGuest ? passTrap(process, thread, trap) : process.report({ kind: 'trap', thread: thread.id });
    }
  } else if (signal === SIGTRAP && code === TRAP_HWBKPT && !isGuest && watcher.takeHardwareTrap(thread)) {
    return process.report({ kind: 'trap', thread: thread.id });
  } else if (signal === SIGTRAP && code === TRAP_HWBKPT && abi.debugRegisters.stopsEarly) {
    // As with a fault on a guarded page, below.
    return process.isHalting ? undefined : watcher.completeWatchedAccess(thread);
  } else if (signal === SIGTRAP && code > 0 && (watcher.checkDebugRegisters(thread) || thread.isStepping)) {
    if (thread.wait.isFollowed) thread.wait.stopped(process, true);
    watcher.afterStep(thread);
    return thread.isStepping ? process.report({ kind: 'stepped', thread: thread.id }) : undefined;
  } else if (watcher.isOwnFault(signal, info)) {
    // While the process is being stopped the fault is dropped, and simply happens again later.
    return process.isHalting ? undefined : watcher.completeAccess(thread);
  }
  thread.wait.stopped(process, false);
  if (!isGuest) return process.report({ kind: 'signal', thread: thread.id, signal: thread.report(info) });
  thread.owe(info);
  carryOn(process, thread);
}

/** Steps a guest past a trap, with all the other threads held so that none slips through. */
function passTrap(process: Stopping, guest: TracedThread, trap: bigint): void {
  // It simply hits the trap again later.
  if (process.isHalting || guest.isLate) return;
  process.stopThreads();
  // The memory can have been left to it meanwhile.
  if (!process.family.isGuest(guest.id)) return;
  // Any event has the stopped threads resumed, and this one changes nothing else.
  process.report({ kind: 'thread-created', thread: guest.id });
  const fault = process.traced.withoutTrap(trap, () => process.watcher.stepUnguarded(guest));
  if (fault) guest.owe(fault);
}

/** Goes on after a stop that is of no interest, unless the thread is wanted stopped. */
function carryOn(process: Stopping, thread: TracedThread): void {
  if (!process.isHalting && !thread.isLate)
    resumeThread(process, thread, { step: thread.isStepping, deliverSignal: false });
}

export function resumeThread(process: Stopping, thread: TracedThread, { step, deliverSignal }: ResumeAction): void {
  if (!deliverSignal && thread.reportedFault === SIGTRAP) attempt(() => passOwnTrap(process, thread));
  thread.settleReported(deliverSignal);
  thread.isStepping = step;
  const holdsSignals = thread.unlessKilled(() => prepareToRun(process, thread, step));
  if (holdsSignals === undefined) return;
  if (step && holdsSignals && thread.unlessKilled(() => runExclusive(process, thread))) return announceStop(thread);
  if (thread.isRunning) return;
  // This may have the thread followed.
  if (!holdsSignals) thread.unlessKilled(() => thread.call.beforeRunning?.(thread.nextSignal(false)));
  const stopsAtCalls =
    process.caughtCalls !== undefined ||
    process.watcher.isGuarding ||
    thread.call.isFollowed ||
    thread.wait.isFollowed ||
    thread.transfer.isFollowed;
  thread.resume(step ? Request.SingleStep : stopsAtCalls ? Request.ToSystemCall : Request.Continue, holdsSignals);
  thread.wait.resumed();
}

function passOwnTrap({ abi, memory }: Stopping, thread: TracedThread): void {
  const pc = thread.word('pc');
  const pause = abi.pauses?.find((code) => memory.read(pc, code.length).equals(code));
  if (pause) thread.setWord('pc', pc + BigInt(pause.length));
}

/** Has the signal that a thread has stopped with dealt with in the usual way, as if it were yet to come. */
function announceStop(thread: TracedThread): void {
  thread.isRunning = true;
  tracer.putBack({
    thread: thread.id,
    kind: 'stopped',
    event: PtraceEvent.None,
    signal: thread.signalInfo().readInt32LE(),
  });
}

/** Returns whether signals are to be kept from the thread while it runs. */
function prepareToRun(process: Stopping, thread: TracedThread, step: boolean): boolean {
  const { watcher, traced, memory } = process;
  const { systemCall } = process.abi.arch;
  const signal = thread.nextSignal(step);
  if (signal !== undefined && watcher.enterHandler(thread, signal)) return step;
  if (!step && thread.isEnteringCall) return false;
  if (!step) {
    const mayRepeat = (instruction: bigint): boolean =>
      !watcher.isGuarding &&
      !traced.patched.has(instruction) &&
      memory.read(instruction, systemCall.length).equals(systemCall) &&
      (signal === undefined || !hasHandler(thread.id, signal));
    thread.transfer.takeUp(process, systemCall.length, mayRepeat);
    return false;
  }
  // A system call may wait for a signal, or change the mask itself. A step where there is no memory faults.
  const isAtCall =
    thread.isEnteringCall ||
    thread.call.willRestart ||
    attempt(() => hasSystemCall(process.abi.arch, memory.read(thread.word('pc'), systemCall.length)));
  if (isAtCall) watcher.beforeSteppingCall(thread);
  return !isAtCall && signal === undefined;
}
