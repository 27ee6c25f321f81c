import { closeSync, openSync, readdirSync, readFileSync, readlinkSync, statSync } from 'node:fs';
import { describeSystemError, LodeError, MemoryError, quietly } from '../../support/errors.ts';
import type { RawMemory } from '../patches.ts';
import { ReadAhead } from '../read-ahead.ts';
import { factsFrom, type MemoryArea, parseMemoryAreas, type SystemFacts } from '../system-facts.ts';
import type { FileMapping } from '../target.ts';
import { system } from './system-calls.ts';
import { tracer } from './tracer.ts';

/** Through a thread's own folder, since /proc/PID goes blank when the main thread ends before the others. */
export function readProcFile(thread: number, name: string): Buffer | undefined {
  return quietly(() => readFileSync(`/proc/${thread}/task/${thread}/${name}`));
}

export function statusField(thread: number, field: string): string | undefined {
  return new RegExp(`^${field}:\\s*(.*)$`, 'm').exec(readProcFile(thread, 'status')?.toString() ?? '')?.[1];
}

export function threadName(thread: number): string | undefined {
  return readProcFile(thread, 'comm')?.toString().replace(/\n$/, '');
}

/**
 * In the order that their ids were given out, which may have wrapped around. Only the names are read: asking for an
 * entry's type, as `opendir` does, fails the whole listing when that thread has just ended.
 */
export function listThreads(pid: number): number[] {
  const threads = quietly(() => readdirSync(`/proc/${pid}/task`))?.map(Number) ?? [];
  return threads.sort((a, b) => ((a - pid) >>> 0) - ((b - pid) >>> 0));
}

export function readMemoryAreas(thread: number): MemoryArea[] {
  return parseMemoryAreas(readProcFile(thread, 'maps')?.toString() ?? '');
}

export function localSystem(thread: () => number): SystemFacts {
  return factsFrom({
    read: (name) => readProcFile(thread(), name)?.toString(),
    readLink: (name) => quietly(() => readlinkSync(`/proc/${thread()}/${name}`)),
    fileSize: (path) => quietly(() => statSync(`/proc/${thread()}/root${path}`).size),
  });
}

const DELETED = ' (deleted)';

export function readFileMappings(thread: number): FileMapping[] {
  const files = readMemoryAreas(thread).filter(({ name }) => name.startsWith('/'));
  return files.map(({ start, end, permissions, offset, name }) => {
    const isDeleted = name.endsWith(DELETED);
    const path = isDeleted ? name.slice(0, -DELETED.length) : name;
    // map_files needs privileges. `root` sees into another mount namespace, and `exe` outlives deletion.
    const mapped = `/proc/${thread}/map_files/${start.toString(16)}-${end.toString(16)}`;
    const openAs = [mapped, ...(isDeleted ? [] : [`/proc/${thread}/root${path}`])];
    return { start, end, path, offset, isExecutable: permissions[2] === 'x', openAs };
  });
}

/** /proc/PID/mem works while threads run, and writes through page protections. */
export class ProcessMemory implements RawMemory {
  descriptor = -1;
  private readonly pages = new ReadAhead(
    { read: (address, size) => this.readDirectly(address, size) },
    () => tracer.epoch,
  );

  /** Any thread leads to the memory, unless it has just ended. */
  constructor(threads: readonly number[]) {
    let failure: unknown;
    for (const thread of threads) {
      try {
        this.descriptor = openSync(`/proc/${thread}/task/${thread}/mem`, 'r+');
        return;
      } catch (error) {
        failure = error;
      }
    }
    throw new LodeError(`cannot open the memory of process ${threads[0]}: ${describeSystemError(failure)}.`);
  }

  private transfer(address: bigint, bytes: Buffer, isWrite: boolean): void {
    for (let done = 0; done < bytes.length;) {
      const at = done === 0 ? address : address + BigInt(done);
      const count = system().transfer(this.descriptor, at, done === 0 ? bytes : bytes.subarray(done), isWrite);
      if (count <= 0)
        throw new MemoryError(at, this.descriptor < 0 || count === 0 ? 'the process has ended' : undefined);
      done += count;
    }
  }

  private readDirectly(address: bigint, size: number): Buffer {
    const bytes = Buffer.allocUnsafe(size);
    this.transfer(address, bytes, false);
    return bytes;
  }

  read(address: bigint, size: number): Buffer {
    return this.pages.read(address, size);
  }

  write(address: bigint, bytes: Buffer): void {
    tracer.epoch++;
    this.transfer(address, bytes, true);
  }

  close(): void {
    if (this.descriptor >= 0) closeSync(this.descriptor);
    this.descriptor = -1;
    tracer.epoch++;
  }
}
