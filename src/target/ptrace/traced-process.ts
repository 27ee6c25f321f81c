// Local processes. The `tracer` waits for every traced thread and hands each status to its `TracedProcess`, where
// stops.ts says what it means. children/, waits/ and seccomp/ keep the program running as it would alone, watching/
// watches memory, cpus/ has what differs between CPUs, and native/ makes the system calls that Node lacks.
import type { Architecture } from '../../arch/architecture.ts';
import { now } from '../../support/clock.ts';
import { attempt, LodeError } from '../../support/errors.ts';
import type { AddressRange } from '../../support/ranges.ts';
import { parseAuxiliaryVector } from '../auxiliary-vector.ts';
import type { PatchedMemory } from '../patches.ts';
import { linuxSignalName, linuxSignalNumber } from '../signals.ts';
import type { MemoryArea } from '../system-facts.ts';
import type { FileMapping, LiveTarget, ResumeAction, TargetEvent, ThreadId, Watch, WatchMethod } from '../target.ts';
import { threadAfterExec } from './children/exec.ts';
import { type Child, Family, type Parent } from './children/family.ts';
import { showToNode } from './children/node-child.ts';
import { lostPrivilege } from './children/privileges.ts';
import { collectOnceEnded } from './children/released.ts';
import type { KernelAbi } from './cpus/kernel-abi.ts';
import { narrowSignalInfo } from './cpus/narrow-signal-info.ts';
import { TracedDetours } from './detours/detours.ts';
import { localSystem, statFields, statusField, threadName } from './proc-files.ts';
import { ProcessImage } from './process-image.ts';
import { interpretStop, resumeThread, type Stopping } from './stops.ts';
import { PtraceEvent, Request, system, type WaitStatus } from './system-calls.ts';
import { TracedMemory } from './traced-memory.ts';
import { TracedThread } from './traced-thread.ts';
import { LATE_MS, type Tracee, tracer } from './tracer.ts';
import { type Sleep, SleepSampler } from './waits/sleep-start.ts';
import { debugRegistersFire } from './watching/debug-register-probe.ts';
import { type Watched, Watcher } from './watching/watcher.ts';

/** A local Linux process under ptrace. */
export class TracedProcess implements Child, Parent, Stopping, Tracee, Watched {
  readonly live: LiveTarget = this;
  onEvents: (events: readonly TargetEvent[]) => void = () => {};
  onWarning: (message: string) => void = () => {};
  traced: TracedMemory;
  readonly system = localSystem(() => this.anyThread);
  readonly watcher: Watcher;
  readonly family: Family = new Family(this);
  readonly detours: TracedDetours;
  isHalting = false;
  caughtCalls: Stopping['caughtCalls'];
  /** Those of its guests too. */
  private readonly threads = new Map<ThreadId, TracedThread>();
  /** Its own threads whose death the kernel has yet to report; the main thread's comes last and ends the process. */
  readonly unreaped = new Set<ThreadId>();
  private events: TargetEvent[] = [];
  private isResting = false;
  private readonly sampler = new SleepSampler(() => {
    const running = this.allThreads().filter(({ isRunning }) => isRunning);
    for (const { wait } of running) attempt(() => wait.sample());
    return running.length;
  });

  private constructor(
    /** That of the program which it runs now. */
    public abi: KernelAbi,
    readonly pid: number,
    threads: readonly TracedThread[],
    /** Whether it was running before Lode came, and so must outlive Lode. */
    private readonly isAttached: boolean,
    image: ProcessImage,
    copyOf?: TracedMemory,
  ) {
    this.watcher = new Watcher(this, debugRegistersFire);
    this.traced = new TracedMemory(image, abi.arch, isAttached, copyOf);
    this.detours = new TracedDetours(this, isAttached && !copyOf);
    for (const thread of threads) this.addThread(thread);
  }

  /** For a program that is stopped before its first instruction. */
  static launched(abi: KernelAbi, pid: number): TracedProcess {
    const image = ProcessImage.open([pid]);
    const launched = new TracedProcess(abi, pid, [new TracedThread(pid, abi)], false, image);
    if (!image.problem) return launched;
    launched.kill();
    throw new LodeError(`${image.problem}.`);
  }

  /** The threads have been seized, and run on until `halt`. */
  static attached(abi: KernelAbi, pid: number, seized: ReadonlyMap<ThreadId, Sleep | undefined>): TracedProcess {
    const image = ProcessImage.open([...seized.keys()]);
    if (image.problem) throw new LodeError(`${image.problem}.`);
    const threads = [...seized].map(([id, sleep]) => {
      const thread = new TracedThread(id, abi);
      thread.isRunning = true;
      if (sleep) thread.wait.sample(sleep);
      return thread;
    });
    return new TracedProcess(abi, pid, threads, true, image);
  }

  createChild(thread: TracedThread, image: ProcessImage, copyOf?: TracedMemory): TracedProcess {
    const child = new TracedProcess(thread.abi, thread.id, [thread], this.isAttached, image, copyOf);
    child.onWarning = this.onWarning;
    return child;
  }

  addThread(thread: TracedThread): void {
    this.threads.set(thread.id, thread);
    if (!this.family.isGuest(thread.id)) this.unreaped.add(thread.id);
    tracer.own(thread.id, this);
    this.watcher.threadCreated(thread);
  }

  get arch(): Architecture {
    return this.abi.arch;
  }

  get memory(): PatchedMemory {
    return this.traced.patched;
  }

  get leader(): TracedThread | undefined {
    return this.threads.get(this.pid);
  }

  private thread(id: ThreadId): TracedThread {
    const thread = this.threads.get(id);
    if (!thread) throw new LodeError(`thread ${id} has ended.`);
    return thread;
  }

  private get anyThread(): ThreadId {
    return this.threads.keys().next().value ?? this.pid;
  }

  /** With no thread left, the process's own end is on its way. */
  private get isEnding(): boolean {
    for (const id of this.threads.keys()) if (!this.family.isGuest(id)) return false;
    return this.unreaped.size > 0;
  }

  get isRunning(): boolean {
    for (const thread of this.threads.values()) if (thread.isRunning && !thread.isLate) return true;
    return this.isEnding;
  }

  threadIds(): ThreadId[] {
    return [...this.threads.keys()].filter((id) => !this.family.isGuest(id));
  }

  threadName(thread: ThreadId): string | undefined {
    return threadName(thread);
  }

  readRegister(thread: ThreadId, register: number): Buffer | undefined {
    const { call, registers } = this.thread(thread);
    return call.hides?.(register) ? undefined : registers.read(register);
  }

  writeRegister(thread: ThreadId, register: number, bytes: Buffer, isSamePlace = false): void {
    const traced = this.thread(thread);
    if (traced.call.hides?.(register)) throw new LodeError('That register cannot be changed at a system call.');
    if (register === this.arch.pc && !isSamePlace && !bytes.equals(traced.registers.read(register)!))
      traced.call.abandon();
    traced.registers.write(register, bytes);
  }

  auxiliaryVector(): ReadonlyMap<number, bigint> {
    return parseAuxiliaryVector(this.traced.image.auxiliaryVector, this.arch);
  }

  fileMappings(): FileMapping[] {
    return this.traced.image.fileMappings(this.anyThread);
  }

  memoryAreas(): MemoryArea[] {
    return this.traced.image.areas(this.anyThread);
  }

  writeMemory(address: bigint, bytes: Buffer): void {
    this.memory.write(address, bytes);
  }

  insertTrap(address: bigint): void {
    this.traced.insertTrap(address);
  }

  insertHardwareTrap(address: bigint): void {
    const { traps, wanted } = this.watcher;
    traps.add(address);
    attempt(
      () => this.setWatches(wanted),
      (error) => {
        traps.delete(address);
        this.setWatches(wanted);
        throw error;
      },
    );
  }

  removeTrap(address: bigint): void {
    if (this.watcher.traps.delete(address)) this.setWatches(this.watcher.wanted);
    else this.traced.removePatch(address);
  }

  catchSystemCalls(numbers: ReadonlySet<number> | 'all'): void {
    this.caughtCalls = numbers === 'all' || numbers.size > 0 ? numbers : undefined;
  }

  giveSignal(thread: ThreadId, name: string): boolean {
    if (this.thread(thread).replaceReported(linuxSignalNumber(name))) return true;
    if (system().signalThread(this.pid, thread, linuxSignalNumber(name)) < 0)
      throw new LodeError(`thread ${thread} has ended.`);
    return false;
  }

  owesSignal(thread: ThreadId): boolean {
    return this.thread(thread).nextSignal(false) !== undefined;
  }

  signalInfo(thread: ThreadId): Buffer {
    const info = this.thread(thread).lastSignalInfo();
    return this.arch.wordSize === 4 ? narrowSignalInfo(info) : info;
  }

  registerSets(thread: ThreadId): [type: number, bytes: Buffer][] {
    return this.thread(thread).wholeRegisterSets();
  }

  forgetPatches(range: AddressRange): void {
    this.memory.forget(range);
  }

  readonly patchCode = (address: bigint, code: Buffer): void => this.memory.apply(address, code);

  /** While an attached program waits for the user, nothing of Lode's is in it, so that Lode can die at no cost to it. */
  rest(): void {
    for (const { id, isLate } of this.threads.values())
      if (isLate && !this.family.isGuest(id))
        this.onWarning(`thread ${id} is in a wait in the kernel that cannot be interrupted, and stops once that ends.`);
    if (this.isAttached && !this.isResting) this.liftEverything();
  }

  private liftEverything(): void {
    this.isResting = true;
    this.memory.lift(true);
    // These fail only for a thread that was killed, or is late, and leave it marked as it is.
    attempt(() => this.watcher.set([], []));
    for (const thread of this.threads.values()) if (!thread.isRunning) attempt(() => thread.rest());
  }

  private wake(): void {
    if (!this.isResting) return;
    this.isResting = false;
    this.memory.lift(false);
    this.watcher.set(this.watcher.wanted);
  }

  resume(actionFor: (thread: ThreadId) => ResumeAction | undefined): void {
    this.wake();
    for (const thread of this.threads.values()) {
      // Its stop, when it comes, is then one of no interest.
      if (thread.isLate && actionFor(thread.id)) thread.isLate = false;
      const mustWait = thread.isRunning || thread.awaitedChild !== undefined || this.watcher.holdsBack(thread);
      const action = mustWait ? undefined : actionFor(thread.id);
      if (action) resumeThread(this, thread, action);
    }
    this.sampler.start(this.threads.size);
    tracer.schedule();
  }

  allThreads(): TracedThread[] {
    const isStuck = ({ isLate, awaitedChild }: TracedThread): number => Number(isLate || awaitedChild !== undefined);
    return [...this.threads.values()].sort((a, b) => isStuck(a) - isStuck(b));
  }

  stopThreads(): void {
    const wasHalting = this.isHalting;
    this.isHalting = true;
    try {
      for (const thread of this.threads.values()) if (thread.isRunning) thread.interrupt();
      while (this.isRunning) {
        if (this.receiveNext(now() + LATE_MS, false)) continue;
        for (const thread of this.threads.values())
          thread.isLate ||= thread.isRunning && statFields(thread.id)[0] === 'D';
      }
    } finally {
      this.isHalting = wasHalting;
    }
  }

  /** Returns whether anything came by the deadline. */
  receiveNext(deadline: number, isInterruptible = true): boolean {
    const status = tracer.waitUntil((_, owner) => owner === this, deadline, isInterruptible);
    if (status) this.interpret(status);
    else if (!tracer.isAnyTraced) this.reportLost();
    return status !== undefined;
  }

  private reportLost(): void {
    for (const id of [...this.threads.keys(), ...this.unreaped]) tracer.disown(id);
    this.threads.clear();
    this.release();
    this.report({ kind: 'exited', status: { lost: `Process ${this.pid} has ended, and its status went elsewhere.` } });
  }

  vanished(): void {
    this.reportLost();
    this.flushEvents();
  }

  halt(): TargetEvent[] {
    this.stopThreads();
    this.watcher.halted();
    this.detours.halted();
    this.traced.halted();
    return this.events.splice(0);
  }

  runAlone(thread: ThreadId, action: ResumeAction, deadline: number): TargetEvent[] {
    this.wake();
    resumeThread(this, this.thread(thread), action);
    while ((this.events.length === 0 || this.isEnding) && this.receiveNext(deadline));
    return this.halt();
  }

  saveThread(thread: ThreadId): () => void {
    return this.thread(thread).save();
  }

  receive(status: WaitStatus): void {
    this.interpret(status);
    this.flushEvents();
  }

  report(event: TargetEvent): void {
    this.events.push(event);
  }

  takeEvents(): TargetEvent[] {
    return this.events.splice(0);
  }

  flushEvents(): void {
    if (this.events.length > 0) this.onEvents(this.takeEvents());
  }

  setWatches(watches: readonly Watch[]): WatchMethod | undefined {
    const wasResting = this.isResting;
    [this.watcher.wanted, this.isResting] = [[], false];
    try {
      const method = this.watcher.set(watches);
      this.watcher.wanted = watches;
      return method;
    } finally {
      if (wasResting) this.rest();
    }
  }

  private interpret(status: WaitStatus): void {
    if (this.family.isGuest(status.thread) && this.guestLeaves(status)) return;
    if (status.kind !== 'stopped') return this.reap(status);
    if (status.event === PtraceEvent.Exec) return this.replaceImage();
    const thread = this.threads.get(status.thread);
    if (!thread) return void system().ptrace(Request.Continue, status.thread, 0, 0);
    thread.stopped(status);
    attempt(
      () => thread.unlessKilled(() => interpretStop(this, thread, status)),
      ({ message }) => this.report({ kind: 'refused', thread: thread.id, message }),
    );
    // What was worked out without its registers is out of date.
    if (thread.isLate) this.report({ kind: 'thread-created', thread: thread.id });
    thread.isLate = false;
  }

  dropThread(id: ThreadId): void {
    this.threads.get(id)?.wait.stopTimer();
    if (this.threads.delete(id)) this.report({ kind: 'thread-exited', thread: id });
  }

  /** After an exec, a guest is a child like any other. */
  private guestLeaves(status: WaitStatus): boolean {
    const leavers = this.family.leavers(status);
    for (const id of leavers) {
      this.threads.delete(id);
      this.family.forget(id);
      tracer.disown(id);
      this.report({ kind: 'thread-exited', thread: id });
    }
    if (leavers.length === 0 || status.kind !== 'stopped') return leavers.length > 0;
    const thread = threadAfterExec(status.thread, this.abi, this.onWarning);
    const child = this.createChild(thread, ProcessImage.open([thread.id]));
    child.warnOfLostPrivilege();
    this.report({ kind: 'fork', thread: thread.id, sharesMemory: false, child });
    return true;
  }

  private warnOfLostPrivilege(): void {
    const loss = lostPrivilege(this.pid, this.traced.image.programPath);
    if (loss) this.onWarning(loss);
  }

  private reap(status: WaitStatus & { kind: 'exited' | 'killed' }): void {
    this.unreaped.delete(status.thread);
    tracer.disown(status.thread);
    // Where the main thread had ended before Lode attached, the last thread's end is the process's.
    if (status.thread !== this.pid && this.unreaped.size > 0) return this.dropThread(status.thread);
    this.release();
    this.report({
      kind: 'exited',
      status: status.kind === 'exited' ? { code: status.code } : { signal: { name: linuxSignalName(status.signal) } },
    });
  }

  /** After exec, the thread that called it is the only one and has the main thread's id. */
  private replaceImage(): void {
    this.leaveMemory();
    const image = ProcessImage.open([this.pid]);
    const thread = threadAfterExec(this.pid, this.abi, this.onWarning);
    this.abi = thread.abi;
    this.traced = new TracedMemory(image, this.arch, this.isAttached);
    this.addThread(thread);
    if (image.problem && !thread.wasKilled()) this.onWarning(`${image.problem}. Its new program cannot be debugged.`);
    this.warnOfLostPrivilege();
    this.events = [...this.events.filter(({ kind }) => kind === 'fork'), { kind: 'exec', thread: this.pid }];
  }

  /** The process's own threads are gone from the memory. Its guests keep it, with nothing of Lode's in it. */
  private leaveMemory(): void {
    for (const id of this.threadIds()) {
      this.threads.get(id)?.wait.stopTimer();
      this.threads.delete(id);
    }
    // While the main thread is owned, the tracer goes on listening.
    for (const id of this.unreaped) if (id !== this.pid) tracer.disown(id);
    this.unreaped.clear();
    if (this.threads.size > 0) {
      this.stopThreads();
      this.letThreadsGo(() => false);
    }
    for (const id of this.family.guestThreads) {
      if (tracer.ownerOf(id) === this) tracer.disown(id);
      this.family.forget(id);
    }
    this.detours.forget();
    this.watcher.forget();
    this.watcher.wanted = [];
    this.watcher.traps.clear();
    this.traced.close();
  }

  private release(): void {
    this.leaveMemory();
    if (tracer.ownerOf(this.pid) === this) tracer.disown(this.pid);
    showToNode(this.pid);
  }

  hasShadowStack(thread: ThreadId): boolean {
    return this.abi.hasShadowStack(thread);
  }

  separateChild(parent: ThreadId, child: LiveTarget, keep: boolean): boolean {
    this.memory.lift(true);
    try {
      return this.family.separate(this.threads.get(parent), child as Child, keep);
    } finally {
      this.memory.lift(this.isResting);
    }
  }

  private letThreadsGo(deliverSignal: (thread: ThreadId) => boolean): void {
    attempt(
      () => this.watcher.set([], []),
      ({ message }) => this.onWarning(`a watchpoint could not be removed: ${message}`),
    );
    this.detours.release();
    this.traced.removeAll();
    for (const thread of this.threads.values()) {
      if (thread.wait.isFollowed) attempt(() => thread.wait.shorten(this));
      tracer.disown(thread.id);
      this.unreaped.delete(thread.id);
      thread.detach(deliverSignal(thread.id));
    }
    this.threads.clear();
  }

  detach(deliverSignal: (thread: ThreadId) => boolean): void {
    this.letThreadsGo(deliverSignal);
    // A thread past its last stop cannot be detached. Until Lode collects it, the parent never hears of the process's end.
    for (const id of this.unreaped) if (id !== this.pid && this.unreaped.delete(id)) tracer.letGo(id);
    this.release();
    if (!this.isAttached) collectOnceEnded(this.pid);
  }

  kill(): void {
    if (this.unreaped.size === 0) return;
    process.kill(this.pid, 'SIGKILL');
    for (const id of this.threadIds()) system().ptrace(Request.Continue, id, 0, 0);
    while (this.unreaped.size > 0) {
      // A thread that was born a moment ago is unknown yet, and the main thread cannot be reaped before it.
      const status = tracer.waitUntil(
        (thread, owner) => this.unreaped.has(thread) || (!owner && Number(statusField(thread, 'Tgid')) === this.pid),
      );
      if (!status) break;
      if (status.kind === 'stopped') system().ptrace(Request.Continue, status.thread, 0, 0);
      else if (this.unreaped.has(status.thread)) this.reap(status);
    }
    this.release();
    for (const event of this.events.splice(0)) if (event.kind === 'fork') event.child.kill();
  }
}
