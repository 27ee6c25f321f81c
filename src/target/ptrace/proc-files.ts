import { readdirSync, readFileSync, readlinkSync, statSync } from 'node:fs';
import { describeSystemError, LodeError, quietly, systemCode } from '../../support/errors.ts';
import { factsFrom, type MemoryArea, type SystemFacts } from '../system-facts.ts';
import type { FileMapping } from '../target.ts';

/** The thread has ended, or keeps this to itself. Any other failure says nothing of it, and must not be taken to. */
const ABSENCES = ['ENOENT', 'ESRCH', 'EACCES', 'EPERM'];

function unlessAbsent<T>(path: string, read: (path: string) => T): T | undefined {
  try {
    return read(path);
  } catch (error) {
    if (ABSENCES.includes(systemCode(error) ?? '')) return undefined;
    throw new LodeError(`cannot read ${path}: ${describeSystemError(error)}.`);
  }
}

/** Through a thread's own folder, since /proc/PID goes blank when the main thread ends before the others. */
export function readProcFile(thread: number, name: string): Buffer | undefined {
  return unlessAbsent(`/proc/${thread}/task/${thread}/${name}`, (path) => readFileSync(path));
}

/** The fields of `stat` from the state on. The name before it may hold anything. */
export function statFields(thread: number): string[] {
  const stat = readProcFile(thread, 'stat')?.toString('latin1') ?? '';
  return stat.slice(stat.lastIndexOf(')') + 2).split(' ');
}

export function statusField(thread: number, field: string): string | undefined {
  return new RegExp(`^${field}:\\s*(.*)$`, 'm').exec(readProcFile(thread, 'status')?.toString() ?? '')?.[1];
}

export function hasHandler(thread: number, signal: number): boolean {
  return ((BigInt(`0x${statusField(thread, 'SigCgt') ?? 0}`) >> BigInt(signal - 1)) & 1n) === 1n;
}

export function threadName(thread: number): string | undefined {
  return readProcFile(thread, 'comm')?.toString().replace(/\n$/, '');
}

/**
 * In the order that their ids were given out, which may have wrapped around. Only the names are read: asking for an
 * entry's type, as `opendir` does, fails the whole listing when that thread has just ended.
 */
export function listThreads(pid: number): number[] {
  const threads = unlessAbsent(`/proc/${pid}/task`, (path) => readdirSync(path))?.map(Number) ?? [];
  return threads.sort((a, b) => ((a - pid) >>> 0) - ((b - pid) >>> 0));
}

export function localSystem(thread: () => number): SystemFacts {
  return factsFrom({
    read: (name) => readProcFile(thread(), name)?.toString(),
    readLink: (name) => quietly(() => readlinkSync(`/proc/${thread()}/${name}`)),
    fileSize: (path) => quietly(() => statSync(`/proc/${thread()}/root${path}`).size),
  });
}

const DELETED = ' (deleted)';

export function fileMappingsIn(areas: readonly MemoryArea[], thread: number): FileMapping[] {
  const files = areas.filter(({ name }) => name.startsWith('/'));
  return files.map(({ start, end, permissions, offset, name }) => {
    const isDeleted = name.endsWith(DELETED);
    const path = isDeleted ? name.slice(0, -DELETED.length) : name;
    // map_files needs privileges. `root` sees into another mount namespace, and `exe` outlives deletion.
    const mapped = `/proc/${thread}/map_files/${start.toString(16)}-${end.toString(16)}`;
    const openAs = [mapped, ...(isDeleted ? [] : [`/proc/${thread}/root${path}`])];
    return { start, end, path, offset, isExecutable: permissions[2] === 'x', openAs };
  });
}
