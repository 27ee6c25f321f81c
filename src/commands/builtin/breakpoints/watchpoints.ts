import { breakpointTitle } from '../../../api/descriptions.ts';
import type { WatchAccess } from '../../../control/breakpoints/breakpoint.ts';
import { required } from '../../arguments.ts';
import type { Command } from '../../command.ts';
import { listBreakpoints, selected } from './listing.ts';
import { noteCreated } from './placing.ts';
import { splitQualifiers } from './qualifiers.ts';

function watchCommand(name: string, access: WatchAccess, summary: string): Command {
  return {
    name,
    usage: '[-l] EXPRESSION [thread N] [if CONDITION]',
    summary: `${summary} With -l, watch the memory that it means now.`,
    completes: 'expression',
    run(args, context) {
      const { dbg, print } = context;
      const { subject, options } = splitQualifiers(args, context);
      const expression = required(subject.replace(/^-l(ocation)?\s+/, ''), 'an expression');
      const thread = dbg.inferiors.length > 0 ? dbg.thread : undefined;
      thread?.inferior.requireLive();
      const breakpoint = dbg.breakpoints.watch(
        { kind: 'watch', expression, access, isLocation: expression !== subject },
        options,
        dbg.scope(),
        thread,
      );
      noteCreated([breakpoint], context);
      print(`${breakpointTitle(breakpoint)}: ${expression}\n\t${breakpoint.watchMethod}`);
    },
  };
}

export const watchCommands: readonly Command[] = [
  watchCommand('watch', 'write', 'Stop when a value changes.'),
  watchCommand('rwatch', 'read', 'Stop when a value is read.'),
  watchCommand('awatch', 'access', 'Stop when a value is read or written.'),
];

export const infoWatchpoints: Command = {
  name: 'watchpoints',
  usage: '[NUMBER…]',
  summary: 'List watchpoints, and how each is watched.',
  run: (args, context) =>
    listBreakpoints(
      selected(args, context).filter(({ spec }) => spec.kind === 'watch'),
      context,
    ),
};
