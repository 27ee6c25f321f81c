import type * as Threads from 'node:worker_threads';
import { lazy } from '../support/cache.ts';
import { builtFile, threads } from '../support/installation.ts';

export interface DecompressRequest {
  readonly format: 'zstd' | 'xz';
  readonly input: Uint8Array;
  /** The exact output size for zstd, a limit for xz. */
  readonly size: number;
}

export type DecompressReply = { readonly output: Uint8Array } | { readonly failure: string };

export interface DecompressChannel {
  readonly port: Threads.MessagePort;
  /** Set to 1 once a reply waits on the port. */
  readonly replied: Int32Array;
}

const TIMEOUT_MS = 120_000;

const channel = lazy((): DecompressChannel => {
  const { port1, port2 } = new (threads().MessageChannel)();
  const replied = new Int32Array(new SharedArrayBuffer(4));
  const workerData: DecompressChannel = { port: port2, replied };
  new (threads().Worker)(builtFile('decompress-worker.cjs'), {
    workerData,
    transferList: [port2],
    execArgv: [],
  }).unref();
  return { port: port1, replied };
});

/** The WebAssembly decoders are asynchronous and the engine is not, so they run in a worker that it waits for. */
export function decompressInWorker(request: DecompressRequest): Buffer {
  const { port, replied } = channel();
  Atomics.store(replied, 0, 0);
  port.postMessage(request);
  Atomics.wait(replied, 0, 0, TIMEOUT_MS);
  const reply = threads().receiveMessageOnPort(port)?.message as DecompressReply | undefined;
  if (!reply) throw new Error('the decoder did not answer');
  if ('failure' in reply) throw new Error(reply.failure);
  return Buffer.from(reply.output.buffer, reply.output.byteOffset, reply.output.length);
}
