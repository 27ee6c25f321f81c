import { linuxSignalNumber } from '../../signals.ts';
import type { ThreadId } from '../../target.ts';
import type { KernelAbi } from '../cpus/kernel-abi.ts';
import { abiOfThread } from '../cpus/known.ts';
import { PtraceEvent } from '../system-calls.ts';
import { TracedThread } from '../traced-thread.ts';

const EXEC_STOP = { event: PtraceEvent.Exec, signal: linuxSignalNumber('SIGTRAP') };

/** The thread that has stopped in a new program, which may be built for another CPU than the one `before`. */
export function threadAfterExec(id: ThreadId, before: KernelAbi, warn: (message: string) => void): TracedThread {
  const abi = abiOfThread(id);
  if (!abi) warn(`the new program of process ${id} is built for a CPU that Lode cannot debug here.`);
  const thread = new TracedThread(id, abi ?? before);
  thread.stopped(EXEC_STOP);
  return thread;
}
