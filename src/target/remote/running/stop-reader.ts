import { encodeInteger } from '../../../support/cursor.ts';
import { attempt } from '../../../support/errors.ts';
import { contains } from '../../../support/ranges.ts';
import { FAULT_SIGNALS, parseSignalInfo, type Signal } from '../../signals.ts';
import type { LiveTarget, TargetEvent, ThreadId, Watch } from '../../target.ts';
import type { Stub } from '../stub.ts';
import type { Resumer } from './resumer.ts';
import { signalName, type ThreadStopReply } from './stop-replies.ts';
import type { RemoteThreads } from './threads.ts';
import type { RemoteTraps } from './traps.ts';

/** The parts of a remote target that making sense of a stop takes. */
export interface StoppedTarget extends Pick<LiveTarget, 'arch' | 'writeRegister'> {
  readonly stub: Stub;
  readonly threads: RemoteThreads;
  readonly traps: RemoteTraps;
  readonly resumer: Resumer;
  pcOf(thread: ThreadId): bigint;
  /** Whether a watchpoint stops before the access is made. */
  watchesStopEarly(): boolean;
}

/** The event for the watched memory that a stop is about; `undefined` for a stop that is no watchpoint's. */
export function reportedAccess(
  thread: ThreadId,
  { fields }: ThreadStopReply,
  watches: readonly Watch[],
): TargetEvent | undefined {
  const digits = fields.get('watch') ?? fields.get('rwatch') ?? fields.get('awatch');
  if (digits === undefined && fields.get('reason') !== 'watchpoint') return undefined;
  const address = digits && /^[\da-f]+$/i.test(digits) ? BigInt(`0x${digits}`) : undefined;
  const hit = watches.filter((watch) => address === undefined || contains(watch, address));
  const reads = !fields.has('watch');
  const accesses = (hit.length > 0 ? hit : watches).map(({ start, end }) => ({ start, end, reads }));
  return { kind: 'accessed', thread, accesses };
}

/** Whether the thread has hit a trap. Its pc is put back on the trap if the stub has left it behind. */
function isAtTrap(target: StoppedTarget, thread: ThreadId, { fields }: ThreadStopReply): boolean {
  const { arch, traps } = target;
  const pc = target.pcOf(thread);
  const behind = pc - BigInt(arch.remote.pcAfterTrap);
  const isBehind = behind !== pc && !fields.has('swbreak') && traps.has(behind, traps.has(pc) ? 'own' : undefined);
  // A replay never leaves a trap behind, and can stop just after one for other reasons.
  if (isBehind && !target.stub.isReplaying) {
    target.writeRegister(thread, arch.pc, encodeInteger(behind, arch.wordSize, arch.littleEndian), true);
    return true;
  }
  // gdbserver may report a trap that was hit before it was removed.
  return traps.has(pc) || fields.has('swbreak') || fields.has('hwbreak');
}

function describeSignal({ stub, threads, arch }: StoppedTarget, thread: ThreadId, name: string): Signal {
  if (!FAULT_SIGNALS.includes(name)) return { name };
  threads.select(thread);
  const info = stub.isReplaying ? undefined : stub.readObject('siginfo');
  const described = info && attempt(() => parseSignalInfo(info, arch));
  return described?.name === name ? described : { name, fault: { address: undefined, isProtection: false } };
}

export function signalEvent(target: StoppedTarget, thread: ThreadId, name: string): TargetEvent {
  const signal = describeSignal(target, thread, name);
  target.resumer.reported(thread, signal);
  return { kind: 'signal', thread, signal };
}

/** The signal that a stop reply names, if any. */
export function signalOf({ signal }: ThreadStopReply, stub: Stub): string | undefined {
  return signal === 0 ? undefined : signalName(signal, stub.has('native-signals'));
}

/** What a stop of a program that ran forwards means. */
export function explainStop(
  target: StoppedTarget,
  thread: ThreadId,
  reply: ThreadStopReply,
  stepPastWatch: () => void,
): TargetEvent[] {
  const { stub, threads, resumer, traps } = target;
  if (reply.fields.has('replaylog')) return [{ kind: 'refused', thread, message: 'The recording ends here.' }];
  const call = reply.fields.get('syscall_entry') ?? reply.fields.get('syscall_return');
  if (call)
    return [{ kind: 'system-call', thread, number: parseInt(call, 16), isEntry: reply.fields.has('syscall_entry') }];
  // One instruction of a scheduler makes another task the current one.
  const isStepping = threads.areTasks ? resumer.isAnyStepping : resumer.isStepping(thread);
  const stepped: TargetEvent[] = isStepping ? [{ kind: 'stepped', thread }] : [];
  const access = reportedAccess(thread, reply, traps.watched);
  if (access && target.watchesStopEarly()) stepPastWatch();
  if (access) return [access, ...stepped];
  const name = signalOf(reply, stub) ?? 'SIGTRAP';
  if (name === 'SIGTRAP' && isStepping) return stepped;
  if (name === 'SIGTRAP' && isAtTrap(target, thread, reply)) return [{ kind: 'trap', thread }];
  return [signalEvent(target, thread, name)];
}
