import { rmSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { partialPath } from '../support/disk-cache/cache-folder.ts';
import { quietly } from '../support/errors.ts';
import { builtFile, threads } from '../support/installation.ts';
import { type InflationJob, Stage, StatusField } from './inflation.ts';

/** A worker that shows no progress for this long is taken for dead. */
const PATIENCE_MS = 20_000;
const EXIT_PATIENCE_MS = 2000;

const jobs = new Set<Pick<InflationJob, 'status' | 'cachePath'> & { readonly size: number }>();

/** Waits until `isDone` or the job fails, and says which. */
function waitFor(status: BigInt64Array, patience: number, isDone: () => boolean): boolean {
  for (;;) {
    const changes = Atomics.load(status, StatusField.Changes);
    if (Atomics.load(status, StatusField.Stage) === Stage.Failed) return false;
    if (isDone()) return true;
    if (Atomics.wait(status, StatusField.Changes, changes, patience) === 'timed-out') return false;
  }
}

/** A section that is all but in the cache is worth a moment. Any other leaves nothing behind. */
function settleCache(): void {
  for (const { status, size, cachePath } of jobs) {
    if (Atomics.load(status, StatusField.Ready) === BigInt(size))
      waitFor(status, EXIT_PATIENCE_MS, () => Atomics.load(status, StatusField.Stage) === Stage.Cached);
    if (cachePath) quietly(() => rmSync(partialPath(cachePath), { force: true }));
  }
}

/** One core is left to the engine. */
export function isCoreFree(): boolean {
  const running = [...jobs].filter(({ status }) => Atomics.load(status, StatusField.Stage) === Stage.Working);
  return running.length < availableParallelism() - 1;
}

/**
 * Starts inflating a zlib stream into shared memory. The result waits for the bytes up to `end`, and tells how many
 * there are: too few where the worker has failed.
 */
export function inflateInBackground(
  input: InflationJob['input'],
  output: SharedArrayBuffer,
  cachePath: string | undefined,
): (end: number) => number {
  const status = new BigInt64Array(new SharedArrayBuffer(8 * StatusField.Count));
  const workerData: InflationJob = { input, output, status, cachePath };
  new (threads().Worker)(builtFile('inflate-worker.cjs'), { workerData, execArgv: [] }).on('error', () => {}).unref();
  if (jobs.size === 0) process.on('exit', settleCache);
  jobs.add({ status, size: output.byteLength, cachePath });
  const ready = (): number => Number(Atomics.load(status, StatusField.Ready));
  return (end) => (waitFor(status, PATIENCE_MS, () => ready() >= end) ? ready() : 0);
}
