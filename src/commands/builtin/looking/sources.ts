import { basename, delimiter, resolve } from 'node:path';
import { At } from '../../../dwarf/constants.ts';
import { LodeError } from '../../../support/errors.ts';
import { isFolder } from '../../../support/files.ts';
import { plural } from '../../../support/text.ts';
import { parseCount, parsePath, parseRegExp, required } from '../../arguments.ts';
import type { Command, CommandContext } from '../../command.ts';
import { defaultSource } from '../../locations.ts';
import type { Setting } from '../settings/setting.ts';

function search(name: string, aliases: string[], direction: 1 | -1): Command {
  let lastPattern = '';
  return {
    name,
    aliases,
    usage: '[REGEX]',
    summary: `Show the ${direction > 0 ? 'next' : 'previous'} line of the source that matches, from the last one listed.`,
    repeats: true,
    async run(args, context) {
      const { dbg, state, print } = context;
      const pattern = parseRegExp((lastPattern = required(args || lastPattern, 'a regular expression')));
      const { file, module, line: here } = defaultSource(context);
      const lines = await dbg.sources.lines(file, module);
      const start = state.listing ? state.listing.next - 1 : dbg.stoppedThread ? here : 0;
      let line = start + direction;
      while (line >= 1 && line <= lines.length && !pattern.test(lines[line - 1])) line += direction;
      if (line < 1 || line > lines.length) throw new LodeError('Expression not found');
      print(`${line}\t${lines[line - 1]}`);
      state.listing = { file, module, first: line, next: line + 1, found: line };
      dbg.setCounter('_', line);
    },
  };
}

function searchPath({ dbg }: CommandContext): string {
  return [...dbg.sources.paths.directories, '$cdir', '$cwd'].join(delimiter);
}

function setDirectories(text: string, kept: readonly string[], { dbg, warn }: CommandContext): void {
  const folders = text
    .split(/:|(?<!\\)\s+(?=(?:[^"']*["'][^"']*["'])*[^"']*$)/)
    .filter((word) => word !== '' && word !== '$cdir' && word !== '$cwd')
    .map((word) => resolve(parsePath(word, 'a folder')));
  for (const folder of folders.filter((each) => !isFolder(each))) warn(`warning: ${folder} is not a folder.`);
  dbg.sources.paths.directories = [...new Set([...folders, ...kept])];
  dbg.symbolsChanged();
}

export const sourceCommands: readonly Command[] = [
  search('forward-search', ['search', 'fo'], 1),
  search('reverse-search', ['rev'], -1),
  {
    name: 'directory',
    aliases: ['dir'],
    usage: '[FOLDER…]',
    summary: 'Look for source files in these folders first; with none, forget them all.',
    completes: 'file',
    run(args, context) {
      setDirectories(args, args === '' ? [] : context.dbg.sources.paths.directories, context);
      if (context.isInteractive) context.print(`Source directories searched: ${searchPath(context)}`);
    },
  },
];

export const SOURCE_SETTINGS: readonly Setting[] = [
  {
    name: 'directories',
    usage: 'FOLDER[:FOLDER…]',
    summary: 'Where source files are looked for.',
    get: searchPath,
    set: (text, context) => setDirectories(text, [], context),
  },
  {
    name: 'listsize',
    usage: 'COUNT|unlimited',
    summary: 'How many lines list shows.',
    get: ({ state }) => (state.listSize === Number.MAX_SAFE_INTEGER ? 'unlimited' : String(state.listSize)),
    set: (text, { state }) =>
      void (state.listSize = (text === 'unlimited' ? 0 : parseCount(text, 'a count')) || Number.MAX_SAFE_INTEGER),
  },
];

async function infoSource(_: string, context: CommandContext): Promise<void> {
  const { dbg, state, print } = context;
  if (!state.listing && !(dbg.stoppedThread && dbg.frame.position)) return print('No current source file.');
  const { file, module } = defaultSource(context);
  const here = state.listing ? undefined : dbg.frame.place?.block?.function.entry.unit;
  const unit =
    here ??
    module?.binary.debugInfo?.files
      .mentions({ baseNames: [basename(file.path)], accepts: ({ path }) => path === file.path })
      .at(0)?.unit.full;
  const [path, buildFolder] = [
    await dbg.sources.locate(file, module),
    (unit?.skeleton ?? unit)?.root.string(At.CompDir),
  ];
  print(`Current source file is ${file.name}`);
  if (buildFolder) print(`Compilation directory is ${buildFolder}`);
  if (path) print(`Located in ${path}\nContains ${plural((await dbg.sources.lines(file, module)).length, 'line')}.`);
  if (!unit) return;
  const hasMacros = [At.Macros, At.GnuMacros, At.MacroInfo].some((name) => unit.root.has(name));
  print(`Source language is ${unit.language}.\nProducer is ${unit.producer}.`);
  print(`Compiled with DWARF ${unit.header.version} debugging format.`);
  print(`${hasMacros ? 'Includes' : 'Does not include'} preprocessor macro info.`);
}

export const sourceInfoCommands: readonly Command[] = [
  { name: 'source', summary: 'Describe the current source file.', run: infoSource },
  {
    name: 'sources',
    usage: '[REGEX]',
    options: [
      { name: 'dirname', summary: "Match only the folder's part of each path." },
      { name: 'basename', summary: "Match only each file's own name." },
    ],
    summary: 'List the source files of the program and its libraries.',
    run(args, { dbg, print }, options) {
      if (options.size > 1) throw new LodeError('Cannot give both -dirname and -basename.');
      const pattern = parseRegExp(args);
      const partOf = (path: string): string =>
        options.has('basename') ? basename(path) : options.has('dirname') ? path.replace(/\/?[^/]*$/, '') : path;
      for (const { path, binary } of dbg.space.modules) {
        const files = [...new Set(binary.debugInfo?.sourceFiles().map((file) => file.path))];
        const matching = files.filter((file) => pattern.test(partOf(file)));
        if (matching.length > 0) print(`${path}:\n\n${matching.join(', ')}\n`);
        else if (args === '') print(`${path}:\n(Objfile has no debug information.)\n`);
      }
    },
  },
];
