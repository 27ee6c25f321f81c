import type { DebugProtocol } from '@vscode/debugprotocol';
import { interruptHandled, patiently } from '../src/api/front-end.ts';
import type { Turn } from './context.ts';

type Request = DebugProtocol.Request;

interface Entry {
  readonly request: Request;
  readonly cancellation: AbortController;
}

export const STARTING_REQUESTS = ['launch', 'attach', 'restart'];
/** These must get through while another request waits, as for a download. */
const URGENT_REQUESTS = ['cancel', 'disconnect', 'terminalInput'];
/** These have an answer even before there is a program. */
const EARLY_REQUESTS = ['threads', 'modules'];
// prettier-ignore
const READING_REQUESTS = [
  ...EARLY_REQUESTS, 'stackTrace', 'scopes', 'variables', 'source', 'exceptionInfo', 'readMemory', 'disassemble',
  'loadedSources', 'breakpointLocations', 'completions', 'dataBreakpointInfo', 'searchSymbols', 'locateSymbol',
];

function onlyReads({ command, arguments: args }: Request): boolean {
  return command === 'evaluate'
    ? (args as Partial<DebugProtocol.EvaluateArguments> | undefined)?.context !== 'repl'
    : READING_REQUESTS.includes(command);
}

/**
 * Has requests answered one at a time, in order, except around long work. A request that only reads then leaves the
 * line. Any other keeps its place, since a `continue` must not pass a breakpoint, but lets those that read go by.
 */
export class RequestQueue {
  private waiting: Entry[] = [];
  private readonly unanswered = new Set<Entry>();
  private head: Entry | undefined;
  private isHeadAside = false;

  constructor(
    private readonly answer: (request: Request, turn: Turn) => Promise<void>,
    private readonly isProgramRunning: () => boolean,
  ) {}

  add(request: Request): void {
    const entry = { request, cancellation: new AbortController() };
    this.unanswered.add(entry);
    if (URGENT_REQUESTS.includes(request.command)) return void this.run(entry);
    this.waiting.push(entry);
    this.advance();
  }

  cancel(isMeant: (request: Request) => boolean): void {
    for (const { request, cancellation } of this.unanswered) if (isMeant(request)) cancellation.abort();
  }

  private advance(): void {
    const { head, waiting } = this;
    if (!head) {
      [this.head, this.isHeadAside] = [waiting.shift(), false];
      if (this.head) void this.run(this.head);
    } else if (this.isHeadAside) {
      const passing = waiting.filter(({ request }) => this.mayPass(request, head.request));
      this.waiting = waiting.filter((entry) => !passing.includes(entry));
      for (const entry of passing) void this.run(entry);
    }
  }

  private mayPass(request: Request, head: Request): boolean {
    if (STARTING_REQUESTS.includes(head.command)) return EARLY_REQUESTS.includes(request.command);
    return onlyReads(request) || (request.command === 'pause' && this.isProgramRunning());
  }

  private async run(entry: Entry): Promise<void> {
    const { signal } = entry.cancellation;
    const aside = <T>(work: Promise<T>): Promise<T> => this.standAside(entry, work);
    if (!URGENT_REQUESTS.includes(entry.request.command)) await interruptHandled();
    await this.answer(entry.request, {
      signal,
      aside,
      patiently: (action) =>
        patiently(action, async (work) => {
          await aside(work(() => signal.aborted));
          signal.throwIfAborted();
        }),
    });
    this.unanswered.delete(entry);
    if (this.head === entry) this.head = undefined;
    this.advance();
  }

  private async standAside<T>(entry: Entry, work: Promise<T>): Promise<T> {
    // Work that turns out to be none changes no order.
    const makeWay = setImmediate(() => {
      if (this.head !== entry) return;
      if (onlyReads(entry.request)) this.head = undefined;
      else this.isHeadAside = true;
      this.advance();
    });
    try {
      return await work;
    } finally {
      clearImmediate(makeWay);
      if (this.head === entry) this.isHeadAside = false;
    }
  }
}
