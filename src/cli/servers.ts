import type { Readable, Writable } from 'node:stream';
import { UsageError } from '../support/errors.ts';
import { standardOutput } from './standard-streams.ts';

export interface ServerOptions {
  readonly port?: string;
  readonly ws?: string;
}

const LAST_PORT = 65_535;

/** Serves one client on standard input and output, or any number on a port for as long as Lode runs. */
async function serve(
  { port, ws }: ServerOptions,
  session: (input: Readable, output: Writable) => Promise<void>,
): Promise<void> {
  const number = port ?? ws;
  if (number === undefined)
    return session(process.stdin, process.stdout).then(
      () => new Promise((resolve) => process.stdout.write('', () => resolve())),
    );
  if (port !== undefined && ws !== undefined) throw new UsageError('give either --port or --ws.');
  if (!/^\d+$/.test(number) || Number(number) > LAST_PORT)
    throw new UsageError(`"${number}" is not a port; 0 picks a free one.`);
  const { listenOnPort, listenOnWebSocket } = await import('../rpc/listener.ts');
  const address = await (port === undefined ? listenOnWebSocket : listenOnPort)(
    Number(number),
    (input, output) => void session(input, output).finally(() => output.end()),
  );
  standardOutput.write(`Listening on ${address}\n`);
  return new Promise(() => {});
}

export async function serveDap(options: ServerOptions, log: ((line: string) => void) | undefined): Promise<void> {
  // VS Code sets this to run Lode on its own Node; the debugged program must not inherit it.
  delete process.env.ELECTRON_RUN_AS_NODE;
  const { serveClient } = await import('../../adapter/session.ts');
  return serve(options, (input, output) => serveClient(input, output, log));
}

export async function serveApi(options: ServerOptions): Promise<void> {
  return serve(options, (await import('../rpc/server.ts')).serveRpc);
}
