import type { DebugProtocol } from '@vscode/debugprotocol';
import { LodeError, type ThreadStop } from '../src/api/front-end.ts';
import { EXCEPTION_FILTERS } from './breakpoints.ts';
import { type Configuration, readConfiguration } from './configuration.ts';
import type { AdapterContext, Handlers } from './context.ts';
import { announceStop } from './stop-events.ts';

const CAPABILITIES: DebugProtocol.Capabilities = {
  supportsConfigurationDoneRequest: true,
  supportsFunctionBreakpoints: true,
  supportsConditionalBreakpoints: true,
  supportsHitConditionalBreakpoints: true,
  supportsLogPoints: true,
  supportsInstructionBreakpoints: true,
  supportsDataBreakpoints: true,
  exceptionBreakpointFilters: EXCEPTION_FILTERS,
  supportsExceptionFilterOptions: true,
  supportsExceptionInfoRequest: true,
  supportsEvaluateForHovers: true,
  supportsDelayedStackTraceLoading: true,
  supportsValueFormattingOptions: true,
  supportsSteppingGranularity: true,
  supportsSingleThreadExecutionRequests: true,
  supportsGotoTargetsRequest: true,
  supportsCancelRequest: true,
  supportTerminateDebuggee: true,
};

/** A name with a slash or a source suffix is a file pattern; any other is a function. */
const FILE_PATTERN = /\/|\.(\w{1,3}|\*)$/;

/** The requests that begin and end a session. The program runs once it is both started and configured, in either order. */
export function lifecycleHandlers(
  context: AdapterContext,
  onInitialize: (args: DebugProtocol.InitializeRequestArguments) => void,
  onDisconnect: () => void,
): Handlers {
  const { dbg, interpreter, positions } = context;
  let isConfigured = false;
  let started: { readonly stop: ThreadStop; readonly staysStopped: boolean } | undefined;

  function beginIfReady(): void {
    if (!isConfigured || !started) return;
    const { stop, staysStopped } = started;
    started = undefined;
    context.afterResponse(() => (staysStopped ? announceStop(stop, context) : dbg.resume(stop.thread)));
  }

  async function start(
    fields: Record<string, unknown>,
    startMethod: 'launch' | 'attach',
    open: (configuration: Configuration) => Promise<ThreadStop>,
  ): Promise<void> {
    if (dbg.inferiors.length > 0) throw new LodeError('This session already has a program.');
    const configuration = readConfiguration(fields);
    const { justMyCode, followChildren, skip, sourceMap, sysroot, debugFileDirectories, program } = configuration;
    Object.assign(dbg.settings, { justMyCode, followChildren });
    for (const pattern of skip) dbg.settings.skips.add(FILE_PATTERN.test(pattern) ? 'file' : 'function', [pattern]);
    dbg.sources.paths.substitutions = Object.entries(sourceMap);
    dbg.setSearchPaths({ sysroot, debugDirectories: debugFileDirectories });
    if (program) await dbg.loadProgram(program);
    const stop = await open(configuration);
    const commands = [...configuration.initCommands];
    try {
      for (let line = commands.shift(); line !== undefined; line = commands.shift())
        await interpreter.execute(line, () => commands.shift());
    } catch (error) {
      dbg.release();
      throw error;
    }
    const { space, target } = stop.thread.inferior;
    context.send('process', {
      name: space.program?.path ?? program ?? '',
      systemProcessId: target.pid,
      isLocalProcess: !dbg.core,
      startMethod,
    });
    started = { stop, staysStopped: configuration.stopOnEntry || dbg.core !== undefined };
    beginIfReady();
  }

  return {
    initialize(args: DebugProtocol.InitializeRequestArguments): DebugProtocol.Capabilities {
      positions.configure(args);
      onInitialize(args);
      context.afterResponse(() => context.send('initialized'));
      return CAPABILITIES;
    },

    launch: (fields: Record<string, unknown>) =>
      start(fields, 'launch', ({ program, args, cwd, env, stdin }) => {
        if (!program) throw new LodeError('The launch configuration needs a "program".');
        return dbg.launch({ args, cwd, env, redirections: stdin ? [{ stream: 0, path: stdin, mode: 'r' }] : [] });
      }),

    attach: (fields: Record<string, unknown>) =>
      start(fields, 'attach', ({ pid, core }) => {
        if (core !== undefined && pid === undefined) return dbg.openCore(core);
        if (pid !== undefined && core === undefined) return dbg.attach(pid);
        throw new LodeError('The attach configuration needs exactly one of "pid" and "core".');
      }),

    configurationDone(): void {
      isConfigured = true;
      beginIfReady();
    },

    cancel({ progressId }: DebugProtocol.CancelArguments): void {
      if (progressId !== undefined) dbg.downloads.cancel();
    },

    disconnect({ terminateDebuggee }: DebugProtocol.DisconnectArguments): void {
      onDisconnect();
      dbg.release(terminateDebuggee === undefined ? undefined : terminateDebuggee ? 'kill' : 'detach');
    },
  };
}
