import { closeSync, openSync, readSync } from 'node:fs';
import type { Architecture } from '../../../arch/architecture.ts';
import { lazy } from '../../../support/cache.ts';
import { LodeError, quietly } from '../../../support/errors.ts';
import { aarch64Abi } from './aarch64.ts';
import { i386Abi } from './i386.ts';
import type { KernelAbi } from './kernel-abi.ts';
import { x86_64Abi } from './x86-64.ts';

/** By Node's name for a machine, the programs that it runs. Its own kind comes first. */
const BY_MACHINE: Readonly<Record<string, readonly (() => KernelAbi)[] | undefined>> = {
  x64: [(): KernelAbi => x86_64Abi, i386Abi],
  arm64: [lazy(aarch64Abi)],
};

const local = lazy(() => (process.platform === 'linux' ? BY_MACHINE[process.arch] : undefined) ?? []);

function find(fits: (arch: Architecture) => boolean): KernelAbi | undefined {
  return local().find((abi) => fits(abi().arch))?.();
}

/** That of Lode itself, in whose layout ptrace gives a `siginfo_t`. */
export function hostAbi(): KernelAbi {
  const abi = local().at(0)?.();
  if (!abi) throw new LodeError('Lode runs programs itself only on x86-64 and arm64 Linux.');
  return abi;
}

/** Gives `undefined` for a CPU whose programs cannot be traced on this machine. */
export function abiFor(arch: Architecture): KernelAbi | undefined {
  return find((known) => known === arch);
}

const [HEADER_BYTES, CLASS_OFFSET, MACHINE_OFFSET] = [20, 4, 18];

function programHeader(thread: number): Buffer {
  const [descriptor, header] = [openSync(`/proc/${thread}/exe`, 'r'), Buffer.alloc(HEADER_BYTES)];
  try {
    readSync(descriptor, header);
    return header;
  } finally {
    closeSync(descriptor);
  }
}

/** By the program that a thread runs. One that cannot be read cannot be debugged either, and counts as the host's. */
export function abiOfThread(thread: number): KernelAbi | undefined {
  const header = quietly(() => programHeader(thread));
  if (!header) return hostAbi();
  return find(
    ({ machine, wordSize }) =>
      Number(machine) === header.readUInt16LE(MACHINE_OFFSET) && wordSize === 4 * header[CLASS_OFFSET],
  );
}
