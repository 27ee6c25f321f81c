import type { Thread } from '../control/thread.ts';
import { type FormatOptions, formatValue } from '../display/format.ts';
import { attempt, LodeError } from '../support/errors.ts';
import { hex } from '../support/text.ts';
import type { Frame } from '../unwind/frame.ts';
import type { CommandContext } from './command.ts';

export function paddedAddress(address: bigint, { wordSize }: { wordSize: number }): string {
  return hex(address, wordSize * 2);
}

/** gdb's rule: the address is shown unless the line alone says exactly where the frame is. */
export function showsAddress({ place, activation, machine }: Frame): boolean {
  if (!place?.position) return true;
  if (place !== activation.place) return false;
  if (!machine.isInterrupted || activation.tailCall) return true;
  return 'address' in place.position
    ? place.position.address !== place.address
    : place.view === Number.MIN_SAFE_INTEGER;
}

export function argumentOptions(thread: Thread): FormatOptions {
  const { print, frameArguments } = thread.inferior.settings;
  return { ...print, isPretty: false, isArrayPretty: false, isNested: true, isBrief: frameArguments === 'scalars' };
}

function describeArguments(thread: Thread, frame: Frame): string {
  const { frameArguments } = thread.inferior.settings;
  const parameters = attempt(() => thread.scope(frame).parameters()) ?? [];
  if (frameArguments === 'presence') return parameters.length > 0 ? '...' : '';
  const options = argumentOptions(thread);
  return parameters
    .map(({ name, value }) => `${name}=${frameArguments === 'none' ? '...' : formatValue(value, options)}`)
    .join(', ');
}

export function textAroundArguments(
  thread: Thread,
  frame: Frame,
  shownName?: string,
): { before: string; after: string } {
  const { position, module } = frame;
  const address =
    showsAddress(frame) && !thread.inferior.settings.print.hidesAddresses
      ? `${paddedAddress(frame.pc, thread.space.arch)} in `
      : '';
  const source = position && ` at ${position.file.name}${position.line ? `:${position.line}` : ''}`;
  return {
    before: `${address}${shownName ?? attempt(() => frame.name) ?? '??'} (`,
    after: `)${source ?? (module && module.role !== 'program' ? ` from ${module.path}` : '')}`,
  };
}

/** As in `0x0000555555555160 in f (n=1) at a.c:12`. */
export function describeFrame(thread: Thread, frame: Frame, shownName?: string): string {
  if (frame.kind === 'signal') return frame.name ?? '';
  const args = describeArguments(thread, frame);
  const { before, after } = textAroundArguments(thread, frame, shownName);
  return before + args + after;
}

export function numberOf({ level }: Frame): string {
  return level < 10 ? `#${level}  ` : `#${level} `;
}

export function numberedFrame(thread: Thread, frame: Frame, shownName?: string): string {
  return numberOf(frame) + describeFrame(thread, frame, shownName);
}

/** The frame's line with its number, or why it cannot be shown. */
export async function sourceLine(
  { position, module }: Pick<Frame, 'position' | 'module'>,
  { dbg }: CommandContext,
): Promise<string | undefined> {
  if (!position?.line) return undefined;
  try {
    const text = (await dbg.sources.lines(position.file, module)).at(position.line - 1);
    return `${position.line}\t${text ?? `(${position.file.name} has no such line; it has changed since the build)`}`;
  } catch (error) {
    if (!(error instanceof LodeError)) throw error;
    return `${position.line}\t${error.message}`;
  }
}

/** The frame's line, marked, among its neighbours; `undefined` where none are wanted or the file cannot be read. */
export async function sourceAround(
  { position, module }: Frame,
  { dbg, state }: CommandContext,
): Promise<string | undefined> {
  const lines =
    position?.line && state.contextLines > 0 ? await dbg.sources.lines(position.file, module).catch(() => []) : [];
  if (!position || position.line > lines.length || lines.length === 0) return undefined;
  const first = Math.max(position.line - state.contextLines, 1);
  return lines
    .slice(first - 1, position.line + state.contextLines)
    .map((text, index) => `${first + index === position.line ? '=> ' : '   '}${first + index}\t${text}`)
    .join('\n');
}

export async function printFrame(thread: Thread, frame: Frame, context: CommandContext): Promise<void> {
  context.print(numberedFrame(thread, frame));
  const line = (await sourceAround(frame, context)) ?? (await sourceLine(frame, context));
  if (line) context.print(line);
}

export function describeThread(thread: Thread): string {
  const { id, name, state } = thread;
  return `LWP ${id}${name ? ` "${name}"` : ''}${state ? ` (${state})` : ''}`;
}
