// Commands that are made of other commands.
import { attempt, LodeError } from '../../../support/errors.ts';
import type { Command } from '../../command.ts';
import { resolveCommand } from '../../lookup.ts';
import { formatPrintf, parsePrintf } from '../../printf.ts';

export const composingCommands: readonly Command[] = [
  {
    name: 'eval',
    usage: '"FORMAT"[, VALUE…]',
    summary: 'Run the command that printf would write.',
    async run(line, { dbg, state, execute }) {
      const { format, args } = parsePrintf(line);
      const values = args.map((text) => dbg.evaluate(text));
      const { holdsProgramText } = state;
      state.holdsProgramText ||= /%[^a-zA-Z%]*l?[sc]/.test(format.replaceAll('%%', ''));
      await execute(formatPrintf(format, values)).finally(() => (state.holdsProgramText = holdsProgramText));
    },
  },
  {
    name: 'alias',
    usage: 'NAME = COMMAND [ARGUMENT…]',
    options: [{ name: 'a', summary: 'Accepted for gdb, where it hides the alias from completion.' }],
    summary: 'Give a command, and its first arguments, another name.',
    needsTypedText: true,
    run(args, { commands, addCommand }) {
      const [, name, meaning] = /^([\w-]+)\s*=\s*(\S.*)$/s.exec(args) ?? [];
      if (!name) throw new LodeError('Write an alias as NAME = COMMAND, where NAME is one word.');
      const { command, path, args: given } = resolveCommand(commands, meaning);
      if (path[0] === name || attempt(() => resolveCommand(commands, name).command)?.name === name)
        throw new LodeError(`Alias "${name}" is the name of an existing command.`);
      const withGiven = (more: string): string => `${given} ${more}`.trim();
      addCommand({
        name,
        summary: `The same as "${meaning}".`,
        completes: command.completes,
        repeats: command.repeats,
        holdsText: command.holdsText,
        opensBlock: (more) => command.opensBlock?.(withGiven(more)) ?? false,
        run: (more, { execute }) => execute(`${path.join(' ')} ${withGiven(more)}`),
      });
    },
  },
];
