import { Response } from '@vscode/debugadapter/lib/messages.js';
import type { DebugProtocol } from '@vscode/debugprotocol';
import { describeError, escapeControls, Interrupted } from '../src/api/front-end.ts';
import { STARTING_REQUESTS } from './request-queue.ts';

export function failureOf(request: DebugProtocol.Request, error: unknown): DebugProtocol.Response {
  // The protocol has this word for a request that was given up.
  const message = error instanceof Interrupted ? 'cancelled' : escapeControls(describeError(error));
  const response: DebugProtocol.Response = new Response(request, message);
  // The text goes in a variable, since braces in a format are special.
  response.body = {
    error: {
      id: 1,
      format: '{_text}',
      variables: { _text: message },
      showUser: STARTING_REQUESTS.includes(request.command) && !(error instanceof Interrupted),
    },
  };
  return response;
}
