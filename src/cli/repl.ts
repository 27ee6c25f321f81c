import { join } from 'node:path';
import { Debugger } from '../api/debugger.ts';
import { describeThrown } from '../api/public/extensions.ts';
import { quoteWord } from '../commands/arguments.ts';
import { rememberBreakpoints } from '../commands/builtin/breakpoints/saving.ts';
import type { Output } from '../commands/command.ts';
import { Interpreter } from '../commands/interpreter.ts';
import { describeNotice } from '../commands/stop-report.ts';
import { isTerminal, wantsColour } from '../support/colour.ts';
import { closeOnExit } from '../support/ending.ts';
import { describeError } from '../support/errors.ts';
import { abandonScript, interruptHandled } from '../support/interruption/interruption.ts';
import { isFile, userFolder } from '../support/files.ts';
import { escapeControls } from '../support/text.ts';
import { type Console, plainConsole } from './console.ts';
import { highlight } from './highlighting.ts';
import { printWarning, standardOutput, writeFully } from './standard-streams.ts';

/** A command, or a file of them. */
export type Instruction = { readonly command: string } | { readonly file: string };

export interface ReplOptions {
  readonly program?: string;
  readonly core?: string;
  readonly pid?: string;
  readonly args: readonly string[];
  /** Run before and after the program is loaded. */
  readonly early: readonly Instruction[];
  readonly instructions: readonly Instruction[];
  readonly isBatch: boolean;
  readonly readsStartUp: boolean;
  readonly banner?: string;
  readonly log?: (line: string) => void;
}

const PROMPT = '(lode) ';
const CONTEXT_LINES = 2;

function replOutput({ sources }: Debugger): Output {
  const { write, error } = standardOutput;
  return {
    write: wantsColour(1) ? (text) => writeFully(1, highlight(escapeControls(text), sources.lastRead)) : write,
    error,
  };
}

/** Returns the exit status: 1 if a command of a script failed. */
export async function runRepl(options: ReplOptions): Promise<number> {
  const interrupt = (): void => {
    if (!dbg.interrupt()) abandonScript();
  };
  const console: Console = isTerminal(0)
    ? new (await import('./terminal-console.ts')).TerminalConsole(interrupt, (line) => interpreter.complete(line))
    : plainConsole();
  const dbg: Debugger = new Debugger({
    warn: printWarning,
    notice: (notice) => interpreter.output.write(describeNotice(notice, interpreter.state) ?? ''),
    resumed: () => console.resumed?.(),
    stopped: (stop) => console.stopped?.(stop),
    createIo: console.createIo?.bind(console),
    progress: console.progress,
    output: (text) => standardOutput.write(text.replaceAll('\r\n', '\n')),
    log: options.log,
  });
  closeOnExit(() => console.close());
  closeOnExit(() => {
    if (!options.isBatch) rememberBreakpoints(dbg);
    dbg.close();
  });
  process.on('SIGINT', interrupt);

  const interpreter: Interpreter = new Interpreter(dbg, replOutput(dbg));
  const { state } = interpreter;
  state.launch = { args: options.args };
  if (console.isInteractive && !options.isBatch) state.contextLines = CONTEXT_LINES;
  const moreLines = Object.assign((prompt: string) => console.readLine(prompt), { isInteractive: true });
  // A script's stray promise must not take the session with it.
  process.on('unhandledRejection', (error) => printWarning(`a script failed: ${describeThrown(error)}`));
  let hasFailed = false;
  const succeeds = (work: Promise<void>, prefix = ''): Promise<boolean> =>
    work.finally(interruptHandled).then(
      () => true,
      (error: unknown) => {
        interpreter.output.error(`${prefix}${describeError(error)}\n`);
        hasFailed = true;
        return false;
      },
    );
  const runAll = async (instructions: readonly Instruction[]): Promise<void> => {
    const queue = [...instructions];
    // A block may go on in the next -ex.
    const more = (): string | undefined =>
      'command' in (queue[0] ?? {}) ? (queue.shift() as { command: string }).command : undefined;
    for (let next = queue.shift(); next && state.quitWith === undefined; next = queue.shift()) {
      await succeeds('file' in next ? interpreter.source(next.file) : interpreter.execute(next.command, more));
    }
  };

  if (options.banner) standardOutput.write(`${options.banner}\n`);
  const startUp = join(userFolder('config'), 'lodeinit');
  if (options.readsStartUp && isFile(startUp)) await runAll([{ file: startUp }]);
  await runAll(options.early);
  const { program, core, pid } = options;
  for (const line of [
    program && `file ${quoteWord(program)}`,
    core && `core-file ${quoteWord(core)}`,
    pid && `attach ${pid}`,
  ]) {
    if (line && !(await succeeds(interpreter.execute(line), 'lode: '))) return 1;
  }
  await runAll(options.instructions);

  for (let repetition = ''; !options.isBatch && state.quitWith === undefined;) {
    const typed = await console.readLine(PROMPT);
    if (typed === undefined) standardOutput.write('quit\n');
    const line: string = typed?.trim() === '' && console.isInteractive ? repetition : (typed ?? 'quit');
    repetition = interpreter.repetitionOf(line);
    await succeeds(interpreter.execute(line, moreLines));
  }
  if (typeof state.quitWith === 'number') return state.quitWith;
  const hasTypo = dbg.breakpoints.all().some(({ id, wasEverBound }) => state.doubtful.has(id) && !wasEverBound);
  return options.isBatch && (hasFailed || hasTypo) ? 1 : 0;
}
