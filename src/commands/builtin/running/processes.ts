import type { Inferior } from '../../../control/inferior.ts';
import { attempt, describeSystemError, LodeError } from '../../../support/errors.ts';
import { readTerminated } from '../../../support/memory.ts';
import { alignColumns, hex, plural } from '../../../support/text.ts';
import type { ProcessFolder } from '../../../target/system-facts.ts';
import { parseNumber, parsePath } from '../../arguments.ts';
import type { Command, CommandContext } from '../../command.ts';
import { describeThread, paddedAddress } from '../../frame-text.ts';
import { selectFrame } from '../stack/frames.ts';

function currentInferior({ dbg }: CommandContext): Inferior {
  const inferior = dbg.stoppedThread?.inferior ?? dbg.inferiors.at(0);
  if (!inferior) throw new LodeError('The program is not being run.');
  return inferior;
}

const describeProcess = ({ target }: Inferior): string =>
  target.pid === undefined ? 'Remote target' : `process ${target.pid}`;
const describeInferior = (inferior: Inferior): string =>
  `inferior ${inferior.number} [${describeProcess(inferior)}] (${inferior.space.program?.path ?? '<noexec>'})`;

function listInferiors(_: string, context: CommandContext): void {
  const { dbg, print } = context;
  const rows = dbg.inferiors.map((inferior) => [
    `${inferior === currentInferior(context) ? '*' : ' '} ${inferior.number}`,
    describeProcess(inferior),
    `1 (${!inferior.target.live ? 'core' : inferior.target.files ? 'remote' : 'native'})`,
    inferior.space.program?.path ?? '',
  ]);
  const idle = ['* 1', '<null>', '', dbg.file.program?.path ?? ''];
  alignColumns([['  Num', 'Description', 'Connection', 'Executable'], ...(rows.length > 0 ? rows : [idle])]).forEach(
    print,
  );
}

async function selectInferior(args: string, context: CommandContext): Promise<void> {
  const { dbg, print } = context;
  if (args === '') return print(`[Current ${describeInferior(currentInferior(context)).replace(' ', ' is ')}]`);
  const number = parseNumber(args, "an inferior's number", dbg);
  const inferior = dbg.inferiors.find((each) => each.number === number);
  const [thread] = inferior?.threads.values() ?? [];
  if (!inferior || !thread) throw new LodeError(`Inferior ID ${number} not known.`);
  print(
    `[Switching to ${describeInferior(inferior)}]\n[Switching to thread ${thread.number} (${describeThread(thread)})]`,
  );
  dbg.select(thread);
  await selectFrame(0, context);
}

function folderOf({ target }: Inferior): ProcessFolder {
  if (!target.system?.folder) throw new LodeError('This target does not give its /proc files.');
  return target.system.folder;
}

const linkLine =
  (name: string) =>
  (inferior: Inferior): string =>
    `${name} = '${folderOf(inferior).readLink(name) ?? '?'}'`;

function mappingsTable({ target }: Inferior): string {
  const areas = target.system?.memoryAreas();
  if (!areas) throw new LodeError('This target does not tell its mappings.');
  const rows = areas.map(({ start, end, offset, permissions, name }) => [
    ...[start, end].map((address) => paddedAddress(address, target.arch)),
    ...[end - start, offset].map((number) => hex(number)),
    permissions,
    name,
  ]);
  return `Mapped address spaces:\n\n${alignColumns([['Start Addr', 'End Addr', 'Size', 'Offset', 'Perms', 'File'], ...rows]).join('\n')}`;
}

const PROCESS_FACTS: Readonly<Record<string, readonly [summary: string, describe: (inferior: Inferior) => string]>> = {
  cmdline: [
    'Its command line.',
    (inferior) => `cmdline = '${folderOf(inferior).read('cmdline')?.replace(/\0$/, '').replaceAll('\0', ' ') ?? '?'}'`,
  ],
  cwd: ['Its working folder.', linkLine('cwd')],
  exe: [
    'Its program.',
    (inferior) => (inferior.target.live ? linkLine('exe')(inferior) : `exe = '${inferior.space.program?.path ?? '?'}'`),
  ],
  mappings: ['Its memory, area by area.', mappingsTable],
  status: ["What the kernel's status file says.", (inferior) => folderOf(inferior).read('status')?.trimEnd() ?? ''],
};

function showingFacts(names: (inferior: Inferior) => readonly string[]): Command['run'] {
  return (_, context) => {
    const inferior = currentInferior(context);
    context.print(
      [describeProcess(inferior), ...names(inferior).map((name) => PROCESS_FACTS[name][1](inferior))].join('\n'),
    );
  };
}

/** By their numbers, with what each is and whether it is an `address`, a `count`, or the address of some `text`. */
// prettier-ignore
const AUXILIARY: Readonly<Record<number, readonly [string, string, 'address' | 'count' | 'text'] | undefined>> = {
  3: ['PHDR', "The program's segment table", 'address'], 4: ['PHENT', 'The size of its entries', 'count'],
  5: ['PHNUM', 'The number of its entries', 'count'], 6: ['PAGESZ', 'The size of a page', 'count'],
  7: ['BASE', 'Where the loader is', 'address'], 8: ['FLAGS', 'Flags', 'address'], 9: ['ENTRY', "The program's entry", 'address'],
  11: ['UID', 'The real user', 'count'], 12: ['EUID', 'The effective user', 'count'], 13: ['GID', 'The real group', 'count'],
  14: ['EGID', 'The effective group', 'count'], 15: ['PLATFORM', "The CPU's name", 'text'], 16: ['HWCAP', "The CPU's features", 'address'],
  17: ['CLKTCK', 'Clock ticks in a second', 'count'], 23: ['SECURE', 'Whether exec gave it privileges', 'count'],
  25: ['RANDOM', 'Where 16 random bytes are', 'address'], 26: ['HWCAP2', "More of the CPU's features", 'address'],
  27: ['RSEQ_FEATURE_SIZE', "The size of rseq's area", 'count'], 28: ['RSEQ_ALIGN', 'Its alignment', 'count'],
  31: ['EXECFN', 'The path that was run', 'text'], 32: ['SYSINFO', 'The way into system calls', 'address'],
  33: ['SYSINFO_EHDR', 'Where the vDSO is', 'address'], 51: ['MINSIGSTKSZ', 'The smallest signal stack', 'address'],
};

function listAuxiliaryVector(_: string, context: CommandContext): void {
  const { target } = currentInferior(context);
  const rows = [...target.auxiliaryVector()].map(([key, value]) => {
    const [name, meaning, kind] = AUXILIARY[key] ?? [undefined, '', 'address'];
    const text = kind === 'text' ? attempt(() => readTerminated(target.memory, value, 4096).toString()) : undefined;
    const shown = kind === 'count' ? String(value) : hex(value);
    return [
      String(key),
      name ? `AT_${name}` : '???',
      meaning,
      text === undefined ? shown : `${shown} ${JSON.stringify(text)}`,
    ];
  });
  if (rows.length === 0) throw new LodeError('The program has no auxiliary information now.');
  alignColumns(rows).forEach(context.print);
}

export const processInfoCommands: readonly Command[] = [
  { name: 'inferiors', summary: 'List the processes that are being debugged.', run: listInferiors },
  { name: 'auxv', summary: 'Show what the kernel told the program at its start.', run: listAuxiliaryVector },
  {
    name: 'proc',
    summary: 'Show what the system knows of the process.',
    subcommands: [
      ...Object.entries(PROCESS_FACTS).map(([name, [summary]]) => ({ name, summary, run: showingFacts(() => [name]) })),
      { name: 'all', summary: 'All of these.', run: showingFacts(() => Object.keys(PROCESS_FACTS)) },
    ],
    run: showingFacts(({ target }) => (target.live ? ['cmdline', 'cwd', 'exe'] : ['exe'])),
  },
];

async function generateCore(args: string, context: CommandContext): Promise<void> {
  const { dbg, print, warn } = context;
  const { thread } = dbg;
  const { inferior } = thread;
  const path = args === '' ? `core.${inferior.target.pid}` : parsePath(args, 'a file');
  const machine = inferior.space.modules.at(0)?.binary.elf.header.machine;
  if (machine === undefined) throw new LodeError('No file of the program is loaded, so its kind of CPU is not known.');
  const threads = [...new Set([thread, ...inferior.threads.values()])].map(({ id, pendingSignal }) => ({
    id,
    signal: pendingSignal,
  }));
  const { writeCore } = await import('../../../target/core/core-writer.ts');
  const unreadable = writeCore(path, inferior.requireLive(), machine, threads);
  if (unreadable > 0)
    warn(`warning: ${plural(unreadable, 'byte')} of memory could not be read, and are zeros in the file.`);
  print(`Saved corefile ${path}`);
}

export const processCommands: readonly Command[] = [
  { name: 'inferior', usage: '[NUMBER]', summary: 'Select a process, or show which is selected.', run: selectInferior },
  {
    name: 'generate-core-file',
    aliases: ['gcore'],
    usage: '[FILE]',
    summary: 'Write the process to a core file; it can go on afterwards.',
    completes: 'file',
    run: generateCore,
  },
  {
    name: 'cd',
    usage: '[FOLDER]',
    summary: "Change Lode's working folder, which a program starts in unless `set cwd` names another.",
    completes: 'file',
    run(args, { isInteractive, print }) {
      const folder = parsePath(args || '~', 'a folder');
      try {
        process.chdir(folder);
      } catch (error) {
        throw new LodeError(`${folder}: ${describeSystemError(error)}.`);
      }
      if (isInteractive) print(`Working directory ${process.cwd()}.`);
    },
  },
  {
    name: 'pwd',
    summary: "Show Lode's working folder.",
    run: (_, { print }) => print(`Working directory ${process.cwd()}.`),
  },
];
