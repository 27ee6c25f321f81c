import type { Debugger } from '../../api/debugger.ts';
import { formatValue } from '../../display/format.ts';
import { Scope } from '../../expressions/scope.ts';
import { describeError } from '../../support/errors.ts';
import { alignColumns } from '../../support/text.ts';
import type { Block } from '../../symbols/code/blocks.ts';
import type { CodeLocation } from '../../symbols/code/code-locations.ts';
import { localsOf, visibleBlocks } from '../../symbols/code/locals.ts';
import { pickNumbered } from '../arguments.ts';
import type { Command, CommandContext } from '../command.ts';
import { examine } from './examine.ts';
import { splitFormat } from './values.ts';

/** Its names keep the meaning that they had where it was made. */
interface Display {
  readonly id: number;
  readonly args: string;
  /** Absent for one that was made while no program ran. */
  readonly origin: CodeLocation | undefined;
  /** The innermost block whose variables it uses. It is shown only inside that. */
  readonly home: Block | undefined;
  isEnabled: boolean;
}

/** The expressions to show at each stop. */
export class Displays {
  all: readonly Display[] = [];
  private count = 0;

  /** `accept` may throw to refuse it, which uses up no number. */
  async add(args: string, dbg: Debugger, accept: (display: Display) => Promise<void>): Promise<void> {
    const scope = dbg.scope();
    const display = {
      id: this.count + 1,
      args,
      origin: scope.location,
      home: homeOf(args, scope, dbg),
      isEnabled: true,
    };
    await accept(display);
    this.count++;
    this.all = [...this.all, display];
  }
}

function homeOf(args: string, scope: Scope, dbg: Debugger): Block | undefined {
  const expression = args.replace(/^\/\S*/, '');
  const names: readonly string[] =
    expression.replace(/"(?:[^"\\]|\\.)*"|(?:\.|->|::|\$)\s*\w+/g, ' ').match(/[\p{L}_][\p{L}\w]*/gu) ?? [];
  const declaring = visibleBlocks(scope.block).find((block) =>
    localsOf(block).some(({ name }) => names.includes(name)),
  );
  // A bare name may be a member of `this`.
  const usesThis = (): boolean => scope.hasLocal('this') && dbg.unknownNameIn(expression, undefined) !== undefined;
  return declaring ?? (usesThis() ? scope.block?.frame : undefined);
}

/** Gives `undefined` where the display's variables do not exist. */
function scopeFor({ origin, home }: Display, dbg: Debugger): Scope | undefined {
  const here = dbg.scope();
  if (home && !visibleBlocks(here.block).includes(home)) return undefined;
  // A new run has new modules of the same files.
  const module = here.program.space.modules.find(({ binary }) => binary === origin?.module?.binary);
  if (!origin?.place || !module) return here;
  const location = { module, address: module.relocate(origin.place.address), place: origin.place };
  return new Scope(here.program, here.frame, location, here.bindings);
}

async function show({ id, args }: Display, scope: Scope, context: CommandContext): Promise<void> {
  if (/^\/\w*[is]/.test(args)) {
    context.print(`${id}: x${args}`);
    return examine(args, context);
  }
  const { options, expression } = splitFormat(args, context);
  context.print(`${id}: ${args} = ${formatValue(context.dbg.evaluate(expression, scope), options)}`);
}

export async function showDisplays(context: CommandContext): Promise<void> {
  for (const display of context.state.displays.all) {
    const scope = display.isEnabled ? scopeFor(display, context.dbg) : undefined;
    if (!scope) continue;
    await show(display, scope, context).catch((error: unknown) => {
      // One that was made before the run is shown wherever its names are known.
      if (display.origin || !describeError(error).startsWith('No symbol'))
        context.print(`${display.id}: ${display.args} = <error: ${describeError(error)}>`);
    });
  }
}

function chosen(args: string, { dbg, state }: CommandContext): Display[] {
  return pickNumbered(args, state.displays.all, 'display', dbg);
}

export const deleteDisplays: Command = {
  name: 'undisplay',
  usage: '[NUMBER…]',
  summary: 'Stop showing some expressions, or all.',
  run(args, context) {
    const [{ displays }, unwanted] = [context.state, chosen(args, context)];
    displays.all = displays.all.filter((display) => !unwanted.includes(display));
  },
};

export function switchDisplays(isEnabled: boolean): Command {
  return {
    name: 'display',
    usage: '[NUMBER…]',
    summary: `Turn some displays ${isEnabled ? 'on' : 'off'}, or all.`,
    run: (args, context) => chosen(args, context).forEach((display) => (display.isEnabled = isEnabled)),
  };
}

export const displayCommands: readonly Command[] = [
  {
    name: 'display',
    usage: '[/FORMAT] [EXPRESSION]',
    summary: 'Show an expression now, and at every stop where its variables exist.',
    completes: 'expression',
    run(args, context) {
      const { dbg, state } = context;
      if (args === '') return showDisplays(context);
      return state.displays.add(args, dbg, async (display) => dbg.stoppedThread && show(display, dbg.scope(), context));
    },
  },
  deleteDisplays,
];

export const infoDisplay: Command = {
  name: 'display',
  summary: 'List the expressions that are shown at every stop.',
  run(_, { dbg, state, print }) {
    const rows = state.displays.all.map((display) => [
      `${display.id}:`,
      display.isEnabled ? 'y' : 'n',
      display.args + (scopeFor(display, dbg) ? '' : ' (cannot be evaluated in the current context)'),
    ]);
    if (rows.length === 0) return print('There are no auto-display expressions now.');
    print('Auto-display expressions now in effect:');
    alignColumns([['Num', 'Enb', 'Expression'], ...rows]).forEach(print);
  },
};
