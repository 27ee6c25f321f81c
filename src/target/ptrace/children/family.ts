// What a traced thread starts: a thread, a child with a copy of the memory, or a child that shares it. The kernel
// traces each from birth, and it must never run into one of Lode's traps once it is let go.
//
// A child that runs in its parent's memory is a *guest*. It stays traced, as one more thread that the user never sees
// and that passes every trap, until it has memory of its own.
import { now } from '../../../support/clock.ts';
import { attempt } from '../../../support/errors.ts';
import type { LiveTarget, TargetEvent } from '../../target.ts';
import type { KernelAbi } from '../cpus/kernel-abi.ts';
import { ProcessImage } from '../process-image.ts';
import { PtraceEvent, Request, system, type WaitStatus } from '../system-calls.ts';
import type { TracedMemory } from '../traced-memory.ts';
import { TracedThread } from '../traced-thread.ts';
import { tracer } from '../tracer.ts';
import { awaitOrCatch, kinshipOf, openCopiedImage } from './newborns.ts';

/** A child that is a process of its own to Lode. */
export interface Child extends LiveTarget {
  readonly pid: number;
  /** Returns whether anything came by the deadline. */
  receiveNext(deadline: number): boolean;
  takeEvents(): TargetEvent[];
}

/** What a family needs of the process at its head. */
export interface Parent {
  readonly abi: KernelAbi;
  readonly traced: TracedMemory;
  addThread(thread: TracedThread): void;
  /** `copyOf` is the memory whose patches the child starts with. */
  createChild(thread: TracedThread, image: ProcessImage, copyOf?: TracedMemory): Child;
  report(event: TargetEvent): void;
  onWarning(message: string): void;
}

/** How long the parent's threads are held for a vfork child, before it is taken in as a guest. */
const BORROWING_MS = 200;

/** Gives the child its signals as they come. Returns false if it exits instead, or is let go at the deadline. */
function runToExec(child: Child, deadline: number): boolean {
  for (;;) {
    child.resume(() => ({ step: false, deliverSignal: true }));
    const isInTime = child.receiveNext(deadline);
    const events = isInTime ? child.takeEvents() : child.halt();
    for (const event of events) if (event.kind === 'fork') event.child.detach(() => false);
    const ending = events.find(({ kind }) => kind === 'exec' || kind === 'exited');
    if (ending) return ending.kind === 'exec';
    if (isInTime) continue;
    child.detach(() => true);
    return false;
  }
}

export class Family {
  /** By a guest's thread, the id of its process. */
  private readonly guests = new Map<number, number>();
  /** By guest, the thread that started it with vfork. Lode holds it, since the kernel's own wait cannot be stopped. */
  private readonly waitingParents = new Map<number, TracedThread>();

  constructor(private readonly parent: Parent) {}

  get guestThreads(): number[] {
    return [...this.guests.keys()];
  }

  isGuest(thread: number): boolean {
    return this.guests.has(thread);
  }

  /** A newborn stops before its first instruction. Returns false if it was killed first. */
  adopt(starter: TracedThread, event: PtraceEvent): boolean {
    const { parent } = this;
    const { abi, traced } = parent;
    const id = starter.newbornId(event);
    const kinship = kinshipOf(starter, traced.patched);
    const status = tracer.waitUntil((thread) => thread === id);
    if (status?.kind !== 'stopped' || status.event === PtraceEvent.Exit) {
      system().ptrace(Request.Continue, id, 0, 0);
      return false;
    }
    const thread = new TracedThread(id, abi);
    if (kinship === 'thread' || kinship === 'sharer') {
      const guest = kinship === 'sharer' ? id : this.guests.get(starter.id);
      if (guest !== undefined) this.guests.set(id, guest);
      parent.addThread(thread);
      parent.report({ kind: 'thread-created', thread: id });
      return true;
    }
    const sharesMemory = kinship === 'borrower';
    const image = sharesMemory
      ? traced.image.lend()
      : (attempt(() => openCopiedImage(thread)) ?? ProcessImage.open([id]));
    if (image.problem && traced.patched.all().length > 0 && !thread.wasKilled())
      parent.onWarning(`${image.problem}. Lode's breakpoints stay in that child, and it dies if it reaches one.`);
    const child = parent.createChild(thread, image, sharesMemory ? undefined : traced);
    parent.report({ kind: 'fork', thread: starter.id, sharesMemory, child });
    return true;
  }

  /** Runs a vfork child until it has memory of its own, or is a guest. The traps are out. Returns whether it is kept. */
  separate(starter: TracedThread | undefined, child: Child, keep: boolean): boolean {
    const { pid } = child;
    const deadline = now() + BORROWING_MS;
    if (keep && runToExec(child, deadline)) return true;
    if (!keep) child.detach(() => false);
    const outcome = awaitOrCatch(pid, deadline);
    if (outcome === 'at large')
      this.parent.onWarning(`process ${pid} still shares the program's memory, and dies if it reaches a breakpoint.`);
    if (outcome !== 'caught') return false;
    const guest = new TracedThread(pid, this.parent.abi);
    guest.isRunning = guest.isLate = true;
    this.guests.set(pid, pid);
    this.parent.addThread(guest);
    if (starter) {
      starter.awaitedChild = pid;
      this.waitingParents.set(pid, starter);
    }
    return false;
  }

  /** The threads of the guest that a status is about, if it says that they have left the memory. */
  leavers(status: WaitStatus): number[] {
    if (!this.guests.has(status.thread)) return [];
    if (status.kind !== 'stopped') return [status.thread];
    if (status.event !== PtraceEvent.Exec) return [];
    return this.guestThreads.filter((thread) => this.guests.get(thread) === status.thread);
  }

  forget(thread: number): void {
    const starter = this.waitingParents.get(thread);
    if (starter) starter.awaitedChild = undefined;
    this.waitingParents.delete(thread);
    this.guests.delete(thread);
  }
}
