import { now } from '../../support/clock.ts';
import { attempt, LodeError } from '../../support/errors.ts';
import type { ProgressSink } from '../../support/progress.ts';
import { framePacket, PacketParser, type Received } from './packets.ts';
import { CONSOLE_OUTPUT } from './replies.ts';
import { type Endpoint, Transport, type TransportMessage } from './transport.ts';

export interface ConnectionHost {
  timeoutSeconds(): number;
  /** What the stub or its program has to say to the user. */
  output(bytes: Buffer): void;
  log?(line: string): void;
  readonly progress?: ProgressSink;
  /** Changes whenever the user asks to give up what Lode is waiting for. */
  interruptCount(): number;
}

/** The stub did not answer at all, as opposed to refusing. */
export class ConnectionError extends LodeError {}

/** Nothing was there to connect to. */
export class UnreachableError extends ConnectionError {}

const INTERRUPT = Buffer.of(0x03);
const MAX_TRIES = 4;
/** What has arrived by a deadline is still read, unless the stub never stops sending. */
const GRACE_MS = 20;
const NOISE_SAMPLE_BYTES = 40;

/** Packets in both directions, with acknowledgement and retransmission. Console output is passed on as it comes. */
export class Link {
  usesAcks = true;
  /** Why there is no connection any more. */
  lostBecause: string | undefined;
  /** Called when a packet has arrived unasked, or the connection is lost. */
  onActivity: () => void = () => {};
  /** When the stub last showed that it is working on something: by a keep-alive, by output or by a part of a packet. */
  lastSignOfLife = 0;
  private readonly transport: Transport;
  private readonly parser = new PacketParser();
  private readonly packets: Buffer[] = [];
  private isOpen = false;
  private lastSent: Buffer | undefined;
  private troubles = 0;
  private noise = Buffer.alloc(0);

  constructor(
    endpoint: Endpoint,
    readonly name: string,
    readonly host: ConnectionHost,
  ) {
    this.transport = new Transport(endpoint, (message) => {
      this.absorb(message);
      this.onActivity();
    });
    if (this.waitUntil(() => this.isOpen, this.deadline())) return;
    const reason = this.lostBecause ?? `no answer within ${host.timeoutSeconds()} s`;
    this.close();
    throw new UnreachableError(`cannot connect to ${name}: ${reason}.`);
  }

  deadline(): number {
    return now() + this.host.timeoutSeconds() * 1000;
  }

  keepAlive(isOn: boolean): void {
    this.transport.keepAlive(isOn && !this.lostBecause);
  }

  private lose(reason: string): void {
    this.lostBecause ??= reason;
    this.transport.keepAlive(false);
  }

  private absorb(message: TransportMessage): void {
    if (message.kind === 'open') this.isOpen = true;
    else if (message.kind === 'closed')
      this.lose(message.reason + (this.parser.isInsidePacket ? ' in the middle of a packet' : ''));
    else if (message.kind === 'remark') this.host.output(Buffer.from(message.bytes));
    else {
      attempt(
        () => this.parser.push(Buffer.from(message.bytes)).forEach((each) => this.interpret(each)),
        ({ message: reason }) => this.lose(reason),
      );
      if (this.parser.isInsidePacket) this.lastSignOfLife = now();
    }
  }

  private interpret(received: Received): void {
    if (received.kind === 'noise')
      this.noise = Buffer.concat([this.noise, received.bytes]).subarray(0, NOISE_SAMPLE_BYTES);
    else if (received.kind === 'packet') {
      if (this.usesAcks) this.transport.send(Buffer.from('+'));
      const text = received.payload.toString('latin1');
      this.host.log?.(`remote <- ${text}`);
      if (!CONSOLE_OUTPUT.test(text)) return void this.packets.push(received.payload);
      this.lastSignOfLife = now();
      this.host.output(Buffer.from(text.slice(1), 'hex'));
    } else if (received.kind === 'ack') this.lastSent = undefined;
    else if (received.kind === 'damaged' && !this.usesAcks) this.lose('it sent a damaged packet');
    else if (++this.troubles === MAX_TRIES)
      this.lose(received.kind === 'nak' ? 'it rejects every copy of a packet' : 'it keeps sending damaged packets');
    else if (received.kind === 'damaged') this.transport.send(Buffer.from('-'));
    else if (this.lastSent) this.transport.send(this.lastSent);
  }

  private waitUntil(holds: () => boolean, deadline: number): boolean {
    while (!holds() && !this.lostBecause) {
      const message = this.transport.receive(deadline);
      if (message) this.absorb(message);
      if (!message || now() > deadline + GRACE_MS) break;
    }
    return holds();
  }

  /** The next packet, if it comes by `deadline`. */
  receive(deadline: number): Buffer | undefined {
    this.waitUntil(() => this.packets.length > 0, deadline);
    return this.packets.shift();
  }

  /** The error for a stub that has not answered `what`. */
  silence(what: string): ConnectionError {
    if (this.lostBecause) return new ConnectionError(`Lost the connection to ${this.name}: ${this.lostBecause}.`);
    if (this.noise.length > 0)
      return new ConnectionError(
        `${this.name} does not speak gdb's remote protocol: it sent ${JSON.stringify(this.noise.toString('latin1'))}.`,
      );
    return new ConnectionError(
      `${this.name} did not answer ${what} within ${this.host.timeoutSeconds()} s. \`set remotetimeout\` gives it longer.`,
    );
  }

  send(payload: Buffer): void {
    if (this.lostBecause) throw this.silence('');
    this.host.log?.(`remote -> ${payload.toString('latin1')}`);
    [this.troubles, this.noise] = [0, Buffer.alloc(0)];
    this.transport.send((this.lastSent = framePacket(payload)));
  }

  interrupt(): void {
    this.host.log?.('remote -> ^C');
    this.transport.send(INTERRUPT);
  }

  close(reason = 'Lode closed it'): void {
    this.transport.close(this.isOpen && !this.lostBecause);
    this.lose(reason);
  }
}
