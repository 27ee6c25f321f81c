import { deadlocksIn, type Fold, foldFrames, waitOf } from '../../../api/causes.ts';
import { registerInfo } from '../../../arch/architecture.ts';
import type { Thread } from '../../../control/thread.ts';
import { formatValue } from '../../../display/format.ts';
import type { NamedValue } from '../../../expressions/scope.ts';
import { attempt, LodeError } from '../../../support/errors.ts';
import { alignColumns, hex } from '../../../support/text.ts';
import { splitWords } from '../../../support/words.ts';
import { formatFrameId, type Frame } from '../../../unwind/frame.ts';
import { parseCount, required, splitFirst } from '../../arguments.ts';
import type { Command, CommandContext } from '../../command.ts';
import { describeFrame, describeThread, numberedFrame, printFrame } from '../../frame-text.ts';
import { printOptions } from '../values.ts';

function stoppedThread({ dbg }: CommandContext): Thread {
  if (dbg.inferiors.length === 0) throw new LodeError('No stack.');
  return dbg.thread;
}

function variableLines(
  thread: Thread,
  frame: Frame,
  which: 'locals' | 'parameters',
  context: CommandContext,
): string[] {
  const scope = thread.scope(frame);
  if (!scope.hasDebugInfo) return ['No symbol table info available.'];
  const lines = scope[which]().map(
    ({ name, value }: NamedValue) => `${name} = ${formatValue(value, printOptions(context))}`,
  );
  return lines.length > 0 ? lines : [which === 'locals' ? 'No locals.' : 'No arguments.'];
}

/** How many frames are written at once. */
const BATCH = 500;

async function backtrace(args: string, context: CommandContext): Promise<void> {
  const words = splitWords(args);
  const isFull = words.some((word) => /^-?full$/.test(word));
  const isFolded = context.dbg.settings.foldsRecursion || words.some((word) => /^-?fold$/.test(word));
  const [count = ''] = words.filter((word) => !/^-?(full|fold)$/.test(word));
  const limit = parseCount(count.replace(/^-/, ''), 'a number of frames', Infinity);
  const thread = stoppedThread(context);
  const { stack } = thread;
  const linesOf = (frame: Frame | Fold): string[] => {
    if ('text' in frame) return [frame.text];
    const { hidden, name } = thread.decorate(frame);
    const locals =
      isFull && !hidden && frame.kind !== 'signal'
        ? attempt(
            () => variableLines(thread, frame, 'locals', context),
            ({ message }) => [message],
          )
        : [];
    return hidden ? [] : [numberedFrame(thread, frame, name), ...locals.map((line) => `        ${line}`)];
  };
  const first = count.startsWith('-') ? Math.max(stack.slice().length - limit, 0) : 0;
  const folded = isFolded ? foldFrames(stack.slice(first, first + limit)) : undefined;
  for (let done = 0; ; done += BATCH) {
    await context.checkpoint();
    const batch = folded?.slice(done, done + BATCH) ?? stack.slice(first + done, first + Math.min(done + BATCH, limit));
    if (batch.length === 0) break;
    const lines = batch.flatMap(linesOf);
    if (lines.length > 0) context.print(lines.join('\n'));
  }
  if (stack.at(first + limit)) context.print('(More stack frames follow...)');
  else if (stack.endReason) context.print(`Backtrace stopped: ${stack.endReason}`);
}

async function selectFrame(level: number, context: CommandContext): Promise<void> {
  const thread = stoppedThread(context);
  context.dbg.select(thread, level);
  context.state.listing = undefined;
  await printFrame(thread, context.dbg.frame, context);
}

function moveSelection(distance: number, context: CommandContext): Promise<void> {
  const { level } = context.dbg.frame;
  const target = context.dbg.thread.stack.slice(0, Math.max(level + distance, 0) + 1).length - 1;
  if (target === level && distance !== 0)
    throw new LodeError(
      distance > 0
        ? "Initial frame selected; you can't go up."
        : "Bottom (innermost) frame selected; you can't go down.",
    );
  return selectFrame(target, context);
}

function savedRegisters({ machine }: Frame): string[] {
  const { arch, unwound } = machine;
  return arch.registers.flatMap(({ number }) => {
    const home = number === arch.pc ? unwound?.returnAddress : attempt(() => machine.homeForCaller(number));
    return home?.kind === 'saved' ? [`${registerInfo(arch, number)?.name} at ${hex(home.address)}`] : [];
  });
}

function infoFrame(_: string, context: CommandContext): void {
  const { frame, thread } = context.dbg;
  const { machine, position, level, kind } = frame;
  const pcName = registerInfo(machine.arch, machine.arch.pc)?.name;
  const at = (other: Frame): string => (other.id.cfa === undefined ? 'an unknown address' : hex(other.id.cfa));
  const caller = thread.stack.at(level + 1);
  const savedPc = attempt(() => machine.caller()?.pc);
  const saved = kind === 'normal' || kind === 'signal' ? savedRegisters(frame) : [];
  const lines = [
    `Stack level ${level}, frame at ${at(frame)}:`,
    ` ${pcName} = ${hex(frame.pc)} in ${frame.name ?? '??'}${position ? ` (${position.file.name}:${position.line})` : ''}${savedPc === undefined ? '' : `; saved ${pcName} = ${hex(savedPc)}`}`,
    kind === 'inline'
      ? ` inlined into frame ${level + 1}`
      : kind === 'tail-call'
        ? ' tail call frame, worked out from call sites'
        : caller && ` called by frame at ${at(caller)}`,
    !caller && thread.stack.endReason && ` Outermost frame: ${thread.stack.endReason}`,
    level > 0 && ` caller of frame at ${at(thread.frame(level - 1))}`,
    frame.place?.block && ` source language ${thread.scope(frame).sourceLanguage}.`,
    ` unwinder: ${machine.unwinderName ?? 'none'}`,
    saved.length > 0 && ` Saved registers:\n  ${saved.join(', ')}`,
  ];
  context.print(lines.filter((line) => typeof line === 'string').join('\n'));
}

function printVariables(which: 'locals' | 'parameters', context: CommandContext): void {
  if (context.dbg.inferiors.length === 0) throw new LodeError('No frame selected.');
  variableLines(context.dbg.thread, context.dbg.frame, which, context).forEach(context.print);
}

function infoThreads(_: string, { dbg, print }: CommandContext): void {
  if (dbg.threads().length === 0) return print('No threads.');
  const rows = dbg.threads().map((thread) => {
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

async function applyToThreads(args: string, context: CommandContext): Promise<void> {
  const { dbg } = context;
  const [, list = '', command = ''] = /^(all|[\d\s-]*\d)\s+(.*)$/s.exec(args) ?? [];
  const [option, rest] = splitFirst(required(command, '`all` or thread numbers, and then a command'));
  const threads =
    list !== 'all'
      ? splitWords(list).flatMap((item) => threadsNamed(item, context))
      : option === '-ascending'
        ? dbg.threads()
        : dbg.threads().reverse();
  const [original, level] = [dbg.stoppedThread, attempt(() => dbg.frame.level)];
  try {
    for (const thread of threads.filter(({ isAlive }) => isAlive)) {
      await context.checkpoint();
      dbg.select(thread);
      context.print(`\nThread ${thread.number} (${describeThread(thread)}):`);
      await context.execute(option === '-ascending' ? rest : command);
    }
  } finally {
    if (original?.isAlive)
      attempt(
        () => dbg.select(original, level),
        () => dbg.select(original),
      );
  }
}

function threadsNamed(item: string, { dbg }: CommandContext): Thread[] {
  const [first, last] = item.split('-').map((part) => parseCount(part, 'a thread number'));
  return last === undefined
    ? [dbg.threadNumbered(first)]
    : dbg.threads().filter(({ number }) => number >= first && number <= last);
}

export const stackInfoCommands: readonly Command[] = [
  {
    name: 'frame',
    aliases: ['f'],
    summary: 'Describe the selected frame, and name the unwinder that found its caller.',
    run: infoFrame,
  },
  {
    name: 'locals',
    summary: "Show the selected frame's local variables.",
    run: (_, context) => printVariables('locals', context),
  },
  {
    name: 'args',
    summary: "Show the selected frame's arguments.",
    run: (_, context) => printVariables('parameters', context),
  },
  { name: 'threads', summary: 'List the threads, what each waits for, and any deadlock.', run: infoThreads },
  { name: 'stack', aliases: ['s'], usage: '[full] [fold] [N | -N]', summary: 'The same as backtrace.', run: backtrace },
];

export const stackCommands: readonly Command[] = [
  {
    name: 'backtrace',
    aliases: ['bt', 'where'],
    usage: '[full] [fold] [N | -N]',
    summary:
      'Show the stack, or its innermost or outermost N frames; with `full`, locals too; with `fold`, repeats only once.',
    run: backtrace,
  },
  {
    name: 'frame',
    aliases: ['f'],
    usage: '[LEVEL]',
    summary: 'Select a frame, or show the selected one.',
    run: (args, context) =>
      selectFrame(args === '' ? context.dbg.frame.level : parseCount(args, 'a frame level'), context),
  },
  {
    name: 'up',
    usage: '[COUNT]',
    summary: 'Select the caller.',
    repeats: true,
    run: (args, context) => moveSelection(parseCount(args, 'a count', 1), context),
  },
  {
    name: 'down',
    usage: '[COUNT]',
    summary: 'Select the callee.',
    repeats: true,
    run: (args, context) => moveSelection(-parseCount(args, 'a count', 1), context),
  },
  {
    name: 'thread',
    aliases: ['t'],
    usage: '[NUMBER]',
    summary: 'Select a thread, or show which is selected.',
    subcommands: [
      {
        name: 'apply',
        usage: 'all|NUMBER… COMMAND',
        summary: 'Run a command in several threads.',
        run: applyToThreads,
      },
    ],
    async run(args, context) {
      const { dbg } = context;
      const thread = args === '' ? dbg.thread : dbg.threadNumbered(parseCount(args, 'a thread number'));
      context.print(
        `[${args === '' ? 'Current thread is' : 'Switching to thread'} ${thread.number} (${describeThread(thread)})]`,
      );
      if (args === '') return;
      dbg.select(thread);
      await selectFrame(0, context);
    },
  },
  {
    name: 'maintenance',
    aliases: ['mt', 'maint'],
    summary: "Show Lode's own view of things.",
    subcommands: [
      {
        name: 'print',
        summary: 'Print an internal object.',
        subcommands: [
          {
            name: 'frame-id',
            usage: '[LEVEL]',
            summary: "Show a frame's id: its CFA, function and inline depth.",
            run(args, { dbg, print }) {
              const frame = args === '' ? dbg.frame : dbg.thread.frame(parseCount(args, 'a frame level'));
              print(`frame-id for frame #${frame.level}: ${formatFrameId(frame.id)}`);
            },
          },
        ],
      },
    ],
  },
];
