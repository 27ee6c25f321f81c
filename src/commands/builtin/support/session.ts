import { alignColumns } from '../../../support/text.ts';
import { parsePath, parseRegExp } from '../../arguments.ts';
import type { Command } from '../../command.ts';
import { complete } from '../../completion.ts';
import { paddedAddress } from '../../frame-text.ts';

export const infoSharedLibrary: Command = {
  name: 'sharedlibrary',
  usage: '[REGEX]',
  summary: 'List the loaded libraries, and where their debug info is.',
  run(args, { dbg, print }) {
    const { modules, arch } = dbg.space;
    const pattern = parseRegExp(args);
    const rows = modules
      .filter(({ role, path }) => role !== 'program' && pattern.test(path))
      .map(({ range, path, binary }) => {
        const file = binary.debugInfo?.dwarf.elf.name;
        return [
          paddedAddress(range.start, arch),
          paddedAddress(range.end, arch),
          path,
          file === binary.path ? 'in the file' : (file ?? 'none'),
        ];
      });
    if (rows.length === 0) print(args ? 'No shared libraries matched.' : 'No shared libraries loaded at this time.');
    else alignColumns([['From', 'To', 'Shared Object Library', 'Debug info'], ...rows]).forEach(print);
  },
};

export const sessionCommands: readonly Command[] = [
  {
    name: 'source',
    usage: 'FILE',
    summary: 'Run the commands in a file, or load a .js or .mjs script or a .natvis file.',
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
