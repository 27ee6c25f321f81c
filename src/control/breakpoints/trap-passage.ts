import { attempt } from '../../support/errors.ts';
import type { Inferior } from '../inferior.ts';
import type { Thread } from '../thread.ts';

export interface ThreadAtTrap {
  readonly thread: Thread;
  readonly address: bigint;
}

/** Gets threads past the traps that they stand on: out of line, or by one step with the trap taken out. */
export class TrapPassage {
  /** The threads that must get past a trap before they run freely. */
  private readonly settled = new Set<Thread>();
  /** A thread that runs one instruction with its trap taken out, while all others are held. */
  private passing: ThreadAtTrap | undefined;

  get isTrapOut(): boolean {
    return this.passing !== undefined;
  }

  settle(thread: Thread, address: bigint): void {
    thread.settledAt = address;
    this.settled.add(thread);
  }

  bringBack(inferior: Inferior, id: number): void {
    const address = inferior.outOfLine.bringBack(id);
    const thread = inferior.threads.get(id);
    if (thread && address !== undefined) this.settle(thread, address);
  }

  /** For a process whose threads are all stopped. */
  bringAllBack(inferior: Inferior): void {
    if (inferior.outOfLine.isInUse) for (const id of inferior.target.threadIds()) this.bringBack(inferior, id);
    inferior.outOfLine.recycle();
  }

  /** Sends the threads that are about to run out of line, up to the first that must pass in place, which it returns. */
  prepare(
    isHeld: (thread: Thread) => boolean,
    isStepping: (thread: Thread) => boolean,
    isHalted: boolean,
  ): ThreadAtTrap | undefined {
    for (const thread of this.settled) {
      if (isHeld(thread)) continue;
      const address = thread.isAlive ? attempt(() => thread.pc) : undefined;
      const isAtTrap = address !== undefined && address === thread.settledAt && thread.inferior.sites.has(address);
      if (isAtTrap && !divert(thread, address, isStepping(thread), isHalted)) return { thread, address };
      if (!isAtTrap || !isStepping(thread)) thread.settledAt = undefined;
      this.settled.delete(thread);
    }
    return undefined;
  }

  takeTrapOut(passing: ThreadAtTrap): void {
    passing.thread.inferior.live.removeTrap(passing.address);
    this.passing = passing;
  }

  putTrapBack(): void {
    if (!this.passing) return;
    const { thread, address } = this.passing;
    this.passing = undefined;
    if (thread.inferior.sites.has(address)) attempt(() => thread.inferior.sites.restore(address));
  }

  /** For memory that an exec has replaced. */
  forgetTrap(): void {
    this.passing = undefined;
  }
}

/** Out of line costs no stop but loads a decoder, so it is for a program in full flight. */
function divert(thread: Thread, address: bigint, isStepping: boolean, isHalted: boolean): boolean {
  const { systemCall } = thread.space.arch;
  // A handler would return into the copy; in place, the signal waits for the one step.
  if (thread.pendingSignal !== undefined || thread.inferior.live.owesSignal?.(thread.id)) return false;
  const passage = thread.inferior.live.detours?.passage(address);
  if (passage !== undefined) return (thread.setRegister(thread.space.arch.pc, passage), true);
  const isRare = isHalted || !thread.inferior.sites.hasOtherThan(address, 'loader');
  const isCheapInPlace = isStepping || (isRare && !thread.inferior.outOfLine.isInUse);
  // A system call may wait for a thread that is being held.
  if (isCheapInPlace && !attempt(() => thread.memory.read(address, systemCall.length).equals(systemCall))) return false;
  return thread.inferior.outOfLine.divert(thread);
}
