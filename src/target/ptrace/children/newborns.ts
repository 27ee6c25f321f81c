import { now, sleep } from '../../../support/clock.ts';
import { isInterruptPending } from '../../../support/interruption/interruption.ts';
import type { Memory } from '../../../support/memory.ts';
import { Call, callNamed } from '../cpus/kernel-abi.ts';
import { statFields } from '../proc-files.ts';
import { ProcessImage } from '../process-image.ts';
import { filterObjection } from '../seccomp/filters.ts';
import { Request, system, TRACE_EVERYTHING } from '../system-calls.ts';
import type { TracedThread } from '../traced-thread.ts';
import { tracer } from '../tracer.ts';

const [CLONE_VM, CLONE_VFORK, CLONE_THREAD] = [0x100n, 0x4000n, 0x10000n];
const PR_SET_DUMPABLE = 4n;
/** In /proc/PID/stat, counted from the state; and two of its bits. */
const [FLAGS_FIELD, PF_EXITING, PF_FORKNOEXEC] = [6, 0x04, 0x40];

/** The parent of a `borrower` waits until it has memory of its own, or has ended. That of a `sharer` runs on. */
export type Kinship = 'thread' | 'copy' | 'borrower' | 'sharer';

/** The event that announces a child tells only which signal its end will send, so this looks at the call. */
export function kinshipOf(parent: TracedThread, memory: Memory): Kinship {
  const { kind, args } = parent.call.current;
  if (kind === Call.Fork) return 'copy';
  if (kind === Call.Vfork) return 'borrower';
  const flags = kind === Call.Clone3 ? memory.read(args[0], 8).readBigUInt64LE() : args[0];
  if (flags & CLONE_THREAD) return 'thread';
  if (!(flags & CLONE_VM)) return 'copy';
  return flags & CLONE_VFORK ? 'borrower' : 'sharer';
}

/**
 * The child of a non-dumpable process is non-dumpable too, so its memory cannot be opened. It is made to lift that for
 * an instant, with the instruction that it was born of.
 */
export function openCopiedImage(child: TracedThread): ProcessImage {
  const image = ProcessImage.open([child.id]);
  if (!image.problem) return image;
  const pc = child.word('pc');
  const [allow, forbid] = [1n, 0n].map((value) => callNamed(child.abi, Call.Prctl, [PR_SET_DUMPABLE, value]));
  if (filterObjection(child, [allow, forbid], pc)) return image;
  const instruction = pc - BigInt(child.abi.arch.systemCall.length);
  if (child.callSystem(instruction, allow) < 0n) return image;
  const opened = ProcessImage.open([child.id]);
  child.callSystem(instruction, forbid);
  return opened;
}

/** Whether a vfork child has yet to exec or to end. */
function stillBorrows(child: number): boolean {
  return (Number(statFields(child)[FLAGS_FIELD]) & (PF_FORKNOEXEC | PF_EXITING)) === PF_FORKNOEXEC;
}

/** Returns whether it has given the memory back. */
function awaitReturn(child: number, deadline: number): boolean {
  for (const start = now(); stillBorrows(child); sleep(Math.min(0.05 + (now() - start) / 8, 10)))
    if (now() > deadline || isInterruptPending()) return false;
  return true;
}

/**
 * Waits for a vfork child that runs free, as it must to gain privileges by exec. One that takes long may be waiting for
 * its parent's other threads, so it is traced again. Once `caught`, it runs no instruction before its next stop.
 */
export function awaitOrCatch(child: number, deadline: number): 'returned' | 'caught' | 'at large' {
  if (awaitReturn(child, deadline)) return 'returned';
  if (system().ptrace(Request.Seize, child, 0, TRACE_EVERYTHING) < 0)
    return awaitReturn(child, Infinity) ? 'returned' : 'at large';
  system().ptrace(Request.Interrupt, child, 0, 0);
  if (stillBorrows(child)) return 'caught';
  tracer.letGo(child);
  return 'returned';
}
