// The DAP server. A session takes one client's requests in turn and hands each to a table of handlers, one file for
// each topic, which reach the engine through `Debugger` alone. launch/ turns a configuration into an open target,
// breakpoints/ keeps the client's lists in step with the engine's, and forwarding/ runs the adapter somewhere else.
import type { Readable, Writable } from 'node:stream';
import { Event, Response } from '@vscode/debugadapter/lib/messages.js';
import { ProtocolServer } from '@vscode/debugadapter/lib/protocol.js';
import type { DebugProtocol } from '@vscode/debugprotocol';
import { Debugger } from '../src/api/debugger.ts';
import {
  type Child,
  closeOnExit,
  describeError,
  escapeControls,
  frameMessage,
  Interrupted,
  LodeError,
  MessageSplitter,
  type Notice,
  type OpenRequests,
  type ProgramIo,
  type ProgressTask,
} from '../src/api/front-end.ts';
import { Interpreter } from '../src/commands/interpreter.ts';
import { describeNotice } from '../src/commands/stop-report.ts';
import { breakpointHandlers, presentBreakpoint } from './breakpoints/breakpoints.ts';
import { consoleHandlers } from './console.ts';
import type { AdapterContext, Handler, Handlers, Turn } from './context.ts';
import { executionHandlers } from './execution.ts';
import { failureOf } from './failures.ts';
import { type Forwarder, forwarderFor } from './forwarding/forwarder.ts';
import { inspectionHandlers } from './inspection.ts';
import { offerChild } from './launch/children.ts';
import { lifecycleHandlers } from './launch/lifecycle.ts';
import { machineHandlers } from './machine.ts';
import { memoryHandlers } from './memory.ts';
import { moduleHandlers, presentModule } from './modules.ts';
import { openRequests } from './open-requests.ts';
import { Positions } from './positions.ts';
import { RequestQueue, STARTING_REQUESTS } from './request-queue.ts';
import { stackHandlers } from './stack.ts';
import { announceStop } from './stop-events.ts';
import { besideSoleRunner, StopState } from './stop-state.ts';
import { symbolHandlers } from './symbols.ts';

type Log = (line: string) => void;

/** These change nothing, and may need a name from a library that is not indexed yet. */
const PATIENT_REQUESTS = ['stackTrace', 'scopes', 'variables', 'completions', 'searchSymbols', 'dataBreakpointInfo'];
/** These reach into the program, so a thread that runs alone stands still for them: a stub answers nothing else. */
// prettier-ignore
const HALTING_REQUESTS = [
  'stackTrace', 'scopes', 'variables', 'completions', 'dataBreakpointInfo', 'setVariable', 'setExpression', 'readMemory',
  'writeMemory',
];
/** The library wants a time limit for a request to the client, whose user may be slow. */
const REVERSE_TIMEOUT_MS = 600_000;

/** One client's session: answers its requests in order, and turns what the debugger reports into events. */
class LodeSession extends ProtocolServer implements AdapterContext {
  readonly dbg: Debugger;
  readonly interpreter: Interpreter;
  readonly positions = new Positions();
  readonly stopState = new StopState();
  client: AdapterContext['client'] = {};
  fields: AdapterContext['fields'] = {};
  terminal: ProgramIo | undefined;
  onTyped: AdapterContext['onTyped'];
  onPicked: AdapterContext['onPicked'];
  showsHex = false;
  isUndebugged = false;
  isQuiet = false;
  private readonly handlers: Handlers;
  private readonly requests: OpenRequests;
  private readonly queue = new RequestQueue(
    (request, turn) => this.answer(request, turn),
    () => this.dbg.isRunning,
  );
  private readonly followUps: (() => unknown)[] = [];
  private readonly endings: (() => void)[] = [];
  private readonly children: Promise<void>[] = [];
  /** The requests so far, while the session may yet turn out to be another adapter's. */
  private early: DebugProtocol.Request[] | undefined = [];
  private forwarder: Forwarder | undefined;
  private progressCount = 0;

  constructor(
    input: Readable,
    private readonly log: Log | undefined,
  ) {
    super();
    this.dbg = new Debugger({
      warn: (message) => this.say(`warning: ${message}`),
      notice: (notice) => this.announce(notice),
      resumed: () => this.stopState.clear(this.dbg.soleRunner),
      stopped: (stop) => {
        if (this.isQuiet) return;
        announceStop(stop, this);
        this.interpreter.stopped(stop).catch((error: unknown) => this.say(describeError(error)));
      },
      progress: (title) => this.showProgress(title),
      createIo: () => this.terminal,
      capturesOutput: true,
      output: (text, stream) => this.output(text, stream),
      handOver: (child) => this.handOver(child),
      log,
    });
    const write = (text: string): void => this.output(escapeControls(text), 'console');
    this.interpreter = new Interpreter(this.dbg, { write, error: write }, { printsStops: false });
    const groups = [
      lifecycleHandlers,
      breakpointHandlers,
      executionHandlers,
      stackHandlers,
      inspectionHandlers,
      consoleHandlers,
      machineHandlers,
      memoryHandlers,
      moduleHandlers,
      symbolHandlers,
    ];
    this.handlers = Object.assign(
      {
        cancel: (args: DebugProtocol.CancelArguments) => this.cancel(args),
        terminalInput: ({ data }: { data: string }) => this.onTyped?.(Buffer.from(data, 'base64')),
      },
      ...groups.map((group) => group(this)),
    ) as Handlers;
    this.requests = openRequests(input, this.dbg);
    this.endings.push(
      this.requests.close,
      () => this.queue.cancel(() => true),
      closeOnExit(() => this.dbg.close()),
      () => this.dbg.close(),
    );
  }

  readonly say = (text: string): void => this.output(`${escapeControls(text)}\n`, 'console');

  send(event: string, body?: object): void {
    this.sendEvent(new Event(event, body));
  }

  ask(command: string, args: object): Promise<unknown> {
    return new Promise((resolve, reject) =>
      this.sendRequest(command, args, REVERSE_TIMEOUT_MS, ({ success, body, message }) =>
        success ? resolve(body) : reject(new LodeError(`The editor refused ${command}: ${message}`)),
      ),
    );
  }

  private output(output: string, category: string): void {
    if (output !== '') this.send('output', { category, output });
  }

  afterResponse(action: () => unknown): void {
    this.followUps.push(action);
  }

  runAside(action: () => unknown): void {
    new Promise((resolve) => resolve(action())).catch((error: unknown) => this.say(describeError(error)));
  }

  onEnd(action: () => void): void {
    this.endings.push(action);
  }

  /** The editor would end this process, and with it the children that it traces. */
  announceEnd(): void {
    void Promise.all(this.children).then(() => this.send('terminated'));
  }

  end(): void {
    this.isQuiet = true;
    for (const ending of this.endings.splice(0)) ending();
  }

  private handOver(child: Child): boolean {
    if (this.client.supportsStartDebuggingRequest)
      this.children.push(offerChild(child, this, (input, output) => serveClient(input, output, this.log)));
    return this.client.supportsStartDebuggingRequest === true;
  }

  receive(body: Buffer | LodeError): void {
    let message: DebugProtocol.Request;
    try {
      if (body instanceof LodeError) throw body;
      this.log?.(`dap <- ${body.toString()}`);
      message = { ...(JSON.parse(body.toString()) as DebugProtocol.Request) };
    } catch (error) {
      return this.say(`A message from the editor cannot be read: ${(error as Error).message}`);
    }
    this.handleMessage(message);
  }

  protected override dispatchRequest(request: DebugProtocol.Request): void {
    const isStart = request.command === 'launch' || request.command === 'attach';
    try {
      if (isStart && this.early) this.forwarder = forwarderFor(request, this.early, this);
    } catch (error) {
      return this.sendResponse(failureOf(request, error));
    }
    this.early = isStart ? undefined : this.early?.concat(request);
    if (this.forwarder) return this.forwarder.send(request);
    this.requests.arrived(request);
    // A build or a download must not keep the user from stopping.
    if (request.command === 'terminate' || request.command === 'disconnect')
      this.queue.cancel(({ command }) => STARTING_REQUESTS.includes(command));
    this.queue.add(request);
  }

  private cancel({ requestId, progressId }: DebugProtocol.CancelArguments): void {
    this.queue.cancel(({ seq }) => seq === requestId);
    if (progressId !== undefined) this.dbg.downloads.cancel();
  }

  private handle({ command, arguments: args }: DebugProtocol.Request, turn: Turn): ReturnType<Handler> {
    const handler = Object.hasOwn(this.handlers, command) ? this.handlers[command] : undefined;
    if (!handler) throw new LodeError(`Lode does not support the request "${command}".`);
    const call = (): ReturnType<Handler> => {
      turn.signal.throwIfAborted();
      return handler((args ?? {}) as never, turn);
    };
    const run = HALTING_REQUESTS.includes(command) ? () => besideSoleRunner(this.dbg, call) : call;
    return PATIENT_REQUESTS.includes(command) ? turn.patiently(run) : run();
  }

  private async answer(request: DebugProtocol.Request, turn: Turn): Promise<void> {
    let response: DebugProtocol.Response = new Response(request);
    try {
      if (!this.requests.begin(request.seq)) throw new Interrupted();
      response.body = await this.handle(request, turn);
    } catch (error) {
      response = failureOf(request, turn.signal.aborted ? new Interrupted() : error);
    }
    this.requests.answered(request.seq);
    this.sendResponse(response);
    for (const action of this.followUps.splice(0)) this.runAside(action);
  }

  private announce(notice: Notice): void {
    if (notice.kind === 'thread-created' || notice.kind === 'thread-exited') {
      this.send('thread', {
        reason: notice.kind === 'thread-created' ? 'started' : 'exited',
        threadId: notice.thread.number,
      });
    } else if (notice.kind === 'breakpoint-changed' || notice.kind === 'breakpoint-deleted') {
      this.send('breakpoint', {
        reason: notice.kind === 'breakpoint-changed' ? 'changed' : 'removed',
        breakpoint: presentBreakpoint(notice.breakpoint, this),
      });
    } else if (notice.kind === 'module-loaded' || notice.kind === 'module-unloaded') {
      this.send('module', {
        reason: notice.kind === 'module-loaded' ? 'new' : 'removed',
        module: presentModule(notice.module),
      });
    } else this.output(escapeControls(describeNotice(notice, this.interpreter.state) ?? ''), 'console');
  }

  private showProgress(title: string): ProgressTask {
    const progressId = String(++this.progressCount);
    const send = (event: string, body: object): void =>
      this.client.supportsProgressReporting ? this.send(event, { progressId, ...body }) : undefined;
    let shown: number | undefined;
    send('progressStart', { title: escapeControls(title), cancellable: title.startsWith('Downloading') });
    return {
      update(done, total) {
        const percentage = total && Math.floor((100 * done) / total);
        if (percentage !== shown) send('progressUpdate', { percentage: (shown = percentage) });
      },
      end: () => send('progressEnd', {}),
    };
  }
}

/** Serves one client until it disconnects or goes away. */
export function serveClient(input: Readable, output: Writable, log?: Log): Promise<void> {
  const session = new LodeSession(input, log);
  const splitter = new MessageSplitter();
  session.onDidSendMessage((message) => {
    const text = JSON.stringify(message);
    log?.(`dap -> ${text}`);
    if (output.writable) output.write(frameMessage(text));
  });
  // The library's own reader has no size limit, and stalls for good at a bad header.
  input.on('data', (chunk: Buffer) => splitter.push(chunk).forEach((body) => session.receive(body)));
  for (const event of ['end', 'close']) input.on(event, () => session.end());
  output.on('error', () => session.end());
  return new Promise((resolve) => session.onEnd(resolve));
}
