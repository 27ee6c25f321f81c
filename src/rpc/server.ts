// The public API as JSON-RPC. This file serves one client, methods.ts turns each method into a call of the API, and
// listener.ts accepts clients on a loopback port.
import type { Readable, Writable } from 'node:stream';
import {
  AbstractMessageReader,
  type CancellationToken,
  createMessageConnection,
  type DataCallback,
  type Disposable,
  ErrorCodes,
  Message,
  ResponseError,
  StreamMessageWriter,
} from 'vscode-jsonrpc/node';
import type * as Public from '../api/public/types.ts';
import { describeError, Interrupted, LodeError } from '../support/errors.ts';
import { MessageSplitter } from '../support/framing.ts';
import { abandonScript, interruptHandled } from '../support/interruption/interruption.ts';
import { type Intent, OpenRequests } from '../support/interruption/open-requests.ts';
import { METHODS, OPENERS, ParameterError, Parameters, stopData, toWire } from './methods.ts';

/** JSON-RPC leaves this code to the application. */
const DEBUGGER_ERROR = -32000;
/** As the Language Server Protocol numbers it, where `$/cancelRequest` comes from too. */
const CANCELLED = -32800;
const CHANGES = [...Object.keys(OPENERS), 'addBreakpoint', 'watch'];

function intentOf({ method = '', id, params }: { method?: string; id?: unknown; params?: { id?: unknown } }): Intent {
  if (method === '$/cancelRequest') return { kind: 'cancel', id: params?.id };
  return { kind: method === 'pause' ? 'pause' : CHANGES.includes(method) ? 'change' : 'question', id };
}

function responseError(error: unknown): ResponseError<unknown> {
  if (error instanceof ResponseError) return error;
  if (error instanceof Interrupted) return new ResponseError(CANCELLED, 'cancelled');
  return new ResponseError(
    error instanceof ParameterError ? ErrorCodes.InvalidParams : DEBUGGER_ERROR,
    describeError(error),
  );
}

/** The library's own reader drops a malformed message in silence, or loses its place in the stream. */
class Reader extends AbstractMessageReader {
  constructor(
    private readonly input: Readable,
    private readonly requests: OpenRequests,
    private readonly refuse: (code: number, message: string) => void,
  ) {
    super();
  }

  listen(deliver: DataCallback): Disposable {
    const splitter = new MessageSplitter();
    const take = (body: Buffer | LodeError): void => {
      let message: Message;
      try {
        if (body instanceof LodeError) throw body;
        message = JSON.parse(body.toString()) as Message;
      } catch (error) {
        return this.refuse(ErrorCodes.ParseError, (error as Error).message);
      }
      if (!Message.isRequest(message) && !Message.isNotification(message))
        return this.refuse(ErrorCodes.InvalidRequest, 'A message must be one object with a "method".');
      this.requests.arrived(message);
      deliver(message);
    };
    this.input.on('data', (chunk: Buffer) => splitter.push(chunk).forEach(take));
    return { dispose() {} };
  }
}

/** Serves one client, with one program at a time, until its input ends. */
export function serveRpc(input: Readable, output: Writable): Promise<void> {
  const writer = new StreamMessageWriter(output);
  const refuse = (code: number, message: string): void =>
    void writer.write({ jsonrpc: '2.0', id: null, error: { code, message } } as Message).catch(() => {});
  const requests = new OpenRequests(input, intentOf, () => {
    if (session?.isRunning) return;
    session?.pause();
    abandonScript();
  });
  /** The library does not tell a handler its request's id. */
  let dispatched: unknown;
  const connection = createMessageConnection(new Reader(input, requests, refuse), writer, undefined, {
    messageStrategy: {
      handleMessage(message, next) {
        dispatched = Message.isRequest(message) ? message.id : undefined;
        return next(message);
      },
    },
  });
  const notify = (method: string, detail: object): void =>
    void connection.sendNotification(method, toWire(detail)).catch(() => {});
  let session: Public.Debugger | undefined;

  async function answer(method: string, parameters: Parameters, cancellation: CancellationToken): Promise<unknown> {
    if (Object.hasOwn(OPENERS, method)) {
      await session?.close();
      const dbg = (session = await OPENERS[method]!(parameters));
      dbg.on('stop', (stop) => notify('stop', stopData(stop)));
      dbg.on('output', (detail) => notify('output', detail));
      dbg.on('warning', (message) => notify('warning', { message }));
      return { pid: dbg.pid, stop: dbg.stop && stopData(dbg.stop) };
    }
    const isEnding = method === 'close' || method === 'detach';
    if (!isEnding && !Object.hasOwn(METHODS, method))
      throw new ResponseError(ErrorCodes.MethodNotFound, `There is no method "${method}".`);
    const dbg = session;
    if (!dbg) throw new LodeError(`There is no program yet. Call ${Object.keys(OPENERS).join(', ')} first.`);
    if (isEnding) return dbg[method]();
    const result = METHODS[method]!(dbg, parameters);
    // A cancelled run ends with its stop, as a paused one does.
    const listening = cancellation.onCancellationRequested(() => dbg.pause());
    return Promise.resolve(result).finally(() => listening.dispose());
  }

  connection.onRequest(async (method, params, cancellation) => {
    const id = dispatched;
    try {
      await interruptHandled();
      if (!requests.begin(id)) throw new Interrupted();
      const parameters = new Parameters(Object.fromEntries(Object.entries(params ?? {})));
      return toWire(await answer(method, parameters, cancellation));
    } catch (error) {
      return responseError(error);
    } finally {
      requests.answered(id);
    }
  });
  connection.listen();
  return new Promise((resolve) => input.on('end', resolve).on('close', resolve)).then(() => {
    requests.close();
    return session?.close();
  });
}
