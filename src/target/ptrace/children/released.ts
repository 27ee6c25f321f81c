// A launched program that was let go is still Lode's child, and would stay a zombie after its end.
import { system } from '../system-calls.ts';
import { tracer } from '../tracer.ts';

const released = new Set<number>();

/** One that is traced again is the tracer's to wait for. */
const isOver = (pid: number): boolean => !tracer.ownerOf(pid) && system().collectChild(pid) !== 0;

function collect(): void {
  for (const pid of released) if (isOver(pid)) released.delete(pid);
  if (released.size === 0) process.off('SIGCHLD', collect);
}

/** It does nothing for a process that is not Lode's child. */
export function collectOnceEnded(pid: number): void {
  if (isOver(pid)) return;
  if (released.size === 0) process.on('SIGCHLD', collect);
  released.add(pid);
  // It may have ended before anything listened.
  collect();
}
