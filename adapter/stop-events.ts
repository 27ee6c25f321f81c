import type { DebugProtocol } from '@vscode/debugprotocol';
import { causeOf, isSanitizerStop } from '../src/api/causes.ts';
import { describeExit, describeHit, describeSignalStop } from '../src/api/descriptions.ts';
import {
  type BreakpointHit,
  describeSignal,
  escapeControls,
  formatValue,
  linuxSignalNumber,
  LodeError,
  type Stop,
  type ThreadStop,
} from '../src/api/front-end.ts';
import type { AdapterContext } from './context.ts';

type StoppedBody = DebugProtocol.StoppedEvent['body'];

const REASONS = {
  function: 'function breakpoint',
  line: 'breakpoint',
  address: 'instruction breakpoint',
  watch: 'data breakpoint',
  catch: 'exception',
  signal: 'exception',
  'system-call': 'exception',
};
/** A shell's way to report death by a signal. */
const SIGNAL_EXIT_BASE = 128;

function explainHit(hit: BreakpointHit): string | undefined {
  const { breakpoint, conditionError, change, isExpired } = hit;
  if (conditionError) return `The condition of breakpoint ${breakpoint.id} failed: ${conditionError}`;
  if (!change) return isExpired ? describeHit(hit) : undefined;
  return `${describeHit(hit)}: ${change.before ? `${formatValue(change.before)} -> ` : ''}${formatValue(change.after)}`;
}

/** The heading of the editor's exception widget. */
function titleOf(stop: ThreadStop): string {
  if (stop.reason === 'signal') return stop.signal.name;
  const cause = causeOf(stop);
  const detail = stop.reason === 'breakpoint' ? stop.hits[0].detail : undefined;
  return escapeControls(detail ?? cause?.type ?? cause?.kind ?? 'exception');
}

export function exceptionInfo(
  stop: ThreadStop | undefined,
  threadId: number,
): DebugProtocol.ExceptionInfoResponse['body'] {
  const cause = stop && causeOf(stop);
  if (stop?.thread.number !== threadId || !(cause || stop.reason === 'signal' || stop.reason === 'breakpoint'))
    throw new LodeError('That thread did not stop at an exception or signal.');
  const hit = stop.reason === 'breakpoint' && !isSanitizerStop(stop) ? escapeControls(describeHit(stop.hits[0])) : '';
  return {
    exceptionId: titleOf(stop),
    description:
      stop.reason === 'signal'
        ? describeSignalStop(stop.signal, cause)
        : [hit, cause && `Cause: ${cause.text}`].filter(Boolean).join('\n'),
    breakMode: 'always',
    details: cause && {
      message: cause.text,
      typeName: cause.type,
      evaluateName: cause.kind === 'exception' ? '$_exception' : undefined,
    },
  };
}

function describeStop(
  stop: ThreadStop,
  context: AdapterContext,
): Pick<StoppedBody, 'reason' | 'text' | 'description' | 'hitBreakpointIds'> {
  const cause = causeOf(stop);
  // A busy VS Code may never ask for the exception's details, so the Debug Console has them too.
  if (stop.reason === 'signal') {
    context.say(`Stopped by ${describeSignalStop(stop.signal, cause)}`);
    return { reason: 'exception', text: stop.signal.name, description: describeSignal(stop.signal) };
  }
  if (cause) context.say(`Cause: ${cause.text}`);
  if (
    isSanitizerStop(stop) ||
    cause?.kind === 'cpu-fault' ||
    (cause?.kind === 'deadlock' && stop.reason !== 'breakpoint')
  )
    return { reason: 'exception', text: titleOf(stop), description: titleOf(stop) };
  if (stop.reason === 'step' && stop.note) context.say(stop.note);
  if (stop.reason !== 'breakpoint') return { reason: stop.reason };
  const explanations = stop.hits.flatMap((hit) => explainHit(hit) ?? []);
  for (const explanation of explanations) context.say(explanation);
  const [first] = stop.hits;
  const reason = REASONS[first.breakpoint.spec.kind];
  const text = explanations.at(0) ?? (reason === 'exception' ? describeHit(first) : undefined);
  return {
    reason,
    text: text && escapeControls(text),
    hitBreakpointIds: stop.hits.map(({ breakpoint }) => breakpoint.id),
  };
}

export function announceStop(stop: Stop, context: AdapterContext, reason?: string): void {
  context.stopState.clear();
  if (stop.reason === 'exited') {
    const { status } = stop;
    if (!('code' in status)) context.say(`The program ${describeExit(status)}.`);
    if (!('lost' in status))
      context.send('exited', {
        exitCode: 'code' in status ? status.code : SIGNAL_EXIT_BASE + linuxSignalNumber(status.signal.name),
      });
    return context.announceEnd();
  }
  context.stopState.current = stop;
  const body: StoppedBody = {
    ...describeStop(stop, context),
    ...(reason ? { reason } : {}),
    threadId: stop.thread.number,
    allThreadsStopped: true,
  };
  context.send('stopped', body);
}
