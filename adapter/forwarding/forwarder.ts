// Some sessions are served by another adapter: one that a command such as ssh starts, or the parent's, for a followed
// child. That is known only at the launch or attach, so the requests up to then are played to it again.
import type { Socket } from 'node:net';
import type { Readable, Writable } from 'node:stream';
import type { DebugProtocol } from '@vscode/debugprotocol';
import { describeError, frameMessage, isFile, LodeError, MessageSplitter } from '../../src/api/front-end.ts';
import type { AdapterContext } from '../context.ts';
import { failureOf } from '../failures.ts';
import { type ChildTicket, hasChild, parentConnection } from '../launch/children.ts';
import type { Fields } from '../launch/foreign-fields.ts';
import { connectToTerminal, type WantedTerminal } from '../launch/terminal.ts';
import { readTransport, startTransport, type Transport, withoutTransport } from './transport.ts';

type Request = DebugProtocol.Request;
type Message =
  | (Request & { type: 'request' })
  | (DebugProtocol.Response & { type: 'response' })
  | (DebugProtocol.Event & { type: 'event' });

/** The way to another adapter. */
export interface Connection {
  readonly input: Readable;
  readonly output: Writable;
  /** Says why it has closed. */
  readonly closed: Promise<string>;
  close(): void;
}

/** The editor's side. */
interface Client extends Pick<AdapterContext, 'send' | 'ask' | 'say' | 'onEnd' | 'end'> {
  sendResponse(response: DebugProtocol.Response): void;
}

export class Forwarder {
  private readonly unanswered = new Map<number, Request>();
  private terminal: Socket | undefined;
  private hasHeard = false;
  private hasStarted = false;
  private isLeaving = false;
  private problem: string | undefined;

  constructor(
    private readonly connection: Connection,
    private readonly client: Client,
    answered: readonly Request[],
    private readonly transport?: Transport,
  ) {
    const splitter = new MessageSplitter();
    connection.input.on('data', (chunk: Buffer) => splitter.push(chunk).forEach((body) => this.receive(body)));
    void connection.closed.then((problem) => this.closed(problem));
    client.onEnd(() => {
      this.terminal?.end();
      connection.close();
    });
    for (const request of answered) this.write(request);
  }

  send(request: Request): void {
    const { command, seq } = request;
    this.isLeaving ||= command === 'disconnect';
    // A command that hangs, as at a password, must not keep the user from giving up.
    if (this.isLeaving && (this.problem !== undefined || !this.hasHeard)) return this.leave(request);
    if (this.problem !== undefined) return this.client.sendResponse(failureOf(request, new LodeError(this.problem)));
    this.unanswered.set(seq, request);
    this.write({ ...request, arguments: this.farArguments(request) });
  }

  private farArguments({ command, arguments: given }: Request): unknown {
    const args = given as Fields | undefined;
    const relayed = (fields: Fields): Fields => ({ ...withoutTransport(fields), __isRelayed: true });
    if (!this.transport || !args) return args;
    if (command === 'launch' || command === 'attach') return relayed(args);
    return command === 'restart' && args.arguments ? { ...args, arguments: relayed(args.arguments as Fields) } : args;
  }

  private leave({ seq, command }: Request): void {
    this.client.sendResponse({ seq: 0, type: 'response', request_seq: seq, command, success: true });
    this.client.end();
  }

  private write(message: object): void {
    if (this.connection.output.writable) this.connection.output.write(frameMessage(JSON.stringify(message)));
  }

  private receive(body: Buffer | LodeError): void {
    try {
      if (body instanceof LodeError) throw body;
      const message = JSON.parse(body.toString()) as Message;
      this.hasHeard = true;
      if (message.type === 'event') this.passEvent(message);
      else if (message.type === 'response') this.passResponse(message);
      else void this.passRequest(message);
    } catch (error) {
      this.client.say(`A message from the other adapter cannot be read: ${(error as Error).message}`);
    }
  }

  private passEvent({ event, body }: DebugProtocol.Event): void {
    if (event === 'terminalOutput') this.terminal?.write(Buffer.from((body as { data: string }).data, 'base64'));
    else if (event === 'terminalClosed') this.terminal?.end();
    else if (event !== 'initialized') this.client.send(event, body as object | undefined);
  }

  private passResponse(response: DebugProtocol.Response): void {
    const { command, request_seq, success } = response;
    if (!this.unanswered.delete(request_seq)) return;
    this.hasStarted ||= success && (command === 'launch' || command === 'attach');
    // The other machine need not have a source that this one has.
    for (const { source } of (response as Partial<DebugProtocol.StackTraceResponse>).body?.stackFrames ?? [])
      if (source?.path && isFile(source.path)) delete source.presentationHint;
    this.client.sendResponse({ ...response, seq: 0 });
  }

  private async passRequest({ seq, command, arguments: args }: Request): Promise<void> {
    const outcome = await this.serve(command, args as Fields).then(
      (body) => ({ success: true, body }),
      (error: unknown) => ({ success: false, message: describeError(error) }),
    );
    this.write({ seq: 0, type: 'response', request_seq: seq, command, ...outcome });
  }

  private async serve(command: string, args: Fields): Promise<unknown> {
    if (command === 'openTerminal') return this.openTerminal(args as WantedTerminal);
    // A child's session must reach the same machine.
    const configuration = { ...(args.configuration as Fields), ...this.transport?.fields };
    return this.client.ask(command, command === 'startDebugging' ? { ...args, configuration } : args);
  }

  private async openTerminal({ kind, title }: WantedTerminal): Promise<void> {
    const { socket } = await connectToTerminal(this.client, { kind, title, cwd: process.cwd() });
    const type = (bytes: Buffer): void =>
      this.write({ seq: 0, type: 'request', command: 'terminalInput', arguments: { data: bytes.toString('base64') } });
    this.terminal = socket.on('data', type).resume();
  }

  private closed(problem: string): void {
    this.problem = problem;
    for (const request of this.unanswered.values()) this.send(request);
    this.unanswered.clear();
    if (this.isLeaving) return this.client.end();
    if (!this.hasStarted) return;
    this.client.say(problem);
    this.client.send('terminated');
  }
}

/** For a launch or attach that is another adapter's to serve. `answered` are the requests that came before it. */
export function forwarderFor(request: Request, answered: readonly Request[], client: Client): Forwarder | undefined {
  const fields = (request.arguments ?? {}) as Fields;
  const transport = readTransport(fields, (message) => client.say(`warning: ${message}`));
  if (transport) return new Forwarder(startTransport(transport, client.say), client, answered, transport);
  const ticket = request.command === 'attach' ? (fields.child as ChildTicket | undefined) : undefined;
  return ticket && !hasChild(ticket) ? new Forwarder(parentConnection(ticket), client, answered) : undefined;
}
