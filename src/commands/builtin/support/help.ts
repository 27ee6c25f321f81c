import { alignColumns } from '../../../support/text.ts';
import { parseRegExp, required } from '../../arguments.ts';
import type { Command, CommandContext } from '../../command.ts';
import { optionsOf } from '../../locations.ts';
import { resolveCommand } from '../../lookup.ts';

/** The commands that `help NAME` lists together. The names are gdb's. */
export interface Topic {
  readonly name: string;
  readonly summary: string;
  readonly commands: readonly Command[];
}

const byName = (a: Command, b: Command): number => a.name.localeCompare(b.name);

function printTable(commands: readonly Command[], prefix: string, { print }: CommandContext): void {
  alignColumns(commands.toSorted(byName).map(({ name, summary }) => [`  ${prefix}${name}`, summary])).forEach(print);
}

function explain(args: string, context: CommandContext): void {
  const { print, commands } = context;
  const { command, path } = resolveCommand(commands, args);
  const name = path.join(' ');
  const options = optionsOf(command);
  const usage = [
    command.options && (command.optionsNeedEnd ? '[OPTION… --]' : '[OPTION…]'),
    command.usage ?? (command.subcommands && 'SUBCOMMAND'),
  ];
  print(['Usage:', name, ...usage.filter(Boolean)].join(' '));
  print(command.summary + (command.aliases ? ` Also: ${command.aliases.join(', ')}.` : ''));
  alignColumns(options.map((option) => [`  -${option.name} ${option.value ?? ''}`, option.summary])).forEach(print);
  if (command.subcommands) printTable(command.subcommands, `${name} `, context);
}

/** Each command under its full name. `show` would only repeat `set`. */
function flattened(commands: readonly Command[], prefix = ''): Command[] {
  return commands.flatMap((command) => [
    { ...command, name: prefix + command.name },
    ...(prefix + command.name === 'show' ? [] : flattened(command.subcommands ?? [], `${prefix}${command.name} `)),
  ]);
}

export function helpCommands(builtIn: () => readonly Topic[]): Command[] {
  const topics = ({ commands }: CommandContext): Topic[] => [
    ...builtIn(),
    { name: 'user-defined', summary: 'Your own commands', commands: commands.filter(({ isUsers }) => isUsers) },
  ];
  const printTopic = ({ name, summary, commands }: Topic, context: CommandContext): void => {
    context.print(`${summary} (help ${name}):`);
    printTable(commands, '', context);
  };
  return [
    {
      name: 'help',
      aliases: ['h'],
      usage: '[COMMAND | TOPIC]',
      summary: 'List the commands by topic, or explain one.',
      completes: (context) => topics(context).map(({ name }) => name),
      run(args, context) {
        const topic = topics(context).find(({ name }) => name === args);
        if (topic) return printTopic(topic, context);
        if (args !== '' && args !== 'all') return explain(args, context);
        context.print(
          'Commands may be shortened to any unique start. "help COMMAND" says more, and "apropos WORD" searches.',
        );
        for (const each of topics(context).filter(({ commands }) => commands.length > 0)) {
          context.print('');
          printTopic(each, context);
        }
      },
    },
    {
      name: 'apropos',
      usage: 'REGEX',
      summary: 'List the commands whose names, summaries or options match.',
      run(args, context) {
        const pattern = parseRegExp(required(args, 'a word to look for'), 'i');
        const found = flattened(context.commands).filter((command) =>
          [command, ...(command.options ?? [])].some(
            ({ name, summary }) => pattern.test(name) || pattern.test(summary),
          ),
        );
        if (found.length === 0) context.print(`No command matches "${args}".`);
        printTable(found, '', context);
      },
    },
  ];
}
