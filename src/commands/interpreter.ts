import { resolve } from 'node:path';
import type { Debugger } from '../api/debugger.ts';
import { attempt, describeError, LodeError } from '../support/errors.ts';
import { COMMANDS } from './command-table.ts';
import type { CommandContext, CommandState, Output } from './command.ts';
import { Displays, showDisplays } from './display-commands.ts';
import { resolveCommand } from './lookup.ts';
import { readCommandFile } from './session-commands.ts';
import { printStop } from './stop-report.ts';

/** Gives the next line of a block; `undefined` at the end of the input. */
export type LineSource = () => Promise<string | undefined> | string | undefined;

const NO_MORE_LINES: LineSource = () => undefined;

export interface InterpreterOptions {
  /** False where the front end shows stops in its own way. */
  readonly printsStops: boolean;
}

/** Runs the command language, for the REPL and for an editor's console alike. */
export class Interpreter {
  readonly state: CommandState = {
    launch: {},
    pendingBreakpoints: 'auto',
    printElements: 200,
    printPretty: false,
    listing: undefined,
    displays: new Displays(),
    lastStop: undefined,
    doubtful: new Set(),
    quitWith: undefined,
  };
  /** The command lists of the breakpoints that have just been hit. */
  private triggered: string[] = [];
  private stopCount = 0;
  private readonly sourcing: string[] = [];

  constructor(
    private readonly dbg: Debugger,
    private readonly output: Output,
    private readonly options: InterpreterOptions = { printsStops: true },
  ) {}

  /** Runs one command, and then whatever the breakpoints that it hit ask for. */
  async execute(line: string, more = NO_MORE_LINES): Promise<void> {
    await this.run(line, more);
    // A loop, so that a list that ends in `continue` can go round for ever.
    while (this.triggered.length > 0 && this.state.quitWith === undefined) {
      const lines = this.triggered.splice(0);
      const { stopCount } = this;
      // As in gdb, a command that resumes the program ends its list.
      while (lines.length > 0 && this.stopCount === stopCount) await this.run(lines.shift()!, () => lines.shift());
    }
  }

  /** Runs a command file, up to its first error. */
  async source(path: string): Promise<void> {
    if (this.sourcing.includes(resolve(path))) throw new LodeError(`${path} sources itself.`);
    const lines = readCommandFile(path);
    let next = 0;
    this.sourcing.push(resolve(path));
    try {
      while (next < lines.length && this.state.quitWith === undefined) {
        const number = next + 1;
        await this.execute(lines[next++], () => lines[next++]).catch((error: unknown) => {
          throw new LodeError(`${path}:${number}: ${describeError(error)}`);
        });
      }
    } finally {
      this.sourcing.pop();
    }
  }

  /** What an empty line does after this one. */
  repetitionOf(line: string): string {
    const resolved = attempt(() => resolveCommand(COMMANDS, line.trim()));
    return resolved?.command.repeats ? resolved.path.join(' ') : '';
  }

  private async run(text: string, more: LineSource): Promise<void> {
    const line = text.trim();
    if (line === '' || line.startsWith('#')) return;
    const { command, path, args } = resolveCommand(COMMANDS, line);
    if (!command.run)
      throw new LodeError(
        `"${path.join(' ')}" must be followed by one of: ${command.subcommands?.map(({ name }) => name).join(', ')}.`,
      );
    await command.run(args, this.context(more));
  }

  private context(more: LineSource): CommandContext {
    const { dbg, state, output } = this;
    const context: CommandContext = {
      dbg,
      state,
      commands: COMMANDS,
      print: (line) => output.write(`${line}\n`),
      write: (text) => output.write(text),
      warn: (line) => output.error(`${line}\n`),
      execute: (line) => this.run(line, more),
      source: (path) => this.source(path),
      readBlock: () => readBlock(more),
      report: async (stop, origin) => {
        this.stopCount++;
        state.lastStop = stop;
        state.listing = undefined;
        const lists = stop.reason === 'breakpoint' ? stop.hits.map(({ breakpoint }) => breakpoint.commands) : [];
        this.triggered = lists.flat().filter((line) => line !== 'silent');
        const isSilent = lists.length > 0 && lists.every((list) => list[0] === 'silent');
        if (!this.options.printsStops || isSilent) return;
        await printStop(stop, origin, context);
        if (dbg.stoppedThread) await showDisplays(context);
      },
    };
    return context;
  }
}

async function readBlock(more: LineSource): Promise<string[]> {
  const lines: string[] = [];
  for (let depth = 0; ;) {
    const line = (await more())?.trim();
    if (line === undefined) throw new LodeError('The input ended before the `end` of this block.');
    if (line === 'end' && depth-- === 0) return lines;
    if (attempt(() => resolveCommand(COMMANDS, line))?.command.opensBlock) depth++;
    lines.push(line);
  }
}
