// A followed child gets a session of its own in the editor. Only this process may trace it, so that session's
// adapter passes everything on to this one, through a private socket.
import { connect } from 'node:net';
import type { Readable, Writable } from 'node:stream';
import type { DebugProtocol } from '@vscode/debugprotocol';
import { type Child, describeSystemError, frameMessage, LodeError, MessageSplitter } from '../../src/api/front-end.ts';
import type { AdapterContext } from '../context.ts';
import { listenPrivately } from './private-socket.ts';

/** The `child` field of the configuration that the editor is asked to start. */
export interface ChildTicket {
  readonly socket: string;
  readonly pid: number;
}

const waiting = new Map<number, { readonly child: Child; readonly done: () => void }>();

export function hasChild({ pid }: ChildTicket): boolean {
  return waiting.has(pid);
}

/** The child and a function to call when its session ends; `undefined` where another process has it. */
export function claimChild({ pid }: ChildTicket): ReturnType<typeof waiting.get> {
  const found = waiting.get(pid);
  waiting.delete(pid);
  return found;
}

/** The fields that say how to debug rather than what, which a child's session shares. */
const INHERITED = [
  'cwd',
  'workspaceFolder',
  'sourceMap',
  'sysroot',
  'debugFileDirectories',
  'justMyCode',
  'skip',
  'scripts',
  'visualizerFile',
  'followChildren',
  'foldRecursion',
];

/** Resolves when the child's session has ended. A child that the editor will not take runs free. */
export function offerChild(
  child: Child,
  fields: Readonly<Record<string, unknown>>,
  context: AdapterContext,
  serve: (input: Readable, output: Writable) => Promise<void>,
): Promise<void> {
  const pid = child.target.pid ?? 0;
  const listener = listenPrivately((socket) => void serve(socket, socket).finally(() => socket.end()));
  return new Promise<void>((done) => {
    waiting.set(pid, { child, done });
    const ticket: ChildTicket = { socket: listener.path, pid };
    const configuration = {
      ...Object.fromEntries(INHERITED.filter((name) => name in fields).map((name) => [name, fields[name]])),
      type: 'lode',
      name: `Child ${pid}`,
      child: ticket,
    };
    context.ask('startDebugging', { request: 'attach', configuration }).catch(() => {
      claimChild(ticket)?.child.target.detach(() => true);
      done();
    });
  }).finally(listener.close);
}

/** Passes a client's requests to the adapter that has the child. `answered` are those that this one has already answered. */
export function forwardTo(
  { socket: path }: ChildTicket,
  answered: readonly DebugProtocol.Request[],
  output: Writable,
  onEnd: (problem?: string) => void,
): (request: DebugProtocol.Request) => void {
  const socket = connect(path)
    .on('error', (error) => onEnd(`The parent's session is gone: ${describeSystemError(error)}.`))
    .on('end', () => onEnd());
  const splitter = new MessageSplitter();
  socket.on('data', (chunk: Buffer) => {
    for (const body of splitter.push(chunk)) {
      if (body instanceof LodeError) continue;
      const message = JSON.parse(body.toString()) as Partial<DebugProtocol.Response & DebugProtocol.Event>;
      if (message.event !== 'initialized' && !answered.some(({ seq }) => seq === message.request_seq))
        output.write(frameMessage(body));
    }
  });
  const send = (request: DebugProtocol.Request): void => void socket.write(frameMessage(JSON.stringify(request)));
  answered.forEach(send);
  return send;
}
