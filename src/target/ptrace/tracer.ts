import { now, sleep } from '../../support/clock.ts';
import { isInterruptPending } from '../../support/interruption/interruption.ts';
import { BLOCK, PtraceEvent, Request, system, waitFor, type WaitStatus } from './system-calls.ts';

/** A traced process, as the tracer sees it. */
export interface Tracee {
  readonly pid: number;
  /** Whether it has a thread that should stop again soon, which is worth polling for. */
  readonly isRunning: boolean;
  receive(status: WaitStatus): void;
}

/** Sleeping and waking costs more than a whole stop, so a thread that was just resumed is polled this long. */
const POLL_MICROSECONDS = 150;
/** How long a stream of stops may keep the event loop, and so a request to pause, waiting. */
const SLICE_MS = 15;
const STREAM_FROM = 4;
const FOREVER_MS = 2 ** 30;

/** Resolves once Node has dealt with the signals that it has had so far. */
export async function nodeHasLooked(): Promise<void> {
  await new Promise(setImmediate);
  await new Promise(setImmediate);
}

/** Routes wait statuses to their processes. There is one, as the kernel has one queue of them for all of Lode. */
class Tracer {
  /** Changes whenever a thread starts or stops, or memory is written. */
  epoch = 0;
  isSuspended = false;
  /** A child of Node's own, which Node must reap or it would wait for it for ever; else 0. */
  spared = 0;
  private readonly owners = new Map<number, Tracee>();
  /** Statuses that came before their thread was known, or while another process was being waited for. */
  private readonly early: WaitStatus[] = [];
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
    if (this.owners.size > 0) return;
    process.off('SIGCHLD', this.schedule);
    clearInterval(this.keepAlive);
    this.keepAlive = undefined;
  }

  owns(thread: number): boolean {
    return this.owners.has(thread);
  }

  /** Has statuses delivered soon, from the event loop. */
  readonly schedule = (): void => {
    if (this.isScheduled || this.isPumping) return;
    this.isScheduled = true;
    setImmediate(() => this.pump());
  };

  /** Leaves statuses waiting until Node has looked at its own children. */
  giveWayToNode(): void {
    this.isSuspended = true;
    void nodeHasLooked().then(() => {
      this.isSuspended = false;
      this.schedule();
    });
  }

  private next(patience: number): WaitStatus | undefined {
    const status = waitFor(patience, this.spared);
    if (status?.thread === this.spared && status.kind !== 'stopped') {
      this.spared = 0;
      this.giveWayToNode();
    }
    return status;
  }

  private nextBefore(deadline: number): WaitStatus | undefined {
    for (;;) {
      const status = this.next(POLL_MICROSECONDS);
      if (status || now() > deadline || isInterruptPending()) return status;
      sleep(1);
    }
  }

  /** Blocks until there is a status that `accepts`, or until `deadline` or an interrupt; other statuses are kept for later. */
  waitUntil(
    accepts: (thread: number, owner: Tracee | undefined) => boolean,
    deadline?: number,
  ): WaitStatus | undefined {
    for (;;) {
      const kept = this.takeEarly(accepts);
      if (kept) return kept;
      const status = deadline === undefined ? this.next(BLOCK) : this.nextBefore(deadline);
      if (!status || accepts(status.thread, this.owners.get(status.thread))) return status;
      this.setAside(status);
    }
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
    if (this.isSuspended) return;
    this.isPumping = true;
    const deadline = now() + SLICE_MS;
    let [isDrained, count] = [false, 0];
    try {
      for (let patience = 0; !isDrained && !this.isSuspended && now() < deadline;) {
        const status = this.takeEarly((_, owner) => owner !== undefined) ?? this.next(patience);
        const owner = status && this.owners.get(status.thread);
        // In a stream of stops, the signal that announces each costs as much as the stop.
        if (status && ++count === STREAM_FROM) system().signalStops(false);
        if (!status) isDrained = true;
        else if (owner) owner.receive(status);
        else if (status.kind === 'stopped') this.setAside(status);
        patience = owner?.isRunning ? POLL_MICROSECONDS : 0;
      }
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
