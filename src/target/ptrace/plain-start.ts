// What a program would have inherited from Lode's parent, had Node not come between them.
import { readdirSync, readlinkSync } from 'node:fs';
import { quietly } from '../../support/errors.ts';
import { readProcFile } from './proc-files.ts';

const FIRST_EXTRA = 3;
let atStart: ReadonlyMap<number, string> = new Map();

/** What each of a process's descriptors leads to. The listing's own is gone again by then. */
function descriptorsOf(pid: number): Map<number, string> {
  const folder = `/proc/${pid}/fd`;
  const numbers = quietly(() => readdirSync(folder))?.map(Number) ?? [];
  return new Map(
    numbers.flatMap((number) => {
      const target = number < FIRST_EXTRA ? undefined : quietly(() => readlinkSync(`${folder}/${number}`));
      return target === undefined ? [] : [[number, target]];
    }),
  );
}

/** For the `lode` command, before it opens anything. */
export function rememberDescriptors(): void {
  atStart = descriptorsOf(process.pid);
}

/** Those beyond the standard three. Node's own are its event loops', and pipes that nobody else has an end of. */
export function inheritedDescriptors(): number[] {
  const targets = [...atStart.values()];
  const parents = new Set(descriptorsOf(process.ppid).values());
  const isNodes = (target: string): boolean =>
    target.startsWith('anon_inode:') ||
    (target.startsWith('pipe:') && targets.indexOf(target) !== targets.lastIndexOf(target) && !parents.has(target));
  return [...atStart].filter(([, target]) => !isNodes(target)).map(([number]) => number);
}

function openFileLimits(pid: number): { soft: number; hard: number } {
  const [, soft, hard] = /^Max open files +(\d+) +(\d+)/m.exec(readProcFile(pid, 'limits')?.toString() ?? '') ?? [];
  return { soft: Number(soft), hard: Number(hard) };
}

/**
 * Node raises its soft limit on open files to the hard one before any script runs, and keeps no record of it. The
 * parent still has the one that it handed on. Gives `undefined` where Lode's own is all that is known.
 */
export function inheritedOpenFileLimit(): number | undefined {
  const [own, parent] = [openFileLimits(process.pid), openFileLimits(process.ppid)];
  return own.soft === own.hard && parent.soft < own.hard ? parent.soft : undefined;
}
