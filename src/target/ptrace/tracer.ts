import { now, sleep } from '../../support/clock.ts';
import { ANY_THREAD, BLOCK, waitFor, type WaitStatus } from './system-calls.ts';

/** A traced process, as the tracer sees it. */
export interface Tracee {
  /** Whether it has a thread that should stop again soon, which is worth polling for. */
  readonly isRunning: boolean;
  receive(status: WaitStatus): void;
}

/** Sleeping and waking costs more than a whole stop, so a thread that was just resumed is polled this long. */
const POLL_MICROSECONDS = 150;
/** How long a stream of stops may keep the event loop, and so a request to pause, waiting. */
const SLICE_MS = 15;
const FOREVER_MS = 2 ** 30;

function waitBefore(deadline: number): WaitStatus | undefined {
  for (;;) {
    const status = waitFor(ANY_THREAD, POLL_MICROSECONDS);
    if (status || now() > deadline) return status;
    sleep(1);
  }
}

/** Routes wait statuses to their processes. There is one, as the kernel has one queue of them for all of Lode. */
class Tracer {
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

  /** Has statuses delivered soon, from the event loop. */
  readonly schedule = (): void => {
    if (this.isScheduled || this.isPumping) return;
    this.isScheduled = true;
    setImmediate(() => this.pump());
  };

  /** Blocks until there is a status that `accepts`, or until `deadline`; other statuses are kept for later. */
  waitUntil(
    accepts: (thread: number, owner: Tracee | undefined) => boolean,
    deadline?: number,
  ): WaitStatus | undefined {
    for (;;) {
      const kept = this.takeEarly(accepts);
      if (kept) return kept;
      const status = deadline === undefined ? waitFor(ANY_THREAD, BLOCK) : waitBefore(deadline);
      if (!status || accepts(status.thread, this.owners.get(status.thread))) return status;
      this.putBack(status);
    }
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
    let isDrained = false;
    try {
      for (let patience = 0; !isDrained && now() < deadline;) {
        const status = this.takeEarly((_, owner) => owner !== undefined) ?? waitFor(ANY_THREAD, patience);
        const owner = status && this.owners.get(status.thread);
        if (!status) isDrained = true;
        else if (owner) owner.receive(status);
        else if (status.kind === 'stopped') this.early.push(status);
        patience = owner?.isRunning ? POLL_MICROSECONDS : 0;
      }
    } finally {
      this.isPumping = false;
      if (!isDrained) this.schedule();
      // A signal handler alone does not keep Node running.
      if ([...new Set(this.owners.values())].some((tracee) => tracee.isRunning)) this.keepAlive?.ref();
      else this.keepAlive?.unref();
    }
  }
}

export const tracer = new Tracer();
