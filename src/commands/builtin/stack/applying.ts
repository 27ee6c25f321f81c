// What `thread apply` and `frame apply` share.
import type { Thread } from '../../../control/thread.ts';
import { attempt, LodeError } from '../../../support/errors.ts';
import { required } from '../../arguments.ts';
import type { CommandContext } from '../../command.ts';
import type { CommandOption, Options } from '../../options.ts';

export const APPLY_OPTIONS: readonly CommandOption[] = [
  { name: 'q', summary: 'Print no headings.' },
  { name: 'c', summary: 'Show an error and go on.' },
  { name: 's', summary: 'Pass in silence where there is an error, or nothing to show.' },
];

export interface Selection {
  readonly thread: Thread;
  readonly level: number;
  readonly heading: () => string;
}

/** Runs a command with each selection in turn, and then selects what was selected before. */
export async function applyToEach(
  selections: readonly Selection[],
  command: string,
  options: Options,
  context: CommandContext,
): Promise<void> {
  const { dbg, print, write } = context;
  required(command, 'a command to apply');
  if (options.has('c') && options.has('s')) throw new LodeError('-c and -s are mutually exclusive.');
  const [original, originalLevel] = [dbg.stoppedThread, attempt(() => dbg.frame.level)];
  try {
    for (const { thread, level, heading } of selections) {
      await context.checkpoint();
      if (!thread.isAlive) continue;
      dbg.select(thread, level);
      const head = (): unknown => options.has('q') || print(heading());
      if (!options.has('s')) head();
      try {
        const printed = options.has('s') ? await context.capture(command) : await context.execute(command);
        if (printed) head();
        if (printed) write(printed);
      } catch (error) {
        if (!(error instanceof LodeError) || !(options.has('c') || options.has('s'))) throw error;
        if (options.has('c')) print(error.message);
      }
    }
  } finally {
    if (original?.isAlive)
      attempt(
        () => dbg.select(original, originalLevel),
        () => dbg.select(original),
      );
  }
}

/** Takes a list such as `1 3-5 $n` off the front of `args`. */
export function splitNumbers(args: string): [numbers: string[], rest: string] {
  const [, numbers, rest] = /^((?:[\d$][\w$-]*(?:[\s,]+|$))*)(.*)$/s.exec(args)!;
  return [numbers.split(/[\s,]+/).filter(Boolean), rest];
}
