import { readSync } from 'node:fs';
import { parentPort } from 'node:worker_threads';
import { constants, createInflate } from 'node:zlib';
import { writeCacheFile } from '../support/disk-cache/cache-file.ts';
import { type InflationJob, Stage, StatusField } from './inflation-job.ts';

/**
 * Node's public interface allocates every piece of output anew, which takes longer than inflating it. Its handle
 * writes in place. Should a later Node change that, the job fails and the engine inflates in the public way.
 */
interface Inflater {
  readonly _handle: {
    onerror: () => void;
    writeSync(
      flush: number,
      input: Buffer,
      inputAt: number,
      inputSize: number,
      output: Buffer,
      outputAt: number,
      outputSize: number,
    ): void;
  };
  /** The room left in the output, and the bytes left of the input. */
  readonly _writeState: Uint32Array;
}

const chunk = Buffer.allocUnsafe(2 ** 18);

function announce(status: Int32Array, field: StatusField, value: number): void {
  Atomics.store(status, field, value);
  Atomics.add(status, StatusField.Changes, 1);
  Atomics.notify(status, StatusField.Changes);
}

/** Returns whether the stream was sound, and filled the output exactly. */
function inflate({ input, status }: InflationJob, output: Buffer): boolean {
  const { _handle: handle, _writeState: state } = createInflate() as unknown as Inflater;
  let [filled, isSound] = [0, true];
  handle.onerror = () => (isSound = false);
  for (let at = input.start; at < input.end; at += chunk.length) {
    const size = readSync(input.descriptor, chunk, 0, Math.min(chunk.length, input.end - at), at);
    const isLast = at + chunk.length >= input.end;
    handle.writeSync(
      isLast ? constants.Z_FINISH : constants.Z_NO_FLUSH,
      chunk,
      0,
      size,
      output,
      filled,
      output.length - filled,
    );
    if (!isSound || state[1] > 0) return false;
    filled = output.length - state[0];
    announce(status, StatusField.Ready, Math.min(filled, output.length - 1));
  }
  return filled === output.length;
}

function run(job: InflationJob): void {
  const { status, cachePath } = job;
  const output = Buffer.from(job.output);
  let isSound = false;
  try {
    isSound = inflate(job, output);
  } catch {
    // The engine finds the reason.
  }
  if (!isSound) return announce(status, StatusField.Stage, Stage.Failed);
  announce(status, StatusField.Ready, output.length);
  // After the jobs that are waiting, which the engine may be too.
  setImmediate(() => {
    if (cachePath) writeCacheFile(cachePath, output);
    announce(status, StatusField.Stage, Stage.Cached);
  });
}

parentPort!.on('message', run);
