import { now } from '../../support/clock.ts';
import { isInterruptPending } from '../../support/interruption/interruption.ts';
import { PtraceEvent, Request, system, SYSTEM_CALL_STOP, waitFor, type WaitStatus } from './system-calls.ts';

/** A traced process, as the tracer sees it. */
export interface Tracee {
  readonly pid: number;
  /** Whether it has a thread that should stop again soon, which is worth polling for. */
  readonly isRunning: boolean;
  receive(status: WaitStatus): void;
  /** Something else in this process has collected it. */
  vanished?(): void;
}

/** Sleeping and waking costs more than a whole stop, so a thread that was just resumed is polled this long. */
const POLL_MICROSECONDS = 150;
/** How long a stream of stops may keep the event loop, and so a request to pause, waiting. */
const SLICE_MS = 15;
/** How long a wait may keep the watchdog from looking for an interrupt. */
const NAP_MICROSECONDS = 20_000;
/** How long a thread that the kernel will not wake is waited for. */
export const LATE_MS = 400;
const STREAM_FROM = 4;
const FOREVER_MS = 2 ** 30;

/** Routes wait statuses to their processes. There is one, as the kernel has one queue of them for all of Lode. */
class Tracer {
  /** Changes whenever a thread starts or stops, or memory is written. */
  epoch = 0;
  /** As of the last wait. False with a thread still known means that something else in this process has reaped it. */
  isAnyTraced = true;
  private readonly owners = new Map<number, Tracee>();
  /** Statuses that came before their thread was known, or while another process was being waited for. */
  private readonly early: WaitStatus[] = [];
  private readonly farewells = new Map<number, () => void>();
  private keepAlive: NodeJS.Timeout | undefined;
  private isScheduled = false;
  private isPumping = false;

  own(thread: number, tracee: Tracee): void {
    if (!this.keepAlive) {
      process.on('SIGCHLD', this.schedule);
      this.keepAlive = setInterval(this.schedule, FOREVER_MS).unref();
    }
    this.owners.set(thread, tracee);
  }

  disown(thread: number): void {
    this.owners.delete(thread);
    this.farewells.get(thread)?.();
    this.farewells.delete(thread);
    if (this.owners.size > 0) return;
    process.off('SIGCHLD', this.schedule);
    clearInterval(this.keepAlive);
    this.keepAlive = undefined;
  }

  onceDisowned(thread: number, action: () => void): void {
    if (this.owners.has(thread)) this.farewells.set(thread, action);
    else action();
  }

  ownerOf(thread: number): Tracee | undefined {
    return this.owners.get(thread);
  }

  /** Has statuses delivered soon, from the event loop. */
  readonly schedule = (): void => {
    if (this.isScheduled || this.isPumping) return;
    this.isScheduled = true;
    setImmediate(() => this.pump());
  };

  private next(patience: number): WaitStatus | undefined {
    const status = waitFor(patience);
    this.isAnyTraced = status !== 'nothing traced';
    return status === 'nothing traced' ? undefined : status;
  }

  /** Blocks until there is a status that `accepts`. Others are kept for later. With a `deadline`, an interrupt ends it too. */
  waitUntil(
    accepts: (thread: number, owner: Tracee | undefined) => boolean,
    deadline?: number,
    isInterruptible = deadline !== undefined,
  ): WaitStatus | undefined {
    for (;;) {
      const kept = this.takeEarly(accepts);
      if (kept) return kept;
      const status = this.next(NAP_MICROSECONDS);
      if (status && accepts(status.thread, this.owners.get(status.thread))) return status;
      if (status) this.setAside(status);
      if (!this.isAnyTraced || now() > (deadline ?? Infinity) || (isInterruptible && isInterruptPending()))
        return undefined;
    }
  }

  /** Lets a running thread go, which can only be done from a stop. One that is late is let go when it gets there. */
  letGo(thread: number, patienceMs = LATE_MS): void {
    const receive = (status: WaitStatus): void => {
      const isSignal = status.kind === 'stopped' && status.event === PtraceEvent.None;
      system().ptrace(Request.Detach, thread, 0, isSignal && status.signal !== SYSTEM_CALL_STOP ? status.signal : 0);
      this.disown(thread);
    };
    this.own(thread, { pid: thread, isRunning: false, receive });
    system().ptrace(Request.Interrupt, thread, 0, 0);
    const status = this.waitUntil((id) => id === thread, now() + patienceMs, false);
    if (status) receive(status);
  }

  /**
   * A main thread's death is told only after all the others', so none of those may be held up. That includes one that
   * will never be known, since the thread that started it was killed before it could say so.
   */
  private setAside(status: WaitStatus): void {
    const isEnding = status.kind === 'stopped' && status.event === PtraceEvent.Exit;
    if (isEnding && this.owners.get(status.thread)?.pid !== status.thread)
      system().ptrace(Request.Continue, status.thread, 0, 0);
    this.putBack(status);
  }

  hasKept(thread: number): boolean {
    return this.early.some((status) => status.thread === thread);
  }

  /** Keeps a status for its owner to receive in the usual way. */
  putBack(status: WaitStatus): void {
    this.early.push(status);
    this.schedule();
  }

  private takeEarly(accepts: (thread: number, owner: Tracee | undefined) => boolean): WaitStatus | undefined {
    const index = this.early.findIndex(({ thread }) => accepts(thread, this.owners.get(thread)));
    return index < 0 ? undefined : this.early.splice(index, 1)[0];
  }

  private pump(): void {
    this.isScheduled = false;
    this.isPumping = true;
    const deadline = now() + SLICE_MS;
    let [isDrained, count] = [false, 0];
    try {
      for (let patience = 0; !isDrained && now() < deadline;) {
        const status = this.takeEarly((_, owner) => owner !== undefined) ?? this.next(patience);
        const owner = status && this.owners.get(status.thread);
        // In a stream of stops, the signal that announces each costs as much as the stop.
        if (status && ++count === STREAM_FROM) system().signalStops(false);
        if (!status) isDrained = true;
        else if (owner) owner.receive(status);
        else if (status.kind === 'stopped') this.setAside(status);
        patience = owner?.isRunning ? POLL_MICROSECONDS : 0;
      }
      if (isDrained && !this.isAnyTraced) for (const owner of new Set(this.owners.values())) owner.vanished?.();
    } finally {
      this.isPumping = false;
      if (count >= STREAM_FROM) system().signalStops(true);
      // A stop may have come unannounced.
      if (!isDrained || count >= STREAM_FROM) this.schedule();
      // A signal handler alone does not keep Node running.
      if ([...new Set(this.owners.values())].some((tracee) => tracee.isRunning)) this.keepAlive?.ref();
      else this.keepAlive?.unref();
    }
  }
}

export const tracer = new Tracer();
