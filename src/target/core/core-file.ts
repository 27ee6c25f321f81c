// Core files. The notes give the threads and the mapped files, and the segments the memory. What a core leaves out is
// read from a module or, by mapped-files.ts, from a data file. core-writer.ts makes a core of a live target.
import type { Architecture } from '../../arch/architecture.ts';
import { architectureOf } from '../../arch/known.ts';
import { FileType, SegmentFlag } from '../../elf/constants.ts';
import { ElfFile } from '../../elf/elf-file.ts';
import type { Segment } from '../../elf/headers.ts';
import type { Diagnostics } from '../../support/diagnostics/diagnostics.ts';
import { LodeError, MemoryError } from '../../support/errors.ts';
import type { Memory } from '../../support/memory.ts';
import { RangeMap } from '../../support/ranges.ts';
import { plural } from '../../support/text.ts';
import { ReadAhead } from '../read-ahead.ts';
import { readFromSets } from '../register-sets.ts';
import type { Signal } from '../signals.ts';
import { segmentAreas } from '../system-facts.ts';
import type { FileMapping, Target, ThreadId } from '../target.ts';
import { type CoreNotes, type CoreThread, readCoreNotes } from './core-notes.ts';

/** Up to `size` bytes that a mapped file holds for an address. */
export type FileContents = (address: bigint, size: number, isWritable: boolean) => Buffer | undefined;

/** A core file as a target. Memory is read by range, so the file's size costs nothing. */
export class CoreFile implements Target {
  readonly live = undefined;
  readonly arch: Architecture;
  private readonly pages = new ReadAhead({ read: (address, size) => this.read(address, size) }, () => 0);
  readonly memory: Memory = {
    read: (address, size) => this.pages.read(this.arch.dataAddress?.(address) ?? address, size),
  };
  /** A core leaves out the pages that a file still has; whoever finds those files sets this. */
  fileContents: FileContents = () => undefined;
  readonly system: Target['system'] = { memoryAreas: () => segmentAreas(this.elf.loadSegments(), this.notes.mappings) };
  private readonly notes: CoreNotes;
  private readonly threads: ReadonlyMap<ThreadId, CoreThread>;
  private readonly segments: RangeMap<Segment>;

  private constructor(
    private readonly elf: ElfFile,
    diagnostics: Diagnostics,
  ) {
    if (elf.header.type !== FileType.Core) throw new LodeError(`${elf.name} is not a core file.`);
    this.arch = architectureOf(elf);
    this.segments = new RangeMap(
      elf.loadSegments().map((value) => ({ start: value.address, end: value.address + value.memorySize, value })),
    );
    warnIfTruncated(elf, diagnostics);
    this.notes = readCoreNotes(elf, this.arch, diagnostics);

    // The kernel writes the faulting thread first, and gives every thread its signal. gcore may do neither.
    const threads = this.notes.threads.toSorted((a, b) => Number(!a.signal?.fault) - Number(!b.signal?.fault));
    if (threads.length === 0) {
      diagnostics.warn(
        `${elf.name} has no NT_PRSTATUS note, so there are no registers or backtraces; global variables can still be read.`,
      );
      threads.push({ id: this.pid ?? 0, signal: undefined, registerSets: new Map() });
    }
    this.threads = new Map(threads.map((thread) => [thread.id, thread]));
  }

  static open(path: string, diagnostics: Diagnostics): CoreFile {
    const elf = ElfFile.open(path);
    try {
      return new CoreFile(elf, diagnostics);
    } catch (error) {
      elf.close();
      throw error;
    }
  }

  get pid(): number | undefined {
    return this.notes.pid;
  }

  get commandLine(): string | undefined {
    return this.notes.commandLine;
  }

  /** What ended the process. */
  get signal(): Signal | undefined {
    return this.threads.values().next().value?.signal;
  }

  threadIds(): ThreadId[] {
    return [...this.threads.keys()];
  }

  /** A core records the main thread's name alone. */
  threadName(thread: ThreadId): string | undefined {
    return thread === this.pid ? this.notes.name : undefined;
  }

  readRegister(thread: ThreadId, register: number): Buffer | undefined {
    return readFromSets(this.arch, register, ({ noteType }) => this.threads.get(thread)?.registerSets.get(noteType));
  }

  signalInfo(thread: ThreadId): Buffer | undefined {
    return this.threads.get(thread)?.signalInfo;
  }

  auxiliaryVector(): ReadonlyMap<number, bigint> {
    return this.notes.auxiliaryVector;
  }

  fileMappings(): FileMapping[] {
    return this.notes.mappings.map((mapping) => {
      const flags = this.segments.get(mapping.start)?.flags;
      return flags === undefined ? mapping : { ...mapping, isExecutable: (flags & SegmentFlag.Execute) !== 0 };
    });
  }

  private read(address: bigint, size: number): Buffer {
    const parts: Buffer[] = [];
    for (let done = 0; done < size; done += parts[parts.length - 1].length)
      parts.push(this.readPart(address + BigInt(done), size - done));
    return parts.length === 1 ? parts[0] : Buffer.concat(parts);
  }

  private readPart(address: bigint, size: number): Buffer {
    const segment = this.segments.get(address);
    const offset = segment ? Number(address - segment.address) : 0;
    const wasDumped = segment !== undefined && offset < segment.fileSize;
    if (wasDumped) {
      const bytes = this.elf.source.read(segment.offset + offset, Math.min(size, segment.fileSize - offset));
      if (bytes.length > 0) return bytes;
    }
    const left = segment ? Math.min(size, Number(segment.memorySize) - offset) : size;
    const isWritable = ((segment?.flags ?? 0) & SegmentFlag.Write) !== 0;
    const bytes = wasDumped ? undefined : this.fileContents(address, left, isWritable);
    if (bytes?.length) return bytes;
    throw new MemoryError(address, wasDumped ? 'the core file is truncated' : segment && 'the core file leaves it out');
  }

  close(): void {
    this.elf.close();
  }
}

function warnIfTruncated(elf: ElfFile, diagnostics: Diagnostics): void {
  const { size } = elf.source;
  const cut = elf.segments().filter(({ offset, fileSize }) => fileSize > 0 && offset + fileSize > size);
  if (cut.length === 0) return;
  const expected = cut.reduce((end, { offset, fileSize }) => Math.max(end, offset + fileSize), 0);
  diagnostics.warn(
    `${elf.name} is truncated: it has ${size} of ${expected} bytes, so ${plural(cut.length, 'segment')} of memory or notes are missing or incomplete.`,
  );
}
