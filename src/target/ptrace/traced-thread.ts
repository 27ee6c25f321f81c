import { now } from '../../support/clock.ts';
import { attempt, describeSystemError, LodeError } from '../../support/errors.ts';
import { FAULT_SIGNALS, linuxSignalNumber, type Signal } from '../signals.ts';
import { CallState, type StopKind } from './cpus/call-state.ts';
import type { KernelAbi, SystemCall } from './cpus/kernel-abi.ts';
import {
  callBeingEntered,
  isTrapFromNobody,
  queuedSignals,
  readSignal,
  SIGNAL_CODE_OFFSET,
  SIGNAL_INFO_SIZE,
  SIGNAL_SENDER_OFFSET,
  signalInfoOf,
  SIGTRAP,
} from './stop-info.ts';
import { PtraceEvent, Request, system, SYSTEM_CALL_STOP, systemError, type WaitStatus } from './system-calls.ts';
import { ThreadRegisters, type WholeSet } from './thread-registers.ts';
import { tracer } from './tracer.ts';
import { BrokenTransfer } from './waits/broken-transfer.ts';
import { RestartedWait } from './waits/restarted-wait.ts';

const TRAP_TRACE = 2;
const SIGNAL_MASK_SIZE = 8;

const ALL_BUT_FAULTS = FAULT_SIGNALS.reduce(
  (mask, name) => mask & ~(1n << BigInt(linuxSignalNumber(name) - 1)),
  BigInt.asUintN(64, -1n),
);

/** ptrace's answer for a thread that is not stopped, as after SIGKILL. Its wait status follows. */
const ESRCH = -3;

/** One thread under ptrace: its registers, and the signals that it is owed. */
export class TracedThread {
  isRunning = false;
  /** What it was last told to do, for going on after a stop that is of no interest. */
  isStepping = false;
  /** It was told to stop and has yet to, being deep in the kernel. It runs no instruction before it does. */
  isLate = false;
  /** It has stopped for the user as it enters a system call, which comes before anything else that it can do. */
  isEnteringCall = false;
  /** The vfork child that it is held for. */
  awaitedChild: number | undefined;
  readonly wait = new RestartedWait(this);
  readonly transfer = new BrokenTransfer(this);
  /** Only a signal-delivery stop can pass a signal on. */
  private canDeliver = false;
  private isInsideCall = false;
  private wasStepped = false;
  private reported: Buffer | undefined;
  private readonly owed: Buffer[] = [];
  private maskBeforeStep: Buffer | undefined;
  readonly registers: ThreadRegisters;
  readonly call: CallState;

  constructor(
    readonly id: number,
    readonly abi: KernelAbi,
  ) {
    this.registers = new ThreadRegisters(id, abi.arch, () =>
      this.isLate
        ? 'is in a wait in the kernel that cannot be interrupted'
        : this.isRunning
          ? 'is running'
          : 'has ended',
    );
    this.call = abi.callState?.(this) ?? new CallState(this);
  }

  private request(request: Request, address: number | Buffer = 0, data: number | Buffer = 0): number {
    return system().ptrace(request, this.id, address, data);
  }

  /** Records that the thread has stopped. */
  stopped({ event, signal }: { event: PtraceEvent; signal: number }): void {
    this.isRunning = this.isEnteringCall = false;
    this.wait.stopTimer();
    tracer.epoch++;
    this.canDeliver = event === PtraceEvent.None && signal !== SYSTEM_CALL_STOP;
    this.isInsideCall = event !== PtraceEvent.None && event !== PtraceEvent.Stop;
    if (this.maskBeforeStep) this.request(Request.SetSignalMask, SIGNAL_MASK_SIZE, this.maskBeforeStep);
    this.maskBeforeStep = undefined;
    // This fails only for a thread that has been killed.
    if (this.call.stopped) attempt(() => this.call.stopped?.(this.kindOfStop(event, signal)));
  }

  private kindOfStop(event: PtraceEvent, signal: number): StopKind {
    if (signal === SYSTEM_CALL_STOP) return callBeingEntered(this.id, this.abi) ? 'entry' : 'exit';
    if (this.isInsideCall) return 'event';
    const isTrap = event === PtraceEvent.None && signal === SIGTRAP;
    return isTrap && !(this.wasStepped && this.isStepOverCall(signalInfoOf(this.id))) ? 'trap' : 'signal';
  }

  private isStepOverCall(info: Buffer): boolean {
    return this.wasStepped && isTrapFromNobody(info);
  }

  word(name: string): bigint {
    return this.registers.word(name);
  }

  setWord(name: string, value: bigint): void {
    this.registers.setWord(name, value);
  }

  /** The thread or process that this thread has stopped to announce. */
  newbornId(event: PtraceEvent): number {
    const bytes = Buffer.alloc(8);
    this.request(Request.GetEventMessage, 0, bytes);
    // SIGKILL moves a thread on to its exit stop, whose message is no id.
    if (this.signalInfo().readInt32LE(SIGNAL_CODE_OFFSET) !== (SIGTRAP | (event << 8)))
      throw new LodeError(`thread ${this.id} has ended.`);
    return bytes.readInt32LE();
  }

  signalInfo(): Buffer {
    const info = signalInfoOf(this.id);
    if (this.isStepOverCall(info)) info.writeInt32LE(TRAP_TRACE, SIGNAL_CODE_OFFSET);
    return info;
  }

  faultAddress(): bigint {
    return readSignal(signalInfoOf(this.id)).fault?.address ?? 0n;
  }

  /** Makes the SIGTRAP that the thread has stopped with read as the end of a step. */
  markAsStep(info: Buffer): void {
    info.writeInt32LE(TRAP_TRACE, SIGNAL_CODE_OFFSET);
    this.request(Request.SetSignalInfo, 0, info);
  }

  /** Keeps the signal, sender and all, until it is known whether the program is to have it. */
  report(info: Buffer): Signal {
    this.reported = info;
    return readSignal(info);
  }

  /** The signal that was last reported, if its own instruction raised that. */
  get reportedFault(): number | undefined {
    return this.reported && readSignal(this.reported).fault && this.reported.readInt32LE();
  }

  /** The details of the signal that it stopped with, which outlast a call that Lode makes in it. */
  lastSignalInfo(): Buffer {
    return this.reported ?? this.signalInfo();
  }

  /** As if Lode had sent it. Returns false at a stop from which the kernel delivers no signal. */
  replaceReported(signal: number): boolean {
    if (!this.canDeliver) return false;
    this.reported = Buffer.alloc(SIGNAL_INFO_SIZE);
    this.reported.writeInt32LE(signal);
    this.reported.writeInt32LE(process.pid, SIGNAL_SENDER_OFFSET);
    this.reported.writeUInt32LE(process.getuid!(), SIGNAL_SENDER_OFFSET + 4);
    return true;
  }

  /** Brings the thread to where it can run code of Lode's choosing. The result is for when its registers are back. */
  private leaveKernel(): (() => void) | undefined {
    if (this.isEnteringCall)
      throw new LodeError(
        `thread ${this.id} is entering a system call, and can run nothing else before that is done; \`stepi\` makes it.`,
      );
    // At an event the thread is still inside a call of its own, whose result would land on Lode's registers.
    if (this.isInsideCall) this.stepNow();
    return this.call.setAside?.();
  }

  leaveCallStop(): void {
    this.interrupt();
    this.run(Request.Continue);
    this.awaitStop();
  }

  breakCallAgain(): void {
    do this.resume(Request.ToSystemCall, true);
    while (this.awaitPlainStop().signal !== SYSTEM_CALL_STOP);
    this.interrupt();
    // The step's own signal comes first, so that another can be given in its place.
    do this.run(Request.SingleStep);
    while (!this.isOwnSignal(this.awaitStop()));
  }

  /** For a thread whose signals are held. Only SIGSTOP still comes, and is kept. */
  private awaitPlainStop(): { signal: number } {
    const status = this.awaitStop();
    if (status.signal !== SYSTEM_CALL_STOP) this.isOwnSignal(status);
    return status;
  }

  /** Whether a stop is for a trap or a fault. Any other signal is kept for later. */
  private isOwnSignal({ event }: { event: PtraceEvent }): boolean {
    if (event !== PtraceEvent.None) return false;
    const info = this.signalInfo();
    if (!readSignal(info).fault) this.owe(info);
    return readSignal(info).fault !== undefined;
  }

  /** Runs with signals held up to a trap or a fault, which it returns. Gives `undefined` if the patience ends first. */
  runToSignal(patienceMs = Infinity): Buffer | undefined {
    for (const deadline = now() + patienceMs; now() < deadline;) {
      this.resume(Request.Continue, true);
      const status = tracer.waitUntil((thread) => thread === this.id, deadline, false);
      if (status) tracer.putBack(status);
      else this.interrupt();
      if (this.isOwnSignal(this.awaitStop())) return this.signalInfo();
    }
    return undefined;
  }

  /** Every register set at its full size, the general one first. */
  wholeRegisterSets(): WholeSet[] {
    this.flushRegisters();
    return this.registers.wholeSets();
  }

  /** Whether an instruction has trapped or faulted, and the kernel has yet to say so. */
  hasQueuedFault(): boolean {
    return queuedSignals(this.id).some((info) => readSignal(info).fault ?? this.isStepOverCall(info));
  }

  /** Whether SIGKILL has taken it out of the stop that it was in. Its wait status then follows. */
  wasKilled(): boolean {
    const info = Buffer.alloc(SIGNAL_INFO_SIZE);
    if (tracer.hasKept(this.id) || this.request(Request.GetSignalInfo, 0, info) === ESRCH) return true;
    return info.readInt32LE(SIGNAL_CODE_OFFSET) === (SIGTRAP | (PtraceEvent.Exit << 8));
  }

  /** Runs `action`. If that fails because the thread was killed, it counts as running until its wait status comes. */
  unlessKilled<T>(action: () => T): T | undefined {
    return attempt(action, (error) => {
      if (!this.isRunning && !this.wasKilled()) throw error;
      this.isRunning = true;
      return undefined;
    });
  }

  interrupt(): void {
    this.request(Request.Interrupt);
  }

  /** Decides the fate of the signal that was last reported. */
  settleReported(deliver: boolean): void {
    if (this.reported && deliver) this.owe(this.reported);
    this.reported = undefined;
  }

  owe(info: Buffer): void {
    // A fault belongs to this very instruction, so it goes first.
    if (readSignal(info).fault) this.owed.unshift(info);
    else this.owed.push(info);
  }

  /** The signal that the next run would deliver; a step delivers only a fault. */
  nextSignal(isStep: boolean): number | undefined {
    const info = this.canDeliver ? this.owed.at(0) : undefined;
    return info && (!isStep || readSignal(info).fault) ? info.readInt32LE() : undefined;
  }

  /** `holdsSignals` keeps every signal back, so that a step runs its own instruction and never a handler. */
  resume(request: Request, holdsSignals: boolean): void {
    this.flushRegisters();
    if (holdsSignals) this.blockSignals();
    this.run(request, holdsSignals ? 0 : this.takeOwedSignal());
  }

  /** Waits for this thread alone. If it was killed instead, that is left for its process to hear of. */
  private awaitStop(): WaitStatus & { kind: 'stopped' } {
    const status = tracer.waitUntil((thread) => thread === this.id);
    if (status?.kind === 'stopped' && status.event !== PtraceEvent.Exit && status.event !== PtraceEvent.Exec) {
      this.stopped(status);
      return status;
    }
    if (status) tracer.putBack(status);
    throw new LodeError(`thread ${this.id} has ended.`);
  }

  /** Runs one instruction, or with `intoHandler` delivers a signal, and waits. Returns the fault, if there is one. */
  stepNow(intoHandler = false): Buffer | undefined {
    if (this.awaitedChild !== undefined)
      throw new LodeError(
        `thread ${this.id} cannot run until its vfork child, process ${this.awaitedChild}, calls exec.`,
      );
    if (intoHandler) this.call.beforeRunning?.(this.nextSignal(false));
    for (let holdsSignals = !intoHandler; ; holdsSignals = true) {
      this.resume(Request.SingleStep, holdsSignals);
      const { event, signal } = this.awaitStop();
      if (event !== PtraceEvent.None) continue;
      const info = this.signalInfo();
      const isFault = readSignal(info).fault !== undefined;
      if (intoHandler && signal === SIGTRAP) this.canDeliver = false;
      if (isFault) return signal === SIGTRAP ? undefined : info;
      // SIGSTOP cannot be blocked.
      this.owe(info);
    }
  }

  /** Makes a system call on the thread's behalf, through the instruction at `address`, and puts its registers back. */
  callSystem(address: bigint, call: SystemCall): bigint {
    const restoreCall = this.leaveKernel();
    const restore = this.registers.keepGeneral();
    this.call.aim(address, call);
    const fault = this.stepNow();
    const { result } = this.call;
    restore();
    restoreCall?.();
    if (fault) throw new LodeError(`thread ${this.id} got ${readSignal(fault).name} in a system call of Lode's.`);
    return result;
  }

  /** Returns a function that puts back every register, wide vector registers too, and the signals that are owed. */
  save(): () => void {
    const restoreCall = this.leaveKernel();
    const sets = this.wholeRegisterSets();
    const [reported, owed] = [this.reported, this.owed.splice(0)];
    this.reported = undefined;
    const restoreWait = this.wait.setAside();
    return () => {
      restoreWait();
      this.registers.restore(sets);
      restoreCall?.();
      this.reported = reported;
      this.owed.unshift(...owed);
    };
  }

  /** Backs out of the call that the thread is entering, so that it makes it again when it runs on. */
  postponeCall(): void {
    const [call, pc] = [this.call.current, this.word('pc')];
    this.call.abandon();
    this.run(Request.ToSystemCall);
    this.awaitStop();
    this.call.aim(pc - BigInt(this.abi.arch.systemCall.length), call);
  }

  /** Leaves the thread fit to run on should Lode die: its registers written, and the kernel no longer single-stepping it. */
  rest(): void {
    this.flushRegisters();
    if (!this.wasStepped || this.isInsideCall) return;
    // A signal can be passed on only from the stop that it came with. While it is blocked, the kernel queues it again.
    const pending = this.reported ?? this.owed.at(0);
    if (pending && !((ALL_BUT_FAULTS >> BigInt(pending.readInt32LE() - 1)) & 1n)) return;
    this.settleReported(true);
    this.blockSignals();
    this.interrupt();
    this.run(Request.Continue, this.takeOwedSignal());
    this.awaitStop();
  }

  detach(deliverSignal: boolean): void {
    this.wait.stopTimer();
    if (this.isLate && this.isRunning) return tracer.letGo(this.id, 0);
    this.settleReported(deliverSignal);
    attempt(() => this.call.beforeRunning?.(this.nextSignal(false)));
    // Registers that the kernel refuses stay as they were.
    attempt(() => this.flushRegisters());
    this.run(Request.Detach, this.takeOwedSignal());
  }

  private takeOwedSignal(): number {
    const info = this.canDeliver ? this.owed.shift() : undefined;
    if (!info) return 0;
    this.request(Request.SetSignalInfo, 0, info);
    return info.readInt32LE();
  }

  private blockSignals(): void {
    const before = Buffer.alloc(SIGNAL_MASK_SIZE);
    if (this.request(Request.GetSignalMask, SIGNAL_MASK_SIZE, before) < 0) return;
    const during = Buffer.alloc(SIGNAL_MASK_SIZE);
    during.writeBigUInt64LE(ALL_BUT_FAULTS);
    this.request(Request.SetSignalMask, SIGNAL_MASK_SIZE, during);
    this.maskBeforeStep = before;
  }

  /** Throws for any failure but the thread's death. */
  private check(result: number, what: string): void {
    if (result < 0 && result !== ESRCH)
      throw new LodeError(`cannot ${what} thread ${this.id}: ${describeSystemError(systemError(result))}.`);
  }

  flushRegisters(): void {
    this.check(this.registers.flush(), 'change the registers of');
  }

  /** A thread that was killed counts as running, until its wait status comes. */
  run(request: Request, signal = 0): void {
    this.flushRegisters();
    this.check(this.request(request, 0, signal), 'resume');
    this.isRunning = true;
    this.wasStepped = request === Request.SingleStep;
    tracer.epoch++;
  }
}
