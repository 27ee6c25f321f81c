// The `lode` command. This file reads the arguments and starts the REPL, a server or a report, each in a file of its
// own. Whatever reaches the terminal goes through standard-streams.ts, which makes it safe to show.
import { openSync } from 'node:fs';
import { resolve } from 'node:path';
import { Command, Option } from 'commander';
import packageJson from '../../package.json' with { type: 'json' };
import { importScript } from '../commands/builtin/support/scripts.ts';
import { now } from '../support/clock.ts';
import { describeSystemError, LodeError, UsageError } from '../support/errors.ts';
import { isFile } from '../support/files.ts';
import { escapeControls, hidePasswords } from '../support/text.ts';
import type { CheckFlags } from './check.ts';
import type { InspectFlags } from './inspect.ts';
import { type Instruction, runRepl } from './repl.ts';
import { printStacks, symbolize } from './reports.ts';
import { serveApi, serveDap, type ServerOptions } from './servers.ts';
import { standardOutput, writeFully } from './standard-streams.ts';

/** gdb writes long flags with one dash. */
const GDB_FLAGS: Readonly<Record<string, string | undefined>> = {
  '-ex': '--ex',
  '-iex': '--iex',
  '-ix': '--ix',
  '-batch': '--batch',
  '-nx': '--nx',
  '-nh': '--nx',
  '-n': '--nx',
  '-quiet': '--quiet',
  '-silent': '--quiet',
  '-args': '--args',
  '-pid': '--pid',
  '-core': '--core',
  '-help': '--help',
  '-version': '--version',
  '--eval-command': '--ex',
  '--init-eval-command': '--iex',
};
const TAKES_VALUE = ['--ex', '--iex', '--ix', '-x', '--command', '-p', '--pid', '-c', '--core'];

/** Respells gdb's flags, and sets aside all that follows `--args`, which is the program's. */
function splitGdbArguments(argv: readonly string[]): { own: string[]; command: string[] | undefined } {
  const own: string[] = [];
  for (const [index, argument] of argv.entries()) {
    const isValue = TAKES_VALUE.includes(own.at(-1) ?? '');
    const flag = isValue ? argument : argument.replace(/^-[\w-]+/, (name) => GDB_FLAGS[name] ?? name);
    if (!isValue && flag === '--args') return { own, command: argv.slice(index + 1) };
    own.push(flag);
  }
  return { own, command: undefined };
}

function collect(value: string, earlier: readonly string[] = []): string[] {
  return [...earlier, value];
}

function withSearchOptions(command: Command): Command {
  return command
    .option('--sysroot <folder>', 'the folder that stands for / of the machine that the program ran on')
    .option('--debug-file-directory <folder>', 'look for debug files here too; may be repeated', collect);
}

const LOG_HELP = 'write the DAP and remote traffic to a file, for a bug report';

function openLog(path: string | undefined): ((line: string) => void) | undefined {
  if (path === undefined) return undefined;
  try {
    const descriptor = openSync(path, 'w', 0o600);
    return (line) =>
      writeFully(descriptor, `${now().toFixed(1)} ${escapeControls(hidePasswords(line)).replaceAll('\n', '\\n')}\n`);
  } catch (error) {
    throw new LodeError(`cannot write ${path}: ${describeSystemError(error)}.`);
  }
}

/** `end` sets the exit status. */
function addSubcommands(lode: Command, end: (status: number | undefined) => void): void {
  lode
    .command('dap')
    .description('speak the Debug Adapter Protocol, by default on standard input and output')
    .option('--port <number>', 'listen on a loopback TCP port; 0 picks one')
    .option('--ws <number>', 'listen for WebSockets on a loopback port; 0 picks one')
    .option('--log <file>', LOG_HELP)
    .action((options: ServerOptions & { log?: string }) => serveDap(options, openLog(options.log)));

  lode
    .command('serve')
    .description('offer the API as JSON-RPC, by default on standard input and output')
    .option('--ws <number>', 'listen for WebSockets on a loopback port; 0 picks one')
    .action(serveApi);

  lode
    .command('run')
    .description("run a JavaScript module that imports 'lode-debugger'")
    .argument('<script>')
    .argument('[argument...]')
    .passThroughOptions()
    .action(async (script: string, args: string[]) => {
      // From here on the process is the script's: it ends when that has nothing left to do, as under `node`.
      end(undefined);
      process.argv.splice(1, Infinity, resolve(script), ...args);
      await importScript(script).catch((error: unknown) =>
        Promise.reject(
          error instanceof LodeError
            ? error
            : new LodeError(error instanceof Error ? (error.stack ?? error.message) : String(error)),
        ),
      );
    });

  lode
    .command('doctor')
    .description('report what this machine lets Lode do')
    .action(async () => end((await import('./doctor.ts')).doctor()));

  lode
    .command('terminal', { hidden: true })
    .argument('<socket>')
    .action(async (socket: string) => (await import('./terminal-relay.ts')).relayTerminal(socket));

  withSearchOptions(lode.command('stack'))
    .description("print every thread's backtrace")
    .argument('[core]', 'a core file')
    .option('-p, --pid <pid>', 'a running process')
    .option('-e, --exe <program>', 'the program, where it cannot be found')
    .option('--json', 'print the stacks as data')
    .option('--fold', 'print the frames of a recursion only once')
    .action(printStacks);
  withSearchOptions(lode.command('symbolize'))
    .description('turn addresses into functions and lines, as addr2line does')
    .argument('[address...]', 'hexadecimal; read from standard input if there are none')
    .option('-e, --exe <file>', 'the program or library', 'a.out')
    .option('-a, --addresses', 'show each address')
    .option('-f, --functions', 'show function names')
    .option('-i, --inlines', 'show the callers of inlined code')
    .option('-C, --demangle', 'demangle names')
    .option('-p, --pretty-print', 'one line for each frame')
    .option('-s, --basenames', 'leave out directories')
    .action(symbolize);
  withSearchOptions(lode.command('inspect'))
    .description('show what is in an ELF file')
    .argument('[file]')
    .option('--show <words>', 'the parts to show, with commas between; `help` lists them', collect)
    .option('--json', 'print the parts as data')
    .option('--columns <names>', "choose and order the section listing's columns")
    .option('--exclude-symbols <names>', 'hide these names; may be repeated', collect)
    .option('--exclude-symbols-file <file>', 'hide the names in a file; may be repeated', collect)
    .action(async (file: string | undefined, options: InspectFlags) =>
      end(await (await import('./inspect.ts')).inspect(file, options)),
    );
  withSearchOptions(lode.command('check'))
    .description('tell whether a build will debug well')
    .argument('<file...>')
    .addOption(new Option('--format <format>', 'how to write the findings').choices(['text', 'sarif']).default('text'))
    .addOption(
      new Option('--fail-on <level>', 'exit with 1 from this level on')
        .choices(['error', 'warning', 'note'])
        .default('error'),
    )
    .option('--substitute-path <from=to>', 'look for sources under another prefix; may be repeated', collect)
    .action(async (files: string[], options: CheckFlags) =>
      end(await (await import('./check.ts')).check(files, options)),
    );
}

/** Runs `lode` with these arguments, and returns its exit status, or `undefined` to leave the process running. */
export async function runCommandLine(argv: readonly string[]): Promise<number | undefined> {
  const lode = new Command('lode')
    .description('A source-level debugger for C, C++ and Rust programs.')
    .usage(
      '[options] [PROGRAM [CORE]]\n       lode [options] --args PROGRAM [ARGUMENT...]\n       lode COMMAND [options]',
    )
    .version(packageJson.version, '--version')
    .enablePositionalOptions()
    .exitOverride()
    .configureOutput({
      writeOut: standardOutput.write,
      writeErr: standardOutput.error,
      outputError: (text, write) => write(text.replace(/^error:/, 'lode:')),
    });
  let status: number | undefined = 0;
  addSubcommands(lode, (wanted) => (status = wanted));
  const isSubcommand = lode.commands.some((command) => command.name() === argv[0]);
  const { own, command } = isSubcommand ? { own: [...argv], command: undefined } : splitGdbArguments(argv);

  const early: Instruction[] = [];
  const instructions: Instruction[] = [];
  lode
    .argument('[program]')
    .argument('[core]')
    .option('--args', 'pass the rest of the line to the program')
    .option('-p, --pid <pid>', 'attach to a process')
    .option('-c, --core <core>', 'open a core file')
    .option('--ex <command>', 'run a command (also -ex)', (line) => instructions.push({ command: line }))
    .option('-x, --command <file>', 'run a file of commands, or load a .js script', (file) =>
      instructions.push({ file }),
    )
    .option('--iex <command>', 'run a command before loading the program (also -iex)', (line) =>
      early.push({ command: line }),
    )
    .option('--ix <file>', 'run a file before loading the program (also -ix)', (file) => early.push({ file }))
    .option('--batch', 'exit after the commands (also -batch)')
    .option('--log <file>', LOG_HELP)
    .option('-q, --quiet', 'print no banner')
    .option('--nx', 'skip the start-up file, ~/.config/lode/lodeinit (also -nx)')
    .action(
      async (
        program: string | undefined,
        second: string | undefined,
        options: { pid?: string; core?: string; batch?: boolean; quiet?: boolean; nx?: boolean; log?: string },
      ) => {
        if (command?.length === 0 || (command && program))
          throw new UsageError('--args must be followed by the program and its arguments.');
        // As in gdb, a number that names no file is a process.
        const secondIsPid = second !== undefined && /^\d+$/.test(second) && !isFile(second);
        const pid = options.pid ?? (secondIsPid ? second : undefined);
        if (pid !== undefined && !/^\d+$/.test(pid)) throw new UsageError(`"${pid}" is not a process id.`);
        status = await runRepl({
          program: command?.[0] ?? program,
          core: options.core ?? (secondIsPid ? undefined : second),
          pid,
          args: command?.slice(1) ?? [],
          early,
          instructions,
          isBatch: options.batch ?? false,
          readsStartUp: !options.nx,
          log: openLog(options.log),
          banner:
            options.batch || options.quiet ? undefined : `Lode ${packageJson.version}. Type "help" for the commands.`,
        });
      },
    );
  await lode.parseAsync(own, { from: 'user' });
  return status;
}
