import { type Fold, foldFrames } from '../../../api/causes.ts';
import { attempt, LodeError } from '../../../support/errors.ts';
import { splitWords } from '../../../support/words.ts';
import type { Frame } from '../../../unwind/frame.ts';
import { parseNumber } from '../../arguments.ts';
import type { Command, CommandContext } from '../../command.ts';
import { type Options, SWITCH } from '../../options.ts';
import { withSettings } from '../settings/commands.ts';
import { stoppedThread } from './frames.ts';
import { FrameLines } from './repeated-frames.ts';
import { variableLines } from './variables.ts';

/** How many frames are written at once. */
const BATCH = 500;

async function backtrace(args: string, context: CommandContext, options: Options): Promise<void> {
  const words = splitWords(args);
  const isFull = options.has('full') || words.some((word) => /^-?full$/.test(word));
  const isFolded =
    context.dbg.settings.foldsRecursion || options.has('fold') || words.some((word) => /^-?fold$/.test(word));
  const [count = '', ...junk] = words.filter((word) => !/^-?(full|fold)$/.test(word));
  if (junk.length > 0) throw new LodeError(`Junk at the end of the command: "${junk.join(' ')}".`);
  const asked = count === '' ? Infinity : parseNumber(count.replace(/^-/, ''), 'a number of frames', context.dbg);
  const { backtraceLimit } = context.dbg.settings;
  const limit = Math.min(asked, backtraceLimit);
  const thread = stoppedThread(context);
  const { stack } = thread;
  const frameLines = new FrameLines(thread);
  const textOf = (frame: Frame | Fold): string | undefined => {
    if ('text' in frame) return frame.text;
    const { hidden, name } = options.has('no-filters') ? { hidden: false, name: undefined } : thread.decorate(frame);
    if (hidden) return undefined;
    const line = frameLines.of(frame, name);
    if (!isFull || frame.kind === 'signal') return line;
    const locals = attempt(
      () => variableLines(thread, frame, 'locals', context),
      ({ message }) => [message],
    );
    return [line, ...locals].join('\n        ');
  };
  const first = count.startsWith('-') ? Math.max(stack.slice(0, backtraceLimit).length - limit, 0) : 0;
  const folded = isFolded ? foldFrames(stack.slice(first, first + limit)) : undefined;
  for (let done = 0; ; done += BATCH) {
    await context.checkpoint();
    const batch = folded?.slice(done, done + BATCH) ?? stack.slice(first + done, first + Math.min(done + BATCH, limit));
    if (batch.length === 0) break;
    const lines = batch.map(textOf).filter((text) => text !== undefined);
    if (lines.length > 0) context.print(lines.join('\n'));
  }
  if (stack.at(first + limit)) context.print('(More stack frames follow...)');
  else if (stack.endReason) context.print(`Backtrace stopped: ${stack.endReason}`);
}

const SETTINGS_BY_OPTION = { 'past-main': 'backtrace past-main', 'frame-arguments': 'print frame-arguments' };

export const backtraceCommand: Command = {
  name: 'backtrace',
  aliases: ['bt', 'where'],
  usage: '[full] [fold] [N | -N]',
  options: [
    { name: 'full', summary: "Show each frame's local variables." },
    { name: 'fold', summary: 'Show the frames of a recursion only once.' },
    { name: 'no-filters', summary: "Leave out scripts' frame filters." },
    { name: 'past-main', value: SWITCH, summary: 'Go on below main.' },
    { name: 'frame-arguments', value: 'all|scalars|none|presence', summary: "Which arguments' values to show." },
  ],
  summary:
    'Show the stack, or its innermost or outermost N frames; with `full`, locals too; with `fold`, repeats only once.',
  run(args, context, options) {
    const changes = Object.entries(SETTINGS_BY_OPTION).flatMap(([option, setting]) =>
      options.has(option) ? `${setting} ${options.get(option)}` : [],
    );
    return withSettings(changes, context, () => backtrace(args, context, options));
  },
};

export const infoStack: Command = {
  ...backtraceCommand,
  name: 'stack',
  aliases: ['s'],
  summary: 'The same as backtrace.',
};
