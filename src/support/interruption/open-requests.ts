import type { Readable } from 'node:stream';
import { MessageSplitter } from '../framing.ts';
import { addLookout } from './interruption.ts';
import { watchdog } from './watchdog.ts';

/** What a client's message means for the work in hand. A `change` is one that a pause must let finish. */
export interface Intent {
  readonly kind: 'question' | 'change' | 'pause' | 'leave' | 'cancel';
  /** The request's own, or for `cancel` that of the request that is no longer wanted. */
  readonly id: unknown;
}

/** Where an input's bytes wait, and how to find the messages' bodies in them. */
interface Wire {
  readonly socket: Readable;
  readonly messagesIn: (bytes: Buffer) => readonly unknown[];
}

const INSISTING_MS = 200;
const PEEK_BYTES = 65_536;
const wires = new WeakMap<Readable, Wire>();
/** Those of every client, since one client's pause breaks into whoever's work is running. */
const changesInHand = new Set<object>();

/** For an input that is decoded from a socket with a framing of its own. */
export function setWire(input: Readable, wire: Wire): void {
  wires.set(input, wire);
}

function descriptorOf(stream: Readable): number {
  return (stream as { _handle?: { fd?: number } })._handle?.fd ?? -1;
}

function parsed(body: unknown): object[] {
  try {
    return Buffer.isBuffer(body) ? [{ ...(JSON.parse(body.toString()) as object) }] : [];
  } catch {
    // It is refused when it is read.
    return [];
  }
}

/** A client's unanswered requests. Work on one is interrupted when a later message, read or not, calls for that. */
export class OpenRequests {
  private readonly open = new Map<unknown, { kind: Intent['kind']; isInHand: boolean; isCancelled: boolean }>();
  private readonly room = Buffer.allocUnsafe(PEEK_BYTES);
  readonly close = addLookout(() => this.isUrgent());

  /** `giveUp` stops work that lets the event loop turn, such as a loop of commands. */
  constructor(
    private readonly input: Readable,
    private readonly intentOf: (message: never) => Intent,
    private readonly giveUp: () => void,
  ) {}

  arrived(message: object): void {
    const { kind, id } = this.intentOf(message as never);
    const cancelled = kind === 'cancel' ? this.open.get(id) : undefined;
    if (cancelled) cancelled.isCancelled = true;
    if (kind !== 'cancel' && id !== undefined) this.open.set(id, { kind, isInHand: false, isCancelled: false });
    if (cancelled?.isInHand) this.insist(() => this.open.get(id) === cancelled);
    const pause = kind === 'pause' ? this.open.get(id) : undefined;
    if (pause) this.insist(() => this.open.get(id) === pause);
  }

  /** The work may not have begun yet, or may take no notice at first, so it is told again for as long as `isOpen`. */
  private insist(isOpen: () => boolean): void {
    if (!isOpen()) return;
    const requests = [...this.open.values()];
    if (requests.some(({ isInHand, isCancelled, kind }) => isInHand && (isCancelled || kind === 'question')))
      this.giveUp();
    setTimeout(() => this.insist(isOpen), INSISTING_MS).unref();
  }

  /** Returns false if the request has been cancelled meanwhile. */
  begin(id: unknown): boolean {
    const request = this.open.get(id);
    if (!request) return true;
    request.isInHand = true;
    if (request.kind === 'change') changesInHand.add(request);
    return !request.isCancelled;
  }

  answered(id: unknown): void {
    changesInHand.delete(this.open.get(id)!);
    this.open.delete(id);
  }

  private isUrgent(): boolean {
    const { socket, messagesIn } = wires.get(this.input) ?? {
      socket: this.input,
      messagesIn: (bytes: Buffer) => new MessageSplitter().push(bytes),
    };
    const count = watchdog()?.peek(descriptorOf(socket), this.room) ?? -1;
    const unread = messagesIn(this.room.subarray(0, Math.max(count, 0)))
      .flatMap(parsed)
      .map((message) => this.intentOf(message as never));
    const requests = [...this.open.values()];
    const waiting = [...unread, ...requests.filter(({ isInHand }) => !isInHand)].map(({ kind }) => kind);
    const isAnswering = requests.some(({ isInHand }) => isInHand);
    if (unread.some(({ kind, id }) => kind === 'cancel' && this.open.get(id)?.isInHand)) return true;
    if (requests.some(({ isInHand, isCancelled }) => isInHand && isCancelled)) return true;
    if (count === 0 || waiting.includes('leave')) return isAnswering || changesInHand.size === 0;
    return waiting.includes('pause') && changesInHand.size === 0;
  }
}
