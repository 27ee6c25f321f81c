import type { Debugger } from '../src/api/debugger.ts';
import type { Interpreter } from '../src/commands/interpreter.ts';
import type { Positions } from './positions.ts';
import type { StopState } from './stop-state.ts';

/** What the handlers of one client's requests share. */
export interface AdapterContext {
  readonly dbg: Debugger;
  readonly interpreter: Interpreter;
  readonly positions: Positions;
  readonly stopState: StopState;
  send(event: string, body?: object): void;
  /** Writes a line of Lode's own to the Debug Console. */
  say(text: string): void;
  /** Runs `action` once the current response is on its way, so that the events it causes come after that. */
  afterResponse(action: () => unknown): void;
}

/** Takes a request's arguments, and gives its response's body. It throws to fail the request. */
export type Handler = (args: never) => object | void | Promise<object | void>;
export type Handlers = Readonly<Record<string, Handler | undefined>>;
