import { resolve } from 'node:path';
import type { Debugger } from '../api/debugger.ts';
import { publicDebugger } from '../api/public/debugger.ts';
import { describeThrown } from '../api/public/extensions.ts';
import type * as Public from '../api/public/types.ts';
import type { Stop } from '../control/stop.ts';
import { now } from '../support/clock.ts';
import { attempt, describeError, Interrupted, LodeError } from '../support/errors.ts';
import { readTextFile } from '../support/files.ts';
import {
  awaitScriptCode,
  checkInterrupt,
  interruptHandled,
  isInterruptPending,
} from '../support/interruption/interruption.ts';
import { splitLines } from '../support/text.ts';
import { BlockNesting } from './blocks.ts';
import { Displays, showDisplays } from './builtin/displays.ts';
import { LoopExit } from './builtin/support/control-flow.ts';
import { isScript, loadScript } from './builtin/support/scripts.ts';
import { COMMANDS } from './command-table.ts';
import type { Command, CommandContext, CommandState, Line, Output } from './command.ts';
import { complete, type Completions } from './completion.ts';
import { isFromFirstRelease } from './first-release.ts';
import { parseLocation } from './locations.ts';
import { LogFile } from './log-file.ts';
import { invoke, resolveCommand } from './lookup.ts';
import { printStop } from './stop-report.ts';

/** Where the lines of a block come from. */
export interface LineSource {
  /** Gives `undefined` at the end of the input. */
  (prompt: string): Promise<string | undefined> | Line | string | undefined;
  /** Whether someone is there to answer a prompt. */
  readonly isInteractive?: boolean;
}

const NO_MORE_LINES: LineSource = () => undefined;
/** How long a command may keep the event loop, and so Ctrl-C, waiting. */
const SLICE_MS = 30;

/** A failure that already names its file and line. */
class LocatedError extends LodeError {}

export interface InterpreterOptions {
  /** False where the front end shows stops in its own way. */
  readonly printsStops: boolean;
}

/** Runs the command language, for the REPL and for an editor's console alike. */
export class Interpreter {
  readonly state: CommandState = {
    launch: {},
    pendingBreakpoints: 'auto',
    contextLines: 0,
    showsEvents: { thread: true, inferior: true },
    listSize: 10,
    listing: undefined,
    displays: new Displays(),
    lastStop: undefined,
    doubtful: new Set(),
    lastCreated: [],
    log: new LogFile(),
    holdsProgramText: false,
    quitWith: undefined,
  };
  commands = COMMANDS;
  /** For the front end's own messages too, so that they are logged. */
  output: Output;
  /** The command lists of the breakpoints that have just been hit. */
  private triggered: string[] = [];
  private stopCount = 0;
  private readonly sourcing: string[] = [];
  private readonly runningHooks = new Set<string>();
  private scriptFace: Public.Debugger | undefined;
  private interruptsAtStart = 0;
  private sliceEnd = 0;
  private nesting = 0;

  constructor(
    private readonly dbg: Debugger,
    { write, error }: Output,
    private readonly options: InterpreterOptions = { printsStops: true },
  ) {
    const { log } = this.state;
    this.output = { write: (text) => write(log.take(text)), error: (text) => error(log.take(text) || text) };
    dbg.events.once('close', () => log.stop());
  }

  /** The session, as scripts see it. */
  get api(): Public.Debugger {
    return (this.scriptFace ??= publicDebugger(this.dbg, {
      execute: (command) => this.capture(command),
      parseLocation: (text) => parseLocation(text, this.context(NO_MORE_LINES)),
      addCommand: (name, summary, action) =>
        this.addCommand({
          name,
          summary,
          async run(args, { print }) {
            const text = await awaitScriptCode(() => action(args)).catch((error: unknown) => {
              throw error instanceof Interrupted ? error : new LodeError(`${name}: ${describeThrown(error)}`);
            });
            if (typeof text === 'string') print(text);
          },
        }),
    }));
  }

  /** Runs one command, and then whatever the breakpoints that it hit ask for. */
  async execute(line: string, more = NO_MORE_LINES): Promise<void> {
    if (this.nesting === 0 && isInterruptPending()) await interruptHandled();
    if (this.nesting++ === 0) this.interruptsAtStart = this.dbg.interruptCount;
    try {
      await this.run(line, more);
      await this.runTriggered();
    } finally {
      this.nesting--;
    }
  }

  /** Runs lines of commands, and gives what they print instead of showing it. */
  async capture(text: string): Promise<string> {
    const { output } = this;
    let printed = '';
    const write = (part: string): void => void (printed += part);
    this.output = { write, error: write };
    await this.executeLines(splitLines(text).map((line) => ({ text: line }))).finally(() => (this.output = output));
    return printed;
  }

  /** Runs a command file up to its first error, or loads a script. */
  async source(path: string): Promise<void> {
    if (this.nesting === 0) await interruptHandled();
    if (isScript(path)) return loadScript(path, this.api);
    if (/\.natvis$/i.test(path)) return this.dbg.visualizers.load(path);
    if (this.sourcing.includes(resolve(path))) throw new LodeError(`${path} sources itself.`);
    const lines = splitLines(readTextFile(path)).map((text, index) => ({ text, where: `${path}:${index + 1}` }));
    this.sourcing.push(resolve(path));
    await this.executeLines(lines).finally(() => this.sourcing.pop());
  }

  async executeLines(lines: readonly Line[]): Promise<void> {
    for (let next = 0; next < lines.length && this.state.quitWith === undefined;) {
      const { where } = lines[next];
      let { text } = lines[next++];
      while (text.endsWith('\\') && !text.endsWith('\\\\') && next < lines.length)
        text = text.slice(0, -1) + lines[next++].text;
      await this.execute(text, () => lines[next++]).catch((error: unknown) => {
        throw !where || error instanceof LocatedError || error instanceof LoopExit
          ? error
          : new LocatedError(`${where}: ${describeError(error)}`);
      });
    }
  }

  /** For a front end that lets the program run by itself: runs the command lists of the breakpoints that stopped it. */
  async stopped(stop: Stop): Promise<void> {
    if (this.nesting > 0) return;
    await this.report(stop, undefined, this.context(NO_MORE_LINES));
    if (this.triggered.length > 0) await this.execute('');
  }

  /** What an empty line does after this one. */
  repetitionOf(line: string): string {
    const resolved = attempt(() => resolveCommand(this.commands, line.trim()));
    return resolved?.command.repeats ? resolved.path.join(' ') : '';
  }

  isCommand(line: string): boolean {
    return /^[\w-]+(\s|\/|$)/.test(line) && attempt(() => resolveCommand(this.commands, line)) !== undefined;
  }

  complete(line: string): Completions {
    try {
      return complete(line, this.context(NO_MORE_LINES));
    } catch (error) {
      if (!(error instanceof LodeError || error instanceof Interrupted)) throw error;
      return { start: line.length, candidates: [] };
    }
  }

  private addCommand(command: Command): void {
    if (!/^[\w-]+$/.test(command.name)) throw new LodeError(`"${command.name}" cannot be a command's name.`);
    if (isFromFirstRelease([], command.name)) throw new LodeError(`"${command.name}" is one of Lode's own commands.`);
    this.commands = [{ ...command, isUsers: true }, ...this.commands.filter(({ name }) => name !== command.name)];
  }

  private async runTriggered(): Promise<void> {
    // A loop, so that a list that ends in `continue` can go round for ever.
    while (this.triggered.length > 0 && this.state.quitWith === undefined) {
      const lines = this.triggered.splice(0);
      const { stopCount } = this;
      // As in gdb, a command that resumes the program ends its list.
      while (lines.length > 0 && this.stopCount === stopCount) await this.run(lines.shift()!, () => lines.shift());
    }
  }

  private async run(text: string, more: LineSource): Promise<void> {
    const line = text.trim();
    if (line === '' || line.startsWith('#')) return;
    checkInterrupt();
    const resolved = resolveCommand(this.commands, line);
    const { name, holdsText } = resolved.command;
    const hooked = resolved.path.length === 1 ? name : undefined;
    if (hooked) await this.runHook(`hook-${hooked}`);
    await invoke(resolved, this.context(more, holdsText));
    if (hooked) await this.runHook(`hookpost-${hooked}`);
  }

  /** Runs the user's command of that name, if there is one. A hook may use the command that it is for. */
  private async runHook(name: string): Promise<void> {
    const hook = this.commands === COMMANDS ? undefined : this.commands.find((command) => command.name === name);
    if (!hook || this.runningHooks.has(name)) return;
    this.runningHooks.add(name);
    try {
      await hook.run?.('', this.context(NO_MORE_LINES), new Map());
    } finally {
      this.runningHooks.delete(name);
    }
  }

  private async checkpoint(): Promise<void> {
    if (now() > this.sliceEnd) {
      await new Promise(setImmediate);
      this.sliceEnd = now() + SLICE_MS;
    }
    if (this.dbg.interruptCount !== this.interruptsAtStart) throw new Interrupted();
  }

  private async report(stop: Stop, origin: string | undefined, context: CommandContext): Promise<void> {
    this.stopCount++;
    this.state.lastStop = stop;
    this.state.listing = undefined;
    const lists = stop.reason === 'breakpoint' ? stop.hits.map(({ breakpoint }) => breakpoint.commands) : [];
    this.triggered = lists.flat().filter((line) => line !== 'silent');
    const isSilent = lists.length > 0 && lists.every((list) => list[0] === 'silent');
    const show = async (): Promise<unknown> =>
      this.options.printsStops && !isSilent && printStop(stop, origin, context);
    // gdb tells of an exit before the hook, and of any other stop after it.
    if (stop.reason === 'exited') await show();
    await this.runHook('hook-stop').catch((error: unknown) =>
      context.warn(`Error while running hook-stop: ${describeError(error)}`),
    );
    // A hook that has let the program run on has reported a later stop.
    if (isSilent || this.state.lastStop !== stop) return;
    if (stop.reason !== 'exited') await show();
    if (this.dbg.stoppedThread) await showDisplays(context);
    await this.runHook('hookpost-stop');
  }

  private async readBlock(more: LineSource, isText: boolean | undefined): Promise<Line[]> {
    const lines: Line[] = [];
    for (const nesting = new BlockNesting(this.commands, isText); ;) {
      const next = await more('>');
      if (next === undefined) throw new LodeError('The input ended before the `end` of this block.');
      const line = typeof next === 'string' ? { text: next.trim() } : { ...next, text: next.text.trim() };
      nesting.take(line.text);
      if (nesting.depth < 0) return lines;
      lines.push(line);
    }
  }

  private context(more: LineSource, holdsText?: boolean): CommandContext {
    const { dbg, state, output, commands } = this;
    const api = (): Public.Debugger => this.api;
    const context: CommandContext = {
      dbg,
      state,
      commands,
      get api() {
        return api();
      },
      isInteractive: more.isInteractive ?? false,
      print(line) {
        checkInterrupt();
        output.write(`${line}\n`);
      },
      isInFile: this.sourcing.length > 0,
      write: (text) => output.write(text),
      warn: (line) => output.error(`${line}\n`),
      capture: (line) => this.capture(line),
      execute: (line) => this.run(line, more),
      executeLines: (lines) => this.executeLines(lines),
      source: (path) => this.source(path),
      addCommand: (command) => this.addCommand(command),
      checkpoint: () => this.checkpoint(),
      readLine: async (prompt) => (await more(prompt)) as string | undefined,
      readBlock: () => this.readBlock(more, holdsText),
      report: (stop, origin) => this.report(stop, origin, context),
    };
    return context;
  }
}
