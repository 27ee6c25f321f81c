import type { DebugProtocol } from '@vscode/debugprotocol';
import { LodeError, type NamedValue, type Scope } from '../src/api/front-end.ts';
import { evaluateWatch } from '../src/api/watches.ts';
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
      const { current } = stopState;
      const returned = frame.level === 0 && current?.thread === thread ? current.returned : undefined;
      return {
        scopes: [
          offer('Locals', 'locals', localsIn),
          ...(returned
            ? [offer('Returned value', 'returnValue', () => [{ name: '(returned)', value: returned }])]
            : []),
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

    /** Lode's own request, for the extension's hex toggle. */
    setHexFormat({ hex }: { hex?: boolean }): void {
      context.showsHex = hex === true;
      if (context.client.supportsInvalidatedEvent)
        context.afterResponse(() => context.send('invalidated', { areas: ['variables'] }));
    },

    exceptionInfo: ({ threadId }: DebugProtocol.ExceptionInfoArguments) => exceptionInfo(stopState.current, threadId),
  };
}
