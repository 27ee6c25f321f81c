import { registerInfo } from '../../../arch/architecture.ts';
import type { Thread } from '../../../control/thread.ts';
import { decay } from '../../../expressions/conversions.ts';
import { attempt, LodeError } from '../../../support/errors.ts';
import { hex } from '../../../support/text.ts';
import { NamePattern } from '../../../symbols/names/qualified-names.ts';
import { formatFrameId, type Frame } from '../../../unwind/frame.ts';
import { parseCount, parseNumber, parseRange, required, splitFirst } from '../../arguments.ts';
import type { Command, CommandContext } from '../../command.ts';
import { numberedFrame, printFrame } from '../../frame-text.ts';
import { parseOptions, unquote } from '../../options.ts';
import { APPLY_OPTIONS, applyToEach, splitNumbers } from './applying.ts';

export function stoppedThread({ dbg }: CommandContext): Thread {
  if (dbg.inferiors.length === 0) throw new LodeError('No stack.');
  return dbg.thread;
}

export async function selectFrame(level: number, context: CommandContext, isSilent = false): Promise<void> {
  const thread = stoppedThread(context);
  context.dbg.select(thread, level);
  context.state.listing = undefined;
  if (!isSilent) await printFrame(thread, context.dbg.frame, context);
}

function moveSelection(distance: number, context: CommandContext, isSilent: boolean): Promise<void> {
  const { level } = context.dbg.frame;
  const target = context.dbg.thread.stack.slice(0, Math.max(level + distance, 0) + 1).length - 1;
  if (target === level && distance !== 0)
    throw new LodeError(
      distance > 0
        ? "Initial frame selected; you can't go up."
        : "Bottom (innermost) frame selected; you can't go down.",
    );
  return selectFrame(target, context, isSilent);
}

function savedRegisters({ machine }: Frame): string[] {
  const { arch, unwound } = machine;
  return arch.registers.flatMap(({ number }) => {
    const home = number === arch.pc ? unwound?.returnAddress : attempt(() => machine.homeForCaller(number));
    return home?.kind === 'saved' ? [`${registerInfo(arch, number)?.name} at ${hex(home.address)}`] : [];
  });
}

function describeFrameAt(wanted: number, context: CommandContext): void {
  const { thread } = context.dbg;
  const frame = thread.frame(wanted);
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

function firstFrame(accepts: (frame: Frame) => boolean, failure: string, context: CommandContext): number {
  const { stack } = stoppedThread(context);
  for (let level = 0, frame; (frame = stack.at(level)); level++) if (accepts(frame)) return level;
  throw new LodeError(failure);
}

/** A command that takes a frame in each of gdb's ways, and does `action` with its level. */
function takingFrame(
  name: string,
  summary: string,
  action: (level: number, context: CommandContext) => void | Promise<void>,
): Command {
  const byLevel: Command['run'] = (args, context) =>
    action(args === '' ? context.dbg.frame.level : parseNumber(args, 'a frame level', context.dbg), context);
  const subcommands: Command[] = [
    { name: 'level', usage: 'LEVEL', summary: 'The frame at a level.', run: byLevel },
    {
      name: 'function',
      usage: 'NAME',
      summary: 'The innermost frame of a function.',
      run(args, context) {
        const pattern = new NamePattern(unquote(required(args, "a function's name")));
        return action(
          firstFrame((frame) => pattern.matches(frame.name ?? ''), `No frame for function "${args}".`, context),
          context,
        );
      },
    },
    {
      name: 'address',
      usage: 'ADDRESS',
      summary: 'The frame at an address of the stack, as info frame gives it.',
      run(args, context) {
        const address = decay(context.dbg.evaluate(required(args, 'an address'))).integer();
        return action(
          firstFrame(({ id }) => id.cfa === address, `No frame at address ${args}.`, context),
          context,
        );
      },
    },
  ];
  return { name, usage: '[LEVEL]', summary, subcommands, run: byLevel };
}

function framesToApplyTo(args: string, context: CommandContext): [frames: Frame[], rest: string] {
  const [thread, [word, rest]] = [stoppedThread(context), splitFirst(args)];
  if (word === 'all') return [thread.stack.slice(), rest];
  if (word !== 'level') {
    const count = parseNumber(word.replace(/^-/, ''), '`all`, `level` or a number of frames', context.dbg);
    return [
      word.startsWith('-') && count > 0 ? thread.stack.slice().slice(-count) : thread.stack.slice(0, count),
      rest,
    ];
  }
  const [levels, more] = splitNumbers(rest);
  if (levels.length === 0) throw new LodeError('One or more levels must follow `level`.');
  const ranges = levels.map((item) => parseRange(item, 'a frame level', context.dbg));
  return [ranges.flatMap(({ first, last }) => thread.stack.slice(first, thread.frame(last).level + 1)), more];
}

const frameApply: Command = {
  name: 'apply',
  usage: 'all | N | -N | level LEVEL… [-q] [-c] [-s] COMMAND',
  summary: 'Run a command in several frames. -q drops the headings, -c goes on after an error, and -s hides one.',
  run(args, context) {
    const [frames, more] = framesToApplyTo(args, context);
    const { options, rest } = parseOptions(more, APPLY_OPTIONS, 'frame apply');
    const { thread } = context.dbg;
    const selections = frames.map(({ level }) => ({
      thread,
      level,
      heading: () => numberedFrame(thread, thread.frame(level)),
    }));
    return applyToEach(selections, rest, options, context);
  },
};

function moving(name: string, direction: 1 | -1, isSilent: boolean): Command {
  return {
    name,
    usage: '[COUNT]',
    summary: `Select the ${direction > 0 ? 'caller' : 'callee'}${isSilent ? ', and show nothing' : ''}.`,
    repeats: true,
    run: (args, context) =>
      moveSelection(direction * (args === '' ? 1 : parseNumber(args, 'a count', context.dbg)), context, isSilent),
  };
}

export const infoFrame: Command = {
  ...takingFrame('frame', 'Describe a frame, and name the unwinder that found its caller.', describeFrameAt),
  aliases: ['f'],
};

const frameCommand = takingFrame('frame', 'Select a frame, or show the selected one.', selectFrame);

export const frameCommands: readonly Command[] = [
  { ...frameCommand, aliases: ['f'], subcommands: [...frameCommand.subcommands!, frameApply] },
  takingFrame('select-frame', 'Select a frame, and show nothing.', (level, context) =>
    selectFrame(level, context, true),
  ),
  {
    name: 'faas',
    usage: 'COMMAND',
    summary: 'The same as frame apply all -s.',
    run: (args, { execute }) => execute(`frame apply all -s ${args}`),
  },
  moving('up', 1, false),
  moving('down', -1, false),
  moving('up-silently', 1, true),
  moving('down-silently', -1, true),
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
