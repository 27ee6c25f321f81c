/** What the engine asks of the worker that inflates sections. */
export interface InflationJob {
  readonly input: { readonly descriptor: number; readonly start: number; readonly end: number };
  readonly output: SharedArrayBuffer;
  readonly status: Int32Array;
  readonly cachePath: string | undefined;
}

export const enum StatusField {
  /** How many bytes of the output are there. The last count only once the stream's checksum has held. */
  Ready,
  Stage,
  /** Raised after every change, for the engine to wait on. */
  Changes,
  Count,
}

export const enum Stage {
  Working,
  Cached,
  Failed,
}
