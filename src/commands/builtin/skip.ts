import type { SkipKind } from '../../control/stepping/skip-list.ts';
import { LodeError } from '../../support/errors.ts';
import { splitFirst, splitList } from '../arguments.ts';
import type { Command, CommandContext } from '../command.ts';

function add(kind: SkipKind, args: string, { dbg, print }: CommandContext): void {
  const current = (): string | undefined => (kind === 'function' ? dbg.frame.name : dbg.frame.position?.file.path);
  const patterns = args === '' ? [current() ?? ''].filter(Boolean) : splitList(args);
  if (patterns.length === 0) throw new LodeError(`There is no ${kind} here to skip.`);
  dbg.settings.skips.add(kind, patterns);
  for (const pattern of new Set(patterns))
    print(`${kind === 'function' ? 'Function' : 'File'} ${pattern} will be skipped when stepping.`);
}

export const skipCommand: Command = {
  name: 'skip',
  usage: '[FUNCTION…]',
  summary: 'Make step pass over functions or files. Patterns may have * and ?.',
  subcommands: [
    {
      name: 'function',
      aliases: ['-function', '-fu'],
      usage: '[FUNCTION…]',
      summary: 'Skip functions, or the current one.',
      run: (args, context) => add('function', args, context),
    },
    {
      name: 'file',
      aliases: ['-file', '-fi', '-gfile', '-gfi'],
      usage: '[PATTERN…]',
      summary: 'Skip files, or the current one.',
      run: (args, context) => add('file', args, context),
    },
    {
      name: 'delete',
      usage: '[PATTERN…]',
      summary: 'Stop skipping some, or all.',
      run(args, { dbg }) {
        if (args === '') dbg.settings.skips.clear();
        const unknown = splitList(args).filter((pattern) => !dbg.settings.skips.delete(pattern));
        if (unknown.length > 0) throw new LodeError(`Not being skipped: ${unknown.join(', ')}.`);
      },
    },
  ],
  run(args, context) {
    const [first] = splitFirst(args);
    if (first.startsWith('-')) throw new LodeError(`skip has no option ${first}. Try "help skip".`);
    add('function', args, context);
  },
};

export const infoSkip: Command = {
  name: 'skip',
  summary: 'List what step passes over.',
  run(_, { dbg, print }) {
    const lines = (['function', 'file'] as const).flatMap((kind) =>
      dbg.settings.skips.list(kind).map((pattern) => `${kind} ${pattern}`),
    );
    print(lines.join('\n') || 'Not skipping any files or functions.');
  },
};
