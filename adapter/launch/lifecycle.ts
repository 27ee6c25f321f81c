// A session begins with a configuration: `configuration.ts` checks it, `opening.ts` gets hold of what it names, and
// `set-up.ts` runs its commands before and after that. The requests that begin and end a session are here.
import type { DebugProtocol } from '@vscode/debugprotocol';
import { describeError, LodeError, type ThreadStop } from '../../src/api/front-end.ts';
import { EXCEPTION_FILTERS } from '../breakpoints/breakpoints.ts';
import type { AdapterContext, Handlers, Turn } from '../context.ts';
import { announceStop } from '../stop-events.ts';
import { type Configuration, readConfiguration } from './configuration.ts';
import { type Method, openTarget } from './opening.ts';
import { SetUp } from './set-up.ts';
import { equipForTarget } from './stubs.ts';
import type { UndebuggedProgram } from './undebugged.ts';

// prettier-ignore
const SUPPORTED = [
  'ConfigurationDoneRequest', 'FunctionBreakpoints', 'ConditionalBreakpoints', 'HitConditionalBreakpoints', 'LogPoints',
  'InstructionBreakpoints', 'DataBreakpoints', 'BreakpointLocationsRequest', 'ExceptionFilterOptions', 'ExceptionInfoRequest',
  'EvaluateForHovers', 'DelayedStackTraceLoading', 'ValueFormattingOptions', 'SteppingGranularity', 'StepInTargetsRequest',
  'SingleThreadExecutionRequests', 'GotoTargetsRequest', 'RestartRequest', 'TerminateRequest', 'CancelRequest', 'SetVariable',
  'SetExpression', 'ReadMemoryRequest', 'WriteMemoryRequest', 'DisassembleRequest', 'ModulesRequest', 'LoadedSourcesRequest',
  'CompletionsRequest', 'ClipboardContext',
] as const;

const CAPABILITIES: DebugProtocol.Capabilities = {
  ...Object.fromEntries(
    SUPPORTED.map((name): [keyof DebugProtocol.Capabilities, boolean] => [`supports${name}`, true]),
  ),
  supportTerminateDebuggee: true,
  exceptionBreakpointFilters: EXCEPTION_FILTERS,
  completionTriggerCharacters: ['.', '>', ' '],
};

/** A name with a slash or a source suffix is a file pattern; any other is a function. */
const FILE_PATTERN = /\/|\.(\w{1,3}|\*)$/;

function applySettings({ dbg, positions }: AdapterContext, configuration: Configuration): void {
  const { justMyCode, followChildren, skip, sourceMap, sysroot, debugFileDirectories, workspaceFolder } = configuration;
  Object.assign(dbg.settings, { justMyCode, followChildren, foldsRecursion: configuration.foldRecursion });
  for (const pattern of skip)
    dbg.settings.skips.add(FILE_PATTERN.test(pattern) ? { file: pattern } : { function: pattern });
  Object.assign(dbg.sources.paths, { substitutions: Object.entries(sourceMap), workspace: workspaceFolder });
  if (workspaceFolder) positions.noteSpelling(workspaceFolder);
  dbg.setSearchPaths({ sysroot, debugDirectories: debugFileDirectories });
}

/** The requests that begin and end a session. The program runs once it is both started and configured, in either order. */
export function lifecycleHandlers(context: AdapterContext): Handlers {
  const { dbg, positions } = context;
  const setUp = new SetUp(context);
  let isConfigured = false;
  let method: Method | undefined;
  let begin: (() => unknown) | undefined;
  let undebugged: UndebuggedProgram | undefined;
  /** Set while the process to attach to has yet to turn up, or to be picked. */
  let waiting: AbortController | undefined;
  context.onEnd(() => dropProgram());

  function beginIfReady(run: (action: () => unknown) => void = (action) => context.afterResponse(action)): void {
    if (isConfigured && begin) run(begin);
    if (isConfigured) begin = undefined;
  }

  /** Gives up what the debugger itself does not hold. */
  function dropProgram(): void {
    waiting?.abort();
    undebugged?.signal('SIGKILL');
    waiting = undebugged = begin = context.onPicked = undefined;
  }

  async function takeTarget(stop: ThreadStop, configuration: Configuration): Promise<void> {
    equipForTarget(context, configuration);
    await setUp.afterOpening(configuration);
    const { space, target } = stop.thread.inferior;
    context.send('process', {
      name: space.program?.path ?? '',
      systemProcessId: target.pid,
      isLocalProcess: !dbg.targets.core && !dbg.remote.isConnected,
      startMethod: method,
    });
    const staysStopped = (configuration.stopOnEntry && !context.isUndebugged) || dbg.targets.core !== undefined;
    begin = () => {
      if (context.isUndebugged) passEverything();
      return !dbg.stoppedThread
        ? undefined
        : staysStopped
          ? announceStop({ ...stop, thread: dbg.thread }, context)
          : dbg.resume();
    };
  }

  /** For `noDebug` on a target that only the debugger can run, such as a board. */
  function passEverything(): void {
    for (const breakpoint of dbg.breakpoints.all()) dbg.breakpoints.setEnabled(breakpoint, false);
    dbg.settings.signals.passesAll = true;
  }

  function takeUndebugged(program: UndebuggedProgram): void {
    undebugged = program;
    context.send('process', {
      name: program.path,
      systemProcessId: program.pid,
      isLocalProcess: true,
      startMethod: method,
    });
    begin = async () => {
      const { exitCode, signal } = await program.ended;
      if (undebugged !== program) return;
      undebugged = undefined;
      if (signal) context.say(`The program was ended by ${signal}.`);
      context.send('exited', { exitCode });
      context.announceEnd();
    };
  }

  /** The request is answered meanwhile, so that the user has a session to set breakpoints in, and to stop. */
  async function attachLater(
    attach: (signal: AbortSignal) => Promise<ThreadStop>,
    configuration: Configuration,
  ): Promise<void> {
    const { signal } = (waiting = new AbortController());
    try {
      await takeTarget(await attach(signal), configuration);
      waiting = undefined;
      // The client asked for the threads when there were none.
      for (const { number } of dbg.threads()) context.send('thread', { reason: 'started', threadId: number });
      beginIfReady((action) => context.runAside(action));
    } catch (error) {
      if (signal.aborted) return;
      context.say(describeError(error));
      context.announceEnd();
    }
  }

  async function start(startMethod: Method, fields: AdapterContext['fields'], turn: Turn): Promise<void> {
    if (dbg.inferiors.length > 0 || undebugged || waiting) throw new LodeError('This session already has a program.');
    const configuration = readConfiguration(fields, (message) => dbg.diagnostics.warn(message));
    context.fields = fields;
    context.isUndebugged = configuration.noDebug && configuration.core === undefined;
    applySettings(context, configuration);
    const opened = await openTarget(context, startMethod, configuration, setUp, turn);
    method = startMethod;
    if (opened.kind === 'stopped') await takeTarget(opened.stop, configuration);
    else if (opened.kind === 'undebugged') takeUndebugged(opened.program);
    else context.afterResponse(() => attachLater(opened.attach, configuration));
    beginIfReady();
  }

  /** The end of a run that is cut short is reported a moment later, and must not be passed on. */
  async function quietly(action: () => void): Promise<void> {
    context.isQuiet = true;
    action();
    await new Promise(setImmediate);
    context.isQuiet = false;
  }

  return {
    initialize(args: DebugProtocol.InitializeRequestArguments): DebugProtocol.Capabilities {
      positions.configure(args);
      context.client = args;
      context.afterResponse(() => context.send('initialized'));
      return CAPABILITIES;
    },
    launch: (fields: Record<string, unknown>, turn) => start('launch', fields, turn),
    attach: (fields: Record<string, unknown>, turn) => start('attach', fields, turn),
    /** Lode's own request, which answers its `processesOffered` event. */
    processPicked({ pid }: { pid?: unknown }): void {
      if (!context.onPicked || !Number.isInteger(pid)) throw new LodeError('That is no process that was offered.');
      context.onPicked(pid as number);
      context.onPicked = undefined;
    },
    configurationDone(): void {
      isConfigured = true;
      beginIfReady();
    },
    async restart(args: DebugProtocol.RestartArguments, turn): Promise<void> {
      if (!method || context.fields.child) throw new LodeError('This session cannot be restarted.');
      const ended = undebugged?.ended;
      dropProgram();
      // A server must have let go of its port.
      await ended;
      await quietly(() => dbg.targets.disconnect());
      context.stopState.clear();
      await start(method, { noDebug: context.fields.noDebug, ...(args.arguments ?? context.fields) }, turn);
    },
    /** The program gets SIGTERM, and so the chance to tidy up. A client that tires of waiting disconnects. */
    async terminate(): Promise<void> {
      if (undebugged) return undebugged.signal('SIGTERM');
      dropProgram();
      const pids =
        dbg.targets.core || dbg.remote.isConnected ? [] : dbg.inferiors.flatMap(({ target }) => target.pid ?? []);
      if (pids.length === 0)
        return quietly(() => dbg.targets.disconnect('kill')).then(() =>
          context.afterResponse(() => context.announceEnd()),
        );
      for (const breakpoint of dbg.breakpoints.all()) dbg.breakpoints.setEnabled(breakpoint, false);
      dbg.settings.signals.change('SIGTERM', { print: false, pass: true });
      for (const pid of pids) process.kill(pid, 'SIGTERM');
      if (!dbg.isRunning) context.afterResponse(() => dbg.resume());
    },
    disconnect({ terminateDebuggee }: DebugProtocol.DisconnectArguments): void {
      context.isQuiet = true;
      context.afterResponse(() => context.end());
      if (terminateDebuggee === false) undebugged?.leave();
      dropProgram();
      dbg.targets.disconnect(terminateDebuggee === undefined ? undefined : terminateDebuggee ? 'kill' : 'detach');
    },
  };
}
