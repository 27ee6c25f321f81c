import { deadlocksIn, waitOf } from '../../../api/causes.ts';
import type { Thread } from '../../../control/thread.ts';
import { LodeError } from '../../../support/errors.ts';
import { alignColumns } from '../../../support/text.ts';
import { parseNumber, parseRange, parseRegExp, required, splitList } from '../../arguments.ts';
import type { Command, CommandContext } from '../../command.ts';
import { describeFrame, describeThread } from '../../frame-text.ts';
import { type Options, parseOptions } from '../../options.ts';
import { APPLY_OPTIONS, applyToEach, splitNumbers } from './applying.ts';
import { selectFrame } from './frames.ts';

function threadsInRange(item: string, { dbg }: CommandContext): Thread[] {
  const { first, last } = parseRange(item, 'a thread number', dbg);
  return dbg.threads().filter(({ number }) => number >= first && number <= last);
}

function listThreads(args: string, context: CommandContext): void {
  const { dbg, print } = context;
  if (dbg.threads().length === 0) return print('No threads.');
  const threads = args === '' ? dbg.threads() : splitList(args).flatMap((item) => threadsInRange(item, context));
  if (threads.length === 0) return print('No threads matched.');
  const rows = threads.map((thread) => {
    const frame = dbg.isRunning ? undefined : thread.stack.at(0);
    const wait = dbg.isRunning ? undefined : waitOf(thread);
    const process = dbg.inferiors.length > 1 ? `process ${thread.inferior.target.pid} ` : '';
    return [
      `${thread === dbg.stoppedThread ? '*' : ' '} ${thread.number}`,
      process + describeThread(thread),
      (frame ? describeFrame(thread, frame) : dbg.isRunning ? '(running)' : '(no registers)') +
        (wait ? `\n        Thread ${thread.number} ${wait.text}` : ''),
    ];
  });
  alignColumns([['  Id', 'Target Id', 'Frame'], ...rows]).forEach(print);
  for (const { text } of dbg.isRunning ? [] : deadlocksIn(dbg.inferiors)) print(`There is a ${text}`);
}

export const infoThreads: Command = {
  name: 'threads',
  usage: '[NUMBER…]',
  summary: 'List the threads, what each waits for, and any deadlock.',
  run: listThreads,
};

function applyTo(
  threads: readonly Thread[],
  command: string,
  options: Options,
  context: CommandContext,
): Promise<void> {
  const selections = threads.map((thread) => ({
    thread,
    level: 0,
    heading: () => `\nThread ${thread.number} (${describeThread(thread)}):`,
  }));
  return applyToEach(selections, command, options, context);
}

const applyToAll: Command = {
  name: 'all',
  usage: 'COMMAND',
  options: [{ name: 'ascending', summary: 'Begin with the first thread.' }, ...APPLY_OPTIONS],
  summary: 'Run a command in every thread.',
  run(args, context, options) {
    const threads = context.dbg.threads();
    return applyTo(options.has('ascending') ? threads : threads.reverse(), args, options, context);
  },
};

function applyToSome(args: string, context: CommandContext): Promise<void> {
  const [numbers, more] = splitNumbers(args);
  if (numbers.length === 0) throw new LodeError('This command needs `all` or thread numbers, and then a command.');
  const threads = numbers.flatMap((item) => {
    const found = threadsInRange(item, context);
    if (found.length === 0) throw new LodeError(`Unknown thread ${item}.`);
    return found;
  });
  const { options, rest } = parseOptions(more, APPLY_OPTIONS, 'thread apply');
  return applyTo(threads, rest, options, context);
}

function findThreads(args: string, { dbg, print }: CommandContext): void {
  const pattern = parseRegExp(required(args, 'a regular expression'));
  const lines = dbg.threads().flatMap((thread) => {
    const facts = {
      name: thread.givenName,
      'target name': thread.inferior.target.threadName(thread.id),
      'target id': `LWP ${thread.id}`,
      'extra info': thread.state,
    };
    return Object.entries(facts).flatMap(([what, text]) =>
      text && pattern.test(text) ? `Thread ${thread.number} has ${what} '${text}'` : [],
    );
  });
  print(lines.join('\n') || `No threads match '${args}'`);
}

export const threadCommands: readonly Command[] = [
  {
    name: 'thread',
    aliases: ['t'],
    usage: '[NUMBER]',
    summary: 'Select a thread, or show which is selected.',
    subcommands: [
      {
        name: 'apply',
        usage: 'NUMBER… [-q] [-c] [-s] COMMAND',
        summary: 'Run a command in several threads.',
        subcommands: [applyToAll],
        run: applyToSome,
      },
      {
        name: 'name',
        usage: '[NAME]',
        summary: "Name the selected thread in Lode alone; with no name, go back to the program's.",
        run: (args, { dbg }) => void (dbg.thread.givenName = args || undefined),
      },
      { name: 'find', usage: 'REGEX', summary: 'List the threads whose names or ids match.', run: findThreads },
    ],
    async run(args, context) {
      const { dbg } = context;
      const thread = args === '' ? dbg.thread : dbg.threadNumbered(parseNumber(args, 'a thread number', dbg));
      context.print(
        `[${args === '' ? 'Current thread is' : 'Switching to thread'} ${thread.number} (${describeThread(thread)})]`,
      );
      if (args === '') return;
      dbg.select(thread);
      await selectFrame(0, context);
    },
  },
  {
    name: 'taas',
    usage: 'COMMAND',
    summary: 'The same as thread apply all -s.',
    run: (args, { execute }) => execute(`thread apply all -s ${args}`),
  },
  {
    name: 'tfaas',
    usage: 'COMMAND',
    summary: 'The same as taas faas.',
    run: (args, { execute }) => execute(`thread apply all -s -- frame apply all -s ${args}`),
  },
];
