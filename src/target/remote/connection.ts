import { now } from '../../support/clock.ts';
import { LodeError } from '../../support/errors.ts';
import { ConnectionError, Link } from './link.ts';
import { canAnswer, requestName, STOP_REPLY } from './replies.ts';

/** A request with no effect, and its known reply, which no other request's can equal. */
interface Marker {
  readonly request: string;
  readonly reply: string;
}

/** A request that has been sent, and the state of the wait for its reply. */
interface Pending {
  readonly request: string;
  readonly sentAt: number;
  /** How many timeouts of silence to bear. */
  readonly patience: number;
  /** Once the marker has been sent behind it: all that has come since the request. */
  doubtful?: Buffer[];
}

/** Keep-alives cannot hold the engine for longer than this many timeouts, since nothing can interrupt it meanwhile. */
const MAX_EXTENSIONS = 120;
/** How many later requests wait for a stub that has fallen silent, before the connection is given up. */
const MAX_RECOVERIES = 3;
/** How often a long wait lets the rest of Lode run. */
const SLICE_MS = 25;

export const STILL_RUNNING = 'The program is running, and a stub answers only while it is stopped.';

const toBytes = (payload: string | Buffer): Buffer =>
  typeof payload === 'string' ? Buffer.from(payload, 'latin1') : payload;

/**
 * Pairs requests with replies. One request is out at a time, and only a packet of the right shape answers it. Whenever
 * there is doubt of what may still come, a marker is sent: a stub answers in order, so all before its reply is stale.
 */
export class Connection extends Link {
  marker: Marker | undefined;
  /** Set while the program runs, when the next packet is its stop. */
  awaitsStop = false;
  /** A request that was given up. Nothing else is sent until its reply can no longer come. */
  private abandoned: Pending | undefined;
  private failedRecoveries = 0;
  private busyWith: string | undefined;

  /** False while the reply to a request that was given up may yet come. */
  get isInStep(): boolean {
    return !this.abandoned;
  }

  private begin(payload: string | Buffer, patience = 1): Pending {
    if (this.awaitsStop) throw new LodeError(STILL_RUNNING);
    this.post(payload);
    return { request: payload.toString('latin1'), sentAt: now(), patience };
  }

  /** Sends a packet that is answered by a stop, or not at all. */
  post(payload: string | Buffer): void {
    if (this.busyWith) throw new LodeError(`${this.name} is busy with ${this.busyWith}.`);
    if (this.abandoned) this.getBackInStep(this.abandoned);
    // What is here before the request has left cannot be its reply.
    while (this.receive(0));
    this.send(toBytes(payload));
  }

  private deadlineOf({ sentAt, patience }: Pending, mostExtensions: number): number {
    const timeout = this.host.timeoutSeconds() * 1000 * patience;
    return Math.min(Math.max(sentAt, this.lastSignOfLife), sentAt + mostExtensions * timeout) + timeout;
  }

  private sendMarker(pending: Pending, marker: Marker): void {
    pending.doubtful = [];
    this.send(toBytes(marker.request));
  }

  /** Reads until `until`. Gives the packets that may be the reply, once no more of them can come. */
  private candidates(pending: Pending, until: number): Buffer[] | undefined {
    for (let packet = this.receive(until); packet; packet = now() > until ? undefined : this.receive(until)) {
      const text = packet.toString('latin1');
      if (pending.doubtful && text === this.marker?.reply) return pending.doubtful;
      if (!pending.doubtful && canAnswer(pending.request, text)) return [packet];
      // A stub may report a stop at any time. Anything else is a wrong reply, or has come ahead of the right one.
      if (!pending.doubtful && this.marker && !STOP_REPLY.test(text)) this.sendMarker(pending, this.marker);
      pending.doubtful?.push(packet);
    }
    return undefined;
  }

  private wait(pending: Pending): Buffer[] | undefined {
    for (;;) {
      const found = this.candidates(pending, this.deadlineOf(pending, MAX_EXTENSIONS));
      if (found || this.lostBecause || now() >= this.deadlineOf(pending, MAX_EXTENSIONS)) return found;
    }
  }

  private conclude(pending: Pending, candidates: readonly Buffer[] | undefined): Buffer {
    const name = requestName(pending.request);
    if (!candidates) {
      this.abandoned = pending;
      throw this.failure(name);
    }
    const fitting = candidates.filter((packet) => canAnswer(pending.request, packet.toString('latin1')));
    if (fitting.length === 1) return fitting[0];
    const quoted = candidates.slice(0, 3).map((packet) => JSON.stringify(packet.toString('latin1', 0, 40)));
    throw new LodeError(`${this.name} answered ${name} with ${quoted.join(' and ')}, which Lode cannot use.`);
  }

  private failure(name: string): ConnectionError {
    // A loss is reported from the event loop, as every other end of the program is.
    if (this.lostBecause) setImmediate(() => this.onActivity());
    return this.silence(name);
  }

  private getBackInStep(abandoned: Pending): void {
    const pending = (this.abandoned = { ...abandoned, sentAt: now(), patience: 1 });
    if (this.marker && !pending.doubtful) this.sendMarker(pending, this.marker);
    const name = requestName(pending.request);
    if (!this.wait(pending)) {
      if (!this.lostBecause && ++this.failedRecoveries === MAX_RECOVERIES)
        this.close(`it never answered ${name}, so Lode gave it up`);
      throw this.failure(name);
    }
    [this.abandoned, this.failedRecoveries] = [undefined, 0];
  }

  requestBytes(payload: string | Buffer): Buffer {
    const pending = this.begin(payload);
    return this.conclude(pending, this.wait(pending));
  }

  /** An empty reply means that the stub does not know the packet. */
  request(payload: string | Buffer): string {
    return this.requestBytes(payload).toString('latin1');
  }

  /** For a request that can take minutes. Lode goes on meanwhile, and the user can give it up. */
  async requestLong(payload: string | Buffer, patience?: number): Promise<string> {
    const interrupts = this.host.interruptCount();
    const pending = this.begin(payload, patience);
    const name = requestName(pending.request);
    let found = this.candidates(pending, now() + SLICE_MS);
    while (!found && !this.lostBecause && now() < this.deadlineOf(pending, Infinity)) {
      this.busyWith = name;
      await new Promise(setImmediate);
      this.busyWith = undefined;
      if (this.host.interruptCount() !== interrupts) {
        this.abandoned = pending;
        throw new LodeError(`Interrupted. ${this.name} may still be working on ${name}.`);
      }
      found = this.candidates(pending, now() + SLICE_MS);
    }
    return this.conclude(pending, found).toString('latin1');
  }
}
