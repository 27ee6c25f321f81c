import type { Thread } from '../../../control/thread.ts';
import { formatValue } from '../../../display/format.ts';
import type { NamedValue } from '../../../expressions/scope.ts';
import { LodeError } from '../../../support/errors.ts';
import { typeName } from '../../../symbols/types/type-names.ts';
import type { Frame } from '../../../unwind/frame.ts';
import { parseRegExp } from '../../arguments.ts';
import type { Command, CommandContext } from '../../command.ts';
import { BY_TYPE, QUIET } from '../looking/definitions.ts';

type Which = 'locals' | 'parameters';

interface Choice {
  readonly accepts?: (variable: NamedValue) => boolean;
  readonly isQuiet?: boolean;
}

export function variableLines(
  thread: Thread,
  frame: Frame,
  which: Which,
  context: CommandContext,
  { accepts, isQuiet }: Choice = {},
): string[] {
  const scope = thread.scope(frame);
  const lines = scope[which]()
    .filter((variable) => accepts?.(variable) ?? true)
    .map(({ name, value }) => `${name} = ${formatValue(value, context.dbg.settings.print)}`);
  if (lines.length > 0 || isQuiet) return lines;
  if (!scope.hasDebugInfo) return ['No symbol table info available.'];
  return [`No ${accepts ? 'matching ' : ''}${which === 'locals' ? 'locals' : 'arguments'}.`];
}

function variablesCommand(name: string, which: Which, summary: string): Command {
  return {
    name,
    usage: '[REGEX]',
    options: [QUIET, BY_TYPE],
    summary,
    run(args, context, options) {
      const { dbg } = context;
      if (dbg.inferiors.length === 0) throw new LodeError('No frame selected.');
      const [names, types] = [args, options.get('t') ?? ''].map((source) => parseRegExp(source));
      const accepts = (each: NamedValue): boolean => names.test(each.name) && types.test(typeName(each.value.type));
      const choice = { accepts: args !== '' || options.has('t') ? accepts : undefined, isQuiet: options.has('q') };
      variableLines(dbg.thread, dbg.frame, which, context, choice).forEach(context.print);
    },
  };
}

export const variableInfoCommands: readonly Command[] = [
  variablesCommand('locals', 'locals', "Show the selected frame's local variables, or those that match."),
  variablesCommand('args', 'parameters', "Show the selected frame's arguments, or those that match."),
];
