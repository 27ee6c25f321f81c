import { spawn, spawnSync } from 'node:child_process';
import { closeSync, constants, openSync } from 'node:fs';
import { connect } from 'node:net';
import type { Writable } from 'node:stream';
import { isatty, ReadStream } from 'node:tty';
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

/** Eight bits that pass unchanged, with no modem and no flow control. */
const RAW_LINE = 'raw -echo -iexten clocal cread cs8 -parenb -cstopb -crtscts -ixon -ixoff'.split(' ');

/** Node cannot set a line's speed, so POSIX's `stty` does. Without `baud`, the speed stays as it is. */
function openSerial(device: string, baud: number | undefined): ReadStream {
  const descriptor = openSync(device, constants.O_RDWR | constants.O_NOCTTY | constants.O_NONBLOCK);
  try {
    if (!isatty(descriptor)) throw new Error('it is not a serial device');
    const settings = baud === undefined ? RAW_LINE : [String(baud), ...RAW_LINE];
    const { status, stderr, error } = spawnSync('stty', settings, { stdio: [descriptor, 'ignore', 'pipe'] });
    if (status === 0) return new ReadStream(descriptor);
    const what = baud === undefined ? 'set it up' : `set it to ${baud} baud`;
    throw new Error(`stty cannot ${what}: ${error?.message ?? stderr.toString().split('\n')[0]}`);
  } catch (error) {
    closeSync(descriptor);
    throw error;
  }
}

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
  if ('device' in to) {
    const line = openSerial(to.device, to.baud);
    post({ kind: 'open' });
    return line.on('data', postBytes('data')).on('error', fail).on('close', hangUp);
  }
  return connect({ ...to, noDelay: true })
    .on('connect', () => post({ kind: 'open' }))
    .on('data', postBytes('data'))
    .on('error', fail)
    .on('close', hangUp);
}

try {
  const output = open(endpoint);
  port.on('message', (bytes: Uint8Array | null) => {
    if (bytes) output.write(bytes);
    // A serial line cannot be half closed.
    else if ('device' in endpoint) output.write('', () => output.destroy());
    else output.end(hangUp);
  });
} catch (error) {
  fail(error as Error);
}
