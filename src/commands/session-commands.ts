import { readFileSync } from 'node:fs';
import { describeSystemError, LodeError } from '../support/errors.ts';
import { alignColumns, decodeTextFile, splitLines } from '../support/text.ts';
import { parseCount, parsePath } from './arguments.ts';
import type { Command, CommandContext } from './command.ts';
import { paddedAddress } from './frame-text.ts';
import { resolveCommand } from './lookup.ts';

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

export function readCommandFile(path: string): string[] {
  try {
    return splitLines(decodeTextFile(readFileSync(path)));
  } catch (error) {
    throw new LodeError(`cannot read ${path}: ${describeSystemError(error)}.`);
  }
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
    summary: 'Run the commands in a file.',
    run: (args, context) => context.source(parsePath(args, 'a file')),
  },
  {
    name: 'quit',
    aliases: ['q', 'exit'],
    usage: '[STATUS]',
    summary: 'Leave Lode. A launched program is ended, and an attached one runs on.',
    run: (args, { state }) => {
      state.quitWith = args === '' ? 'default' : parseCount(args, 'an exit status');
    },
  },
];
