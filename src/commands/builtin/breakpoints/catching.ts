import { breakpointTitle } from '../../../api/descriptions.ts';
import type { BreakpointSpec, CaughtEvent } from '../../../control/breakpoints/breakpoint.ts';
import { LodeError } from '../../../support/errors.ts';
import { parseRegExp, splitList } from '../../arguments.ts';
import type { Command, CommandContext } from '../../command.ts';
import { parseSignalNames } from '../signals.ts';
import { describeSpec } from './listing.ts';
import { noteCreated } from './placing.ts';
import { QUALIFIERS_USAGE, splitQualifiers } from './qualifiers.ts';

function catchCommand(name: string, isTemporary: boolean): Command {
  const add = (args: string, context: CommandContext, specFor: (subject: string) => BreakpointSpec): void => {
    const { subject, options } = splitQualifiers(args, context);
    const breakpoint = context.dbg.breakpoints.add(specFor(subject), { ...options, isTemporary });
    noteCreated([breakpoint], context);
    context.print(`${breakpointTitle(breakpoint)} (${describeSpec(breakpoint.spec)})`);
  };
  const event = (kind: CaughtEvent, summary: string, more: Partial<Command> = {}): Command => ({
    name: kind,
    usage: QUALIFIERS_USAGE,
    summary,
    ...more,
    run: (args, context) =>
      add(args, context, (subject) => {
        if (subject && !more.usage) throw new LodeError(`Junk at the end of the command: "${subject}".`);
        return { kind: 'catch', event: kind, matching: subject ? parseRegExp(subject) : undefined };
      }),
  });
  const byType = { usage: `[REGEX] ${QUALIFIERS_USAGE}` };
  return {
    name,
    summary: `Stop at an event${isTemporary ? ', once' : ''}.`,
    subcommands: [
      event('throw', 'Stop where a C++ exception is thrown, or one whose type matches.', byType),
      event('catch', 'Stop where a C++ exception is caught, or one whose type matches.', byType),
      event('panic', 'Stop where Rust panics.'),
      event('fork', 'Stop after fork or vfork.', { aliases: ['vfork'] }),
      event('exec', 'Stop after exec.'),
      {
        name: 'signal',
        usage: '[SIGNAL…]',
        summary: 'Stop at signals.',
        run: (args, context) =>
          add(args, context, (subject) => ({ kind: 'signal', signals: parseSignalNames(splitList(subject)) })),
      },
    ],
  };
}

export const catchCommands: readonly Command[] = [catchCommand('catch', false), catchCommand('tcatch', true)];
