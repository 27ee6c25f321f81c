import { formatValue } from '../../display/format.ts';
import { describeError, LodeError } from '../../support/errors.ts';
import { parseCount, splitList } from '../arguments.ts';
import type { Command, CommandContext } from '../command.ts';
import { examine } from './examine.ts';
import { splitFormat } from './values.ts';

/** The expressions to show at each stop, by number. */
export class Displays {
  readonly byNumber = new Map<number, string>();
  private count = 0;

  add(args: string): number {
    this.byNumber.set(++this.count, args);
    return this.count;
  }
}

async function show(number: number, args: string, context: CommandContext): Promise<void> {
  if (/^\/\w*[is]/.test(args)) {
    context.print(`${number}: x${args}`);
    return examine(args, context);
  }
  const { options, expression } = splitFormat(args, context);
  context.print(`${number}: ${args} = ${formatValue(context.dbg.evaluate(expression), options)}`);
}

/** An expression whose names are not in scope here is left out, as in gdb. */
export async function showDisplays(context: CommandContext): Promise<void> {
  for (const [number, args] of context.state.displays.byNumber) {
    await show(number, args, context).catch((error: unknown) => {
      if (!describeError(error).startsWith('No symbol'))
        context.print(`${number}: ${args} = <error: ${describeError(error)}>`);
    });
  }
}

export const displayCommands: readonly Command[] = [
  {
    name: 'display',
    usage: '[/FORMAT] [EXPRESSION]',
    summary: 'Show an expression now and at every stop.',
    completes: 'expression',
    async run(args, context) {
      if (args === '') return showDisplays(context);
      const { displays } = context.state;
      const number = displays.add(args);
      if (!context.dbg.stoppedThread) return;
      await show(number, args, context).catch((error: unknown) => {
        displays.byNumber.delete(number);
        throw error;
      });
    },
  },
  {
    name: 'undisplay',
    usage: '[NUMBER…]',
    summary: 'Stop showing some expressions, or all.',
    run(args, { state: { displays } }) {
      if (args === '') displays.byNumber.clear();
      for (const item of splitList(args))
        if (!displays.byNumber.delete(parseCount(item, 'a display number')))
          throw new LodeError(`No display number ${item}.`);
    },
  },
];

export const infoDisplay: Command = {
  name: 'display',
  summary: 'List the expressions that are shown at every stop.',
  run: (_, { state, print }) =>
    print(
      [...state.displays.byNumber].map(([number, args]) => `${number}: ${args}`).join('\n') ||
        'There are no auto-display expressions now.',
    ),
};
