import { readdirSync, readFileSync, readlinkSync } from 'node:fs';
import { basename } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { LodeError, quietly, realPath } from '../../src/api/front-end.ts';

/** Linux tells no ordinary user of a new process, so /proc is polled. */
const POLL_MS = 4;
/** A process nearly always execs just after its birth, so the old ones are looked at only this often. */
const OLD_AFTER_MS = 500;
const MAX_LISTED = 10;

function otherProcesses(): number[] {
  const names = quietly(() => readdirSync('/proc'));
  if (!names) throw new LodeError('Lode finds a process by its name only on Linux.');
  return names.map(Number).filter((pid) => pid > 0 && pid !== process.pid);
}

/** Empty for a kernel thread, and for a process that has ended. */
function commandLine(pid: number): string[] {
  return (quietly(() => readFileSync(`/proc/${pid}/cmdline`, 'utf8')) ?? '').split('\0').slice(0, -1);
}

/** A path means that very file, even if it has been rebuilt since. A bare name means any program that goes by it. */
function matcherFor(program: string): (pid: number) => boolean {
  return (pid) => {
    const file = quietly(() => readlinkSync(`/proc/${pid}/exe`))?.replace(/ \(deleted\)$/, '');
    // Another user's file is not told. Finding the process even so lets the attach say why it is refused.
    if (program.includes('/'))
      return file === undefined ? commandLine(pid).at(0) === program : file === realPath(program);
    return [file, commandLine(pid).at(0)].some((path) => path !== undefined && basename(path) === program);
  };
}

function onlyOne(program: string, pids: readonly number[]): number | undefined {
  if (pids.length <= 1) return pids.at(0);
  const listed = pids.slice(0, MAX_LISTED).map((pid) => `${pid} (${commandLine(pid).join(' ')})`);
  throw new LodeError(
    `${pids.length} processes are running ${program}: ${listed.join(', ')}${pids.length > MAX_LISTED ? ', …' : ''}. Pick one with "pid".`,
  );
}

/** The one process that runs `program`, if there is any. */
export function findProcess(program: string): number | undefined {
  return onlyOne(program, otherProcesses().filter(matcherFor(program)));
}

/** The next process to run `program`. Of several that turn up together, the oldest is the one that was waited for. */
export async function waitForProcess(program: string, signal: AbortSignal): Promise<number> {
  const runsIt = matcherFor(program);
  let firstSeen = new Map<number, number>();
  for (let nextFullLook = 0; ; await delay(POLL_MS, undefined, { signal })) {
    const now = performance.now();
    const isFullLook = now >= nextFullLook;
    const known = firstSeen;
    firstSeen = new Map(otherProcesses().map((pid) => [pid, known.get(pid) ?? (known.size > 0 ? now : -Infinity)]));
    for (const [pid, since] of firstSeen) if ((isFullLook || now - since < OLD_AFTER_MS) && runsIt(pid)) return pid;
    if (isFullLook) nextFullLook = now + OLD_AFTER_MS;
  }
}
