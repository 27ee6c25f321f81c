import type { DebugProtocol } from '@vscode/debugprotocol';
import { attempt, describeError, escapeControls, type Scope } from '../src/api/front-end.ts';
import { evaluateWatch } from '../src/api/watches.ts';
import { completeExpression } from '../src/commands/completion.ts';
import { presentBreakpoint } from './breakpoints/breakpoints.ts';
import type { AdapterContext, Handlers } from './context.ts';
import { besideSoleRunner } from './stop-state.ts';
import { type Owner, presentVariable } from './variables.ts';

/** The C/C++ extension's prefix for a command, and a shorter one. */
const COMMAND_PREFIX = /^(-exec\s+|`)/;

/** Evaluation, for watches, hovers and the Debug Console, which also takes commands. */
export function consoleHandlers(context: AdapterContext): Handlers {
  const { dbg, interpreter, stopState, positions } = context;

  /** A variable wins over a command of its name, so that `n` shows `n`. */
  function commandIn(text: string, scope: Scope): string | undefined {
    if (COMMAND_PREFIX.test(text)) return text.replace(COMMAND_PREFIX, '');
    return interpreter.isCommand(text) && !scope.hasVariable(/^\w*/.exec(text)![0]) ? text : undefined;
  }

  /** A command that lets the program run is answered at once, so that a pause can get through. */
  async function runCommand(text: string): Promise<void> {
    const before = new Set(dbg.breakpoints.all());
    const lines = text.split('\n').map((line) => ({ text: line }));
    let hasAnswered = false;
    let onResume = (): void => {};
    const resumed = new Promise<void>((resolve) => {
      onResume = () =>
        resolve(
          context.send('continued', {
            threadId: (dbg.soleRunner ?? dbg.threads()[0])?.number ?? 1,
            allThreadsContinued: !dbg.soleRunner,
          }),
        );
    });
    dbg.events.on('resume', onResume);
    const finished = interpreter.executeLines(lines).finally(() => {
      dbg.events.off('resume', onResume);
      for (const breakpoint of new Set([...before, ...dbg.breakpoints.all()])) {
        const exists = dbg.breakpoints.all().includes(breakpoint);
        if (exists !== before.has(breakpoint))
          context.send('breakpoint', {
            reason: exists ? 'new' : 'removed',
            breakpoint: presentBreakpoint(breakpoint, context),
          });
      }
      if (dbg.inferiors.length === 0 && stopState.current) context.announceEnd();
      else if (context.client.supportsInvalidatedEvent && !hasAnswered)
        context.send('invalidated', { areas: [/^(ret|mon|load|set)/.test(text) ? 'all' : 'variables'] });
    });
    finished.catch((error: unknown) => hasAnswered && context.say(describeError(error)));
    await Promise.race([finished, resumed]);
    hasAnswered = true;
  }

  function selectFrame(frameId: number | undefined): void {
    const handle = frameId ? stopState.frames.get(frameId) : undefined;
    if (handle) dbg.select(handle.thread, handle.level);
  }

  return {
    async evaluate(
      { expression, frameId, context: purpose, format }: DebugProtocol.EvaluateArguments,
      { patiently },
    ): Promise<DebugProtocol.EvaluateResponse['body']> {
      const inFrame = <T>(action: (owner: Owner) => T): T =>
        besideSoleRunner(dbg, () => action(stopState.owner(frameId, dbg)));
      const command =
        purpose === 'repl'
          ? await patiently(() => inFrame(({ scope }) => commandIn(expression.trim(), scope)))
          : undefined;
      if (command !== undefined) {
        selectFrame(frameId);
        await runCommand(command);
        return { result: '', variablesReference: 0 };
      }
      const evaluate = (mode: 'read' | 'full'): DebugProtocol.EvaluateResponse['body'] =>
        inFrame((owner) => {
          const watch = evaluateWatch(dbg, expression, owner.scope, mode);
          const {
            value: result,
            name: _name,
            evaluateName: _expression,
            ...rest
          } = presentVariable({ name: '', ...watch }, owner, context, format, purpose === 'clipboard');
          return { result, ...rest };
        });
      if (purpose === 'hover') return patiently(() => evaluate('read'));
      // Only what changes nothing can be tried again, once a library is indexed.
      return (await patiently(() => attempt(() => evaluate('read')))) ?? evaluate('full');
    },

    completions({
      text,
      column,
      line,
      frameId,
    }: DebugProtocol.CompletionsArguments): DebugProtocol.CompletionsResponse['body'] {
      const typed = (text.split('\n')[line === undefined ? 0 : positions.fromClientLine(line) - 1] ?? '').slice(
        0,
        positions.fromClientColumn(column) - 1,
      );
      selectFrame(frameId);
      const asCommand = interpreter.complete(typed.replace(COMMAND_PREFIX, (prefix) => ' '.repeat(prefix.length)));
      const isArgument = typed.slice(0, asCommand.start).trim() !== '' && asCommand.candidates.length > 0;
      const offers = [
        { ...asCommand, type: 'keyword' as const },
        ...(isArgument ? [] : [{ ...completeExpression(typed, dbg, dbg.scope()), type: 'variable' as const }]),
      ];
      const targets = offers.flatMap(({ start, candidates, type }) =>
        candidates.map((label) => ({ label: escapeControls(label), type, length: typed.length - start })),
      );
      return { targets };
    },
  };
}
