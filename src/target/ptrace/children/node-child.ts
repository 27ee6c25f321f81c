// A traced process that Node spawned. Its main thread must have nothing to report whenever Node looks: see node-shield.ts.
import { now } from '../../../support/clock.ts';
import type { ThreadId } from '../../target.ts';
import { statusField } from '../proc-files.ts';
import type { TracedThread } from '../traced-thread.ts';
import { LATE_MS, tracer } from '../tracer.ts';
import { raiseShield, relaxShield, shieldFromNode } from './node-shield.ts';

interface Shielded {
  readonly pid: number;
  readonly leader: TracedThread | undefined;
  readonly unreaped: ReadonlySet<ThreadId>;
  receiveNext(deadline: number, isInterruptible: boolean): boolean;
}

export class NodeChild {
  private readonly unshield: () => void;

  constructor(private readonly process: Shielded) {
    this.unshield = shieldFromNode(process.pid, () => {
      this.silenceLeader();
      process.leader?.skipExitStop();
    });
  }

  private silenceLeader(): void {
    const { pid, leader, unreaped } = this.process;
    // Past its last stop it has its exit to report, as soon as no other thread is left.
    const isDying = !leader && unreaped.has(pid) && Number(statusField(pid, 'Threads')) === 1;
    if (!(isDying || (leader?.isRunning && !leader.isLate)) || tracer.hasKept(pid)) return;
    leader?.interrupt();
    const status = tracer.waitUntil((thread) => thread === pid);
    if (status) tracer.putBack(status);
  }

  rest(): void {
    this.process.leader?.skipExitStop();
    relaxShield();
  }

  wake(): void {
    raiseShield();
  }

  /** Once the others are gone, a killed main thread can be collected, and Lode must hear of it before Node does. */
  threadWasKilled(): void {
    const { pid, unreaped } = this.process;
    if (unreaped.size === 1 && unreaped.has(pid)) this.process.receiveNext(now() + LATE_MS, false);
  }

  release(): void {
    tracer.onceDisowned(this.process.pid, this.unshield);
  }
}
