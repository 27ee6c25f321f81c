import { connect } from 'node:net';
import { describeSystemError, LodeError } from '../support/errors.ts';

/** Runs in an editor's terminal, and joins it to the one that the adapter has given the program. */
export function relayTerminal(socketPath: string): Promise<void> {
  return new Promise((resolve, reject) => {
    const socket = connect(socketPath, () => {
      // With it the adapter finds this terminal, to copy its size.
      socket.write(`${process.pid}\n`);
      if (process.stdin.isTTY) process.stdin.setRawMode(true);
      process.stdin.pipe(socket, { end: false });
      socket.pipe(process.stdout, { end: false });
    });
    socket.on('error', (error) => reject(new LodeError(`cannot reach the debugger: ${describeSystemError(error)}.`)));
    socket.on('close', () => process.stdout.write('', () => resolve()));
  });
}
