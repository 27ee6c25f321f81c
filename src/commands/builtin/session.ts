import { alignColumns } from '../../support/text.ts';
import { parsePath } from '../arguments.ts';
import type { Command, CommandContext } from '../command.ts';
import { complete } from '../completion.ts';
import { paddedAddress } from '../frame-text.ts';
import { resolveCommand } from '../lookup.ts';

function printTable(commands: readonly Command[], prefix: string, { print }: CommandContext): void {
  alignColumns(
    commands
      .toSorted((a, b) => a.name.localeCompare(b.name))
      .map(({ name, summary }) => [`  ${prefix}${name}`, summary]),
  ).forEach(print);
}

function help(args: string, context: CommandContext): void {
  const { print, commands } = context;
  if (args === '') {
    print('Commands may be shortened to any unique start. "help COMMAND" says more.');
    return printTable(commands, '', context);
  }
  const { command, path } = resolveCommand(commands, args);
  const name = path.join(' ');
  print(`Usage: ${name} ${command.usage ?? (command.subcommands ? 'SUBCOMMAND' : '')}`.trimEnd());
  print(command.summary + (command.aliases ? ` Also: ${command.aliases.join(', ')}.` : ''));
  if (command.subcommands) printTable(command.subcommands, `${name} `, context);
}

export const infoSharedLibrary: Command = {
  name: 'sharedlibrary',
  summary: 'List the loaded libraries, and where their debug info is.',
  run(_, { dbg, print }) {
    const { modules, arch } = dbg.space;
    const rows = modules
      .filter(({ role }) => role !== 'program')
      .map(({ range, path, binary }) => {
        const file = binary.debugInfo?.dwarf.elf.name;
        return [
          paddedAddress(range.start, arch),
          paddedAddress(range.end, arch),
          path,
          file === binary.path ? 'in the file' : (file ?? 'none'),
        ];
      });
    if (rows.length === 0) print('No shared libraries loaded at this time.');
    else alignColumns([['From', 'To', 'Shared Object Library', 'Debug info'], ...rows]).forEach(print);
  },
};

export const sessionCommands: readonly Command[] = [
  { name: 'help', aliases: ['h'], usage: '[COMMAND]', summary: 'List the commands, or explain one.', run: help },
  {
    name: 'source',
    usage: 'FILE',
    summary: 'Run the commands in a file, or load a .js or .mjs script.',
    completes: 'file',
    run: (args, context) => context.source(parsePath(args, 'a file')),
  },
  {
    name: 'complete',
    usage: 'TEXT',
    summary: 'List what Tab would offer after some text.',
    run(args, context) {
      const { start, candidates } = complete(args, context);
      for (const candidate of candidates) context.print(args.slice(0, start) + candidate);
    },
  },
  {
    name: 'quit',
    aliases: ['q', 'exit'],
    usage: '[STATUS]',
    summary: 'Leave Lode. A launched program is ended, and an attached one runs on.',
    run: (args, { dbg, state }) => {
      state.quitWith = args === '' ? 'default' : Number(BigInt.asUintN(8, dbg.evaluate(args).integer()));
    },
  },
];
