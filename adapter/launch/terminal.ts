import { closeSync, constants, openSync } from 'node:fs';
import type { Socket } from 'node:net';
import type { DebugProtocol } from '@vscode/debugprotocol';
import { builtFile, LodeError, type ProgramIo, terminalIo } from '../../src/api/front-end.ts';
import type { AdapterContext } from '../context.ts';
import { listenPrivately } from './private-socket.ts';

export type WantedTerminal = Pick<DebugProtocol.RunInTerminalRequestArguments, 'kind' | 'title' | 'cwd'>;

const PATIENCE_MS = 60_000;

function openQuietly(path: string): number {
  try {
    return openSync(path, constants.O_RDONLY | constants.O_NOCTTY | constants.O_NONBLOCK);
  } catch {
    return openSync('/dev/null', 'r');
  }
}

/**
 * Has the editor start `lode terminal`, which only relays. The program's own name and arguments never pass through
 * the editor's shell, and the program is Lode's child, which ptrace rules require.
 */
export async function connectToTerminal(
  context: Pick<AdapterContext, 'ask'>,
  { kind, title, cwd }: WantedTerminal,
): Promise<{ socket: Socket; pid: number }> {
  let [accept, fail]: [(relay: { socket: Socket; pid: number }) => void, (error: unknown) => void] = [
    () => {},
    () => {},
  ];
  const connected = new Promise<{ socket: Socket; pid: number }>(
    (resolve, reject) => ([accept, fail] = [resolve, reject]),
  );
  const listener = listenPrivately((socket) =>
    socket.once('data', (first: Buffer) => {
      socket.pause().unshift(first.subarray(first.indexOf('\n') + 1));
      accept({ socket, pid: parseInt(first.toString()) });
    }),
  );
  const timer = setTimeout(
    () => fail(new LodeError('The editor\'s terminal did not start. Set "console" to "internalConsole".')),
    PATIENCE_MS,
  );
  const request: DebugProtocol.RunInTerminalRequestArguments = {
    kind,
    title,
    cwd,
    args: [process.execPath, builtFile('lode.cjs'), 'terminal', listener.path],
    env: { ELECTRON_RUN_AS_NODE: '1' },
  };
  context.ask('runInTerminal', request).catch(fail);
  return connected.finally(() => {
    clearTimeout(timer);
    listener.close();
  });
}

/** The editor is on another machine, or another user's: the adapter next to it relays, inside the protocol. */
async function openRelayedTerminal(context: AdapterContext, wanted: WantedTerminal): Promise<ProgramIo> {
  await context.ask('openTerminal', wanted);
  const io = terminalIo((bytes) => context.send('terminalOutput', { data: bytes.toString('base64') }), {
    descriptor: -1,
    replacesAll: true,
  });
  context.onTyped = (bytes) => io.type(bytes);
  return {
    ...io,
    close() {
      context.onTyped = undefined;
      io.close();
      context.send('terminalClosed');
    },
  };
}

export async function openEditorTerminal(context: AdapterContext, wanted: WantedTerminal): Promise<ProgramIo> {
  if (context.fields.__isRelayed) return openRelayedTerminal(context, wanted);
  const { socket, pid } = await connectToTerminal(context, wanted);
  const descriptor = openQuietly(`/proc/${pid}/fd/0`);
  const io = terminalIo((bytes) => socket.write(bytes), { descriptor, replacesAll: true });
  const type = (bytes: Buffer): void => {
    io.resize();
    io.type(bytes);
  };
  socket.on('data', type).resume();
  return {
    ...io,
    close() {
      socket.off('data', type);
      io.close();
      closeSync(descriptor);
      socket.end();
    },
  };
}
