import { LodeError } from '../../../support/errors.ts';
import type { TargetEvent, ThreadId } from '../../target.ts';
import { reportedAccess, signalEvent, signalOf, type StoppedTarget } from './stop-reader.ts';
import type { ThreadStopReply } from './stop-replies.ts';

/** One move backwards, which may take several packets. It yields each, and gets the stop that answers it. */
export type Rewind<Result = TargetEvent[]> = Generator<string, Result, ThreadStopReply>;

export const HISTORY_BEGINS = 'No more reverse-execution history: the recording begins here.';

function* goBack(packet: 'bs' | 'bc'): Rewind<ThreadStopReply> {
  const reply = yield packet;
  if (reply.fields.has('replaylog')) throw new LodeError(HISTORY_BEGINS);
  return reply;
}

const stepOf = ({ threads }: StoppedTarget, thread: ThreadId): string => `vCont;s${threads.suffix(thread)}`;

/**
 * QEMU names no watchpoint on the way back, so the instruction is run once more to see what it touches. A write also
 * shows in the value, which is enough unless `needsWrites`.
 */
function* undoInstruction(
  target: StoppedTarget,
  thread: ThreadId,
  needsWrites = false,
): Rewind<[ThreadStopReply, TargetEvent?]> {
  const { watched } = target.traps;
  const reply = yield* goBack('bs');
  if (!target.stub.isQemu() || !watched.some(({ access }) => needsWrites || access !== 'write')) return [reply];
  const access = reportedAccess(thread, yield stepOf(target, thread), watched);
  if (!access || !target.watchesStopEarly()) yield* goBack('bs');
  return [reply, access];
}

/** QEMU stops just after a watched access, and overlooks both an access and a trap at the latest instruction. */
function* runBackInQemu(target: StoppedTarget, thread: ThreadId): Rewind<[ThreadStopReply, TargetEvent?]> {
  const { traps, threads } = target;
  const latest = yield* undoInstruction(target, thread, true);
  if (latest[1] || traps.has(target.pcOf(thread))) return latest;
  yield stepOf(target, thread);
  const reply = yield* goBack('bc');
  if (traps.has(target.pcOf(threads.current))) return [reply];
  if (traps.watched.length === 0) throw new LodeError(HISTORY_BEGINS);
  return yield* undoInstruction(target, threads.current);
}

/** Goes back one instruction of `thread`, or to the last trap, or to just before the last watched access. */
export function* rewind(target: StoppedTarget, thread: ThreadId, isStep: boolean): Rewind {
  const { stub, threads, traps } = target;
  const isQemu = stub.isQemu();
  if (threads.ids().length > 1) stub.request(`Hc${isStep || isQemu ? threads.spell(thread) : '-1'}`);
  const [reply, found] = isStep
    ? yield* undoInstruction(target, thread)
    : isQemu
      ? yield* runBackInQemu(target, thread)
      : [yield* goBack('bc')];

  const stopped = threads.current;
  const signal = signalOf(reply, stub) ?? 'SIGTRAP';
  if (signal !== 'SIGTRAP') return [signalEvent(target, stopped, signal)];
  const access = found ?? reportedAccess(stopped, reply, traps.watched);
  const events: TargetEvent[] =
    traps.watched.length > 0 ? [access ?? { kind: 'accessed', thread: stopped, accesses: [] }] : [];
  if (isStep && stopped === thread) return [...events, { kind: 'stepped', thread }];
  if (traps.has(target.pcOf(stopped))) return [...events, { kind: 'trap', thread: stopped }];
  // rr stops with no reason where the program was started by exec.
  if (!isQemu && !access) throw new LodeError(HISTORY_BEGINS);
  return events;
}
