import { createReadStream } from 'node:fs';
import { parentPort } from 'node:worker_threads';
import { createInflate } from 'node:zlib';
import { CacheWriter } from '../support/cache-file.ts';
import { type InflationJob, Stage, StatusField } from './inflation-job.ts';

const CHUNK_BYTES = 2 ** 21;

function inflate({ input, output, status, cachePath }: InflationJob): void {
  const bytes = Buffer.from(output);
  const writer = cachePath === undefined ? undefined : new CacheWriter(cachePath, bytes);
  const announce = (field: StatusField, value: number): void => {
    Atomics.store(status, field, value);
    Atomics.add(status, StatusField.Changes, 1);
    Atomics.notify(status, StatusField.Changes);
  };
  const source = createReadStream('', {
    fd: input.descriptor,
    start: input.start,
    end: input.end - 1,
    autoClose: false,
    highWaterMark: CHUNK_BYTES,
  });
  const inflater = createInflate({ chunkSize: CHUNK_BYTES });
  let filled = 0;
  const fail = (): void => {
    inflater.destroy();
    writer?.abandon();
    announce(StatusField.Stage, Stage.Failed);
  };
  const store = (chunk: Buffer): void => {
    if (filled + chunk.length > bytes.length) return fail();
    bytes.set(chunk, filled);
    filled += chunk.length;
    announce(StatusField.Ready, Math.min(filled, bytes.length - 1));
    writer?.writeUpTo(filled);
  };
  const finish = (): void => {
    if (filled < bytes.length || Atomics.load(status, StatusField.Stage) === Stage.Failed) return fail();
    announce(StatusField.Ready, filled);
    writer?.finish();
    announce(StatusField.Stage, Stage.Cached);
  };
  // Putting off the copy lets the thread pool start on the next chunk first.
  inflater
    .on('data', (chunk: Buffer) => setImmediate(store, chunk))
    .on('end', () => setImmediate(finish))
    .on('error', fail);
  source.on('error', fail).pipe(inflater);
}

parentPort!.on('message', inflate);
