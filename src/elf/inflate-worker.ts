import { workerData } from 'node:worker_threads';
import { writeCacheFile } from '../support/disk-cache/cache-file.ts';
import { inflateInSteps, type InflationJob, Stage, StatusField } from './inflation.ts';

const STEP_BYTES = 2 ** 18;

function announce(status: BigInt64Array, field: StatusField, value: bigint): void {
  Atomics.store(status, field, value);
  Atomics.add(status, StatusField.Changes, 1n);
  Atomics.notify(status, StatusField.Changes);
}

function run({ input, output, status, cachePath }: InflationJob): void {
  const bytes = Buffer.from(output);
  let ready = 0;
  try {
    for (ready of inflateInSteps(() => input, bytes, STEP_BYTES)) announce(status, StatusField.Ready, BigInt(ready));
  } catch {
    // The engine finds the reason.
  }
  if (ready < bytes.length) return announce(status, StatusField.Stage, Stage.Failed);
  if (cachePath) writeCacheFile(cachePath, bytes);
  announce(status, StatusField.Stage, Stage.Cached);
}

run(workerData as InflationJob);
