import type { SkipPatterns, SkipRule } from '../../../control/stepping/skip-list.ts';
import { LodeError } from '../../../support/errors.ts';
import { alignColumns } from '../../../support/text.ts';
import { parseRegExp, pickNumbered, splitList } from '../../arguments.ts';
import type { Command, CommandContext } from '../../command.ts';
import type { Options } from '../../options.ts';

const isGlob = (pattern: string | undefined): boolean => /[*?]/.test(pattern ?? '');

function add(patterns: SkipPatterns, { dbg, print }: CommandContext): void {
  dbg.settings.skips.add(patterns);
  const { file, function: name } = patterns;
  const files = `ile${isGlob(file) ? '(s)' : ''} ${file}`;
  const functions = name instanceof RegExp ? `Function(s) ${name.source}` : `Function ${name}`;
  print(`${!name ? `F${files}` : file ? `${functions} in f${files}` : functions} will be skipped when stepping.`);
}

function addEach(kind: 'function' | 'file', args: string, context: CommandContext): void {
  const { dbg } = context;
  const current = (): string | undefined => (kind === 'function' ? dbg.frame.name : dbg.frame.position?.file.path);
  const patterns = args === '' ? [current() ?? ''].filter(Boolean) : splitList(args);
  if (patterns.length === 0) throw new LodeError(`There is no ${kind} here to skip.`);
  const option = patterns.find((pattern) => pattern.startsWith('-'));
  if (option) throw new LodeError(`"${option}" is no ${kind}'s name. Options come first: see "help skip".`);
  for (const pattern of new Set(patterns)) add({ [kind]: pattern }, context);
}

function skip(args: string, context: CommandContext, options: Options): void {
  const [file, name, regex] = [
    options.get('file') ?? options.get('gfile'),
    options.get('function'),
    options.get('rfunction'),
  ];
  if (options.has('file') && options.has('gfile')) throw new LodeError('Cannot specify both -file and -gfile.');
  if (name && regex) throw new LodeError('Cannot specify both -function and -rfunction.');
  // One option alone may be followed by a list, as its subcommand is.
  if (options.size <= 1 && !regex)
    return addEach(file ? 'file' : 'function', `${file ?? name ?? ''} ${args}`.trim(), context);
  if (args !== '') throw new LodeError(`Junk at the end of the command: "${args}".`);
  add({ file, function: regex ? parseRegExp(regex) : name }, context);
}

/** By number, or by the pattern that made them. */
function chosen(args: string, { dbg }: CommandContext): SkipRule[] {
  const { rules } = dbg.settings.skips;
  if (args === '') return [...rules];
  return splitList(args).flatMap((item) => {
    if (/^[\d$]/.test(item)) return pickNumbered(item, rules, 'skip', dbg);
    const found = rules.filter((rule) => rule.file === item || rule.function === item);
    if (found.length === 0) throw new LodeError(`Not being skipped: ${item}.`);
    return found;
  });
}

function switching(name: string, isEnabled: boolean): Command {
  return {
    name,
    usage: '[NUMBER…]',
    summary: `Turn some rules ${isEnabled ? 'on' : 'off'}, or all.`,
    run: (args, context) => chosen(args, context).forEach((rule) => (rule.isEnabled = isEnabled)),
  };
}

export const skipCommand: Command = {
  name: 'skip',
  usage: '[FUNCTION…]',
  summary: 'Make step pass over functions or files. Patterns may have * and ?.',
  options: [
    { name: 'file', value: 'FILE', summary: 'The functions in a file.' },
    { name: 'gfile', value: 'PATTERN', summary: 'The functions in the files that match.' },
    { name: 'function', value: 'NAME', summary: 'A function; with a file, only in that file.' },
    { name: 'rfunction', value: 'REGEX', summary: 'The functions whose names match.' },
  ],
  subcommands: [
    {
      name: 'function',
      usage: '[FUNCTION…]',
      summary: 'Skip functions, or the current one.',
      run: (args, context) => addEach('function', args, context),
    },
    {
      name: 'file',
      usage: '[PATTERN…]',
      summary: 'Skip files, or the current one.',
      run: (args, context) => addEach('file', args, context),
    },
    {
      name: 'delete',
      usage: '[NUMBER | PATTERN…]',
      summary: 'Stop skipping some, or all.',
      run: (args, context) => context.dbg.settings.skips.delete(chosen(args, context)),
    },
    switching('enable', true),
    switching('disable', false),
  ],
  run: skip,
};

export const infoSkip: Command = {
  name: 'skip',
  usage: '[NUMBER…]',
  summary: 'List what step passes over.',
  run(args, context) {
    const flag = (isSet: boolean): string => (isSet ? 'y' : 'n');
    const rows = chosen(args, context).map(({ id, isEnabled, file, function: name }) => [
      String(id),
      flag(isEnabled),
      flag(isGlob(file)),
      file ?? '<none>',
      flag(name instanceof RegExp),
      name instanceof RegExp ? name.source : (name ?? '<none>'),
    ]);
    if (rows.length === 0) context.print('Not skipping any files or functions.');
    else alignColumns([['Num', 'Enb', 'Glob', 'File', 'RE', 'Function'], ...rows]).forEach(context.print);
  },
};
