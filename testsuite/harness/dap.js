import { spawn } from 'node:child_process';
import { DebugClient } from '@vscode/debugadapter-testsupport';
import { frameMessage, MessageSplitter } from '../../src/support/framing.ts';
import { LODE } from './command-line.js';
import { fixture, lineOf, Transcript } from './programs.js';
import { afterThisTest } from './scratch.js';

const EVENTS = [
  'initialized',
  'stopped',
  'exited',
  'terminated',
  'breakpoint',
  'thread',
  'process',
  'progressStart',
  'progressEnd',
];

/** A client of a real `lode dap`. Events are queued, so that a test can wait for one that has already come. */
export class Client extends DebugClient {
  output = new Transcript();
  console = new Transcript();
  #events = new Map(EVENTS.map((name) => [name, []]));
  #waiting = [];
  #abilities = {};

  constructor(options, [program, ...args] = [process.execPath, LODE, 'dap']) {
    super(process.execPath, '', 'lode');
    this.adapter = spawn(program, args, { stdio: ['pipe', 'pipe', 'inherit'], ...options });
    afterThisTest(() => this.adapter.kill());
    this.connect(this.adapter.stdout, this.adapter.stdin);
    this.on('output', ({ body }) => (body.category === 'console' ? this.console : this.output).add(body.output));
    for (const name of EVENTS) {
      this.on(name, ({ body }) => {
        this.#events.get(name).push(body ?? {});
        for (const wake of this.#waiting.splice(0)) wake();
      });
    }
  }

  /** Answers one of the adapter's own requests, and says in `begin` that it can. */
  answer(command, handle) {
    const splitter = new MessageSplitter();
    this.#abilities[`supports${command[0].toUpperCase()}${command.slice(1)}Request`] = true;
    this.adapter.stdout.on('data', async (chunk) => {
      for (const request of splitter
        .push(chunk)
        .map((body) => JSON.parse(body))
        .filter((each) => each.type === 'request' && each.command === command)) {
        await handle(request.arguments);
        this.adapter.stdin.write(
          frameMessage(
            JSON.stringify({ seq: 0, type: 'response', request_seq: request.seq, command, success: true, body: {} }),
          ),
        );
      }
    });
  }

  async event(name) {
    while (this.#events.get(name).length === 0) await new Promise((resolve) => this.#waiting.push(resolve));
    return this.#events.get(name).shift();
  }

  async ask(command, args) {
    return (await this.send(command, args)).body;
  }

  /** Initialises, launches or attaches, lets `configure` set breakpoints, and lets the program go. */
  async begin(request, configuration, configure = () => {}) {
    this.capabilities = await this.ask('initialize', {
      adapterID: 'lode',
      linesStartAt1: true,
      columnsStartAt1: true,
      pathFormat: 'path',
      supportsProgressReporting: true,
      ...this.#abilities,
    });
    await this.event('initialized');
    await this.ask(request, configuration);
    await configure();
    await this.ask('configurationDone');
  }

  async breakAt(source, ...breakpoints) {
    const wanted = breakpoints.map((each) =>
      typeof each === 'string' ? { line: lineOf(source, each) } : { ...each, line: lineOf(source, each.line) },
    );
    return (await this.ask('setBreakpoints', { source: { path: fixture(source) }, breakpoints: wanted })).breakpoints;
  }

  /** Waits for a stop, and notes its thread and innermost frame. */
  async stopped() {
    const stop = await this.event('stopped');
    this.threadId = stop.threadId;
    [this.frame] = (await this.ask('stackTrace', { threadId: stop.threadId, levels: 1 })).stackFrames;
    return stop;
  }

  async go(command, args = {}) {
    await this.ask(command, { threadId: this.threadId, ...args });
    return this.stopped();
  }

  async children({ variablesReference }, args = {}) {
    const { variables } = await this.ask('variables', { variablesReference, ...args });
    return Object.fromEntries(variables.map((variable) => [variable.name, variable]));
  }

  async locals(frameId = this.frame.id) {
    [this.scope] = (await this.ask('scopes', { frameId })).scopes;
    return this.children(this.scope);
  }

  evaluate(expression, context = 'watch', args = {}) {
    return this.ask('evaluate', { expression, frameId: this.frame.id, context, ...args });
  }
}
