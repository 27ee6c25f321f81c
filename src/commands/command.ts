// How a command is declared. command-table.ts lists them all, lookup.ts finds the one that a line names and checks
// its words, and the interpreter runs it. Help and completion read the same declarations. builtin/ holds the commands.
import type { Debugger } from '../api/debugger.ts';
import type { LaunchOptions } from '../api/launching.ts';
import type * as Public from '../api/public/types.ts';
import type { Breakpoint } from '../control/breakpoints/breakpoint.ts';
import type { Stop } from '../control/stop.ts';
import type { SourceFile } from '../dwarf/line-header.ts';
import type { Module } from '../symbols/module.ts';
import type { Displays } from './builtin/displays.ts';
import type { Examination } from './builtin/examine.ts';
import type { LogFile } from './log-file.ts';
import type { CommandOption, Options } from './options.ts';

/** Where commands write. The sink makes the text safe to show. */
export interface Output {
  write(this: void, text: string): void;
  error(this: void, text: string): void;
}

/** What the command language remembers between commands. */
export interface CommandState {
  launch: LaunchOptions;
  /** What `break` does with a name that no loaded module has: wait for it and say so, wait quietly, or refuse. */
  pendingBreakpoints: 'auto' | 'on' | 'off';
  /** How many source lines to show on each side of a stop's. */
  contextLines: number;
  listSize: number;
  /** Whether a line is shown when a thread, or another process, comes or goes. */
  readonly showsEvents: { thread: boolean; inferior: boolean };
  /** Where a plain `list` goes on. After a search it shows the lines around the one that was `found`. */
  listing:
    | {
        readonly file: SourceFile;
        readonly module: Module | undefined;
        readonly first: number;
        readonly next: number;
        readonly found?: number;
      }
    | undefined;
  examination?: Examination;
  readonly displays: Displays;
  lastStop: Stop | undefined;
  /** Breakpoints whose names may be typing mistakes, since they were not known when they were set. */
  readonly doubtful: Set<number>;
  /** What the last command that makes breakpoints made. */
  lastCreated: readonly Breakpoint[];
  readonly log: LogFile;
  /** Set while `eval` runs a command that may hold text from the debugged program. */
  holdsProgramText: boolean;
  /** Set by `quit`, to the exit status. */
  quitWith: number | 'default' | undefined;
}

export interface Line {
  readonly text: string;
  /** Its file and line, for errors. */
  readonly where?: string;
}

export interface CommandContext {
  readonly dbg: Debugger;
  /** The session, as scripts see it. */
  readonly api: Public.Debugger;
  readonly isInteractive: boolean;
  readonly isInFile: boolean;
  readonly state: CommandState;
  print(this: void, line: string): void;
  write(this: void, text: string): void;
  warn(this: void, line: string): void;
  /** Runs another command, and gives what it prints instead of showing it. */
  capture(this: void, line: string): Promise<string>;
  /** Runs another command. */
  execute(this: void, line: string): Promise<void>;
  executeLines(this: void, lines: readonly Line[]): Promise<void>;
  addCommand(this: void, command: Command): void;
  /** Long commands call this now and then. It throws once the user has pressed Ctrl-C. */
  checkpoint(this: void): Promise<void>;
  readLine(this: void, prompt: string): Promise<string | undefined>;
  source(this: void, path: string): Promise<void>;
  /** The lines that follow, up to the matching `end`. */
  readBlock(this: void): Promise<Line[]>;
  /** Shows why the program stopped. `origin` is the frame that a step began in. */
  report(this: void, stop: Stop, origin?: string): Promise<void>;
  readonly commands: readonly Command[];
}

/** One row of the table that both parses commands and writes their help. */
export interface Command {
  readonly name: string;
  /** Short forms that win over other commands with the same start. */
  readonly aliases?: readonly string[];
  /** The arguments after the options, as help shows them. A command without any refuses them. */
  readonly usage?: string;
  /** Where an expression follows, it can begin with a dash too: then they count as options only before a `--`. */
  readonly options?: readonly CommandOption[];
  readonly optionsNeedEnd?: boolean;
  readonly summary: string;
  /** Whether an empty line at the prompt repeats it. */
  readonly repeats?: boolean;
  /** Whether lines up to an `end` belong to it. */
  readonly opensBlock?: (args: string) => boolean;
  /** Whether those lines are no commands. */
  readonly holdsText?: boolean;
  /** Set where its words can reach a shell or run as code, now or later. */
  readonly needsTypedText?: boolean;
  /** Set for what `define`, `alias` and scripts add. */
  readonly isUsers?: boolean;
  /** What Tab completes in its arguments. */
  readonly completes?: 'expression' | 'location' | 'file' | ((context: CommandContext) => readonly string[]);
  readonly subcommands?: readonly Command[];
  /** Runs where no subcommand is named. */
  run?(args: string, context: CommandContext, options: Options): void | Promise<void>;
}
