// A followed child gets a session of its own in the editor. Only this process may trace it, so that session's
// adapter passes everything on to this one, through a private socket.
import { connect } from 'node:net';
import type { Readable, Writable } from 'node:stream';
import { type Child, describeSystemError } from '../../src/api/front-end.ts';
import type { AdapterContext } from '../context.ts';
import type { Connection } from '../forwarding/forwarder.ts';
import { withDefaults } from './defaults.ts';
import { translateForeignFields } from './foreign-fields.ts';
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
  context: AdapterContext,
  serve: (input: Readable, output: Writable) => Promise<void>,
): Promise<void> {
  const pid = child.target.pid ?? 0;
  const fields = withDefaults(translateForeignFields(context.fields, () => {}));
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

/** The way to the adapter that has the child. */
export function parentConnection({ socket: path }: ChildTicket): Connection {
  const socket = connect(path);
  const closed = new Promise<string>((resolve) => {
    socket.on('error', (error) => resolve(`The parent's session is gone: ${describeSystemError(error)}.`));
    socket.on('end', () => resolve("The parent's session has ended."));
  });
  return { input: socket, output: socket, closed, close: () => socket.end() };
}
