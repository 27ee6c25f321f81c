import { once } from 'node:events';
import type { DebugProtocol } from '@vscode/debugprotocol';
import { notingResults } from '../src/api/call-results.ts';
import {
  callsAhead,
  type CodeLocation,
  escapeControls,
  hex,
  jumpTo,
  LodeError,
  type Plan,
  runBack,
  stepInstruction,
  stepInstructionBack,
  stepLine,
  stepLineBack,
  stepOut,
  type StepTarget,
  type Stop,
  type Thread,
} from '../src/api/front-end.ts';
import type { AdapterContext, Handlers } from './context.ts';
import { announceStop } from './stop-events.ts';
import { Handles } from './stop-state.ts';

type StepArguments = DebugProtocol.NextArguments;

/** The requests that make the program run. */
export function executionHandlers(context: AdapterContext): Handlers {
  const { dbg, positions } = context;
  const gotoTargets = new Handles<readonly CodeLocation[]>('jump target');

  const stepTargets = new Handles<StepTarget>('call');

  function resume({ threadId, singleThread }: StepArguments, planFor?: (thread: Thread) => Plan): void {
    if (dbg.soleRunner) throw new LodeError(`Thread ${dbg.soleRunner.number} is running alone. Pause it first.`);
    if (dbg.isRunning) throw new LodeError('The program is already running.');
    const thread = planFor
      ? dbg.threadNumbered(threadId)
      : (dbg.threads().find(({ number }) => number === threadId) ?? dbg.thread);
    thread.inferior.requireLive();
    const plan = planFor?.(thread);
    context.afterResponse(() => dbg.resume(thread, plan, singleThread || undefined));
  }

  /** For the other threads to join one that runs alone, all start afresh. */
  async function pauseQuietly(): Promise<void> {
    const stopped = once(dbg.events, 'stop') as Promise<[Stop]>;
    context.isQuiet = true;
    dbg.interrupt();
    // A stub that cannot be stopped runs on.
    const [stop] = dbg.isRunning ? [] : await stopped;
    context.isQuiet = false;
    if (stop?.reason === 'exited') announceStop(stop, context);
  }

  const step =
    (mode: 'over' | 'into') =>
    (args: StepArguments & { targetId?: number }): void =>
      resume(args, (thread) => {
        if (args.granularity === 'instruction') return stepInstruction(thread, mode === 'over');
        const target = args.targetId === undefined ? undefined : stepTargets.get(args.targetId);
        const plan = stepLine(thread, thread.frame(), mode, target);
        return mode === 'over' ? notingResults(dbg, thread, plan) : plan;
      });

  return {
    async continue(args: DebugProtocol.ContinueArguments): Promise<DebugProtocol.ContinueResponse['body']> {
      if (dbg.soleRunner && !args.singleThread) await pauseQuietly();
      resume(args);
      return { allThreadsContinued: !args.singleThread && dbg.settings.schedulerLocking !== 'on' };
    },
    /** Lode's own request: an editor does not expect a thread to run because an extension has asked. */
    continueAlone({ threadId }: DebugProtocol.ContinueArguments): void {
      resume({ threadId: dbg.threadNumbered(threadId).number, singleThread: true });
      context.send('continued', { threadId, allThreadsContinued: false });
    },
    reverseContinue: (args: StepArguments) => resume(args, runBack),
    stepBack: (args: StepArguments) =>
      resume(args, (thread) =>
        args.granularity === 'instruction'
          ? stepInstructionBack(thread, false)
          : stepLineBack(thread, thread.frame(), 'over'),
      ),
    next: step('over'),
    stepIn: step('into'),
    stepOut: (args: StepArguments) => resume(args, (thread) => stepOut(thread, thread.frame())),
    pause(): void {
      if (context.isUndebugged) throw new LodeError('The program runs without debugging, so it cannot be paused.');
      context.afterResponse(() => dbg.interrupt());
    },

    stepInTargets({ frameId }: DebugProtocol.StepInTargetsArguments): DebugProtocol.StepInTargetsResponse['body'] {
      const { thread, frame } = context.stopState.frame(frameId);
      stepTargets.clear();
      return {
        targets: (frame.level === 0 ? callsAhead(thread) : []).map(({ name, target }) => ({
          id: stepTargets.add(target),
          label: escapeControls(name),
        })),
      };
    },

    gotoTargets({ source, line }: DebugProtocol.GotoTargetsArguments): DebugProtocol.GotoTargetsResponse['body'] {
      const { locations } = dbg.locate({
        kind: 'line',
        file: positions.fromClientPath(source.path ?? ''),
        line: positions.fromClientLine(line),
      });
      const actual = locations.at(0)?.place?.position?.line;
      gotoTargets.clear();
      if (actual === undefined) return { targets: [] };
      return {
        targets: [
          {
            id: gotoTargets.add(locations),
            label: `line ${actual}`,
            line: positions.toClientLine(actual),
            instructionPointerReference: hex(locations[0].address),
          },
        ],
      };
    },

    goto({ threadId, targetId }: DebugProtocol.GotoArguments): void {
      if (dbg.isRunning) throw new LodeError('The program is running. Pause it first.');
      const thread = dbg.threadNumbered(threadId);
      jumpTo(thread, gotoTargets.get(targetId), false);
      context.afterResponse(() => announceStop({ reason: 'step', thread }, context, 'goto'));
    },
  };
}
