import { formatValue } from '../../../display/format.ts';
import { cached } from '../../../support/cache.ts';
import { LodeError } from '../../../support/errors.ts';
import { suggest } from '../../../support/suggestions.ts';
import type { Command, CommandContext } from '../../command.ts';
import { resolveCommand } from '../../lookup.ts';
import type { Setting } from './setting.ts';
import { changeEnvironment, SETTINGS } from './table.ts';

/** Nests settings such as `print pretty` under their first word. */
function settingTree(commandFor: (setting: Setting) => Omit<Command, 'name' | 'summary'>): Command[] {
  const leaf = (setting: Setting): Command => ({
    name: setting.name.split(' ').at(-1)!,
    summary: setting.summary,
    ...commandFor(setting),
  });
  const groups = new Map<string, Setting[]>();
  for (const setting of SETTINGS) cached(groups, setting.name.split(' ')[0], () => []).push(setting);
  return [...groups].map(([name, group]) =>
    group[0].name === name ? leaf(group[0]) : { name, summary: `Settings for ${name}.`, subcommands: group.map(leaf) },
  );
}

function assign(args: string, { dbg }: CommandContext): void {
  if (!/=|\+\+|--/.test(args))
    throw new LodeError(
      args
        ? `"${args}" is neither a setting nor an assignment.${
            suggest(
              args.split(' ')[0],
              SETTINGS.map(({ name }) => name.split(' ')[0]),
            ) || ' Try "help set".'
          }`
        : 'This command needs a setting or an assignment.',
    );
  dbg.evaluate(args);
}

/** Does something with settings changed, each written as after `set`, and then changes them back. */
export async function withSettings(
  [change, ...others]: readonly string[],
  context: CommandContext,
  action: () => void | Promise<void>,
): Promise<void> {
  if (change === undefined) return action();
  const { path, args: value } = resolveCommand(context.commands, `set ${change}`);
  const setting = SETTINGS.find(({ name }) => `set ${name}` === path.join(' '));
  if (!setting) throw new LodeError(`"${change}" does not name a setting. Try "help set".`);
  const before = setting.get(context, '');
  const restore = setting.remember?.(context) ?? ((): void => setting.set(before, context));
  await context.execute(`set ${setting.name} ${value}`);
  await withSettings(others, context, action).finally(restore);
}

function runWith(args: string, context: CommandContext): Promise<void> {
  const [, change, command] = /^(.*?)\s+--\s+(\S.*)$/s.exec(args) ?? [];
  if (!command) throw new LodeError('Write this as: with SETTING [VALUE] -- COMMAND.');
  return withSettings([change], context, () => context.execute(command));
}

function showConvenience(_: string, { dbg, print }: CommandContext): void {
  const { named } = dbg.history;
  if (named.length === 0) print('No convenience variable is set. Set one as in "set $count = 5".');
  for (const [name, value] of named) print(`$${name} = ${formatValue(value, dbg.settings.print)}`);
}

export const settingCommands: readonly Command[] = [
  {
    name: 'with',
    aliases: ['w'],
    usage: 'SETTING [VALUE] -- COMMAND',
    summary: 'Run one command with a setting changed.',
    completes: () => SETTINGS.map(({ name }) => name.split(' ')[0]),
    run: runWith,
  },
  {
    name: 'set',
    usage: 'SETTING VALUE | ASSIGNMENT',
    summary: 'Change a setting or a variable.',
    completes: 'expression',
    subcommands: [
      {
        name: 'variable',
        aliases: ['var'],
        usage: 'ASSIGNMENT',
        summary: "Change one of the program's variables.",
        completes: 'expression',
        run: assign,
      },
      ...settingTree((setting) => ({
        usage: setting.usage,
        completes: setting.completes,
        needsTypedText: setting.needsTypedText,
        run: (args, context) => setting.set(args, context),
      })),
    ],
    run: assign,
  },
  {
    name: 'show',
    summary: 'Show a setting.',
    subcommands: [
      { name: 'convenience', summary: 'The convenience variables that have been set.', run: showConvenience },
      ...settingTree((setting) => ({
        usage: setting.name === 'environment' ? '[NAME]' : undefined,
        run: (args, context) => context.print(setting.get(context, args)),
      })),
    ],
  },
  {
    name: 'unset',
    summary: 'Undo a setting.',
    subcommands: [
      {
        name: 'environment',
        usage: 'NAME',
        summary: "Remove a variable from the program's environment.",
        run: (args, context) => changeEnvironment(args, null, context),
      },
      {
        name: 'exec-wrapper',
        summary: 'Start the program itself again.',
        run: (_, { execute }) => execute('set exec-wrapper'),
      },
    ],
  },
];
