import { readFileSync, readlinkSync } from 'node:fs';
import { describeSystemError, LodeError, quietly } from '../../support/errors.ts';
import { hideFromNode, showToNode } from './children/node-child.ts';
import { abiOfThread, hostAbi } from './cpus/known.ts';
import { awaitPredecessor } from './predecessor.ts';
import { listThreads, statusField, threadName } from './proc-files.ts';
import { Request, system, systemError, TRACE_EVERYTHING } from './system-calls.ts';
import { TracedProcess } from './traced-process.ts';
import { tracer } from './tracer.ts';
import { recallSleep, type Sleep } from './waits/sleep-start.ts';

/** What decides whether one process may trace another. */
export interface Permissions {
  readonly ownUser: number;
  readonly targetUser: number;
  readonly hasPtraceCapability: boolean;
  /** kernel.yama.ptrace_scope; 0 where Yama is absent. */
  readonly scope: number;
  readonly isSeccompFiltered: boolean;
}

const CAP_SYS_PTRACE = 19n;

/** Seizes every thread of a process. They run on until the result is halted. */
export function attachToProcess(pid: number): TracedProcess {
  const host = hostAbi();
  const refuse = (reason: string): LodeError => new LodeError(`cannot attach to process ${pid}: ${reason}`);
  const group = statusField(pid, 'Tgid');
  if (group === undefined) throw refuse('there is no such process.');
  if (Number(group) !== pid) throw refuse(`it is a thread of process ${group}. Attach to that.`);
  if (pid === process.pid) throw refuse('it is Lode itself.');

  const seized = new Map<number, Sleep | undefined>();
  try {
    awaitPredecessor(pid);
    hideFromNode(pid);
    seizeAll(pid, seized);
    if (seized.size === 0) throw new LodeError('it has ended.');
    const [thread] = seized.keys();
    const abi = abiOfThread(thread);
    if (!abi)
      throw new LodeError(
        `${quietly(() => readlinkSync(`/proc/${thread}/exe`)) ?? 'it'} is not built for ${host.arch.name}.`,
      );
    return TracedProcess.attached(abi, pid, seized);
  } catch (error) {
    for (const thread of seized.keys()) tracer.letGo(thread);
    showToNode(pid);
    throw error instanceof LodeError ? refuse(error.message) : error;
  }
}

function seizeAll(pid: number, seized: Map<number, Sleep | undefined>): void {
  const tried = new Set<number>();
  const abi = abiOfThread(pid) ?? hostAbi();
  // A thread that is not seized yet can start another, so repeat until none is new. That takes two passes, since a
  // thread that ends during a listing can hide its neighbour.
  for (let quietPasses = 0; quietPasses < 2;) {
    const fresh = listThreads(pid).filter((thread) => !tried.has(thread));
    quietPasses = fresh.length > 0 ? 0 : quietPasses + 1;
    for (const thread of fresh) {
      tried.add(thread);
      const sleep = recallSleep(thread, abi);
      const result = system().ptrace(Request.Seize, thread, 0, TRACE_EVERYTHING);
      if (result >= 0) seized.set(thread, sleep);
      else if (!isNoLoss(thread, seized.size > 0)) throw new LodeError(explainFailure(thread, result));
    }
  }
}

/** A thread that is ending, or that a seized thread has started, needs no seizing. Any other would die at a trap. */
function isNoLoss(thread: number, isAnySeized: boolean): boolean {
  if (isAnySeized && Number(statusField(thread, 'TracerPid')) === process.pid) return true;
  return /^[ZX]/.test(statusField(thread, 'State') ?? 'X');
}

function explainFailure(thread: number, result: number): string {
  const tracerPid = Number(statusField(thread, 'TracerPid'));
  if (tracerPid > 0)
    return `it is already traced by process ${tracerPid} (${threadName(tracerPid) ?? 'unknown'}). Detach that debugger first.`;
  if (statusField(thread, 'VmSize') === undefined) return 'it is a kernel thread.';
  return explainRefusal(readPermissions(thread)) ?? `${describeSystemError(systemError(result))}.`;
}

export function readPermissions(thread: number): Permissions {
  return {
    ownUser: process.geteuid?.() ?? 0,
    targetUser: Number(statusField(thread, 'Uid')?.split('\t')[1]),
    hasPtraceCapability: ((BigInt(`0x${statusField(process.pid, 'CapEff') ?? '0'}`) >> CAP_SYS_PTRACE) & 1n) === 1n,
    scope: Number(quietly(() => readFileSync('/proc/sys/kernel/yama/ptrace_scope', 'latin1')) ?? 0),
    isSeccompFiltered: statusField(process.pid, 'Seccomp') === '2',
  };
}

/** The kernel answers every refusal with EPERM; this works out which rule it applied. */
export function explainRefusal({
  ownUser,
  targetUser,
  hasPtraceCapability,
  scope,
  isSeccompFiltered,
}: Permissions): string | undefined {
  const capability = 'Lode lacks the CAP_SYS_PTRACE capability. Start its container with --cap-add=SYS_PTRACE.';
  if (scope >= 3) return 'kernel.yama.ptrace_scope is 3, which forbids attaching until the machine restarts.';
  if (hasPtraceCapability)
    return isSeccompFiltered ? "a seccomp filter forbids ptrace. Allow it in the container's profile." : undefined;
  if (ownUser === 0) return capability;
  if (targetUser !== ownUser)
    return `it belongs to another user (uid ${targetUser}). Run Lode as that user, or as root.`;
  if (scope > 0)
    return `kernel.yama.ptrace_scope is ${scope}, which forbids it. Run Lode as root, or run \`sudo sysctl kernel.yama.ptrace_scope=0\`.`;
  return isSeccompFiltered
    ? capability
    : 'it has privileges that Lode lacks, or has marked itself not dumpable. Run Lode as root.';
}
