import type { DebugProtocol } from '@vscode/debugprotocol';
import { breakpointTitle, describeUnbound } from '../../src/api/descriptions.ts';
import {
  attempt,
  type Breakpoint,
  type BreakpointOptions,
  type BreakpointSpec,
  cached,
  type CaughtEvent,
  escapeControls,
  formatValue,
  hex,
  LodeError,
  type Scope,
} from '../../src/api/front-end.ts';
import { parseRegExp } from '../../src/commands/arguments.ts';
import { addressSpec } from '../../src/commands/locations.ts';
import type { AdapterContext, Handlers } from '../context.ts';
import { parseReference } from '../machine.ts';
import { Handles } from '../stop-state.ts';
import { findEntry } from '../variables.ts';
import { watchSpecFor } from './watched-values.ts';

export const EXCEPTION_FILTERS: (DebugProtocol.ExceptionBreakpointsFilter & { filter: CaughtEvent | 'signal' })[] = [
  { filter: 'throw', label: 'C++: throw', supportsCondition: true },
  { filter: 'catch', label: 'C++: catch', supportsCondition: true },
  { filter: 'panic', label: 'Rust: panic', default: true, supportsCondition: true },
  {
    filter: 'signal',
    label: 'Every signal',
    description: 'Also those that a program normally handles unseen, such as SIGALRM',
  },
  { filter: 'fork', label: 'fork' },
  { filter: 'exec', label: 'exec' },
];

interface Conditions {
  readonly condition?: string;
  readonly hitCondition?: string;
  readonly logMessage?: string;
}

/** One breakpoint that the client wants. `key` says which earlier one it is, so that its hit count survives an edit. */
interface Wanted extends Conditions {
  readonly key: string;
  create(options: BreakpointOptions): Breakpoint;
}

/** A regular expression goes between slashes, or after CodeLLDB's `/re `. */
function functionSpec(name: string): BreakpointSpec {
  if (!name.startsWith('/')) return { kind: 'function', name };
  const [, source, flags] = /^\/re\s+(.+)$/s.exec(name) ?? /^\/(.+)\/(i?)$/s.exec(name) ?? [];
  if (!source)
    throw new LodeError(`Write a regular expression as /pattern/, /pattern/i or /re pattern, not as ${name}.`);
  return { kind: 'function', name, pattern: parseRegExp(source, flags) };
}

export function presentBreakpoint(
  breakpoint: Breakpoint,
  { dbg, positions }: AdapterContext,
): DebugProtocol.Breakpoint {
  const { id, spec, locations, watchMethod, problem } = breakpoint;
  if (spec.kind === 'watch' || spec.kind === 'catch' || spec.kind === 'signal')
    return { id, verified: true, message: watchMethod };
  const [first] = locations;
  if (!first) {
    const message = escapeControls(describeUnbound(breakpoint));
    return {
      id,
      verified: false,
      message,
      reason: problem?.isFinal ? 'failed' : 'pending',
      line: spec.kind === 'line' ? positions.toClientLine(spec.line) : undefined,
    };
  }
  const position = first.place?.position;
  if (spec.kind === 'line' && first.module) dbg.sources.warnIfNewer(spec.file, first.module);
  const source =
    position &&
    positions.toClientSource(spec.kind === 'line' ? spec.file : dbg.sources.paths.local(position.file, first.module));
  return {
    id,
    verified: true,
    message:
      spec.kind === 'function' && spec.pattern
        ? `${locations.length} location${locations.length > 1 ? 's' : ''}`
        : undefined,
    source,
    line: position && positions.toClientLine(position.line),
    column: position && spec.kind === 'line' && spec.column ? positions.toClientColumn(position.column) : undefined,
    instructionReference: hex(first.address),
  };
}

/** The requests that set breakpoints. Each replaces all of its kind, or all in one file. */
export function breakpointHandlers(context: AdapterContext): Handlers {
  const { dbg, positions, stopState } = context;
  const groups = new Map<string, Map<string, Breakpoint>>();
  const functionSpecs = new Map<string, BreakpointSpec>();
  const watchable = new Handles<(options: BreakpointOptions, access: 'write' | 'read' | 'access') => Breakpoint>(
    'variable',
  );

  function optionsOf({ condition, hitCondition, logMessage }: Conditions): BreakpointOptions {
    const valueOf = (expression: string, scope: Scope): string =>
      attempt(
        () => formatValue(dbg.evaluate(expression, scope)),
        ({ message }) => `<error: ${message}>`,
      );
    const log = (scope: Scope): string =>
      `${logMessage?.replace(/\{\{|\}\}|\{([^{}]+)\}/g, (match, expression?: string) => (expression ? valueOf(expression, scope) : match[0]))}\n`;
    return {
      condition: condition?.trim() || undefined,
      hitCondition: hitCondition?.trim() || undefined,
      log: logMessage ? log : undefined,
    };
  }

  function replace(group: string, wanted: readonly Wanted[]): { breakpoints: DebugProtocol.Breakpoint[] } {
    const previous = groups.get(group) ?? new Map<string, Breakpoint>();
    const current = new Map<string, Breakpoint>();
    groups.set(group, current);
    const apply = (each: Wanted): DebugProtocol.Breakpoint => {
      if (context.isUndebugged) throw new LodeError('The program runs without debugging.');
      const key = current.has(each.key) ? `${each.key} #${current.size}` : each.key;
      const kept = dbg.breakpoints.all().find((breakpoint) => breakpoint === previous.get(key));
      if (kept) dbg.breakpoints.setOptions(kept, optionsOf(each));
      const breakpoint = kept ?? each.create(optionsOf(each));
      current.set(key, breakpoint);
      return presentBreakpoint(breakpoint, context);
    };
    const breakpoints = wanted.map((each) =>
      attempt(
        () => apply(each),
        ({ message }): DebugProtocol.Breakpoint => ({
          verified: false,
          reason: 'failed',
          message: escapeControls(message),
        }),
      ),
    );
    const kept = new Set(current.values());
    for (const breakpoint of previous.values()) if (!kept.has(breakpoint)) dbg.breakpoints.delete(breakpoint);
    return { breakpoints };
  }

  const wanting = (conditions: Conditions, key: string, spec: () => BreakpointSpec): Wanted => ({
    ...conditions,
    key,
    create: (options) => dbg.breakpoints.add(spec(), options),
  });

  return {
    setBreakpoints({ source, breakpoints, lines = [] }: DebugProtocol.SetBreakpointsArguments) {
      if (!source.path) throw new LodeError('A breakpoint needs the path of its source file.');
      const file = positions.fromClientPath(source.path);
      const requested: DebugProtocol.SourceBreakpoint[] = breakpoints ?? lines.map((line) => ({ line }));
      return replace(
        `file ${file}`,
        requested.map((each) =>
          wanting(each, `${each.line}:${each.column}`, () => ({
            kind: 'line',
            file,
            line: positions.fromClientLine(each.line),
            column: each.column === undefined ? undefined : positions.fromClientColumn(each.column),
          })),
        ),
      );
    },

    breakpointLocations({
      source,
      line,
      endLine = line,
    }: DebugProtocol.BreakpointLocationsArguments): DebugProtocol.BreakpointLocationsResponse['body'] {
      const found =
        source.path && (dbg.file.program || dbg.inferiors.length > 0)
          ? dbg.statementsIn(
              positions.fromClientPath(source.path),
              positions.fromClientLine(line),
              positions.fromClientLine(endLine),
            )
          : [];
      return {
        breakpoints: found.map((each) => ({
          line: positions.toClientLine(each.line),
          column: positions.toClientColumn(each.column),
        })),
      };
    },

    async setFunctionBreakpoints({ breakpoints }: DebugProtocol.SetFunctionBreakpointsArguments, turn) {
      const specOf = (name: string): BreakpointSpec => cached(functionSpecs, name, functionSpec);
      // The binder remembers what it has found for a spec, so setting it then takes no time.
      await turn.patiently(() => {
        for (const { name } of breakpoints) attempt(() => dbg.locate(specOf(name)));
      });
      return replace(
        'functions',
        breakpoints.map((each) => wanting(each, each.name, () => specOf(each.name))),
      );
    },

    setInstructionBreakpoints({ breakpoints }: DebugProtocol.SetInstructionBreakpointsArguments) {
      const specOf = ({ instructionReference, offset }: DebugProtocol.InstructionBreakpoint): BreakpointSpec =>
        addressSpec(dbg, parseReference(instructionReference, offset));
      return replace(
        'instructions',
        breakpoints.map((each) => wanting(each, `${each.instructionReference}+${each.offset}`, () => specOf(each))),
      );
    },

    setExceptionBreakpoints({ filters, filterOptions = [] }: DebugProtocol.SetExceptionBreakpointsArguments) {
      const specOf = (id: string): BreakpointSpec => {
        const event = EXCEPTION_FILTERS.find(({ filter }) => filter === id)?.filter;
        if (!event) throw new LodeError(`There is no exception filter "${id}".`);
        return event === 'signal' ? { kind: 'signal', signals: [] } : { kind: 'catch', event };
      };
      const all: DebugProtocol.ExceptionFilterOptions[] = [
        ...filters.map((filterId) => ({ filterId })),
        ...filterOptions,
      ];
      return replace(
        'exceptions',
        all.map((each) => wanting(each, each.filterId, () => specOf(each.filterId))),
      );
    },

    dataBreakpointInfo({
      variablesReference,
      name,
      frameId,
    }: DebugProtocol.DataBreakpointInfoArguments): DebugProtocol.DataBreakpointInfoResponse['body'] {
      const container = variablesReference ? stopState.variables.get(variablesReference) : undefined;
      const { thread, scope } = container ?? stopState.owner(frameId, dbg);
      const describe = (): ReturnType<typeof watchSpecFor> => {
        const entry = container
          ? findEntry(container, name)
          : { name, expression: name, value: dbg.evaluate(name, scope, 'read') };
        if (!entry) throw new LodeError(`There is no variable ${name} here.`);
        return watchSpecFor(entry, scope, dbg);
      };
      const spec = attempt(describe, ({ message }) => message);
      if (typeof spec === 'string') return { dataId: null, description: escapeControls(spec) };
      const { expression } = spec;
      const create = (options: BreakpointOptions, access: 'write' | 'read' | 'access'): Breakpoint => {
        const breakpoint = dbg.breakpoints.watch({ ...spec, access }, options, scope, thread);
        context.say(`${breakpointTitle(breakpoint)} on ${expression} is ${breakpoint.watchMethod}.`);
        return breakpoint;
      };
      return {
        dataId: String(watchable.add(create)),
        description: escapeControls(expression),
        accessTypes: ['write', 'read', 'readWrite'],
        canPersist: false,
      };
    },

    setDataBreakpoints({ breakpoints }: DebugProtocol.SetDataBreakpointsArguments) {
      const created = new Set(groups.get('data')?.keys());
      return replace(
        'data',
        breakpoints.map((each): Wanted => {
          const key = `${each.dataId} ${each.accessType}`;
          const create = (options: BreakpointOptions): Breakpoint => {
            if (created.has(key)) throw new LodeError("The variable's frame, or its process, has ended.");
            return watchable.get(Number(each.dataId))(
              options,
              each.accessType === 'readWrite' ? 'access' : (each.accessType ?? 'write'),
            );
          };
          return { ...each, key, create };
        }),
      );
    },
  };
}
