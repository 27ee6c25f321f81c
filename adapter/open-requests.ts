import type { Readable } from 'node:stream';
import type { DebugProtocol } from '@vscode/debugprotocol';
import type { Debugger } from '../src/api/debugger.ts';
import { abandonScript, type Intent, OpenRequests } from '../src/api/front-end.ts';

/** Requests that a pause may break off, since the editor loses nothing by asking again. */
const QUESTIONS = ['evaluate', 'variables', 'scopes', 'stackTrace', 'threads', 'completions', 'disassemble'];

function intentOf({ command, seq, arguments: args }: DebugProtocol.Request): Intent {
  if (command === 'cancel') return { kind: 'cancel', id: (args as DebugProtocol.CancelArguments | null)?.requestId };
  if (command === 'pause' || command === 'terminate' || command === 'restart') return { kind: 'pause', id: seq };
  if (command === 'disconnect') return { kind: 'leave', id: seq };
  return { kind: QUESTIONS.includes(command) ? 'question' : 'change', id: seq };
}

/** Lets `cancel`, `pause` and `disconnect` break into the request that is being answered. */
export function openRequests(input: Readable, dbg: Debugger): OpenRequests {
  return new OpenRequests(input, intentOf, () => {
    if (!dbg.isRunning && !dbg.interrupt()) abandonScript();
  });
}
