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
import { describeError, LodeError } from '../support/errors.ts';
import { MessageSplitter } from '../support/framing.ts';
import { METHODS, OPENERS, ParameterError, Parameters, stopData, toWire } from './methods.ts';

/** JSON-RPC leaves this code to the application. */
const DEBUGGER_ERROR = -32000;

/** The library's own reader drops a malformed message in silence, or loses its place in the stream. */
class Reader extends AbstractMessageReader {
  constructor(
    private readonly input: Readable,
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
      if (Message.isRequest(message) || Message.isNotification(message)) deliver(message);
      else this.refuse(ErrorCodes.InvalidRequest, 'A message must be one object with a "method".');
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
  const connection = createMessageConnection(new Reader(input, refuse), writer);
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

  connection.onRequest((method, params, cancellation) =>
    answer(method, new Parameters(Object.fromEntries(Object.entries(params ?? {}))), cancellation).then(
      toWire,
      (error: unknown) =>
        error instanceof ResponseError
          ? error
          : new ResponseError(
              error instanceof ParameterError ? ErrorCodes.InvalidParams : DEBUGGER_ERROR,
              describeError(error),
            ),
    ),
  );
  connection.listen();
  return new Promise((resolve) => input.on('end', resolve).on('close', resolve)).then(() => session?.close());
}
