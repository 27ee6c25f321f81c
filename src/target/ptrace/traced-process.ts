import { readlinkSync } from 'node:fs';
import type { Architecture } from '../../arch/architecture.ts';
import { attempt, LodeError, quietly } from '../../support/errors.ts';
import type { AddressRange } from '../../support/ranges.ts';
import { parseAuxiliaryVector } from '../auxiliary-vector.ts';
import { type Patch, PatchedMemory } from '../patches.ts';
import { linuxSignalName, linuxSignalNumber, SI_KERNEL } from '../signals.ts';
import type { FileMapping, LiveTarget, ResumeAction, TargetEvent, ThreadId, Watch, WatchMethod } from '../target.ts';
import { debugRegistersFire } from './watching/debug-register-probe.ts';
import { raiseShield, relaxShield, shieldFromNode } from './node-shield.ts';
import { localSystem, ProcessMemory, readFileMappings, readProcFile, statusField, threadName } from './proc-files.ts';
import { Safeguard } from './safeguard.ts';
import { PtraceEvent, Request, system, SYSTEM_CALL_STOP, type WaitStatus } from './system-calls.ts';
import { SIGNAL_CODE_OFFSET, TracedThread } from './traced-thread.ts';
import { type Tracee, tracer } from './tracer.ts';
import { type Watched, Watcher } from './watching/watcher.ts';

const SIGTRAP = linuxSignalNumber('SIGTRAP');

/** A local Linux process under ptrace. */
export class TracedProcess implements LiveTarget, Tracee, Watched {
  readonly live: LiveTarget = this;
  onEvents: (events: readonly TargetEvent[]) => void = () => {};
  memory!: PatchedMemory;
  readonly system = localSystem(() => this.anyThread);
  /** Set for a child of Node's own. */
  private unshield: (() => void) | undefined;
  private raw!: ProcessMemory;
  private readonly threads = new Map<ThreadId, TracedThread>();
  /** The threads whose death the kernel has yet to report; the main thread's comes last and ends the process. */
  private readonly unreaped = new Set<ThreadId>();
  /** A thread can hit a trap just before another thread's stop has it removed. */
  private readonly everTrapped = new Set<bigint>();
  private events: TargetEvent[] = [];
  private isHalting = false;
  private readonly watcher: Watcher;
  private safeguard: Safeguard | undefined;
  private watches: readonly Watch[] = [];
  private isResting = false;

  /** The threads have been seized; `halt` collects the stops of those that still run. */
  constructor(
    readonly arch: Architecture,
    readonly pid: number,
    threads: readonly ThreadId[],
    /** Whether it was running before Lode came, and so must outlive Lode. */
    private readonly isAttached: boolean,
    parent?: TracedProcess,
  ) {
    this.watcher = new Watcher(this, () => debugRegistersFire(arch));
    this.openMemory(threads, parent?.memory);
    for (const id of threads) this.addThread(id).isRunning = isAttached && !parent;
    if (isAttached && Number(statusField(pid, 'PPid')) === process.pid)
      this.unshield = shieldFromNode(pid, () => this.silenceLeader());
  }

  private openMemory(threads: readonly ThreadId[], patches?: PatchedMemory): void {
    this.raw = new ProcessMemory(threads);
    const { trap } = this.arch;
    const safeguard = (this.safeguard = this.isAttached ? new Safeguard(this.raw.descriptor, trap[0]) : undefined);
    // A copy that runs out of line must stay: a thread may be in it, and it does no harm.
    const onChange = ({ address, code, original }: Patch, isSet: boolean): void =>
      code === trap ? safeguard?.note(address, isSet ? original[0] : undefined) : undefined;
    this.memory = patches?.copyOnto(this.raw, onChange) ?? new PatchedMemory(this.raw, onChange);
  }

  private addThread(id: ThreadId): TracedThread {
    const thread = new TracedThread(id, this.arch);
    this.threads.set(id, thread);
    this.unreaped.add(id);
    tracer.own(id, this);
    return thread;
  }

  private thread(id: ThreadId): TracedThread {
    const thread = this.threads.get(id);
    if (!thread) throw new LodeError(`thread ${id} has ended.`);
    return thread;
  }

  private get anyThread(): ThreadId {
    return this.threads.keys().next().value ?? this.pid;
  }

  get isRunning(): boolean {
    for (const thread of this.threads.values()) if (thread.isRunning) return true;
    // With no thread left, the process's own end is on its way.
    return this.threads.size === 0 && this.unreaped.size > 0;
  }

  threadIds(): ThreadId[] {
    return [...this.threads.keys()];
  }

  threadName(thread: ThreadId): string | undefined {
    return threadName(thread);
  }

  readRegister(thread: ThreadId, register: number): Buffer | undefined {
    return this.thread(thread).readRegister(register);
  }

  writeRegister(thread: ThreadId, register: number, bytes: Buffer, isSamePlace = false): void {
    const traced = this.thread(thread);
    // The kernel would step a new pc back, to restart the system call that the thread was in.
    if (register === this.arch.pc && !isSamePlace && !bytes.equals(traced.readRegister(register)!))
      traced.setWord('orig_rax', -1n);
    traced.writeRegister(register, bytes);
  }

  auxiliaryVector(): ReadonlyMap<number, bigint> {
    return parseAuxiliaryVector(readProcFile(this.anyThread, 'auxv') ?? Buffer.alloc(0), this.arch);
  }

  fileMappings(): FileMapping[] {
    const exe = `/proc/${this.anyThread}/exe`;
    // A process that is ending has no such link, and no mappings either.
    const programPath = quietly(() => readlinkSync(exe))?.replace(/ \(deleted\)$/, '');
    return readFileMappings(this.anyThread).map((mapping) =>
      mapping.path === programPath ? { ...mapping, openAs: [exe] } : mapping,
    );
  }

  writeMemory(address: bigint, bytes: Buffer): void {
    this.memory.write(address, bytes);
  }

  insertTrap(address: bigint): void {
    this.memory.apply(address, this.arch.trap);
    this.everTrapped.add(address);
  }

  removeTrap(address: bigint): void {
    attempt(() => this.memory.undo(address));
  }

  forgetPatches(range: AddressRange): void {
    this.memory.forget(range);
  }

  readonly patchCode = (address: bigint, code: Buffer): void => this.memory.apply(address, code);

  /** While an attached program waits for the user, nothing of Lode's is in it, so that Lode can die at no cost to it. */
  rest(): void {
    if (this.unshield) relaxShield();
    if (!this.isAttached || this.isResting) return;
    this.isResting = true;
    this.memory.lift(true);
    attempt(() => this.watcher.set([]));
    for (const thread of this.threads.values()) attempt(() => thread.rest());
  }

  private wake(): void {
    if (!this.isResting) return;
    if (this.unshield) raiseShield();
    this.isResting = false;
    this.memory.lift(false);
    this.watcher.set(this.watches);
  }

  resume(actionFor: (thread: ThreadId) => ResumeAction | undefined): void {
    this.wake();
    for (const thread of this.threads.values()) {
      const action = thread.isRunning || this.watcher.holdsBack(thread) ? undefined : actionFor(thread.id);
      if (action) this.resumeThread(thread, action);
    }
    tracer.schedule();
  }

  private resumeThread(thread: TracedThread, { step, deliverSignal }: ResumeAction): void {
    const { watcher, arch } = this;
    thread.settleReported(deliverSignal);
    thread.isStepping = step;
    const prepare = (): boolean => {
      const signal = thread.nextSignal(step);
      if (signal !== undefined && watcher.enterHandler(thread, signal)) return step;
      // A system call may wait for a signal, or change the mask itself.
      const isAtCall =
        step &&
        (thread.willRestartCall() ||
          this.memory.read(thread.word('pc'), arch.systemCall.length).equals(arch.systemCall));
      if (isAtCall) watcher.beforeSteppingCall(thread);
      return step && !isAtCall && signal === undefined;
    };
    const holdsSignals = attempt(prepare) ?? false;
    thread.resume(
      step ? Request.SingleStep : watcher.isGuarding ? Request.ToSystemCall : Request.Continue,
      holdsSignals,
    );
  }

  /** Goes on after a stop that is of no interest. */
  private carryOn(thread: TracedThread): void {
    if (!this.isHalting) this.resumeThread(thread, { step: thread.isStepping, deliverSignal: false });
  }

  allThreads(): TracedThread[] {
    return [...this.threads.values()];
  }

  stopThreads(): void {
    this.isHalting = true;
    for (const thread of this.threads.values()) if (thread.isRunning) thread.interrupt();
    while (this.isRunning) {
      const status = tracer.waitUntil((_, owner) => owner === this);
      if (!status) break;
      this.interpret(status);
    }
    this.isHalting = false;
  }

  halt(): TargetEvent[] {
    this.stopThreads();
    this.watcher.halted();
    return this.events.splice(0);
  }

  runAlone(thread: ThreadId, action: ResumeAction, deadline: number): TargetEvent[] {
    this.wake();
    this.resumeThread(this.thread(thread), action);
    while (this.events.length === 0 || (this.threads.size === 0 && this.isRunning)) {
      const status = tracer.waitUntil((_, owner) => owner === this, deadline);
      if (!status) break;
      this.interpret(status);
    }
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

  flushEvents(): void {
    if (this.events.length > 0) this.onEvents(this.events.splice(0));
  }

  setWatches(watches: readonly Watch[]): WatchMethod | undefined {
    const wasResting = this.isResting;
    [this.watches, this.isResting] = [[], false];
    try {
      const method = this.watcher.set(watches);
      this.watches = watches;
      return method;
    } finally {
      if (wasResting) this.rest();
    }
  }

  private interpret(status: WaitStatus): void {
    if (status.kind !== 'stopped') return this.reap(status);
    if (status.event === PtraceEvent.Exec) return this.replaceImage();
    const thread = this.threads.get(status.thread);
    if (!thread) return void system().ptrace(Request.Continue, status.thread, 0, 0);
    thread.stopped(status);
    attempt(
      () => this.interpretStop(thread, status.event, status.signal),
      // Only SIGKILL takes a stopped thread away, and that is reported next.
      () => (thread.isRunning = true),
    );
  }

  private interpretStop(thread: TracedThread, event: PtraceEvent, signal: number): void {
    switch (event) {
      case PtraceEvent.None:
        return signal === SYSTEM_CALL_STOP ? this.interpretSystemCall(thread) : this.interpretSignal(thread, signal);
      case PtraceEvent.Exit:
        thread.run(Request.Continue);
        return this.dropThread(thread.id);
      case PtraceEvent.Clone:
      case PtraceEvent.Fork:
      case PtraceEvent.Vfork:
        return this.adopt(thread, event);
      default:
        thread.restartInterruptedCall();
        // Stopping now would leave the pc just past a trap, with the signal still to come.
        if (this.isHalting && thread.hasQueuedFault())
          thread.run(thread.isStepping ? Request.SingleStep : Request.Continue);
        else this.carryOn(thread);
    }
  }

  private silenceLeader(): void {
    const leader = this.threads.get(this.pid);
    if (!leader?.isRunning || tracer.hasKept(this.pid)) return;
    leader.interrupt();
    const status = tracer.waitUntil((thread) => thread === this.pid);
    if (status) tracer.putBack(status);
  }

  private interpretSystemCall(thread: TracedThread): void {
    if (this.isHalting && thread.enteringCall()) return thread.postponeCall();
    thread.restartInterruptedCall();
    if (!this.watcher.atSystemCall(thread)) this.carryOn(thread);
  }

  private interpretSignal(thread: TracedThread, signal: number): void {
    const info = thread.signalInfo();
    const code = info.readInt32LE(SIGNAL_CODE_OFFSET);
    if (signal === SIGTRAP && code === SI_KERNEL) {
      const trap = BigInt.asUintN(64, thread.word('pc')) - BigInt(this.arch.trap.length);
      if (
        this.memory.has(trap) ||
        (this.everTrapped.has(trap) && !this.memory.read(trap, this.arch.trap.length).equals(this.arch.trap))
      ) {
        thread.setWord('pc', trap);
        return void this.events.push({ kind: 'trap', thread: thread.id });
      }
    } else if (signal === SIGTRAP && code > 0 && (this.watcher.checkDebugRegisters(thread) || thread.isStepping)) {
      this.watcher.afterStep(thread);
      return thread.isStepping ? this.report({ kind: 'stepped', thread: thread.id }) : undefined;
    } else if (this.watcher.isOwnFault(signal, info)) {
      // While the process is being stopped the fault is dropped, and simply happens again later.
      return this.isHalting ? undefined : this.watcher.completeAccess(thread);
    }
    thread.restartInterruptedCall();
    this.events.push({ kind: 'signal', thread: thread.id, signal: thread.report(info) });
  }

  /** A new thread or process starts traced, and stops before its first instruction. */
  private adopt(parent: TracedThread, event: PtraceEvent): void {
    const id = parent.newbornId(event);
    const status = tracer.waitUntil((thread) => thread === id);
    if (status?.kind !== 'stopped' || status.event === PtraceEvent.Exit) {
      system().ptrace(Request.Continue, id, 0, 0);
      this.carryOn(parent);
    } else if (Number(statusField(id, 'Tgid')) === this.pid) {
      this.watcher.threadCreated(this.addThread(id));
      this.events.push({ kind: 'thread-created', thread: id });
    } else {
      this.events.push({
        kind: 'fork',
        thread: parent.id,
        sharesMemory: event === PtraceEvent.Vfork,
        child: new TracedProcess(this.arch, id, [id], this.isAttached, this),
      });
    }
  }

  private dropThread(id: ThreadId): void {
    if (this.threads.delete(id)) this.events.push({ kind: 'thread-exited', thread: id });
  }

  private reap(status: WaitStatus & { kind: 'exited' | 'killed' }): void {
    this.unreaped.delete(status.thread);
    tracer.disown(status.thread);
    // Where the main thread had ended before Lode attached, the last thread's end is the process's.
    if (status.thread !== this.pid && this.unreaped.size > 0) return this.dropThread(status.thread);
    this.release();
    this.events.push({
      kind: 'exited',
      status: status.kind === 'exited' ? { code: status.code } : { signal: { name: linuxSignalName(status.signal) } },
    });
  }

  /** After exec, the thread that called it is the only one and has the main thread's id. */
  private replaceImage(): void {
    const former = [...this.unreaped].filter((id) => id !== this.pid);
    this.threads.clear();
    this.unreaped.clear();
    this.everTrapped.clear();
    this.watcher.forget();
    this.watches = [];
    this.safeguard?.close();
    this.addThread(this.pid).stopped({ event: PtraceEvent.Exec, signal: SIGTRAP });
    for (const id of former) tracer.disown(id);
    this.raw.close();
    attempt(() => this.openMemory([this.pid]));
    this.events = [...this.events.filter(({ kind }) => kind === 'fork'), { kind: 'exec', thread: this.pid }];
  }

  private release(): void {
    for (const id of this.unreaped) tracer.disown(id);
    this.unreaped.clear();
    this.threads.clear();
    this.watcher.forget();
    this.safeguard?.close();
    this.raw.close();
    this.unshield?.();
    this.unshield = undefined;
  }

  hasShadowStack(thread: ThreadId): boolean {
    return statusField(thread, 'x86_Thread_features')?.includes('shstk') ?? false;
  }

  separateChild(parentId: ThreadId, child: LiveTarget, keep: boolean): boolean {
    const patches = this.memory.all();
    const traced = child as TracedProcess;
    for (const { address } of patches) traced.removeTrap(address);
    const isKept = keep && traced.runToExec();
    if (!keep) child.detach(() => false);
    const parent = this.threads.get(parentId);
    parent?.run(Request.Continue);
    const status = parent && tracer.waitUntil((thread) => thread === parentId);
    if (status?.kind === 'stopped' && status.event === PtraceEvent.VforkDone) parent?.stopped(status);
    else if (status) tracer.putBack(status);
    for (const { address, code } of patches) attempt(() => this.raw.write(address, code));
    return isKept;
  }

  /** Gives the child its signals as they come. Returns false if it exits instead. */
  runToExec(): boolean {
    for (;;) {
      this.resume(() => ({ step: false, deliverSignal: true }));
      const status = tracer.waitUntil((_, owner) => owner === this);
      if (status) this.interpret(status);
      const kinds = this.events.splice(0).map(({ kind }) => kind);
      if (!status || kinds.includes('exec') || kinds.includes('exited')) return kinds.includes('exec');
    }
  }

  detach(deliverSignal: (thread: ThreadId) => boolean): void {
    attempt(() => this.watcher.set([]));
    for (const { address } of this.memory.all()) this.removeTrap(address);
    for (const thread of this.threads.values()) thread.detach(deliverSignal(thread.id));
    this.release();
  }

  kill(): void {
    if (this.unreaped.size === 0) return;
    process.kill(this.pid, 'SIGKILL');
    for (const thread of this.threads.values()) thread.run(Request.Continue);
    while (this.unreaped.size > 0) {
      // A thread that was born a moment ago is unknown yet, and the main thread cannot be reaped before it.
      const status = tracer.waitUntil(
        (thread, owner) => owner === this || (!owner && Number(statusField(thread, 'Tgid')) === this.pid),
      );
      if (!status) break;
      if (status.kind === 'stopped') system().ptrace(Request.Continue, status.thread, 0, 0);
      else if (this.unreaped.has(status.thread)) this.reap(status);
    }
    this.release();
    for (const event of this.events.splice(0)) if (event.kind === 'fork') event.child.kill();
  }
}
