// The only way to a shell. It gets the user's own words; text from the debugged program reaches it only as input.
import type * as ChildProcess from 'node:child_process';
import { constants } from 'node:os';
import { isTerminal } from '../../../support/colour.ts';
import { describeSystemError, LodeError } from '../../../support/errors.ts';
import { requireLater } from '../../../support/installation.ts';
import { escapeControls } from '../../../support/text.ts';
import { required } from '../../arguments.ts';
import type { Command, CommandContext } from '../../command.ts';

/** At a terminal the shell gets it, so that pagers and editors work. Elsewhere its output goes where Lode's does. */
async function runShell(words: string, input: string | undefined, context: CommandContext): Promise<void> {
  const { dbg, write, isInteractive } = context;
  const hasTerminal = isInteractive && isTerminal(0) && isTerminal(1);
  if (words === '' && !hasTerminal) throw new LodeError('A shell with no command needs a terminal.');
  const { spawn } = requireLater('node:child_process') as typeof ChildProcess;
  const [shell, output] = [process.env.SHELL || '/bin/sh', hasTerminal ? 'inherit' : 'pipe'] as const;
  const child = spawn(shell, words === '' ? [] : ['-c', words], {
    stdio: [input === undefined ? (hasTerminal ? 'inherit' : 'ignore') : 'pipe', output, output],
  });
  // A reader such as `head` need not take all of its input.
  child.stdin?.on('error', () => {}).end(escapeControls(input ?? ''));
  for (const stream of [child.stdout, child.stderr]) stream?.setEncoding('utf8').on('data', write);
  // What the shell started may hold the pipes open. A terminal sends Ctrl-C to all of them by itself.
  const giveUp = (): void => {
    if (!hasTerminal) child.kill('SIGTERM');
    for (const stream of [child.stdout, child.stderr]) stream?.destroy();
  };
  dbg.events.on('interrupt', giveUp).on('close', giveUp);
  const [code, signal] = await new Promise<[number | null, NodeJS.Signals | null]>((resolve, reject) => {
    child.on('close', (...status) => resolve(status));
    child.on('error', (error) => reject(new LodeError(`cannot run ${shell}: ${describeSystemError(error)}.`)));
  }).finally(() => dbg.events.off('interrupt', giveUp).off('close', giveUp));
  dbg.setCounter('_shell_exitcode', code ?? undefined);
  dbg.setCounter('_shell_exitsignal', signal ? constants.signals[signal] : undefined);
}

export const shellCommands: readonly Command[] = [
  {
    name: 'shell',
    aliases: ['!'],
    usage: '[WORDS]',
    summary: 'Run a command in your shell.',
    completes: 'file',
    needsTypedText: true,
    run: (args, context) => runShell(args, undefined, context),
  },
  {
    name: 'pipe',
    aliases: ['|'],
    usage: 'COMMAND | WORDS',
    options: [{ name: 'd', value: 'DELIMITER', summary: 'What stands between the two in place of |.' }],
    summary: "Give a command's output to a command in your shell.",
    needsTypedText: true,
    async run(args, context, options) {
      const delimiter = options.get('d') ?? '|';
      const at = args.indexOf(delimiter);
      if (at < 0) throw new LodeError(`A ${delimiter} and a shell command must follow the command.`);
      const words = required(args.slice(at + delimiter.length).trim(), `a shell command after the ${delimiter}`);
      await runShell(words, await context.capture(required(args.slice(0, at).trim(), 'a command first')), context);
    },
  },
];
