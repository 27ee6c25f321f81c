import { closeSync, readFileSync, statSync, writeSync } from 'node:fs';
import type { Diagnostics } from '../../support/diagnostics/diagnostics.ts';
import { describeSystemError, Interrupted, LodeError, quietly, systemCode } from '../../support/errors.ts';
import { isInterruptPending } from '../../support/interruption/interruption.ts';
import { encodeLossless } from '../../support/lossless-text.ts';
import { lostPrivilege } from './children/privileges.ts';
import { inheritedOpenFileLimit } from './plain-start.ts';
import {
  KILL_ON_EXIT,
  PtraceEvent,
  Request,
  system,
  systemError,
  TRACE_EVERYTHING,
  TRACE_EXEC,
} from './system-calls.ts';
import { tracer } from './tracer.ts';

export interface LaunchRequest {
  readonly path: string;
  /** From the program's own name on. */
  readonly args: readonly string[];
  /** The path and the arguments of a program that runs first, and execs this one. */
  readonly wrapper?: readonly string[];
  readonly environment: ReadonlyMap<string, string>;
  readonly directory: string;
  readonly descriptors: readonly [stdin: number, stdout: number, stderr: number];
  /** A pseudo-terminal that becomes the program's controlling terminal. */
  readonly terminal?: number;
  /** Further descriptors, which keep their numbers. */
  readonly inherited?: readonly number[];
  readonly isRandomised?: boolean;
}

/** As launching.c numbers them. */
const enum Stage {
  Randomisation,
  Directory,
  Exec,
}

function cString(text: string): Buffer {
  if (text.includes('\0'))
    throw new LodeError(`${JSON.stringify(text)} contains a NUL character, which no program can be given.`);
  return encodeLossless(`${text}\0`);
}

export function openPipe(): [read: number, write: number] {
  const ends = system().pipe();
  if (ends[0] < 0) throw new LodeError(`cannot create a pipe: ${describeSystemError(systemError(ends[0]))}.`);
  return ends;
}

/** Starts a program, stopped before its first instruction, and returns its pid. The kernel kills it if Lode dies. */
export function launchProcess(request: LaunchRequest, diagnostics: Diagnostics): number {
  const { wrapper = [] } = request;
  const first = wrapper.at(0) ?? request.path;
  const args = [...wrapper, ...request.args].map(cString);
  const environment = [...request.environment].map(([name, value]) => cString(`${name}=${value}`));
  const [path, directory] = [cString(first), cString(request.directory)];
  const [gateRead, gateWrite] = openPipe();
  const [reportRead, reportWrite] = openPipe();
  const pid = system().spawn(
    path,
    args,
    environment,
    directory,
    [...request.descriptors, gateRead, reportWrite],
    request.terminal ?? -1,
    [...(request.inherited ?? []), gateRead, reportWrite].sort((a, b) => a - b),
    inheritedOpenFileLimit() ?? 0,
    request.isRandomised ? 1 : 0,
  );
  closeSync(reportWrite);
  try {
    const seized = pid < 0 ? pid : system().ptrace(Request.Seize, pid, 0, TRACE_EXEC | KILL_ON_EXIT);
    if (seized < 0) {
      const hint =
        pid < 0
          ? ''
          : ' This system forbids ptrace; a container needs the SYS_PTRACE capability, and kernel.yama.ptrace_scope must be below 2.';
      throw new LodeError(`cannot start ${request.path}: ${describeSystemError(systemError(seized))}.${hint}`);
    }
    writeSync(gateWrite, 'g');
    const hasStarted = runToExec(pid, () => wrapper.length === 0 || isRunning(pid, request.path));
    explainReports(readFileSync(reportRead), { ...request, path: first }, diagnostics);
    if (!hasStarted && wrapper.length > 0)
      throw new LodeError(`the wrapper ${first} ended, and never made an exec of ${request.path}.`);
    if (!hasStarted) throw new LodeError(`${request.path} was killed as it started.`);
    system().ptrace(Request.SetOptions, pid, 0, TRACE_EVERYTHING | KILL_ON_EXIT);
    const loss = lostPrivilege(pid, request.path);
    if (loss) diagnostics.warn(loss);
    return pid;
  } finally {
    for (const descriptor of [gateRead, gateWrite, reportRead]) closeSync(descriptor);
  }
}

function isRunning(pid: number, path: string): boolean {
  const [running, wanted] = [`/proc/${pid}/exe`, path].map((each) => quietly(() => statSync(each)));
  return running !== undefined && running.dev === wanted?.dev && running.ino === wanted.ino;
}

/** A wrapper's children run untraced, and it gets its signals. */
function runToExec(pid: number, isWanted: () => boolean): boolean {
  for (let request = Request.Continue; ;) {
    const status = tracer.waitUntil((thread) => thread === pid, undefined, true);
    if (!status && isInterruptPending()) {
      process.kill(pid, 'SIGKILL');
      while (tracer.waitUntil((thread) => thread === pid)?.kind === 'stopped');
      throw new Interrupted();
    }
    if (status?.kind !== 'stopped') return false;
    if (request === Request.SingleStep && status.event === PtraceEvent.None) return true;
    // The event comes from inside execve. This step only leaves the kernel, so that the next one runs an instruction.
    if (status.event === PtraceEvent.Exec && isWanted()) request = Request.SingleStep;
    system().ptrace(request, pid, 0, status.event === PtraceEvent.None ? status.signal : 0);
  }
}

function explainReports(reports: Buffer, { path, directory }: LaunchRequest, diagnostics: Diagnostics): void {
  for (let at = 0; at + 8 <= reports.length; at += 8) {
    const stage: Stage = reports.readInt32LE(at);
    const error = systemError(-reports.readInt32LE(at + 4));
    const cause = describeSystemError(error);
    if (stage === Stage.Directory) throw new LodeError(`cannot start ${path} in ${directory}: ${cause}.`);
    if (stage === Stage.Randomisation)
      diagnostics.warn(`cannot turn off address randomisation (${cause}); addresses will differ between runs.`);
    else if (systemCode(error) === 'ENOENT')
      throw new LodeError(`cannot start ${path}: the dynamic loader that it names does not exist.`);
    else
      throw new LodeError(
        `cannot start ${path}: ${cause}${systemCode(error) === 'EACCES' ? ' (is it marked executable?)' : ''}.`,
      );
  }
}
