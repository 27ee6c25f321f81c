import { rmSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import type * as Threads from 'node:worker_threads';
import { partialPath } from '../support/disk-cache/cache-folder.ts';
import { quietly } from '../support/errors.ts';
import { builtFile, threads } from '../support/installation.ts';
import { type InflationJob, Stage, StatusField } from './inflation.ts';

/** A worker that shows no progress for this long is taken for dead. */
const PATIENCE_MS = 20_000;
const EXIT_PATIENCE_MS = 2000;
const MAX_WORKERS = 4;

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

const workers: Threads.Worker[] = [];

/** The first job is the longest, and has a worker to itself. The rest share the other cores. */
function nextWorker(): Threads.Worker {
  const others = Math.min(Math.max(availableParallelism() - 1, 1), MAX_WORKERS - 1);
  const index = jobs.size === 0 ? 0 : 1 + ((jobs.size - 1) % others);
  if (workers.length === 0) process.on('exit', settleCache);
  workers[index] ??= new (threads().Worker)(builtFile('inflate-worker.cjs'), { execArgv: [] }).on('error', () => {});
  workers[index].unref();
  return workers[index];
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
  nextWorker().postMessage({ input, output, status, cachePath } satisfies InflationJob);
  jobs.add({ status, size: output.byteLength, cachePath });
  const ready = (): number => Number(Atomics.load(status, StatusField.Ready));
  return (end) => (waitFor(status, PATIENCE_MS, () => ready() >= end) ? ready() : 0);
}
