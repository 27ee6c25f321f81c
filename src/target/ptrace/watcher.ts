import { type Architecture, type MemoryAccess, readInstruction } from '../../arch/architecture.ts';
import { attempt, LodeError } from '../../support/errors.ts';
import type { Memory } from '../../support/memory.ts';
import { linuxSignalNumber, parseSignalInfo } from '../signals.ts';
import type { TargetEvent, Watch, WatchMethod } from '../target.ts';
import { armDebugRegisters, fitDebugRegisters, takeFiredSlots } from './debug-registers.ts';
import { PageGuard } from './page-guard.ts';
import { statusField } from './proc-files.ts';
import { CHANGE_MAPPINGS } from './system-call-memory.ts';
import type { TracedThread } from './traced-thread.ts';

/** What watching needs of its process. */
export interface Watched {
  readonly arch: Architecture;
  readonly memory: Memory;
  allThreads(): TracedThread[];
  /** Stops every thread; what they report joins the pending events. */
  stopThreads(): void;
  report(event: TargetEvent): void;
  /** Delivers the pending events from outside a stop. */
  flushEvents(): void;
}

const SIGSEGV = linuxSignalNumber('SIGSEGV');
/** A repeating string instruction gets this many turns with the guard open before it has to fault again. */
const MAX_REPEATS = 4096;
const POLL_MS = 10;

/** The watched memory of one process, by debug registers where they work and suffice, and else by page protection. */
export class Watcher {
  private slots: readonly Watch[] = [];
  private guard: PageGuard | undefined;
  private poll: NodeJS.Timeout | undefined;

  constructor(
    private readonly process: Watched,
    private readonly debugRegistersFire: () => boolean,
  ) {}

  /** Whether threads must stop at each system call. */
  get isGuarding(): boolean {
    return this.guard !== undefined;
  }

  /** Replaces the watches. Every thread is stopped. A refusal leaves none. */
  set(watches: readonly Watch[]): WatchMethod | undefined {
    const threads = this.process.allThreads();
    if (threads.length > 0) this.guard?.hold(threads[0]);
    if (this.slots.length > 0) for (const { id } of threads) armDebugRegisters(id, []);
    this.forget();
    if (watches.length === 0 || threads.length === 0) return undefined;

    const slots = fitDebugRegisters(watches);
    if (slots && this.debugRegistersFire()) {
      if (threads.every(({ id }) => armDebugRegisters(id, slots))) {
        this.slots = slots;
        return { kind: 'debug registers' };
      }
      for (const { id } of threads) armDebugRegisters(id, []);
    }
    const guard = new PageGuard(this.process.arch, this.process.memory, watches, threads);
    try {
      guard.close(threads[0]);
    } catch (error) {
      attempt(() => guard.hold(threads[0]));
      throw error;
    }
    this.guard = guard;
    return {
      kind: 'page protection',
      because: slots ? "this machine's debug registers do not fire" : 'it is too much for the debug registers',
    };
  }

  /** For memory that is gone. */
  forget(): void {
    this.slots = [];
    this.guard = undefined;
    clearInterval(this.poll);
    this.poll = undefined;
  }

  threadCreated({ id }: TracedThread): void {
    if (this.slots.length > 0) armDebugRegisters(id, this.slots);
  }

  /** After a debug exception. Returns whether a debug register raised it. */
  checkDebugRegisters(thread: TracedThread): boolean {
    const fired = this.slots.length > 0 ? takeFiredSlots(thread.id, this.slots) : [];
    if (fired.length > 0)
      this.process.report({
        kind: 'accessed',
        thread: thread.id,
        accesses: fired.map(({ start, end }) => ({ start, end, reads: true })),
      });
    return fired.length > 0;
  }

  isOwnFault(signal: number, info: Buffer): boolean {
    const fault = this.guard && signal === SIGSEGV ? parseSignalInfo(info, this.process.arch).fault : undefined;
    return fault?.isProtection === true && this.guard?.covers(fault.address ?? 0n) === true;
  }

  /** Lets the instruction that faulted on a guarded page run, with all other threads held so that none slips through. */
  completeAccess(thread: TracedThread): void {
    const { guard, process } = this;
    if (!guard) return;
    process.stopThreads();
    const pc = thread.word('pc');
    const accesses = guard.watchesReads ? this.accessesOf(thread) : [];
    guard.hold(thread);
    let fault = thread.stepNow();
    for (let turns = 0; !fault && !guard.watchesReads && turns < MAX_REPEATS && thread.word('pc') === pc; turns++)
      fault = thread.stepNow();
    guard.release(thread);
    // With the program's own protections in place, a fault is its own.
    if (fault) return process.report({ kind: 'signal', thread: thread.id, signal: thread.report(fault) });
    process.report({ kind: 'accessed', thread: thread.id, accesses });
    if (thread.isStepping) process.report({ kind: 'stepped', thread: thread.id });
  }

  private accessesOf(thread: TracedThread): MemoryAccess[] {
    const { arch, memory } = this.process;
    const instructions = arch.instructions?.();
    if (!instructions) throw new LodeError(`Lode cannot decode ${arch.name} instructions.`);
    const pc = BigInt.asUintN(64, thread.word('pc'));
    return instructions.accesses(readInstruction(memory, pc, instructions), pc, (name) => thread.word(name));
  }

  /** Opens the guard for a call that needs it, and closes it afterwards. Returns whether there is anything to report. */
  atSystemCall(thread: TracedThread): boolean {
    const { guard } = this;
    const call = thread.enteringCall();
    if (!guard) return false;
    if (!call) {
      // An interrupted call comes straight back, and running one of Lode's in between would lose its signal mask.
      if (!guard.isHeldBy(thread) || thread.willRestartCall()) return false;
      return this.endHold(thread, CHANGE_MAPPINGS.has(Number(thread.word('orig_rax'))));
    }
    const isNeeded = guard.isInTheWayOf(call.number, call.args);
    if (isNeeded === guard.isHeldBy(thread)) return false;
    // Lode's own call cannot run inside the program's, so that one is put off and made again.
    thread.postponeCall();
    if (!isNeeded) return this.endHold(thread, false);
    this.beginHold(thread);
    return false;
  }

  private beginHold(thread: TracedThread): void {
    const { guard, process } = this;
    guard?.hold(thread);
    if (!guard || this.poll) return;
    // The call may block, and the other threads must run meanwhile; their writes can then only be noticed afterwards.
    const contents = (): Buffer =>
      Buffer.concat(
        guard.watches.map(
          ({ start, end }) => attempt(() => process.memory.read(start, Number(end - start))) ?? Buffer.alloc(0),
        ),
      );
    let known = contents();
    this.poll = setInterval(() => {
      const running = process.allThreads().filter(({ isRunning }) => isRunning);
      const suspect = running.find((other) => !guard.isHeldBy(other)) ?? running.at(0);
      const [before, now] = [known, (known = contents())];
      if (!suspect || before.equals(now)) return;
      process.stopThreads();
      process.report({
        kind: 'accessed',
        thread: suspect.id,
        accesses: [],
        note: `changed a moment ago by some thread, while thread ${thread.id} was in a system call that needed the page`,
      });
      process.flushEvents();
    }, POLL_MS).unref();
  }

  private endHold(thread: TracedThread, mappingsChanged: boolean): boolean {
    this.guard?.release(thread, mappingsChanged);
    if (!this.guard?.isOpen) {
      clearInterval(this.poll);
      this.poll = undefined;
    }
    const others =
      this.process.allThreads().filter(({ isRunning }) => isRunning).length > 0
        ? ', or by another thread during it'
        : '';
    this.process.report({
      kind: 'accessed',
      thread: thread.id,
      accesses: [],
      note: `written by a system call${others}`,
    });
    return true;
  }

  /** A single step through a system call makes no system call stops, so the guard opens around the whole step. */
  beforeSteppingCall(thread: TracedThread): void {
    if (this.guard) this.beginHold(thread);
  }

  afterStep(thread: TracedThread): void {
    if (this.guard?.isHeldBy(thread)) this.endHold(thread, true);
  }

  /** The kernel builds a handler's frame on a stack that may be guarded, and kills the program if it cannot. */
  enterHandler(thread: TracedThread, signal: number): boolean {
    const { guard } = this;
    if (!guard || !((BigInt(`0x${statusField(thread.id, 'SigCgt') ?? 0}`) >> BigInt(signal - 1)) & 1n)) return false;
    guard.hold(thread);
    const fault = thread.stepNow(true);
    guard.release(thread);
    if (fault) thread.owe(fault);
    return true;
  }
}
