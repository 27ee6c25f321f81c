import { closeSync, openSync, readFileSync } from 'node:fs';
import { delimiter, join, resolve } from 'node:path';
import { architectureOf } from '../arch/known.ts';
import { FileType } from '../elf/constants.ts';
import type { Diagnostics } from '../support/diagnostics/diagnostics.ts';
import { describeSystemError, LodeError } from '../support/errors.ts';
import { isFile } from '../support/files.ts';
import { decodeLossless } from '../support/lossless-text.ts';
import type { Binary } from '../symbols/binary.ts';
import type { KernelAbi } from '../target/ptrace/cpus/kernel-abi.ts';
import { abiFor, hostAbi } from '../target/ptrace/cpus/known.ts';
import { launchProcess } from '../target/ptrace/launch.ts';
import type { ProgramIo } from '../target/ptrace/program-io.ts';
import { TracedProcess } from '../target/ptrace/traced-process.ts';
import type { LiveTarget } from '../target/target.ts';

/** Connects a standard stream to a file, or to another of them. They apply in order, as a shell's do. */
export type Redirection =
  | { readonly stream: 0 | 1 | 2; readonly path: string; readonly mode: 'r' | 'w' | 'a' }
  | { readonly stream: 0 | 1 | 2; readonly sameAs: 0 | 1 | 2 };

export interface LaunchOptions {
  readonly args?: readonly string[];
  readonly cwd?: string;
  /** Changes to Lode's own environment; `null` removes a variable. */
  readonly env?: Readonly<Record<string, string | null>>;
  readonly redirections?: readonly Redirection[];
  /** The words of a program that gets the real one's path and arguments after them, and must exec it. */
  readonly wrapper?: readonly string[];
  /** Leaves address randomisation as the system has it. */
  readonly isRandomised?: boolean;
}

/** A bare name is looked for in the current folder and then on PATH. */
export function findProgram(name: string): string {
  const folders = name.includes('/') ? [] : (process.env.PATH ?? '').split(delimiter);
  return resolve([name, ...folders.map((folder) => join(folder, name))].find(isFile) ?? name);
}

/** Node replaces bytes that are not UTF-8; where it has, the kernel still has the originals. */
export function originalStrings(file: 'cmdline' | 'environ', decoded: readonly string[]): string[] {
  if (!decoded.some((text) => text.includes('\ufffd')) || !isFile(`/proc/self/${file}`)) return [...decoded];
  const originals = readFileSync(`/proc/self/${file}`, 'latin1')
    .split('\0')
    .map((text) => Buffer.from(text, 'latin1'));
  return decoded.map((text) => {
    const index = originals.findIndex((bytes) => bytes.toString() === text);
    return index < 0 ? text : decodeLossless(originals.splice(index, 1)[0]);
  });
}

export function programEnvironment(changes: LaunchOptions['env'] = {}): Map<string, string> {
  const own = originalStrings(
    'environ',
    Object.entries(process.env).map(([name, value]) => `${name}=${value}`),
  );
  const environment = new Map(
    own.map((entry) => [entry.slice(0, entry.indexOf('=')), entry.slice(entry.indexOf('=') + 1)]),
  );
  for (const [name, value] of Object.entries(changes)) {
    if (value === null) environment.delete(name);
    else environment.set(name, value);
  }
  return environment;
}

/** Throws where this machine cannot run the program. */
export function localAbi(program: Binary): KernelAbi {
  const arch = architectureOf(program.elf);
  const abi = abiFor(arch);
  if (abi) return abi;
  throw new LodeError(
    `${program.path} is built for ${arch.name}, and this machine is ${hostAbi().arch.name}, so it cannot run here.`,
  );
}

function checkIsRunnable({ elf, path }: Binary): void {
  if (elf.header.type === FileType.Relocatable)
    throw new LodeError(`${path} is an object file; link it into a program first.`);
  if (elf.header.entry === 0n)
    throw new LodeError(`${path} is a library, not a program; debug a program that loads it.`);
}

export function startProgram(
  program: Binary,
  options: LaunchOptions,
  io: ProgramIo,
  diagnostics: Diagnostics,
): LiveTarget {
  return withDescriptors(options, io, (descriptors) => {
    const abi = localAbi(program);
    checkIsRunnable(program);
    const { path } = program;
    const request = {
      path,
      args: [path, ...(options.args ?? [])],
      wrapper: options.wrapper?.map((word, index) => (index === 0 ? findProgram(word) : word)),
      environment: programEnvironment(options.env),
      directory: resolve(options.cwd ?? '.'),
      descriptors,
      terminal: io.terminal,
      inherited: io.inherited,
      isRandomised: options.isRandomised,
    };
    const pid = launchProcess(request, diagnostics);
    return TracedProcess.launched(abi, pid);
  });
}

/** Gives `start` the program's standard streams with the redirections applied, and lets go of them afterwards. */
export function withDescriptors<T>(
  { cwd = '.', redirections = [] }: LaunchOptions,
  io: ProgramIo,
  start: (descriptors: ProgramIo['descriptors']) => T,
): T {
  const descriptors: [number, number, number] = [...io.descriptors];
  const opened: number[] = [];
  try {
    for (const redirection of redirections) {
      if ('path' in redirection) opened.push(openRedirected(resolve(cwd, redirection.path), redirection.mode));
      descriptors[redirection.stream] =
        'path' in redirection ? opened[opened.length - 1] : descriptors[redirection.sameAs];
    }
    return start(descriptors);
  } finally {
    io.started();
    for (const descriptor of opened) closeSync(descriptor);
  }
}

function openRedirected(path: string, mode: string): number {
  try {
    return openSync(path, mode);
  } catch (error) {
    throw new LodeError(
      `cannot open ${path} for the program's ${mode === 'r' ? 'input' : 'output'}: ${describeSystemError(error)}.`,
    );
  }
}
