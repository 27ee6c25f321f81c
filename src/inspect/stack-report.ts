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
}

export interface ThreadReport {
  readonly id: number;
  readonly name: string | null;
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

/** Folds the threads whose stacks are identical, in the order of their first thread. */
export function groupStacks(threads: readonly Thread[]): StackGroup[] {
  const groups = new Map<string, StackGroup>();
  for (const thread of threads) {
    const frames = thread.stack.slice();
    const endReason = thread.stack.endReason ?? null;
    const key = `${frames.map(({ pc }) => pc).join()} ${endReason}`;
    cached(groups, key, (): StackGroup => ({ threads: [], frames: frames.map(reportFrame), endReason })).threads.push({
      id: thread.id,
      name: thread.name ?? null,
    });
  }
  return [...groups.values()];
}

function formatFrame({ pc, kind, function: name, file, line, module }: FrameReport, level: number): string {
  const where = file ? ` at ${file}${line ? `:${line}` : ''}` : module && kind !== 'signal' ? ` from ${module}` : '';
  const note = kind === 'inline' ? ' [inlined]' : kind === 'tail-call' ? ' [tail call]' : '';
  return `${`#${level}`.padEnd(3)} ${pc} in ${name ?? '??'}${where}${note}`;
}

export function formatStackReport({ pid, signal, stacks }: StackReport): string {
  const total = stacks.reduce((sum, { threads }) => sum + threads.length, 0);
  const ending = signal ? `, ended by ${signal.name}${signal.address ? ` at address ${signal.address}` : ''}` : '';
  const sections = stacks.map(({ threads, frames, endReason }) => {
    const names = threads.map(({ id, name }) => (name ? `${id} "${name}"` : id)).join(', ');
    const heading = threads.length === 1 ? `Thread ${names}:` : `${threads.length} threads (${names}):`;
    return [heading, ...frames.map(formatFrame), ...(endReason ? [`Backtrace stopped: ${endReason}`] : [])].join('\n');
  });
  return `${[`Process ${pid ?? '(unknown)'}: ${plural(total, 'thread')}${ending}`, ...sections].join('\n\n')}\n`;
}
