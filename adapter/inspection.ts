import type { DebugProtocol } from '@vscode/debugprotocol';
import { callResults } from '../src/api/call-results.ts';
import {
  attempt,
  escapeControls,
  LodeError,
  type NamedValue,
  type Scope,
  type Thread,
  type Value,
} from '../src/api/front-end.ts';
import { evaluateWatch, glanceAt, inlineSummary } from '../src/api/watches.ts';
import type { AdapterContext, Handlers } from './context.ts';
import { registerScopes } from './registers.ts';
import { exceptionInfo } from './stop-events.ts';
import {
  findEntry,
  MORE,
  presentVariable,
  scopeContainer,
  type VariableContainer,
  type VariableEntry,
} from './variables.ts';

/** The most elements sent for one request. The rest are behind one more entry. */
const MAX_PAGE = 50_000;

function localsIn(scope: Scope): NamedValue[] {
  const [parameters, variables] = [scope.parameters(), scope.locals()];
  // A parameter that a local hides goes after it, so that the plain name is the one that the source means.
  const isHidden = ({ name }: NamedValue): boolean => variables.some((local) => local.name === name);
  return [...parameters.filter((each) => !isHidden(each)), ...variables, ...parameters.filter(isHidden)];
}

/** The requests that look at a stopped program's values, and change them. */
export function inspectionHandlers(context: AdapterContext): Handlers {
  const { dbg, stopState } = context;

  function remainder(container: VariableContainer, first: number, count: number): DebugProtocol.Variable {
    const variablesReference = stopState.variables.add({
      ...container,
      indexedCount: count,
      indexed: (start, end) => container.indexed(first + start, first + Math.min(end, count)),
      named: () => [],
    });
    const value = `${count} more elements`;
    return { name: MORE, value, variablesReference, indexedVariables: count, presentationHint: { kind: 'virtual' } };
  }

  /** What the function that was stepped out of gave back, or the calls that were stepped over. */
  function returnedIn(thread: Thread): NamedValue[] {
    const { current } = stopState;
    if (current?.thread !== thread) return [];
    if (current.returned) return [{ name: '(returned)', value: current.returned }];
    const results = callResults(dbg, thread);
    return results.map(({ name, value }, index) => {
      const earlier = results.slice(0, index).filter((other) => other.name === name).length;
      return { name: `(${name} returned${earlier > 0 ? `, call ${earlier + 1}` : ''})`, value };
    });
  }

  return {
    scopes({ frameId }: DebugProtocol.ScopesArguments): DebugProtocol.ScopesResponse['body'] {
      if (frameId === 0) return { scopes: [] };
      const { thread, scope, frame } = stopState.frame(frameId);
      const offer = (
        name: string,
        presentationHint: string | undefined,
        list: (current: Scope) => NamedValue[],
        expensive = false,
      ): DebugProtocol.Scope => {
        const container = scopeContainer(thread, scope, () => list(stopState.frame(frameId).scope));
        return { name, presentationHint, expensive, variablesReference: stopState.variables.add(container) };
      };
      const returned = frame.level === 0 ? returnedIn(thread) : [];
      return {
        scopes: [
          offer('Locals', 'locals', localsIn),
          ...(returned.length > 0 ? [offer('Returned value', 'returnValue', () => returned)] : []),
          ...(scope.hasDebugInfo ? [offer('Statics', undefined, (each) => each.statics(), true)] : []),
          ...registerScopes(frameId, context),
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
      const indexedCount = filter === 'named' ? 0 : container.indexedCount;
      const end = count ? start + count : Infinity;
      const sentEnd = Math.min(end, indexedCount, start + MAX_PAGE);
      const present = (entry: VariableEntry): DebugProtocol.Variable =>
        presentVariable(entry, container, context, format);
      const indexed = start < sentEnd ? container.indexed(start, sentEnd).map(present) : [];
      const unsent = Math.min(end, indexedCount) - sentEnd;
      const named =
        filter === 'indexed'
          ? []
          : container.named().slice(Math.max(start - indexedCount, 0), Math.max(end - indexedCount, 0));
      const rest = unsent > 0 ? [remainder(container, sentEnd, unsent)] : [];
      return { variables: [...indexed, ...rest, ...named.map(present)] };
    },

    setVariable({
      variablesReference,
      name,
      value,
      format,
    }: DebugProtocol.SetVariableArguments): DebugProtocol.SetVariableResponse['body'] {
      const container = stopState.variables.get(variablesReference);
      const entry = findEntry(container, name);
      if (!entry) throw new LodeError(`There is no variable ${name} here.`);
      dbg.assign(entry.value, value, container.scope);
      return presentVariable(findEntry(container, name) ?? entry, container, context, format);
    },

    setExpression({
      expression,
      value,
      frameId,
      format,
    }: DebugProtocol.SetExpressionArguments): DebugProtocol.SetExpressionResponse['body'] {
      const owner = stopState.owner(frameId, dbg);
      const target = evaluateWatch(dbg, expression, owner.scope, 'full');
      dbg.assign(target.value, value, owner.scope);
      return presentVariable({ name: '', ...target }, owner, context, format);
    },

    /** Lode's own request, for the values at the ends of lines. An expression that has none is left out. */
    inlineValues({ frameId, expressions }: { frameId: number; expressions: readonly string[] }): object {
      const { thread, scope, frame } = stopState.frame(frameId);
      const show = (value: Value | undefined, isLocal = false): string[] => {
        const text = value && inlineSummary({ value, letter: context.showsHex ? 'x' : undefined }, !isLocal);
        return text === undefined ? [] : [escapeControls(text)];
      };
      const values = expressions.flatMap((expression) => {
        const value = attempt(() => glanceAt(dbg, expression, scope));
        return show(value, scope.hasLocal(expression)).map((text) => [expression, text] as const);
      });
      const returned = (frame.level === 0 ? callResults(dbg, thread) : []).flatMap(({ name, value, line }) =>
        line === undefined
          ? []
          : show(value).map((text) => ({ line, text: `${escapeControls(name)} returned ${text}` })),
      );
      return { values: Object.fromEntries(values), returned };
    },

    /** Lode's own request, for the extension's hex toggle. */
    setHexFormat({ hex }: { hex?: boolean }): void {
      context.showsHex = hex === true;
      if (context.client.supportsInvalidatedEvent)
        context.afterResponse(() => context.send('invalidated', { areas: ['variables'] }));
    },

    exceptionInfo: ({ threadId }: DebugProtocol.ExceptionInfoArguments) => exceptionInfo(stopState.current, threadId),
  };
}
