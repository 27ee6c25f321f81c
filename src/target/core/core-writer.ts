// Writes a stopped process as a core file, with the notes and the choice of memory that the kernel's own would have.
import { closeSync, ftruncateSync, openSync, renameSync, rmSync, writeSync } from 'node:fs';
import { type Architecture, NoteType } from '../../arch/architecture.ts';
import { FileType, type Machine, SegmentFlag, SegmentType } from '../../elf/constants.ts';
import { encodeInteger } from '../../support/cursor.ts';
import { attempt, describeSystemError, LodeError, systemCode } from '../../support/errors.ts';
import { checkInterrupt } from '../../support/interruption/interruption.ts';
import { PAGE_SIZE } from '../../support/memory.ts';
import { linuxSignalNumber } from '../signals.ts';
import { type MemoryArea, parseMemoryAreas } from '../system-facts.ts';
import type { Target, ThreadId } from '../target.ts';
import { COMMAND_LINE_SIZE, LAYOUTS, NAME_SIZE, NT_AUXV, NT_FILE, NT_PRPSINFO, NT_SIGINFO } from './core-notes.ts';

export interface DumpedThread {
  readonly id: ThreadId;
  readonly signal: string | undefined;
}

/** `saved` bytes from its start are in the file. Those of an `isUntouched` one are known to be zeros. */
type DumpedArea = MemoryArea & { readonly saved: number; readonly isUntouched: boolean };

const PAGE = Number(PAGE_SIZE);
const CHUNK_BYTES = 2 ** 20;
/** The header's count of segments has 16 bits, of which the last value is reserved. */
const MAX_SEGMENTS = 0xfffe;
const ZEROS = Buffer.alloc(CHUNK_BYTES);

const padded = (bytes: Buffer, alignment: number): Buffer =>
  Buffer.concat([bytes], Math.ceil(bytes.length / alignment) * alignment);

/** Fields of the given sizes, where 0 stands for the CPU's word. */
function pack(
  { wordSize, littleEndian }: Architecture,
  ...fields: (readonly [size: number, value: number | bigint])[]
): Buffer {
  return Buffer.concat(fields.map(([size, value]) => encodeInteger(BigInt(value), size || wordSize, littleEndian)));
}

function areasToDump({ system }: Target): DumpedArea[] {
  const details = system?.folder?.read('smaps');
  if (!details)
    throw new LodeError('Lode cannot tell which memory this target has, so it cannot write a core file of it.');
  return details.split(/^(?=[\da-f]+-[\da-f]+ )/m).flatMap((text) => {
    const has = (field: string): boolean => new RegExp(`^${field}: +[1-9]`, 'm').test(text);
    return parseMemoryAreas(text).map((area) => {
      const size = Number(area.end - area.start);
      const isChanged = has('Anonymous') || has('Swap');
      const isInFile = area.name.startsWith('/') && !area.name.endsWith(' (deleted)') && !isChanged;
      const isUntouched = !isChanged && !has('Rss') && /^(|\[(heap|stack|anon:.*)\])$/.test(area.name);
      // Devices and MADV_DONTDUMP are left out. A file's first page has its build id.
      const isLeftOut =
        /^VmFlags:.* (io|dd)\b/m.test(text) ||
        (area.permissions[0] !== 'r' && !isChanged) ||
        area.name === '[vsyscall]';
      return { ...area, isUntouched, saved: isLeftOut ? 0 : !isInFile ? size : area.offset === 0n ? PAGE : 0 };
    });
  });
}

function note(arch: Architecture, type: number, contents: Buffer): Buffer {
  const isPortable = type <= NT_AUXV || type === NT_FILE || type === NT_SIGINFO;
  const owner = Buffer.from(isPortable ? 'CORE\0' : 'LINUX\0');
  return Buffer.concat([
    pack(arch, [4, owner.length], [4, contents.length], [4, type]),
    padded(owner, 4),
    padded(contents, 4),
  ]);
}

/** A stub gives registers one by one, and of those only the general set is whole. */
function registerNotes(target: Target, id: ThreadId): [type: number, bytes: Buffer][] {
  const sets = target.registerSets?.(id);
  if (sets) return sets.filter(([, bytes]) => bytes.length > 0);
  const [{ noteType, size, layout }] = target.arch.registerSets;
  const bytes = Buffer.alloc(size);
  for (const [register, offset] of layout) target.readRegister(id, register)?.copy(bytes, offset);
  return [[noteType, bytes]];
}

function threadNotes(target: Target, { id, signal }: DumpedThread): Buffer[] {
  const { arch } = target;
  const layout = LAYOUTS[arch.wordSize];
  const [[, general], ...others] = registerNotes(target, id);
  const status = Buffer.concat([Buffer.alloc(layout.registers), general, pack(arch, [0, Number(others.length > 0)])]);
  pack(arch, [2, signal ? linuxSignalNumber(signal) : 0]).copy(status, layout.signal);
  pack(arch, [4, id]).copy(status, layout.threadId);
  const info = signal ? target.signalInfo?.(id) : undefined;
  return [
    note(arch, NoteType.Status, status),
    ...others.map(([type, bytes]) => note(arch, type, bytes)),
    ...(info ? [note(arch, NT_SIGINFO, info)] : []),
  ];
}

function processNotes(target: Target, areas: readonly DumpedArea[]): Buffer[] {
  const { arch, pid = 0, system } = target;
  const layout = LAYOUTS[arch.wordSize];
  const process = Buffer.alloc(layout.name + NAME_SIZE + COMMAND_LINE_SIZE);
  pack(arch, [4, pid]).copy(process, layout.pid);
  process.write(target.threadName(pid) ?? '', layout.name, NAME_SIZE - 1);
  process.write(
    system?.folder?.read('cmdline')?.replaceAll('\0', ' ').trimEnd() ?? '',
    layout.name + NAME_SIZE,
    COMMAND_LINE_SIZE - 1,
  );
  const words = (values: readonly (number | bigint)[]): Buffer =>
    Buffer.concat(values.map((value) => pack(arch, [0, value])));
  const files = areas.filter(({ name }) => name.startsWith('/'));
  const ranges = words([
    files.length,
    PAGE,
    ...files.flatMap(({ start, end, offset }) => [start, end, offset / PAGE_SIZE]),
  ]);
  return [
    note(arch, NT_PRPSINFO, process),
    note(arch, NT_AUXV, words([...[...target.auxiliaryVector()].flat(), 0, 0])),
    note(arch, NT_FILE, Buffer.concat([ranges, Buffer.from(files.map(({ name }) => `${name}\0`).join(''))])),
  ];
}

/** The ELF header, the segment table and the notes. The areas' bytes follow in order. */
function head(arch: Architecture, machine: Machine, notes: Buffer, areas: readonly DumpedArea[]): Buffer {
  const isWide = arch.wordSize === 8;
  const [headerSize, entrySize, count] = [isWide ? 64 : 52, isWide ? 56 : 32, areas.length + 1];
  if (count > MAX_SEGMENTS)
    throw new LodeError(`The process has ${areas.length} mappings, and a core file holds at most ${MAX_SEGMENTS - 1}.`);
  const identity = padded(Buffer.from([0x7f, ...Buffer.from('ELF'), isWide ? 2 : 1, arch.littleEndian ? 1 : 2, 1]), 16);
  // prettier-ignore
  const header = pack(arch, [2, FileType.Core], [2, machine], [4, 1], [0, 0], [0, headerSize], [0, 0], [4, 0], [2, headerSize], [2, entrySize], [2, count], [6, 0]);
  const segment = (
    type: SegmentType,
    flags: number,
    offset: number,
    address: bigint,
    saved: number,
    size: bigint,
  ): Buffer => {
    const place = pack(arch, [0, offset], [0, address], [0, 0], [0, saved], [0, size]);
    const [kind, access] = [pack(arch, [4, type]), pack(arch, [4, flags])];
    const alignment = pack(arch, [0, type === SegmentType.Load ? PAGE : 4]);
    return Buffer.concat(isWide ? [kind, access, place, alignment] : [kind, place, access, alignment]);
  };
  const notesAt = headerSize + count * entrySize;
  let offset = Math.ceil((notesAt + notes.length) / PAGE) * PAGE;
  const loads = areas.map(({ start, end, permissions, saved }) => {
    const flags = [SegmentFlag.Read, SegmentFlag.Write, SegmentFlag.Execute].filter(
      (_, index) => permissions[index] !== '-',
    );
    offset += saved;
    return segment(
      SegmentType.Load,
      flags.reduce((all: number, flag) => all | flag, 0),
      offset - saved,
      start,
      saved,
      end - start,
    );
  });
  return padded(
    Buffer.concat([identity, header, segment(SegmentType.Note, 0, notesAt, 0n, notes.length, 0n), ...loads, notes]),
    PAGE,
  );
}

/** Zeros are left as holes in the file. Returns how many bytes could not be read, which are zeros there too. */
function copyMemory({ memory }: Target, area: DumpedArea, descriptor: number, position: number): number {
  const copy = (at: number, size: number): number => {
    checkInterrupt();
    const bytes = attempt(() => memory.read(area.start + BigInt(at), size));
    if (bytes && !bytes.equals(ZEROS.subarray(0, size))) writeSync(descriptor, bytes, 0, size, position + at);
    if (bytes || size === PAGE) return bytes ? 0 : size;
    return Array.from({ length: size / PAGE }, (_, page) => copy(at + page * PAGE, PAGE)).reduce(
      (sum, each) => sum + each,
    );
  };
  let unreadable = 0;
  for (let at = 0; at < area.saved && !area.isUntouched; at += CHUNK_BYTES)
    unreadable += copy(at, Math.min(CHUNK_BYTES, area.saved - at));
  return unreadable;
}

/** The first thread is the one that a debugger selects. Returns how many bytes of memory could not be read. */
export function writeCore(
  path: string,
  target: Target,
  machine: Machine,
  [first, ...others]: readonly DumpedThread[],
): number {
  const areas = areasToDump(target);
  const [status, ...more] = threadNotes(target, first);
  const notes = [
    status,
    ...processNotes(target, areas),
    ...more,
    ...others.flatMap((thread) => threadNotes(target, thread)),
  ];
  const start = head(target.arch, machine, Buffer.concat(notes), areas);
  // An earlier core of that name is kept until the new one is whole.
  const partial = `${path}.${process.pid}.partial`;
  let descriptor: number | undefined;
  try {
    descriptor = openSync(partial, 'w', 0o600);
    let [position, unreadable] = [writeSync(descriptor, start), 0];
    for (const area of areas) {
      unreadable += copyMemory(target, area, descriptor, position);
      position += area.saved;
    }
    ftruncateSync(descriptor, position);
    renameSync(partial, path);
    return unreadable;
  } catch (error) {
    throw systemCode(error) ? new LodeError(`cannot write ${path}: ${describeSystemError(error)}.`) : error;
  } finally {
    if (descriptor !== undefined) closeSync(descriptor);
    if (descriptor !== undefined) rmSync(partial, { force: true });
  }
}
