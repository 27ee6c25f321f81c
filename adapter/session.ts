import { StringDecoder } from 'node:string_decoder';
import { Event, Response } from '@vscode/debugadapter/lib/messages.js';
import { ProtocolServer } from '@vscode/debugadapter/lib/protocol.js';
import type { DebugProtocol } from '@vscode/debugprotocol';
import { Debugger } from '../src/api/debugger.ts';
import {
  capturedIo,
  describeError,
  escapeControls,
  LodeError,
  type Notice,
  type ProgressTask,
} from '../src/api/front-end.ts';
import { Interpreter } from '../src/commands/interpreter.ts';
import { describeNotice } from '../src/commands/stop-report.ts';
import { breakpointHandlers, presentBreakpoint } from './breakpoints.ts';
import type { AdapterContext, Handlers } from './context.ts';
import { executionHandlers } from './execution.ts';
import { inspectionHandlers } from './inspection.ts';
import { lifecycleHandlers } from './lifecycle.ts';
import { Positions } from './positions.ts';
import { announceStop } from './stop-events.ts';
import { StopState } from './stop-state.ts';

/** These must get through while another request waits, as for a download. */
const URGENT_REQUESTS = ['cancel', 'disconnect'];

/** One client's session: answers its requests in order, and turns what the debugger reports into events. */
export class LodeSession extends ProtocolServer implements AdapterContext {
  readonly dbg: Debugger;
  readonly interpreter: Interpreter;
  readonly positions = new Positions();
  readonly stopState = new StopState();
  private readonly handlers: Handlers;
  private queue = Promise.resolve();
  private followUps: (() => unknown)[] = [];
  private showsProgress = false;
  private progressCount = 0;
  private isDisconnecting = false;

  constructor(onEnd: () => void) {
    super();
    const decoders = { stdout: new StringDecoder(), stderr: new StringDecoder() };
    this.dbg = new Debugger({
      warn: (message) => this.say(`warning: ${message}`),
      notice: (notice) => this.announce(notice),
      resumed: () => this.stopState.clear(),
      stopped: (stop) => (this.isDisconnecting ? undefined : announceStop(stop, this)),
      progress: (title) => this.showProgress(title),
      createIo: () => capturedIo((bytes, category) => this.output(decoders[category].write(bytes), category)),
    });
    const write = (text: string): void => this.output(escapeControls(text), 'console');
    this.interpreter = new Interpreter(this.dbg, { write, error: write }, { printsStops: false });
    const onDisconnect = (): void => {
      this.isDisconnecting = true;
      this.afterResponse(onEnd);
    };
    this.handlers = {
      ...lifecycleHandlers(
        this,
        (args) => (this.showsProgress = args.supportsProgressReporting === true),
        onDisconnect,
      ),
      ...breakpointHandlers(this),
      ...executionHandlers(this),
      ...inspectionHandlers(this),
    };
    this.on('error', (event: Event) => this.say(String((event as DebugProtocol.Event).body)));
  }

  close(): void {
    this.isDisconnecting = true;
    this.dbg.close();
  }

  send(event: string, body?: object): void {
    this.sendEvent(new Event(event, body));
  }

  say(text: string): void {
    this.output(`${escapeControls(text)}\n`, 'console');
  }

  private output(output: string, category: string): void {
    if (output !== '') this.send('output', { category, output });
  }

  afterResponse(action: () => unknown): void {
    this.followUps.push(action);
  }

  protected override dispatchRequest(request: DebugProtocol.Request): void {
    if (URGENT_REQUESTS.includes(request.command)) void this.answer(request);
    else this.queue = this.queue.then(() => this.answer(request));
  }

  private async answer(request: DebugProtocol.Request): Promise<void> {
    const response: DebugProtocol.Response = new Response(request);
    try {
      const handler = Object.hasOwn(this.handlers, request.command) ? this.handlers[request.command] : undefined;
      if (!handler) throw new LodeError(`Lode does not support the request "${request.command}".`);
      response.body = await handler((request.arguments ?? {}) as never);
    } catch (error) {
      response.success = false;
      response.message = escapeControls(describeError(error));
      response.body = {
        error: { id: 1, format: response.message, showUser: ['launch', 'attach'].includes(request.command) },
      };
    }
    this.sendResponse(response);
    for (const action of this.followUps.splice(0)) {
      new Promise((resolve) => resolve(action())).catch((error: unknown) => this.say(describeError(error)));
    }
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
    } else this.output(escapeControls(describeNotice(notice) ?? ''), 'console');
  }

  private showProgress(title: string): ProgressTask {
    const progressId = String(++this.progressCount);
    const send = (event: string, body: object): void =>
      this.showsProgress ? this.send(event, { progressId, ...body }) : undefined;
    let shown: number | undefined;
    send('progressStart', { title: escapeControls(title), cancellable: true });
    return {
      update(done, total) {
        const percentage = total && Math.floor((100 * done) / total);
        if (percentage !== shown) send('progressUpdate', { percentage: (shown = percentage) });
      },
      end: () => send('progressEnd', {}),
    };
  }
}
