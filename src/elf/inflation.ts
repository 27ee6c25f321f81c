import { readSync } from 'node:fs';
import { zlib } from '../support/installation.ts';

/** Where a zlib stream is in an open file. */
export interface StoredStream {
  readonly descriptor: number;
  readonly start: number;
  readonly end: number;
}

/** What the engine asks of the worker that inflates sections. */
export interface InflationJob {
  readonly input: StoredStream;
  readonly output: SharedArrayBuffer;
  readonly status: BigInt64Array;
  readonly cachePath: string | undefined;
}

export const enum StatusField {
  /** How many bytes of the output are there. */
  Ready,
  Stage,
  /** Raised after every change, for the engine to wait on. */
  Changes,
  Count,
}

export const Stage = { Working: 0n, Cached: 1n, Failed: 2n } as const;

/**
 * Node's public interface allocates every piece of output anew, which takes longer than inflating it. Its handle
 * writes in place. Should a later Node change that, inflating fails here and the engine does it in the public way.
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

/**
 * Inflates `step` bytes of the stream at a time, and tells how much of the output is there. It tells the whole length
 * only once the stream's checksum has held and it has filled the output exactly; otherwise it just ends.
 */
export function* inflateInSteps(stream: () => StoredStream, output: Buffer, step: number): Generator<number, void> {
  const { constants, createInflate } = zlib();
  const { _handle: handle, _writeState: state } = createInflate() as unknown as Inflater;
  const chunk = Buffer.allocUnsafe(step);
  let [filled, isSound] = [0, true];
  handle.onerror = () => (isSound = false);
  const input = stream();
  for (let at = input.start; at < input.end; at += step) {
    const flush = at + step >= input.end ? constants.Z_FINISH : constants.Z_NO_FLUSH;
    try {
      // Asking again throws if the file has been closed meanwhile.
      const size = readSync(stream().descriptor, chunk, 0, Math.min(step, input.end - at), at);
      handle.writeSync(flush, chunk, 0, size, output, filled, output.length - filled);
    } catch {
      return;
    }
    if (!isSound || state[1] > 0) return;
    filled = output.length - state[0];
    yield flush === constants.Z_FINISH ? filled : Math.min(filled, output.length - 1);
  }
}
