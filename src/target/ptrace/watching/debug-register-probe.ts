import { closeSync, openSync } from 'node:fs';
import { Diagnostics } from '../../../support/diagnostics/diagnostics.ts';
import { attempt } from '../../../support/errors.ts';
import { linuxSignalNumber } from '../../signals.ts';
import type { Watch } from '../../target.ts';
import { hostAbi } from '../cpus/known.ts';
import { launchProcess } from '../launch.ts';
import { Request, system } from '../system-calls.ts';
import { TracedThread } from '../traced-thread.ts';
import { tracer } from '../tracer.ts';

let answer: boolean | undefined;

/**
 * Some virtual machines accept the debug registers and never fire them. So one is tried, once, on a process of
 * Lode's own: every program starts by reading the count of its arguments, which is at the stack pointer.
 */
export function debugRegistersFire(): boolean {
  return (answer ??= attempt(() => probeDebugRegisters()) ?? false);
}

/** Throws where no program can be traced at all. */
export function probeDebugRegisters(): boolean {
  const abi = hostAbi();
  const nothing = openSync('/dev/null', 'r+');
  const request = {
    path: '/bin/sh',
    args: ['sh'],
    environment: new Map(),
    directory: '/',
    descriptors: [nothing, nothing, nothing] as const,
  };
  let pid: number;
  try {
    pid = launchProcess(request, new Diagnostics(() => {}));
  } finally {
    closeSync(nothing);
  }
  const thread = new TracedThread(pid, abi);
  const slots: Watch[] = [{ start: thread.word('sp'), end: thread.word('sp') + 8n, access: 'access' }];
  const isArmed = abi.debugRegisters.arm(pid, slots);
  // With no input, the shell runs to its end if nothing fires.
  thread.run(Request.Continue);
  let status = tracer.waitUntil((id) => id === pid);
  const hasFired =
    isArmed &&
    status?.kind === 'stopped' &&
    status.signal === linuxSignalNumber('SIGTRAP') &&
    abi.debugRegisters.takeFired(thread, slots).length > 0;
  if (status?.kind === 'stopped') process.kill(pid, 'SIGKILL');
  for (; status?.kind === 'stopped'; status = tracer.waitUntil((id) => id === pid))
    system().ptrace(Request.Continue, pid, 0, 0);
  return hasFired;
}
