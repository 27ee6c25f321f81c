// The extension uses this too, so it imports nothing of the engine.
import { readdir, readFile, stat } from 'node:fs/promises';

export interface ListedProcess {
  readonly pid: number;
  readonly name: string;
  readonly commandLine: string;
}

/** Stands for a `pid` that the user is to pick once the adapter runs, since only it sees its machine's processes. */
export const PICKED_LATER = 'pick';

async function describeProcess(pid: number): Promise<ListedProcess[]> {
  const [{ uid }, name, commandLine] = await Promise.all([
    stat(`/proc/${pid}`),
    readFile(`/proc/${pid}/comm`, 'utf8'),
    readFile(`/proc/${pid}/cmdline`, 'utf8'),
  ]);
  const mayTrace = commandLine !== '' && [0, uid].includes(process.getuid?.() ?? -1);
  return mayTrace ? [{ pid, name, commandLine }] : [];
}

/** Those that this user could attach to, the newest first. */
export async function listProcesses(): Promise<ListedProcess[]> {
  const pids = (await readdir('/proc')).map(Number).filter((pid) => pid > 0 && pid !== process.pid);
  return (await Promise.all(pids.sort((a, b) => b - a).map((pid) => describeProcess(pid).catch(() => [])))).flat();
}
