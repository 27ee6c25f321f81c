import { spawn } from 'node:child_process';
import { connect } from 'node:net';
import type { Writable } from 'node:stream';
import { workerData } from 'node:worker_threads';
import { describeSystemError } from '../../support/errors.ts';
import type { Endpoint, TransportMessage, TransportSetUp } from './transport.ts';

const { endpoint, port, arrivals } = workerData as TransportSetUp;

function post(message: TransportMessage): void {
  port.postMessage(message);
  Atomics.add(arrivals, 0, 1);
  Atomics.notify(arrivals, 0);
}

// Posting a view would copy the whole of its buffer.
const postBytes = (kind: 'data' | 'remark') => (bytes: Buffer) => post({ kind, bytes: new Uint8Array(bytes) });
const fail = (error: Error): void =>
  post({ kind: 'closed', reason: describeSystemError(error instanceof AggregateError ? error.errors[0] : error) });
const hangUp = (): void => post({ kind: 'closed', reason: 'it closed the connection' });

function open(to: Endpoint): Writable {
  if ('command' in to) {
    // A session of its own keeps the terminal's Ctrl-C from ending it. It ends when its input does.
    const child = spawn(to.command[0], to.command.slice(1), { detached: true });
    child
      .on('spawn', () => post({ kind: 'open' }))
      .on('error', fail)
      .on('close', hangUp);
    child.stdout.on('data', postBytes('data'));
    child.stderr.on('data', postBytes('remark'));
    return child.stdin.on('error', () => {});
  }
  return connect({ ...to, noDelay: true })
    .on('connect', () => post({ kind: 'open' }))
    .on('data', postBytes('data'))
    .on('error', fail)
    .on('close', hangUp);
}

const output = open(endpoint);
port.on('message', (bytes: Uint8Array | null) => {
  if (bytes) output.write(bytes);
  else output.end(hangUp);
});
