// A script can attach to a process that it has spawned. native/node-children.c says why Node must not see that one.
import { describeSystemError, LodeError } from '../../../support/errors.ts';
import { statusField } from '../proc-files.ts';
import { system, systemError } from '../system-calls.ts';
import { tracer } from '../tracer.ts';

/** For before a process is seized. */
export function hideFromNode(pid: number): void {
  if (Number(statusField(pid, 'PPid')) !== process.pid || tracer.ownerOf(pid)) return;
  const result = system().hideChild(pid);
  if (result < 0)
    throw new LodeError(
      `it is a child of this Node, which cannot be kept from taking its stops for its exit (${describeSystemError(systemError(result))}). Use launch instead.`,
    );
}

/** A main thread that is late stays traced until it stops. */
export function showToNode(pid: number): void {
  tracer.onceDisowned(pid, () => system().showChild(pid));
}
