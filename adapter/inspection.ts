import type { DebugProtocol } from '@vscode/debugprotocol';
import { describeHit, describeSignalStop } from '../src/api/descriptions.ts';
import { attempt, escapeControls, type Frame, hex, LodeError, type Thread } from '../src/api/front-end.ts';
import type { AdapterContext, Handlers } from './context.ts';
import { presentVariable, scopeContainer, type VariableContainer } from './variables.ts';

/** The most entries sent for one request, for a client that does not page. */
const MAX_PAGE = 10_000;
/** How many more frames a stack is said to have while its end is not known. */
const MORE_FRAMES = 20;

/** The requests that look at a stopped program. Each computes only what it is asked for. */
export function inspectionHandlers(context: AdapterContext): Handlers {
  const { dbg, stopState, positions } = context;

  function stoppedThread(id: number): Thread {
    if (dbg.isRunning) throw new LodeError('The program is running. Pause it first.');
    return dbg.threadNumbered(id);
  }

  async function presentFrame(thread: Thread, frame: Frame): Promise<DebugProtocol.StackFrame> {
    const { position, module, kind, level } = frame;
    const name = attempt(() => frame.name) ?? hex(frame.pc);
    const path = position && (await dbg.sources.locate(position.file, module));
    const missing = position && {
      ...positions.toClientSource(dbg.sources.paths.local(position.file)),
      presentationHint: 'deemphasize' as const,
    };
    return {
      id: stopState.frames.add({ thread, level }),
      name: escapeControls(name),
      source: path ? positions.toClientSource(path) : missing,
      line: position ? positions.toClientLine(position.line) : 0,
      column: position ? positions.toClientColumn(position.column) : 0,
      instructionPointerReference: hex(frame.pc),
      presentationHint: position && kind !== 'tail-call' ? undefined : 'subtle',
    };
  }

  function evaluationOwner(frameId: number | undefined): Pick<VariableContainer, 'thread' | 'scope'> {
    return frameId === undefined ? { thread: dbg.stoppedThread, scope: dbg.scope() } : stopState.frame(frameId);
  }

  return {
    threads(): DebugProtocol.ThreadsResponse['body'] {
      const process = (thread: Thread): string =>
        dbg.inferiors.length > 1 ? ` in process ${thread.inferior.target.pid}` : '';
      return {
        threads: dbg.threads().map((thread) => ({
          id: thread.number,
          name: escapeControls(`${thread.name ?? 'Thread'} (${thread.id})${process(thread)}`),
        })),
      };
    },

    async stackTrace({
      threadId,
      startFrame = 0,
      levels,
    }: DebugProtocol.StackTraceArguments): Promise<DebugProtocol.StackTraceResponse['body']> {
      const thread = stoppedThread(threadId);
      const { stack } = thread;
      const end = levels ? startFrame + levels : Infinity;
      const stackFrames = await Promise.all(stack.slice(startFrame, end).map((frame) => presentFrame(thread, frame)));
      if (stack.at(end)) return { stackFrames, totalFrames: end + MORE_FRAMES };
      const { knownDepth, endReason } = stack;
      // The reason takes the place of one more frame.
      if (endReason && startFrame <= knownDepth && knownDepth < end) {
        stackFrames.push({
          id: 0,
          name: escapeControls(`Backtrace stopped: ${endReason}`),
          line: 0,
          column: 0,
          presentationHint: 'label',
        });
      }
      return { stackFrames, totalFrames: knownDepth + (endReason ? 1 : 0) };
    },

    scopes({ frameId }: DebugProtocol.ScopesArguments): DebugProtocol.ScopesResponse['body'] {
      if (frameId === 0) return { scopes: [] };
      const { thread, scope } = stopState.frame(frameId);
      const locals = scopeContainer(thread, scope, () => {
        const current = stopState.frame(frameId).scope;
        const [parameters, variables] = [current.parameters(), current.locals()];
        // A parameter that a local hides goes after it, so that the plain name is the one that the source means.
        const isHidden = ({ name }: { name: string }): boolean => variables.some((local) => local.name === name);
        return [...parameters.filter((each) => !isHidden(each)), ...variables, ...parameters.filter(isHidden)];
      });
      return {
        scopes: [
          {
            name: 'Locals',
            presentationHint: 'locals',
            variablesReference: stopState.variables.add(locals),
            expensive: false,
          },
        ],
      };
    },

    variables({
      variablesReference,
      filter,
      start = 0,
      count,
      format,
    }: DebugProtocol.VariablesArguments): DebugProtocol.VariablesResponse['body'] {
      const container = stopState.variables.get(variablesReference);
      if (filter && (filter === 'indexed') !== container.indexedCount > 0) return { variables: [] };
      const entries = container.entries(start, start + Math.min(count || MAX_PAGE, MAX_PAGE));
      return { variables: entries.map((entry) => presentVariable(entry, container, stopState.variables, format)) };
    },

    evaluate({
      expression,
      frameId,
      context: purpose,
      format,
    }: DebugProtocol.EvaluateArguments): DebugProtocol.EvaluateResponse['body'] {
      const owner = evaluationOwner(frameId);
      const value = dbg.evaluate(expression, owner.scope, purpose === 'hover' ? 'read' : 'full');
      const {
        value: result,
        type,
        variablesReference,
        indexedVariables,
      } = presentVariable({ name: '', value, expression }, owner, stopState.variables, format);
      return { result, type, variablesReference, indexedVariables };
    },

    exceptionInfo({ threadId }: DebugProtocol.ExceptionInfoArguments): DebugProtocol.ExceptionInfoResponse['body'] {
      const { current } = stopState;
      if (current?.thread.number === threadId && current.reason === 'signal') {
        return {
          exceptionId: current.signal.name,
          description: describeSignalStop(current.signal),
          breakMode: 'always',
        };
      }
      if (current?.thread.number !== threadId || current.reason !== 'breakpoint')
        throw new LodeError('That thread did not stop at an exception or signal.');
      const [hit] = current.hits;
      return {
        exceptionId: escapeControls(hit.detail ?? 'exception'),
        description: escapeControls(describeHit(hit)),
        breakMode: 'always',
      };
    },
  };
}
