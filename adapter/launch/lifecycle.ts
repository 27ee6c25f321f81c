import { basename } from 'node:path';
import type { DebugProtocol } from '@vscode/debugprotocol';
import { attempt, describeError, LodeError, type ThreadStop } from '../../src/api/front-end.ts';
import { EXCEPTION_FILTERS } from '../breakpoints/breakpoints.ts';
import type { AdapterContext, Handlers } from '../context.ts';
import { announceStop } from '../stop-events.ts';
import { type ChildTicket, claimChild } from './children.ts';
import { type Configuration, readConfiguration } from './configuration.ts';
import { openEditorTerminal } from './terminal.ts';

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

type Method = 'launch' | 'attach';

function applySettings({ dbg, positions }: AdapterContext, configuration: Configuration): void {
  const { justMyCode, followChildren, skip, sourceMap, sysroot, debugFileDirectories, workspaceFolder } = configuration;
  Object.assign(dbg.settings, { justMyCode, followChildren, foldsRecursion: configuration.foldRecursion });
  for (const pattern of skip)
    dbg.settings.skips.add(FILE_PATTERN.test(pattern) ? { file: pattern } : { function: pattern });
  Object.assign(dbg.sources.paths, { substitutions: Object.entries(sourceMap), workspace: workspaceFolder });
  if (workspaceFolder) positions.noteSpelling(workspaceFolder);
  dbg.setSearchPaths({ sysroot, debugDirectories: debugFileDirectories });
}

async function openTarget(context: AdapterContext, method: Method, configuration: Configuration): Promise<ThreadStop> {
  const { dbg, client, fields } = context;
  const { pid, core, remote, cargo, args, cwd, env, stdin, console } = configuration;
  const handed = fields.child ? claimChild(fields.child as ChildTicket) : undefined;
  if (handed) context.onEnd(handed.done);
  if (handed) return dbg.targets.adoptTarget(handed.child.target, handed.child.isAttached);

  const program = cargo
    ? await (
        await import('./cargo.ts')
      ).buildWithCargo(cargo, configuration.workspaceFolder ?? cwd, (text) => context.say(text.trimEnd()))
    : configuration.program;
  if (program) await dbg.file.load(program);
  if (core === undefined) await dbg.prepareIndex();
  const targets = [pid, core, remote].filter((each) => each !== undefined).length;
  if (targets > 1 || (targets === 0 && method === 'attach'))
    throw new LodeError('The attach configuration needs exactly one of "pid", "remote" and "core".');
  if (core !== undefined) return dbg.targets.openCore(core);
  if (pid !== undefined) return dbg.targets.attach(pid);
  if (remote !== undefined) return (await dbg.targets.connect(remote))!;
  if (!program) throw new LodeError('The launch configuration needs a "program" or "cargo".');
  const hasTerminal = console !== 'internalConsole' && client.supportsRunInTerminalRequest;
  context.terminal = hasTerminal
    ? await openEditorTerminal(
        context,
        console === 'externalTerminal' ? 'external' : 'integrated',
        basename(program),
        cwd,
      )
    : undefined;
  return dbg.targets
    .launch({ args, cwd, env, redirections: stdin ? [{ stream: 0, path: stdin, mode: 'r' }] : [] })
    .finally(() => (context.terminal = undefined));
}

/** A script or command that fails loses only itself: another debugger's configuration may have its own commands. */
async function runSetUp(
  { dbg, interpreter, say }: AdapterContext,
  { initCommands, visualizerFiles }: Configuration,
  scripts: readonly string[],
): Promise<void> {
  for (const path of visualizerFiles)
    attempt(
      () => dbg.visualizers.load(path),
      ({ message }) => say(`warning: ${message}`),
    );
  for (const path of scripts)
    await interpreter.source(path).catch((error: unknown) => say(`warning: ${describeError(error)}`));
  const commands = [...initCommands];
  for (let line = commands.shift(); line !== undefined; line = commands.shift())
    await interpreter
      .execute(line, () => commands.shift())
      .catch((error: unknown) => say(`warning: "${line}" in initCommands failed: ${describeError(error)}`));
}

/** The requests that begin and end a session. The program runs once it is both started and configured, in either order. */
export function lifecycleHandlers(context: AdapterContext): Handlers {
  const { dbg, positions } = context;
  let isConfigured = false;
  let method: Method | undefined;
  let begin: (() => unknown) | undefined;

  function beginIfReady(): void {
    if (isConfigured && begin) context.afterResponse(begin);
    if (isConfigured) begin = undefined;
  }

  async function start(startMethod: Method, fields: Readonly<Record<string, unknown>>): Promise<void> {
    if (dbg.inferiors.length > 0) throw new LodeError('This session already has a program.');
    const configuration = readConfiguration(fields, (message) => dbg.diagnostics.warn(message));
    const isFirst = method === undefined;
    context.fields = fields;
    applySettings(context, configuration);
    const stop = await openTarget(context, startMethod, configuration);
    method = startMethod;
    await runSetUp(context, configuration, isFirst ? configuration.scripts : []);
    const { space, target } = stop.thread.inferior;
    context.send('process', {
      name: space.program?.path ?? '',
      systemProcessId: target.pid,
      isLocalProcess: !dbg.targets.core && !configuration.remote,
      startMethod,
    });
    const staysStopped = configuration.stopOnEntry || dbg.targets.core !== undefined;
    begin = () => (!dbg.stoppedThread ? undefined : staysStopped ? announceStop(stop, context) : dbg.resume());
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
    launch: (fields: Record<string, unknown>) => start('launch', fields),
    attach: (fields: Record<string, unknown>) => start('attach', fields),
    configurationDone(): void {
      isConfigured = true;
      beginIfReady();
    },
    async restart(args: DebugProtocol.RestartArguments): Promise<void> {
      if (!method || context.fields.child) throw new LodeError('This session cannot be restarted.');
      await quietly(() => dbg.targets.disconnect());
      context.stopState.clear();
      await start(method, { ...(args.arguments ?? context.fields) });
    },
    /** The program gets SIGTERM, and so the chance to tidy up. A client that tires of waiting disconnects. */
    async terminate(): Promise<void> {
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
      dbg.targets.disconnect(terminateDebuggee === undefined ? undefined : terminateDebuggee ? 'kill' : 'detach');
    },
  };
}
