import type { MessagePort, Worker } from 'node:worker_threads';
import { now } from '../../support/clock.ts';
import { builtFile, threads } from '../../support/installation.ts';

export type Endpoint =
  | { readonly host: string; readonly port: number }
  | { readonly path: string }
  | { readonly device: string; readonly baud: number | undefined }
  | { readonly command: readonly string[] };

export type TransportMessage =
  | { readonly kind: 'open' }
  /** A remark is what a command wrote to its standard error. */
  | { readonly kind: 'data' | 'remark'; readonly bytes: Uint8Array }
  | { readonly kind: 'closed'; readonly reason: string };

export interface TransportSetUp {
  readonly endpoint: Endpoint;
  readonly port: MessagePort;
  /** Counts the messages posted, for a receiver to sleep on. */
  readonly arrivals: Int32Array;
}

const CLOSE_PATIENCE_MS = 1000;

/** A socket or a command's pipes, kept in a worker so that the synchronous engine can wait for them. */
export class Transport {
  private readonly port: MessagePort;
  private readonly worker: Worker;
  private readonly arrivals = new Int32Array(new SharedArrayBuffer(4));

  /** `onMessage` gets what arrives while nothing waits in `receive`. */
  constructor(endpoint: Endpoint, onMessage: (message: TransportMessage) => void) {
    const { port1, port2 } = new (threads().MessageChannel)();
    const workerData: TransportSetUp = { endpoint, port: port2, arrivals: this.arrivals };
    this.worker = new (threads().Worker)(builtFile('transport-worker.cjs'), {
      workerData,
      transferList: [port2],
      execArgv: [],
    });
    this.worker.unref();
    this.port = port1.on('message', onMessage);
    this.port.unref();
  }

  /** Whether waiting for a message is reason for Node to keep running. */
  keepAlive(isOn: boolean): void {
    if (isOn) this.port.ref();
    else this.port.unref();
  }

  send(bytes: Buffer): void {
    this.port.postMessage(new Uint8Array(bytes));
  }

  receive(deadline: number): TransportMessage | undefined {
    for (;;) {
      const seen = Atomics.load(this.arrivals, 0);
      const waiting = threads().receiveMessageOnPort(this.port);
      if (waiting) return waiting.message as TransportMessage;
      if (Atomics.wait(this.arrivals, 0, seen, deadline - now()) === 'timed-out') return undefined;
    }
  }

  /** `flushes` waits until what was sent has left. */
  close(flushes: boolean): void {
    this.port.postMessage(null);
    const deadline = now() + (flushes ? CLOSE_PATIENCE_MS : 0);
    for (let message = this.receive(deadline); message && message.kind !== 'closed';) message = this.receive(deadline);
    this.port.close();
    void this.worker.terminate();
  }
}
