import type { DebugProtocol } from '@vscode/debugprotocol';
import { attempt, cached, escapeControls, type Frame, hex, LodeError, type Thread } from '../src/api/front-end.ts';
import type { AdapterContext, Handlers } from './context.ts';
import { Listings } from './listings.ts';
import { moduleId } from './modules.ts';

/** How many more frames a stack is said to have while its end is not known. */
const MORE_FRAMES = 20;

/** Many frames of a stack share a file, which is looked for once. */
type FoundSources = Map<NonNullable<Frame['position']>['file'], Promise<string | undefined>>;

/** The requests for threads and their frames. Each computes only what it is asked for. */
export function stackHandlers(context: AdapterContext): Handlers {
  const { dbg, stopState, positions } = context;
  const listings = new Listings(dbg);

  /** Code with no file is shown as its instructions. */
  async function placeOf(
    frame: Frame,
    found: FoundSources,
  ): Promise<Pick<DebugProtocol.StackFrame, 'source' | 'line' | 'column'>> {
    const { position, module } = frame;
    if (!position) {
      // Disassembling every such frame of a stack would cost more than the stack does.
      const listed = frame.level === 0 ? await listings.place(frame) : undefined;
      if (!listed) return { line: 0, column: 0 };
      return { source: listed.source, line: positions.toClientLine(listed.line), column: positions.toClientColumn(1) };
    }
    const path = await cached(found, position.file, (file) => dbg.sources.locate(file, module));
    const source = positions.toClientSource(path ?? dbg.sources.paths.local(position.file, module));
    return {
      source: path ? source : { ...source, presentationHint: 'deemphasize' },
      line: positions.toClientLine(position.line),
      column: positions.toClientColumn(position.column),
    };
  }

  async function presentFrame(thread: Thread, frame: Frame, found: FoundSources): Promise<DebugProtocol.StackFrame> {
    const { position, module, kind, level } = frame;
    const { hidden, name } = thread.decorate(frame);
    return {
      id: stopState.frames.add({ thread, level }),
      name: escapeControls(name ?? attempt(() => frame.name) ?? hex(frame.pc)),
      ...(await placeOf(frame, found)),
      instructionPointerReference: hex(frame.pc),
      moduleId: module && moduleId(module),
      presentationHint: position && kind !== 'tail-call' && !hidden ? undefined : 'subtle',
    };
  }

  return {
    threads(): DebugProtocol.ThreadsResponse['body'] {
      const process = (thread: Thread): string =>
        dbg.inferiors.length > 1 ? ` in process ${thread.inferior.target.pid}` : '';
      return {
        threads: dbg.threads().map((thread) => ({
          id: thread.number,
          name: escapeControls(
            `${thread.name ?? 'Thread'} (${thread.id})${thread.state ? ` ${thread.state}` : ''}${process(thread)}`,
          ),
        })),
      };
    },

    async stackTrace({
      threadId,
      startFrame = 0,
      levels,
    }: DebugProtocol.StackTraceArguments): Promise<DebugProtocol.StackTraceResponse['body']> {
      if (dbg.isRunning) throw new LodeError('The program is running. Pause it first.');
      const thread = dbg.threadNumbered(threadId);
      const { stack } = thread;
      const end = levels ? startFrame + levels : Infinity;
      const found: FoundSources = new Map();
      const stackFrames = await Promise.all(
        stack.slice(startFrame, end).map((frame) => presentFrame(thread, frame, found)),
      );
      if (stack.at(end)) return { stackFrames, totalFrames: end + MORE_FRAMES };
      const { knownDepth, endReason } = stack;
      // The reason takes the place of one more frame.
      if (endReason && startFrame <= knownDepth && knownDepth < end)
        stackFrames.push({
          id: 0,
          name: escapeControls(`Backtrace stopped: ${endReason}`),
          line: 0,
          column: 0,
          presentationHint: 'label',
        });
      return { stackFrames, totalFrames: knownDepth + (endReason ? 1 : 0) };
    },

    source({ source, sourceReference }: DebugProtocol.SourceArguments): DebugProtocol.SourceResponse['body'] {
      const reference = source?.sourceReference || sourceReference;
      if (!reference)
        throw new LodeError(
          `${source?.path ?? 'The file'} is not on this machine. Map its folder with "sourceMap", or open the disassembly.`,
        );
      return { content: listings.text(reference), mimeType: 'text/x-asm' };
    },
  };
}
