import { type Architecture, type MemoryAccess, readInstruction, registerNamed } from '../../../arch/architecture.ts';
import { decodeUnsigned } from '../../../support/cursor.ts';
import { attempt, LodeError } from '../../../support/errors.ts';
import { overlaps } from '../../../support/ranges.ts';
import { type Memory, PAGE_SIZE } from '../../../support/memory.ts';
import { linuxSignalNumber } from '../../signals.ts';
import type { MemoryArea } from '../../system-facts.ts';
import { Auxiliary, type TargetEvent, type Watch, type WatchMethod } from '../../target.ts';
import type { DebugRegisters, Slot } from './debug-registers.ts';
import { PageGuard } from './page-guard.ts';
import type { KernelAbi, SystemCall } from '../cpus/kernel-abi.ts';
import { stepWhole } from '../exclusive-step.ts';
import type { TracedMemory } from '../traced-memory.ts';
import { hasHandler, statusField } from '../proc-files.ts';
import { addsFilter } from '../seccomp/filters.ts';
import { CHANGE_MAPPINGS } from './system-call-memory.ts';
import { readSignal } from '../stop-info.ts';
import type { TracedThread } from '../traced-thread.ts';

/** What watching needs of its process. */
export interface Watched {
  readonly abi: KernelAbi;
  readonly arch: Architecture;
  readonly memory: Memory;
  readonly traced: TracedMemory;
  auxiliaryVector(): ReadonlyMap<number, bigint>;
  /** Those that can be made to run come first. */
  allThreads(): TracedThread[];
  memoryAreas(): MemoryArea[];
  /** Stops every thread; what they report joins the pending events. */
  stopThreads(): void;
  report(event: TargetEvent): void;
  /** Delivers the pending events from outside a stop. */
  flushEvents(): void;
}

const SIGSEGV = linuxSignalNumber('SIGSEGV');
/** A repeating string instruction gets this many turns with the guard open before it has to fault again. */
const MAX_REPEATS = 4096;
const LOOK_MS = 3;
const CHANGED_UNSEEN = 'changed a moment ago, while a thread was blocked in a system call that needs the page';

const accessOf = ({ start, end, access }: Slot): MemoryAccess => ({ start, end, reads: access !== 'write' });

/** The watched memory of one process, by debug registers where they work and suffice, and else by page protection. */
export class Watcher {
  private slots: readonly Slot[] = [];
  /** The addresses of hardware breakpoints, which share the debug registers and have them first. */
  readonly traps = new Set<bigint>();
  private guard: PageGuard | undefined;
  /** The thread whose system call has the guard open, and one of those that wait for it. */
  private soleRunner: TracedThread | undefined;
  private waiting: TracedThread | undefined;
  private timer: NodeJS.Timeout | undefined;
  private contents: Buffer | undefined;
  /** What is to be watched, even while nothing is, as when an attached program rests. */
  wanted: readonly Watch[] = [];

  constructor(
    private readonly process: Watched,
    private readonly debugRegistersFire: () => boolean,
  ) {}

  private get registers(): DebugRegisters {
    return this.process.abi.debugRegisters;
  }

  /** Whether threads must stop at each system call. */
  get isGuarding(): boolean {
    return this.guard !== undefined;
  }

  /** Replaces the watches. Every thread is stopped. A refusal leaves none. */
  set(watches: readonly Watch[], traps: Iterable<bigint> = this.traps): WatchMethod | undefined {
    const threads = this.process.allThreads();
    if (threads.length > 0) this.guard?.hold(threads[0]);
    if (this.slots.length > 0) for (const { id } of threads) this.registers.arm(id, []);
    this.forget();
    const code = [...traps].map((start): Slot => ({ start, end: start + 1n, access: 'execute' }));
    const slots = this.registers.fit([...code, ...watches]);
    if (watches.length > 0 && slots && threads.length > 0 && this.arm(slots)) return { kind: 'debug registers' };
    if (code.length > 0 && !(this.registers.fit(code) && this.arm(code)))
      throw new LodeError(
        `${this.debugRegistersFire() ? 'no debug register is free' : "this machine's debug registers do not fire"}; use \`break\`.`,
      );
    if (watches.length === 0 || threads.length === 0) return undefined;
    const guard = new PageGuard(
      this.process.abi,
      this.process.memory,
      () => this.process.memoryAreas(),
      this.process.auxiliaryVector().get(Auxiliary.PageSize) ?? PAGE_SIZE,
      watches,
      threads,
    );
    try {
      guard.close(threads[0]);
    } catch (error) {
      attempt(() => guard.hold(threads[0]));
      throw error;
    }
    this.guard = guard;
    return {
      kind: 'page protection',
      because:
        slots && !this.debugRegistersFire()
          ? "this machine's debug registers do not fire"
          : 'it is too much for the debug registers',
    };
  }

  private arm(slots: readonly Slot[]): boolean {
    const threads = this.process.allThreads();
    if (!this.debugRegistersFire()) return false;
    this.slots = threads.every(({ id }) => this.registers.arm(id, slots)) ? slots : [];
    if (this.slots.length === 0) for (const { id } of threads) this.registers.arm(id, []);
    return this.slots.length > 0;
  }

  /** After a debug exception. Returns whether it is a hardware breakpoint's, and leaves that to fire again as a trap would. */
  takeHardwareTrap(thread: TracedThread): boolean {
    if (!this.traps.has(thread.word('pc')) || !this.registers.takeBreakpoint(thread)) return false;
    this.checkDebugRegisters(thread);
    return true;
  }

  /** For memory that is gone. */
  forget(): void {
    this.slots = [];
    this.guard = undefined;
    this.stopLooking();
  }

  threadCreated({ id, isRunning }: TracedThread): void {
    if (this.slots.length > 0 && !isRunning) this.registers.arm(id, this.slots);
  }

  /** After a debug exception. Returns whether a debug register raised it. */
  checkDebugRegisters(thread: TracedThread): boolean {
    const fired =
      this.slots.length > 0 && !this.registers.stopsEarly
        ? this.registers.takeFired(thread, this.slots).filter(({ access }) => access !== 'execute')
        : [];
    if (fired.length > 0)
      this.process.report({
        kind: 'accessed',
        thread: thread.id,
        accesses: fired.map(accessOf),
      });
    return fired.length > 0;
  }

  isOwnFault(signal: number, info: Buffer): boolean {
    const fault = this.guard && signal === SIGSEGV ? readSignal(info).fault : undefined;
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
    let fault = stepWhole(process, thread);
    for (let turns = 0; !fault && !guard.watchesReads && turns < MAX_REPEATS && thread.word('pc') === pc; turns++)
      fault = thread.stepNow();
    guard.release(thread);
    if (!fault && guard.watchesReads) this.avoidFastEntry(thread);
    this.reportAccess(thread, accesses, fault);
  }

  /** The same for an instruction that a debug register has stopped before it ran. */
  completeWatchedAccess(thread: TracedThread): void {
    const { process, registers, slots } = this;
    const fired = registers.takeFired(thread, slots);
    process.stopThreads();
    // Decoding tells a read from a write, and finds each slot that is touched.
    const decoded = this.accessesOf(thread).filter((access) => slots.some((slot) => overlaps(slot, access)));
    registers.arm(thread.id, []);
    const fault = stepWhole(process, thread);
    registers.arm(thread.id, slots);
    this.reportAccess(thread, decoded.length > 0 ? decoded : fired.map(accessOf), fault);
  }

  private reportAccess(thread: TracedThread, accesses: readonly MemoryAccess[], fault: Buffer | undefined): void {
    const { process } = this;
    // With the program's own protections in place, a fault is its own.
    if (fault) return process.report({ kind: 'signal', thread: thread.id, signal: thread.report(fault) });
    process.report({ kind: 'accessed', thread: thread.id, accesses });
    if (thread.isStepping) process.report({ kind: 'stepped', thread: thread.id });
  }

  /** On a stack that cannot be read, the vDSO's quick way into the kernel fails before Lode hears of the call. */
  private avoidFastEntry(thread: TracedThread): void {
    const pc = thread.word('pc');
    for (const path of thread.abi.vdsoEntry?.fastPaths ?? []) {
      const code = Buffer.concat([path, thread.abi.arch.systemCall]);
      if (attempt(() => this.process.memory.read(pc, code.length))?.equals(code))
        thread.setWord('pc', pc + BigInt(path.length));
    }
  }

  private accessesOf(thread: TracedThread): MemoryAccess[] {
    const { memory } = this.process;
    const { arch } = thread.abi;
    const instructions = arch.rewriter?.();
    if (!instructions) throw new LodeError(`Lode cannot decode ${arch.name} instructions.`);
    const pc = thread.word('pc');
    return instructions.accesses(readInstruction(memory, pc, instructions), pc, (name) =>
      decodeUnsigned(thread.registers.read(registerNamed(arch, name)!.number) ?? Buffer.alloc(0), true),
    );
  }

  /** Opens the guard for a call that needs it, and closes it afterwards. Returns whether there is anything to report. */
  atSystemCall(thread: TracedThread, call: SystemCall | undefined): boolean {
    const { guard } = this;
    if (!guard) return false;
    if (!call) {
      // An interrupted call comes straight back, and running one of Lode's in between would lose its signal mask.
      if (!guard.isHeldBy(thread) || thread.call.willRestart) return false;
      return this.endHold(thread, CHANGE_MAPPINGS.has(thread.call.current.kind));
    }
    const isNeeded = guard.isInTheWayOf(call);
    if (isNeeded === guard.isHeldBy(thread)) return false;
    // Lode's own call cannot run inside the program's, so that one is put off and made again.
    thread.postponeCall();
    if (!isNeeded) return this.endHold(thread, false);
    this.process.stopThreads();
    this.beginHold(thread);
    // The threads that were just stopped are resumed like those of any other event.
    this.process.report({ kind: 'accessed', thread: thread.id, accesses: [], note: CHANGED_UNSEEN });
    return true;
  }

  /** While the guard is open for a call, the other threads wait, so that none of their writes goes unseen. */
  private beginHold(thread: TracedThread): void {
    this.guard?.hold(thread);
    this.soleRunner = thread;
  }

  /** Whether a thread that is to be resumed must wait. An event will have it resumed again later. */
  holdsBack(thread: TracedThread): boolean {
    const mustWait = this.soleRunner !== undefined && this.soleRunner !== thread;
    if (!mustWait) return false;
    this.waiting = thread;
    this.timer ??= setInterval(() => this.look(), LOOK_MS);
    return true;
  }

  halted(): void {
    this.waiting = undefined;
  }

  /** A call that blocks may be waiting for the others, so then they run, and their writes are noticed afterwards. */
  private look(): void {
    const { guard, process, soleRunner, waiting } = this;
    if (!guard || (soleRunner && !waiting)) return;
    if (soleRunner?.isRunning && !statusField(soleRunner.id, 'State')?.startsWith('S')) return;
    const read = ({ start, end }: Watch): Buffer =>
      attempt(() => process.memory.read(start, Number(end - start))) ?? Buffer.alloc(0);
    const [before, now] = [this.contents, (this.contents = Buffer.concat(guard.watches.map(read)))];
    this.soleRunner = undefined;
    const suspect =
      soleRunner || before?.equals(now)
        ? undefined
        : process.allThreads().find((each) => each.isRunning && !guard.isHeldBy(each));
    const thread = suspect ?? (soleRunner && waiting);
    if (!thread) return;
    process.stopThreads();
    process.report({ kind: 'accessed', thread: thread.id, accesses: [], note: CHANGED_UNSEEN });
    process.flushEvents();
  }

  private endHold(thread: TracedThread, mappingsChanged: boolean): boolean {
    if (addsFilter(thread.call.current) && this.yieldToFilter(thread)) return true;
    const wasAlone = this.soleRunner === thread || this.process.allThreads().length === 1;
    this.guard?.release(thread, mappingsChanged);
    if (this.soleRunner === thread) this.soleRunner = undefined;
    if (!this.guard?.isOpen) this.stopLooking();
    this.process.report({
      kind: 'accessed',
      thread: thread.id,
      accesses: [],
      note: `written by a system call${wasAlone ? '' : ', or by another thread during it'}`,
    });
    return true;
  }

  /** Leaves the guard open for good, if a thread's new seccomp filter forbids closing it. */
  private yieldToFilter(thread: TracedThread): boolean {
    this.process.stopThreads();
    const objection = this.guard?.objection(this.process.allThreads());
    if (!objection) return false;
    this.forget();
    this.wanted = [];
    const message = `The watchpoints no longer work, and should be deleted: ${objection}.`;
    this.process.report({ kind: 'refused', thread: thread.id, message });
    return true;
  }

  /** Runs one instruction with the program's own protections in place. Returns the fault, if there is one. */
  stepUnguarded(thread: TracedThread): Buffer | undefined {
    this.guard?.hold(thread);
    const fault = stepWhole(this.process, thread);
    this.guard?.release(thread);
    return fault;
  }

  private stopLooking(): void {
    clearInterval(this.timer);
    this.timer = this.soleRunner = this.contents = undefined;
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
    if (!guard || !hasHandler(thread.id, signal)) return false;
    guard.hold(thread);
    const fault = thread.stepNow(true);
    guard.release(thread);
    if (fault) thread.owe(fault);
    return true;
  }
}
