import { causeOf, innermostFrames, isSanitizerStop } from '../api/causes.ts';
import { describeExit, describeHit, describeSignalStop } from '../api/descriptions.ts';
import type { BreakpointHit, Notice, Stop, ThreadStop } from '../control/stop.ts';
import { formatValue } from '../display/format.ts';
import { LodeError } from '../support/errors.ts';
import { describeSignal } from '../target/signals.ts';
import { formatFrameId, type Frame } from '../unwind/frame.ts';
import type { CommandContext, CommandState } from './command.ts';
import {
  describeFrame,
  describeThread,
  numberedFrame,
  paddedAddress,
  showsAddress,
  sourceAround,
  sourceLine,
} from './frame-text.ts';

/** Tells frames apart across a step, so that a stop in the same one shows only its line. */
export function frameKey(frame: Frame): string {
  return `${formatFrameId(frame.id)} ${frame.name}`;
}

function printChange({ change }: BreakpointHit, { dbg, print }: CommandContext): void {
  if (!change) return;
  if (!change.before) return print(`\nValue = ${formatValue(change.after, dbg.settings.print)}`);
  print(
    `\nOld value = ${formatValue(change.before, dbg.settings.print)}\nNew value = ${formatValue(change.after, dbg.settings.print)}`,
  );
}

/** Prints what comes before the frame, and returns the part of it that shares the frame's line. */
function printHeading(stop: ThreadStop, context: CommandContext): string {
  const { dbg, print, warn } = context;
  const { thread } = stop;
  const cause = causeOf(stop);
  const subject =
    dbg.threads().length > 1 || thread.number > 1
      ? `Thread ${thread.number}${thread.name ? ` "${thread.name}"` : ''}`
      : undefined;
  switch (stop.reason) {
    case 'signal':
      print(
        dbg.targets.core
          ? `Program terminated with signal ${describeSignalStop(stop.signal, cause)}`
          : `\n${subject ?? 'Program'} received signal ${describeSignalStop(stop.signal, cause)}`,
      );
      return '';
    case 'pause':
      if (!dbg.targets.core) print(`\n${subject ?? 'Program'} stopped.`);
      if (cause) print(`Cause: ${cause.text}`);
      return '';
    case 'breakpoint': {
      for (const { breakpoint, conditionError } of stop.hits) {
        if (conditionError) warn(`Error in testing the condition of breakpoint ${breakpoint.id}: ${conditionError}`);
      }
      const heading = (hit: BreakpointHit): string => `\n${subject ? `${subject} hit ` : ''}${describeHit(hit)}`;
      const watches = stop.hits.filter(({ breakpoint }) => breakpoint.spec.kind === 'watch');
      for (const hit of watches) {
        print(hit.isExpired ? `\n${describeHit(hit)}` : heading(hit));
        printChange(hit, context);
      }
      const other = stop.hits.find((hit) => !watches.includes(hit));
      if (isSanitizerStop(stop)) print(`\n${subject ?? 'Program'} stopped at a sanitizer's report.`);
      if (cause) print(`${other && !isSanitizerStop(stop) ? '\n' : ''}Cause: ${cause.text}`);
      if (!other || isSanitizerStop(stop)) return '';
      return `${cause ? heading(other).trimStart() : heading(other)}, `;
    }
    default:
      if (stop.reason === 'step' && stop.note) print(stop.note);
      if (cause) print(`Cause: ${cause.text}`);
      return '';
  }
}

export async function printStop(stop: Stop, origin: string | undefined, context: CommandContext): Promise<void> {
  const { dbg, print } = context;
  if (stop.reason === 'exited') {
    const { status, inferior } = stop;
    if ('lost' in status) throw new LodeError(status.lost);
    return print(
      'signal' in status
        ? `\nProgram terminated with signal ${describeSignal(status.signal)}.\nThe program no longer exists.`
        : `[Inferior ${inferior.number} (${inferior.target.pid === undefined ? 'Remote target' : `process ${inferior.target.pid}`}) ${describeExit(status)}]`,
    );
  }
  const { thread, returned } = stop;
  const heading = printHeading(stop, context);
  // The sanitizer's own frames are of no interest, so the user's is selected.
  const own = isSanitizerStop(stop) ? innermostFrames(thread).own : undefined;
  if (own) dbg.select(thread, own.level);
  const frame = own ?? (thread.isAlive ? thread.stack.at(0) : undefined);
  if (!frame) return;
  const line = await sourceLine(frame, context);
  const isSameFrame = stop.reason === 'step' && line !== undefined && origin === frameKey(frame);
  if (!isSameFrame) print(heading + (own || dbg.targets.core ? numberedFrame : describeFrame)(thread, frame));
  const around = isSameFrame && showsAddress(frame) ? undefined : await sourceAround(frame, context);
  if (around) print(around);
  else if (line)
    print(isSameFrame && showsAddress(frame) ? `${paddedAddress(frame.pc, thread.space.arch)}\t${line}` : line);
  if (returned)
    print(
      `Value returned is $${dbg.history.add(returned)} = ${formatValue(returned, { ...dbg.settings.print, showsPointerType: true })}`,
    );
}

const EVENT_GROUPS: Partial<Record<Notice['kind'], keyof CommandState['showsEvents']>> = {
  'thread-created': 'thread',
  'thread-exited': 'thread',
  'child-followed': 'inferior',
  'parent-released': 'inferior',
  'child-released': 'inferior',
};

/** The line to show for something that happened while the program ran, if it deserves one. */
export function describeNotice(notice: Notice, { showsEvents }: CommandState): string | undefined {
  const group = EVENT_GROUPS[notice.kind];
  if (group && !showsEvents[group]) return undefined;
  switch (notice.kind) {
    case 'log':
      return notice.text;
    case 'thread-created':
      return `[New Thread ${notice.thread.number} (${describeThread(notice.thread)})]\n`;
    case 'thread-exited':
      // The last thread's end is the process's, which is reported.
      return notice.thread.inferior.threads.size > 0
        ? `[Thread ${notice.thread.number} (LWP ${notice.thread.id}) exited]\n`
        : undefined;
    case 'signal':
      return `\nThread ${notice.thread.number} received signal ${describeSignal(notice.signal)}.\n`;
    case 'child-followed':
      return `[New process ${notice.inferior.target.pid}]\n`;
    case 'parent-released':
      return `[Detaching after fork from parent process ${notice.inferior.target.pid}]\n`;
    case 'child-released':
      return `[Detaching after fork from child process ${notice.pid}]\n`;
    case 'exec':
      return `process ${notice.inferior.target.pid} is executing new program: ${notice.inferior.space.program?.path}\n`;
    case 'process-exited':
      return `[Process ${notice.inferior.target.pid} ${describeExit(notice.status)}]\n`;
    default:
      return undefined;
  }
}
