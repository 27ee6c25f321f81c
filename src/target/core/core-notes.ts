import { type Architecture, NoteType } from '../../arch/architecture.ts';
import { SegmentType } from '../../elf/constants.ts';
import type { ElfFile } from '../../elf/elf-file.ts';
import { type Note, readNotes } from '../../elf/notes.ts';
import { Cursor, spanBytes } from '../../support/cursor.ts';
import type { Diagnostics } from '../../support/diagnostics/diagnostics.ts';
import { parseAuxiliaryVector } from '../auxiliary-vector.ts';
import { linuxSignalName, parseSignalInfo, type Signal } from '../signals.ts';
import type { FileMapping } from '../target.ts';

export interface CoreThread {
  readonly id: number;
  signal: Signal | undefined;
  signalInfo?: Buffer;
  /** By note type. */
  readonly registerSets: Map<number, Buffer>;
}

export interface CoreNotes {
  readonly threads: CoreThread[];
  pid?: number;
  name?: string;
  commandLine?: string;
  auxiliaryVector: ReadonlyMap<number, bigint>;
  mappings: FileMapping[];
}

export const NT_PRPSINFO = 3;
export const NT_AUXV = 6;
export const NT_SIGINFO = 0x53494749;
export const NT_FILE = 0x46494c45;

/** Offsets into the kernel's `elf_prstatus` and `elf_prpsinfo`, by word size. */
export const LAYOUTS = {
  4: { signal: 12, threadId: 24, registers: 72, pid: 12, name: 28 },
  8: { signal: 12, threadId: 32, registers: 112, pid: 24, name: 40 },
} as const;
export const NAME_SIZE = 16;
export const COMMAND_LINE_SIZE = 80;

/** Reads what a core says of its process. A truncated or damaged note loses only itself and those after it. */
export function readCoreNotes(elf: ElfFile, arch: Architecture, diagnostics: Diagnostics): CoreNotes {
  const notes: CoreNotes = { threads: [], auxiliaryVector: new Map(), mappings: [] };
  for (const segment of elf.segments().filter(({ type }) => type === SegmentType.Note)) {
    const fileSize = Math.min(segment.fileSize, elf.source.size - segment.offset);
    if (fileSize <= 0) continue;
    diagnostics.tolerate('the threads and files listed after that are missing', () => {
      for (const note of readNotes(elf.readSegment({ ...segment, fileSize }, 'notes'), 4)) {
        if (note.owner === 'CORE' || note.owner === 'LINUX') readNote(note, arch, notes);
      }
    });
  }
  return notes;
}

function readNote({ type, contents }: Note, arch: Architecture, notes: CoreNotes): void {
  const layout = LAYOUTS[arch.wordSize];
  const at = (offset: number): Cursor => new Cursor(contents.region, contents.start + offset, contents.end);
  const text = (offset: number, size: number): string =>
    at(offset).take(size).toString().replace(/\0.*/s, '').trimEnd();
  const thread = notes.threads.at(-1);
  switch (type) {
    case NoteType.Status as number: {
      const signal = at(layout.signal).u16();
      const registerSets = new Map([[type, at(layout.registers).take(arch.registerSets[0].size)]]);
      notes.threads.push({
        id: at(layout.threadId).i32(),
        signal: signal ? { name: linuxSignalName(signal) } : undefined,
        registerSets,
      });
      break;
    }
    case NT_PRPSINFO:
      notes.pid = at(layout.pid).i32();
      notes.name = text(layout.name, NAME_SIZE);
      notes.commandLine = text(layout.name + NAME_SIZE, COMMAND_LINE_SIZE);
      break;
    case NT_SIGINFO: {
      // gcore writes one for every thread, with whatever stopped it.
      const signal = parseSignalInfo(spanBytes(contents), arch);
      if (thread?.signal?.name === signal.name) [thread.signal, thread.signalInfo] = [signal, spanBytes(contents)];
      break;
    }
    case NT_AUXV:
      notes.auxiliaryVector = parseAuxiliaryVector(spanBytes(contents), arch);
      break;
    case NT_FILE:
      notes.mappings = readMappings(at(0), arch.wordSize);
      break;
    default:
      thread?.registerSets.set(type, spanBytes(contents));
  }
}

function readMappings(cursor: Cursor, wordSize: number): FileMapping[] {
  const count = cursor.uint(wordSize);
  const pageSize = cursor.big(wordSize);
  const ranges = Cursor.over(cursor.span(count * 3 * wordSize));
  return Array.from({ length: count }, () => {
    const name = cursor.string();
    const path = name.replace(/ \(deleted\)$/, '');
    return {
      start: ranges.big(wordSize),
      end: ranges.big(wordSize),
      offset: ranges.big(wordSize) * pageSize,
      path,
      isDeleted: path !== name,
      openAs: [],
    };
  });
}
