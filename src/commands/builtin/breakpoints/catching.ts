import { breakpointTitle } from '../../../api/descriptions.ts';
import { systemCallNames } from '../../../arch/system-call-names.ts';
import type { BreakpointSpec, CaughtEvent } from '../../../control/breakpoints/breakpoint.ts';
import { LodeError } from '../../../support/errors.ts';
import { suggest } from '../../../support/suggestions.ts';
import { parseRegExp, splitList } from '../../arguments.ts';
import type { Command, CommandContext } from '../../command.ts';
import { parseSignalNames } from '../running/signals.ts';
import { describeSpec } from './listing.ts';
import { noteCreated } from './placing.ts';
import { QUALIFIERS_USAGE, splitQualifiers } from './qualifiers.ts';

function systemCallSpec(words: readonly string[], { dbg }: CommandContext): BreakpointSpec {
  const { arch } = dbg.space;
  const table = systemCallNames(arch);
  const numbers = words.map((word) => {
    const number = /^\d+$/.test(word) ? Number(word) : [...table].find(([, name]) => name === word)?.[0];
    if (number !== undefined) return number;
    if (table.size === 0) throw new LodeError(`Lode has no names for the system calls of ${arch.name}; give a number.`);
    throw new LodeError(`Unknown syscall name '${word}'.${suggest(word, [...table.values()])}`);
  });
  return { kind: 'system-call', numbers, names: numbers.map((number) => table.get(number) ?? String(number)) };
}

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
  const byPattern = { usage: `[REGEX] ${QUALIFIERS_USAGE}` };
  return {
    name,
    summary: `Stop at an event${isTemporary ? ', once' : ''}.`,
    subcommands: [
      event('throw', 'Stop where a C++ exception is thrown, or one whose type matches.', byPattern),
      event('catch', 'Stop where a C++ exception is caught, or one whose type matches.', byPattern),
      event('panic', 'Stop where Rust panics.'),
      event('fork', 'Stop after fork or vfork.', { aliases: ['vfork'] }),
      event('exec', 'Stop after exec.'),
      event('load', 'Stop when a library is loaded, or one whose path matches.', byPattern),
      event('unload', 'Stop when a library is unloaded, or one whose path matches.', byPattern),
      {
        name: 'syscall',
        usage: `[NAME | NUMBER…] ${QUALIFIERS_USAGE}`,
        summary: 'Stop as system calls are entered and left.',
        completes: ({ dbg }) => [...systemCallNames(dbg.space.arch).values()],
        run: (args, context) => add(args, context, (subject) => systemCallSpec(splitList(subject), context)),
      },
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
