import type { DebugProtocol } from '@vscode/debugprotocol';
import { causeOf, deadlocksIn, type Fold, foldFrames, innermostFrames, waitOf } from '../src/api/causes.ts';
import {
  attempt,
  cached,
  escapeControls,
  type Frame,
  hex,
  LodeError,
  readableName,
  type Thread,
  type ThreadStop,
} from '../src/api/front-end.ts';
import type { AdapterContext, Handlers } from './context.ts';
import { Listings } from './listings.ts';
import { moduleId } from './modules.ts';
import { stoppedThread } from './stop-state.ts';

/** How many more frames a stack is said to have while its end is not known. */
const MORE_FRAMES = 20;

/** Many frames of a stack share a file, which is looked for once. */
type FoundSources = Map<NonNullable<Frame['position']>['file'], Promise<string | undefined>>;

/** Whether the user chose the place, by a step or a breakpoint, so that it is wanted even in a library's code. */
function isWhereAsked(stop: ThreadStop): boolean {
  if (causeOf(stop)) return false;
  if (stop.reason !== 'breakpoint') return stop.reason === 'step' || stop.reason === 'entry';
  return stop.hits.some(({ breakpoint: { spec } }) => spec.kind !== 'catch' && spec.kind !== 'signal');
}

function label(text: string): DebugProtocol.StackFrame {
  return { id: 0, name: escapeControls(text), line: 0, column: 0, presentationHint: 'label' };
}

/** The requests for threads and their frames. Each computes only what it is asked for. */
export function stackHandlers(context: AdapterContext): Handlers {
  const { dbg, stopState, positions } = context;
  const listings = new Listings(dbg);
  const foldedStacks = new WeakMap<Thread['stack'], (Frame | Fold)[]>();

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

  /** The editor selects the first frame that is not played down. */
  function firstOwnLevel(thread: Thread): number {
    const stop = stopState.current;
    return stop?.thread === thread && isWhereAsked(stop) ? 0 : (innermostFrames(thread).own?.level ?? 0);
  }

  async function presentFrame(
    thread: Thread,
    frame: Frame | Fold,
    ownLevel: number,
    found: FoundSources,
  ): Promise<DebugProtocol.StackFrame> {
    if ('text' in frame) return { ...label(frame.text), id: stopState.frames.add({ thread, level: frame.first }) };
    const { position, module, kind, level } = frame;
    const { hidden, name } = thread.decorate(frame);
    const id = stopState.frames.add({ thread, level });
    const place = await placeOf(frame, found);
    const isLibrary = level < ownLevel;
    return {
      id,
      name: escapeControls(name ?? attempt(() => readableName(frame)) ?? hex(frame.pc)),
      ...place,
      source: place.source && isLibrary ? { ...place.source, presentationHint: 'deemphasize' } : place.source,
      instructionPointerReference: hex(frame.pc),
      moduleId: module && moduleId(module),
      presentationHint: position && kind !== 'tail-call' && !hidden && !isLibrary ? undefined : 'subtle',
    };
  }

  return {
    threads(): DebugProtocol.ThreadsResponse['body'] {
      const process = (thread: Thread): string =>
        dbg.inferiors.length > 1 ? ` in process ${thread.inferior.target.pid}` : '';
      const waiting = (thread: Thread): string => {
        const wait = dbg.isRunning ? undefined : waitOf(thread);
        if (!wait) return '';
        return `${deadlocked.has(thread.id) ? ' is deadlocked, and' : ''} ${wait.text}`;
      };
      const deadlocked = new Set(
        dbg.isRunning ? [] : deadlocksIn(dbg.inferiors).flatMap(({ threads = [] }) => threads),
      );
      return {
        threads: dbg.threads().map((thread) => ({
          id: thread.number,
          name: escapeControls(
            `${thread.name ?? 'Thread'} (${thread.id})${thread.state ? ` ${thread.state}` : ''}${process(thread)}${waiting(thread)}`,
          ),
        })),
      };
    },

    async stackTrace({
      threadId,
      startFrame = 0,
      levels,
    }: DebugProtocol.StackTraceArguments): Promise<DebugProtocol.StackTraceResponse['body']> {
      const thread = stoppedThread(dbg, threadId);
      const { stack } = thread;
      const end = levels ? startFrame + levels : Infinity;
      const found: FoundSources = new Map();
      const ownLevel = firstOwnLevel(thread);
      // The first frame is never folded, and is all that a step's first request wants.
      const folded =
        dbg.settings.foldsRecursion && end > 1
          ? cached(foldedStacks, stack, () => foldFrames(stack.slice()))
          : undefined;
      const stackFrames = await Promise.all(
        (folded ?? stack).slice(startFrame, end).map((frame) => presentFrame(thread, frame, ownLevel, found)),
      );
      if (!folded && stack.at(end)) return { stackFrames, totalFrames: end + MORE_FRAMES };
      const [depth, { endReason }] = [folded?.length ?? stack.knownDepth, stack];
      // The reason takes the place of one more frame.
      if (endReason && startFrame <= depth && depth < end) stackFrames.push(label(`Backtrace stopped: ${endReason}`));
      return { stackFrames, totalFrames: depth + (endReason ? 1 : 0) };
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
