import type { Cause, Wait } from '../causes/cause.ts';
import { describeFold, foldFrames } from '../causes/faults/repeats.ts';
import type { Waits } from '../causes/waits/waits.ts';
import type { Thread } from '../control/thread.ts';
import { cached } from '../support/cache.ts';
import { hex, plural } from '../support/text.ts';
import type { Frame } from '../unwind/frame.ts';

// These shapes are the output of `lode stack --json`. Fields may be added; none may change.

export interface FrameReport {
  readonly pc: string;
  readonly kind: Frame['kind'];
  readonly function: string | null;
  readonly file: string | null;
  readonly line: number | null;
  readonly module: string | null;
  /** Only with `--fold`: this frame and those before it, `frames` in all, occur `times` more times, which are left out. */
  readonly repeats?: { readonly frames: number; readonly times: number };
}

export interface ThreadReport {
  readonly id: number;
  readonly name: string | null;
  readonly wait: Wait | null;
}

/** One stack, and every thread that has it. */
export interface StackGroup {
  readonly threads: ThreadReport[];
  readonly frames: readonly FrameReport[];
  /** Why the stack ends early. */
  readonly endReason: string | null;
}

export interface StackReport {
  readonly pid: number | null;
  /** What ended the process, for a core file. The first stack is then that of the thread that got it. */
  readonly signal: { readonly name: string; readonly address: string | null } | null;
  /** What went wrong: why the process ended, or the deadlocks that it is in. */
  readonly cause: Cause | null;
  readonly deadlocks: readonly Cause[];
  readonly stacks: readonly StackGroup[];
}

function reportFrame({ pc, kind, name, position, module }: Frame): FrameReport {
  return {
    pc: hex(pc, 16),
    kind,
    function: name ?? null,
    file: position?.file.path ?? null,
    line: position?.line || null,
    module: module?.path ?? null,
  };
}

function reportFrames(frames: readonly Frame[], isFolded: boolean): FrameReport[] {
  const reports: FrameReport[] = [];
  for (const each of isFolded ? foldFrames(frames) : frames)
    reports.push(
      'text' in each ? { ...reports.pop()!, repeats: { frames: each.frames, times: each.times } } : reportFrame(each),
    );
  return reports;
}

/** Joins the threads whose stacks are identical, in the order of their first thread. */
export function groupStacks(threads: readonly Thread[], waits: Waits, isFolded: boolean): StackGroup[] {
  const groups = new Map<string, StackGroup>();
  for (const thread of threads) {
    const frames = thread.stack.slice();
    const endReason = thread.stack.endReason ?? null;
    const key = `${frames.map(({ pc }) => pc).join()} ${endReason}`;
    const group = cached(groups, key, (): StackGroup => ({
      threads: [],
      frames: reportFrames(frames, isFolded),
      endReason,
    }));
    group.threads.push({ id: thread.id, name: thread.name ?? null, wait: waits.of(thread) ?? null });
  }
  return [...groups.values()];
}

function formatFrame({ pc, kind, function: name, file, line, module }: FrameReport, level: number): string {
  const where = file ? ` at ${file}${line ? `:${line}` : ''}` : module && kind !== 'signal' ? ` from ${module}` : '';
  const note = kind === 'inline' ? ' [inlined]' : kind === 'tail-call' ? ' [tail call]' : '';
  return `${`#${level}`.padEnd(3)} ${pc} in ${name ?? '??'}${where}${note}`;
}

function formatFrames(frames: readonly FrameReport[]): string[] {
  let level = 0;
  return frames.flatMap((frame) => {
    const line = formatFrame(frame, level++);
    if (!frame.repeats) return line;
    const first = level;
    level += frame.repeats.frames * frame.repeats.times;
    return [line, describeFold(first, frame.repeats.frames, frame.repeats.times)];
  });
}

/** Threads with one stack can still wait for different things. */
function formatWaits(threads: readonly ThreadReport[]): string[] {
  const byText = new Map<string, number[]>();
  for (const { id, wait } of threads) if (wait) cached(byText, wait.text, () => []).push(id);
  return [...byText].map(
    ([text, ids]) => `${ids.length === 1 ? 'Thread' : 'Each of threads'} ${ids.join(', ')} ${text}.`,
  );
}

export function formatStackReport({ pid, signal, cause, deadlocks, stacks }: StackReport): string {
  const total = stacks.reduce((sum, { threads }) => sum + threads.length, 0);
  const ending = signal ? `, ended by ${signal.name}${signal.address ? ` at address ${signal.address}` : ''}` : '';
  const sections = stacks.map(({ threads, frames, endReason }) => {
    const names = threads.map(({ id, name }) => (name ? `${id} "${name}"` : id)).join(', ');
    const heading = threads.length === 1 ? `Thread ${names}:` : `${threads.length} threads (${names}):`;
    return [
      heading,
      ...formatFrames(frames),
      ...(endReason ? [`Backtrace stopped: ${endReason}`] : []),
      ...formatWaits(threads),
    ].join('\n');
  });
  const head = [
    `Process ${pid ?? '(unknown)'}: ${plural(total, 'thread')}${ending}`,
    ...(cause ? [`Cause: ${cause.text}`] : []),
    ...(cause?.kind === 'deadlock' ? [] : deadlocks).map(({ text }) => `There is also a ${text}`),
  ];
  return `${[head.join('\n'), ...sections].join('\n\n')}\n`;
}
