import type { DebugProtocol } from '@vscode/debugprotocol';
import type { Debugger } from '../src/api/debugger.ts';
import type { ProgramIo } from '../src/api/front-end.ts';
import type { Interpreter } from '../src/commands/interpreter.ts';
import type { Positions } from './positions.ts';
import type { StopState } from './stop-state.ts';

/** What the handlers of one client's requests share. */
export interface AdapterContext {
  readonly dbg: Debugger;
  readonly interpreter: Interpreter;
  readonly positions: Positions;
  readonly stopState: StopState;
  /** What the client has said that it can do. */
  client: Partial<DebugProtocol.InitializeRequestArguments>;
  /** The launch or attach request's. */
  fields: Readonly<Record<string, unknown>>;
  /** The terminal for the next launch. */
  terminal: ProgramIo | undefined;
  /** Takes the keys for a terminal that another adapter relays. */
  onTyped: ((bytes: Buffer) => void) | undefined;
  /** Takes the process that the user has picked from those that were offered. */
  onPicked: ((pid: number) => void) | undefined;
  showsHex: boolean;
  /** The user asked to run without debugging, so nothing may stop the program. */
  isUndebugged: boolean;
  /** Set while the program is being ended for a reason that the client knows. */
  isQuiet: boolean;
  send(event: string, body?: object): void;
  /** Makes a request of the client. */
  ask(command: string, args: object): Promise<unknown>;
  /** Writes a line of Lode's own to the Debug Console. */
  say(this: void, text: string): void;
  /** Runs `action` once the current response is on its way, so that the events it causes come after that. */
  afterResponse(action: () => unknown): void;
  /** Runs `action` now, outside any request. Its failure goes to the Debug Console. */
  runAside(action: () => unknown): void;
  /** Runs `action` when the session is over. */
  onEnd(action: () => void): void;
  /** Says that the program is over, once its children are too. */
  announceEnd(): void;
  end(): void;
}

/** What one request has of its own. */
export interface Turn {
  /** Aborted when the client has given the request up. */
  readonly signal: AbortSignal;
  /** Waits for long work, and lets through meanwhile the requests that need not wait for this one. */
  aside<T>(this: void, work: Promise<T>): Promise<T>;
  /** Repeats `action`, which must change nothing, until each index that it needs is built. Those are built aside. */
  patiently<T>(this: void, action: () => T): Promise<T>;
}

/** Takes a request's arguments, and gives its response's body. It throws to fail the request. */
export type Handler = (args: never, turn: Turn) => object | void | Promise<object | void>;
export type Handlers = Readonly<Record<string, Handler | undefined>>;
