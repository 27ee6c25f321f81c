import { closeSync, openSync, readlinkSync, readSync } from 'node:fs';
import { describeSystemError, LodeError, MemoryError, quietly } from '../../support/errors.ts';
import type { RawMemory } from '../patches.ts';
import { ReadAhead } from '../read-ahead.ts';
import { type MemoryArea, parseMemoryAreas } from '../system-facts.ts';
import type { FileMapping } from '../target.ts';
import { fileMappingsIn, readProcFile } from './proc-files.ts';
import { system } from './system-calls.ts';
import { tracer } from './tracer.ts';

const READ_BYTES = 65_536;

interface ImageFiles {
  readonly memory: number;
  readonly maps: number;
  readonly auxiliaryVector: Buffer;
  readonly programPath: string | undefined;
}

function openFiles(thread: number): ImageFiles {
  const folder = `/proc/${thread}/task/${thread}`;
  const memory = openSync(`${folder}/mem`, 'r+');
  try {
    return {
      memory,
      auxiliaryVector: readProcFile(thread, 'auxv') ?? Buffer.alloc(0),
      programPath: programPathOf(thread),
      maps: openSync(`${folder}/maps`, 'r'),
    };
  } catch (error) {
    closeSync(memory);
    throw error;
  }
}

function programPathOf(thread: number): string | undefined {
  return quietly(() => readlinkSync(`/proc/${thread}/exe`))?.replace(/ \(deleted\)$/, '');
}

function readFromStart(descriptor: number): Buffer {
  const parts: Buffer[] = [];
  for (let offset = 0; ;) {
    const bytes = Buffer.allocUnsafe(READ_BYTES);
    const count = readSync(descriptor, bytes, 0, bytes.length, offset);
    if (count === 0) return Buffer.concat(parts);
    parts.push(bytes.subarray(0, count));
    offset += count;
  }
}

/**
 * A process's memory and what is mapped there, from one exec to the next. Its files in /proc are opened at once: a
 * process that makes itself non-dumpable forbids opening them, but not using those that are open. /proc/PID/mem works
 * while threads run, and writes through page protections.
 */
export class ProcessImage implements RawMemory {
  private readonly pages = new ReadAhead(
    { read: (address, size) => this.readDirectly(address, size) },
    () => tracer.epoch,
  );

  private constructor(
    private files: ImageFiles | undefined,
    private readonly isBorrowed = false,
    /** Why there are no files, where there never were any. */
    readonly problem?: string,
  ) {}

  /** Any thread leads to the memory, unless it has just ended. Where none does, the result has a `problem`. */
  static open(threads: readonly number[]): ProcessImage {
    let failure: unknown;
    for (const thread of threads) {
      try {
        return new ProcessImage(openFiles(thread));
      } catch (error) {
        failure = error;
      }
    }
    const problem = `cannot open the memory of process ${threads[0]}: ${describeSystemError(failure)}`;
    return new ProcessImage(undefined, false, problem);
  }

  /** For a child that has this same memory. */
  lend(): ProcessImage {
    return new ProcessImage(this.files, true);
  }

  get descriptor(): number {
    return this.files?.memory ?? -1;
  }

  get auxiliaryVector(): Buffer {
    return this.files?.auxiliaryVector ?? Buffer.alloc(0);
  }

  get programPath(): string | undefined {
    return this.files?.programPath;
  }

  /** `thread` is one that lives. A process that is ending has no areas. */
  areas(thread: number): MemoryArea[] {
    const { files } = this;
    const maps = readProcFile(thread, 'maps') ?? (files && quietly(() => readFromStart(files.maps)));
    return parseMemoryAreas(maps?.toString() ?? '');
  }

  fileMappings(thread: number): FileMapping[] {
    const programPath = programPathOf(thread) ?? this.programPath;
    return fileMappingsIn(this.areas(thread), thread).map((mapping) =>
      mapping.path === programPath ? { ...mapping, openAs: [`/proc/${thread}/exe`] } : mapping,
    );
  }

  private transfer(address: bigint, bytes: Buffer, isWrite: boolean): void {
    if (this.problem) throw new LodeError(`${this.problem}.`);
    for (let done = 0; done < bytes.length;) {
      const at = done === 0 ? address : address + BigInt(done);
      const count = system().transfer(this.descriptor, at, done === 0 ? bytes : bytes.subarray(done), isWrite);
      if (count <= 0) throw new MemoryError(at, !this.files || count === 0 ? 'the process has ended' : undefined);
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
    if (this.files && !this.isBorrowed) for (const each of [this.files.memory, this.files.maps]) closeSync(each);
    this.files = undefined;
    tracer.epoch++;
  }
}
