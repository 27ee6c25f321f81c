import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readlinkSync } from 'node:fs';
import { constants } from 'node:os';
import { resolve } from 'node:path';
import { closeOnExit, describeSystemError, LodeError, type ProgramIo } from '../../src/api/front-end.ts';
import { findProgram, type LaunchOptions, programEnvironment, withDescriptors } from '../../src/api/launching.ts';

/** The leader of a new session gets its terminal, and so Ctrl-C, by opening it. Node cannot do that between fork and exec. */
const TAKE_TERMINAL = ': <"$0"; exec "$@"';
/** A shell's way to report death by a signal. */
const SIGNAL_EXIT_BASE = 128;

/** A program that runs as it would from a shell: nothing traces it, so sanitizers and setuid work too. */
export interface UndebuggedProgram {
  readonly path: string;
  readonly pid: number;
  readonly ended: Promise<{ readonly exitCode: number; readonly signal?: string }>;
  signal(name: NodeJS.Signals): void;
  /** Lets it outlive Lode, and sends it no more signals. */
  leave(): void;
}

export async function runUndebugged(name: string, options: LaunchOptions, io: ProgramIo): Promise<UndebuggedProgram> {
  const [path, cwd] = [findProgram(name), resolve(options.cwd ?? '.')];
  const terminal = io.terminal === undefined ? undefined : readlinkSync(`/proc/self/fd/${io.terminal}`);
  const [command, ...args] = [
    ...(terminal ? ['/bin/sh', '-c', TAKE_TERMINAL, terminal] : []),
    path,
    ...(options.args ?? []),
  ];
  const env = Object.fromEntries(programEnvironment(options.env));
  const child = withDescriptors(options, io, (stdio) =>
    spawn(command, args, { cwd, env, stdio: [...stdio], detached: true }),
  );
  await once(child, 'spawn').catch((error: unknown) => {
    io.close();
    throw new LodeError(`cannot start ${path} in ${cwd}: ${describeSystemError(error)}.`);
  });
  const forget = closeOnExit(() => child.kill('SIGKILL'));
  const ended = once(child, 'exit').then((status) => {
    const [code, signal] = status as [number, null] | [null, NodeJS.Signals];
    forget();
    io.close();
    return signal ? { exitCode: SIGNAL_EXIT_BASE + constants.signals[signal], signal } : { exitCode: code };
  });
  let isLeft = false;
  return {
    path,
    pid: child.pid!,
    ended,
    signal(signal) {
      if (!isLeft) child.kill(signal);
    },
    leave() {
      isLeft = true;
      forget();
    },
  };
}
