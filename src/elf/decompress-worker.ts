import { workerData } from 'node:worker_threads';
import { XzReadableStream } from 'xz-decompress';
import { ZSTDDecoder } from 'zstddec';
import type { DecompressChannel, DecompressReply, DecompressRequest } from './wasm-decompressor.ts';

async function decompress({ format, input, size }: DecompressRequest): Promise<Uint8Array> {
  if (format === 'zstd') {
    const decoder = new ZSTDDecoder();
    await decoder.init();
    return decoder.decode(input, size);
  }
  const reader = new XzReadableStream(new Blob([new Uint8Array(input)]).stream()).getReader();
  const chunks: Uint8Array[] = [];
  let total = 0;
  for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
    total += chunk.value.length;
    if (total > size) throw new Error(`it inflates to more than ${size} bytes`);
    chunks.push(chunk.value.slice());
  }
  return Buffer.concat(chunks);
}

const { port, replied } = workerData as DecompressChannel;

function reply(message: DecompressReply): void {
  port.postMessage(message);
  Atomics.store(replied, 0, 1);
  Atomics.notify(replied, 0);
}

port.on('message', (request: DecompressRequest) => {
  decompress(request).then(
    (output) => reply({ output }),
    (error: unknown) => reply({ failure: error instanceof Error ? error.message : String(error) }),
  );
});
