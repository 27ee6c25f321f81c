import { basename } from 'node:path';
import { isFile, LodeError, realPath, type ThreadStop } from '../../src/api/front-end.ts';
import type { LaunchOptions, Redirection } from '../../src/api/launching.ts';
import type { AdapterContext, Turn } from '../context.ts';
import { type ChildTicket, claimChild } from './children.ts';
import type { Configuration } from './configuration.ts';
import { CARGO_PROGRAM } from './foreign-fields.ts';
import { findProcess, waitForProcess } from './named-process.ts';
import { listProcesses, PICKED_LATER } from './process-list.ts';
import type { SetUp } from './set-up.ts';
import { connectToStub } from './stubs.ts';
import { openEditorTerminal } from './terminal.ts';
import type { UndebuggedProgram } from './undebugged.ts';

export type Method = 'launch' | 'attach';

export type Opened =
  | { readonly kind: 'stopped'; readonly stop: ThreadStop }
  | { readonly kind: 'undebugged'; readonly program: UndebuggedProgram }
  | { readonly kind: 'awaited'; attach(this: void, signal: AbortSignal): Promise<ThreadStop> };

/** The fields that say how to start a program. */
const STARTING_FIELDS = ['args', 'env', 'envFile', 'stdin', 'stdout', 'stderr', 'console'];

function redirectionsOf({ stdin, stdout, stderr }: Configuration): Redirection[] {
  const redirections: Redirection[] = [];
  if (stdin) redirections.push({ stream: 0, path: stdin, mode: 'r' });
  if (stdout) redirections.push({ stream: 1, path: stdout, mode: 'w' });
  if (stderr) redirections.push(stderr === stdout ? { stream: 2, sameAs: 1 } : { stream: 2, path: stderr, mode: 'w' });
  return redirections;
}

/** The program and how to start it, after building it if that is asked for. */
async function prepareProgram(
  { say }: AdapterContext,
  configuration: Configuration,
  isLaunched: boolean,
  { signal, aside }: Turn,
): Promise<{ program: string | undefined; options: LaunchOptions }> {
  const { program, cargo, args, cwd, hasCwd, env, workspaceFolder, warnOfUnused } = configuration;
  const options = { args, cwd, env, redirections: redirectionsOf(configuration) };
  if (!cargo) return { program, options };
  warnOfUnused(['program'], 'cargo gives the program');
  const { prepareWithCargo } = await import('./cargo/cargo.ts');
  const built = await aside(
    prepareWithCargo(cargo, workspaceFolder ?? cwd, { isLaunched, signal, say: (text) => say(text.trimEnd()) }),
  );
  if (isLaunched && hasCwd && realPath(cwd) !== realPath(built.cwd))
    say(`The program starts in ${cwd}, as "cwd" says. Without that field it would start in ${built.cwd}.`);
  return {
    program: built.program,
    options: {
      ...options,
      args: [...built.args, ...args.map((word) => word.replaceAll(CARGO_PROGRAM, () => built.program))],
      cwd: hasCwd ? cwd : built.cwd,
      env: { ...built.env, ...env },
    },
  };
}

/** Runs `start` with the editor's terminal ready for it, if one is wanted. */
async function withTerminal<T>(
  context: AdapterContext,
  { console, cwd, warnOfUnused }: Configuration,
  program: string,
  start: () => Promise<T>,
): Promise<T> {
  if (!context.client.supportsRunInTerminalRequest) warnOfUnused(['console'], 'the editor offers no terminal');
  else if (console !== 'internalConsole') {
    const kind = console === 'externalTerminal' ? 'external' : 'integrated';
    context.terminal = await openEditorTerminal(context, { kind, title: basename(program), cwd });
  }
  return start().finally(() => (context.terminal = undefined));
}

async function launch(context: AdapterContext, configuration: Configuration, named?: string): Promise<Opened> {
  const { dbg, interpreter } = context;
  const [program, options] = [dbg.file.program?.path ?? named, interpreter.state.launch];
  if (!program) throw new LodeError('The launch configuration needs a "program" or "cargo".');
  if (!configuration.noDebug)
    return {
      kind: 'stopped',
      stop: await withTerminal(context, configuration, program, () => dbg.targets.launch(options)),
    };
  configuration.warnOfUnused(['initCommands', 'scripts'], 'the program runs without debugging');
  const { runUndebugged } = await import('./undebugged.ts');
  const run = (): Promise<UndebuggedProgram> => runUndebugged(program, options, dbg.createIo());
  return { kind: 'undebugged', program: await withTerminal(context, configuration, program, run) };
}

async function attachByName({ dbg, say }: AdapterContext, program: string, waitFor: boolean): Promise<Opened> {
  const pid = findProcess(program);
  if (pid !== undefined) return { kind: 'stopped', stop: await dbg.targets.attach(pid) };
  if (!waitFor) throw new LodeError(`No process is running ${program}. With "waitFor": true, Lode waits for one.`);
  return {
    kind: 'awaited',
    async attach(signal) {
      say(`Waiting for a process to run ${program}.`);
      const found = await waitForProcess(program, signal);
      const stop = await dbg.targets.attach(found);
      say(`Attached to process ${found}.`);
      return stop;
    },
  };
}

async function attachToPicked(context: AdapterContext): Promise<ThreadStop> {
  const picked = new Promise<number>((resolve) => (context.onPicked = resolve));
  context.send('processesOffered', { processes: await listProcesses() });
  return context.dbg.targets.attach(await picked);
}

/** Gets hold of what a configuration names: builds and loads the program, runs `setupCommands`, and opens the target. */
export async function openTarget(
  context: AdapterContext,
  method: Method,
  configuration: Configuration,
  setUp: SetUp,
  turn: Turn,
): Promise<Opened> {
  const { dbg, fields, interpreter } = context;
  const { pid, core, remote, noDebug, waitFor, warnOfUnused } = configuration;
  const stopped = (stop: ThreadStop): Opened => ({ kind: 'stopped', stop });
  const handed = fields.child ? claimChild(fields.child as ChildTicket) : undefined;
  if (handed) context.onEnd(handed.done);
  if (handed) return stopped(await dbg.targets.adoptTarget(handed.child.target, handed.child.isAttached));

  const targets = [pid, core, remote].filter((each) => each !== undefined).length;
  if (targets > 1) throw new LodeError('The attach configuration needs exactly one of "pid", "remote" and "core".');
  const [isLaunched, isByName] = [targets === 0 && method === 'launch', targets === 0 && method === 'attach'];
  if (!isLaunched) warnOfUnused(STARTING_FIELDS, 'Lode does not start this program');
  if (!isByName) warnOfUnused(['waitFor'], 'Lode waits only to attach to a "program" by its name');
  if (core !== undefined) warnOfUnused(['noDebug'], 'a core file cannot run');

  const { program, options } = await prepareProgram(context, configuration, isLaunched, turn);
  // What runs undebugged may be a script. A process that is found by name leads to its own file, which may not exist yet.
  const needsFile = isLaunched ? !noDebug : !isByName || (program?.includes('/') && isFile(program));
  if (program && needsFile) await dbg.file.load(program);
  if (core === undefined) await turn.aside(dbg.prepareIndex());
  interpreter.state.launch = options;
  await setUp.beforeOpening(configuration);
  turn.signal.throwIfAborted();

  const { lastStop } = dbg;
  if (dbg.inferiors.length > 0 && lastStop && lastStop.reason !== 'exited') {
    warnOfUnused(['pid', 'core', 'remote', 'server', ...STARTING_FIELDS], 'setupCommands have opened a target');
    return stopped(lastStop);
  }
  if (core !== undefined) return stopped(await dbg.targets.openCore(core));
  if (pid === PICKED_LATER) return { kind: 'awaited', attach: () => attachToPicked(context) };
  if (pid !== undefined) return stopped(await dbg.targets.attach(pid));
  if (remote !== undefined || configuration.server.length > 0)
    return stopped(await connectToStub(context, configuration, turn));
  if (isLaunched) return launch(context, configuration, program);
  if (program) return attachByName(context, program, waitFor);
  throw new LodeError(
    'The attach configuration needs exactly one of "pid", "remote" and "core", or a "program" to look for.',
  );
}
