import type { ByteSource } from '../../elf/byte-source.ts';
import { LodeError } from '../../support/errors.ts';
import type { LoadedLibrary, RemoteFiles } from '../target.ts';
import { type Stub, toHex } from './stub.ts';
import { numericAttribute, parseElements } from './xml.ts';

/** Where `st_size` is in the protocol's own big-endian `struct stat`. */
const STAT_SIZE_OFFSET = 28;
const MAX_FILE_BYTES = 2 ** 31 - 1;

/** A host I/O reply: a result, and perhaps data after it. */
export function fileRequest(stub: Stub, payload: string): { result: number; data: Buffer } {
  const reply = stub.connection.requestBytes(`vFile:${payload}`);
  const [head = '', digits = '-1'] = /^F(-?[\da-f]+)[^;]*;?/i.exec(reply.toString('latin1', 0, 40)) ?? [];
  return { result: parseInt(digits, 16), data: reply.subarray(head.length) };
}

export function withFile<T>(stub: Stub, path: string, use: (descriptor: string) => T): T | undefined {
  const { result } = fileRequest(stub, `open:${toHex(path)},0,0`);
  if (result < 0) return undefined;
  const outcome = use(result.toString(16));
  fileRequest(stub, `close:${result.toString(16)}`);
  return outcome;
}

export function openFile(stub: Stub, path: string): ByteSource | undefined {
  const status = withFile(stub, path, (descriptor) => fileRequest(stub, `fstat:${descriptor}`).data);
  const size = status && status.length >= STAT_SIZE_OFFSET + 8 ? Number(status.readBigUInt64BE(STAT_SIZE_OFFSET)) : 0;
  if (size === 0 || size > MAX_FILE_BYTES) return undefined;
  const read = (offset: number, count: number): Buffer => {
    const parts: Buffer[] = [];
    const end = Math.min(offset + count, size);
    const isRead = withFile(stub, path, (descriptor) => {
      for (let at = offset; at < end; at += parts[parts.length - 1].length) {
        const { result, data } = fileRequest(
          stub,
          `pread:${descriptor},${Math.min(end - at, stub.payloadSize).toString(16)},${at.toString(16)}`,
        );
        if (result <= 0 || data.length !== result) return false;
        parts.push(data);
      }
      return true;
    });
    if (!isRead) throw new LodeError(`cannot read ${path} from ${stub.name}`);
    return Buffer.concat(parts);
  };
  return { name: path, size, read, close() {} };
}

function libraries(stub: Stub): LoadedLibrary[] | undefined {
  const document = stub.readObject('libraries-svr4');
  const listed = document && parseElements(document, 'library list').filter(({ tag }) => tag === 'library');
  return listed?.map((element) => ({
    path: element.attributes.name ?? '',
    bias: numericAttribute(element, 'l_addr') ?? 0n,
  }));
}

export function remoteFiles(stub: Stub, pid: () => number | undefined): RemoteFiles {
  return {
    programPath: () => stub.readObject('exec-file', pid()?.toString(16) ?? '')?.toString() || undefined,
    programBias() {
      const digits = /^Text=([\da-f]+)/i.exec(stub.optional('qOffsets') ?? '')?.[1];
      return digits === undefined ? undefined : BigInt(`0x${digits}`);
    },
    libraries: () => libraries(stub),
    open: (path) => openFile(stub, path),
  };
}
