import { factsFrom, type SystemFacts } from '../system-facts.ts';
import { fileRequest, openFile, withFile } from './files.ts';
import { type Stub, toHex } from './stub.ts';

const MAX_TEXT_BYTES = 2 ** 24;

/** Files in /proc have no size, so they are read until they end. */
function readText(stub: Stub, path: string): string | undefined {
  return withFile(stub, path, (descriptor) => {
    const parts: Buffer[] = [];
    for (let at = 0; at < MAX_TEXT_BYTES; at += parts[parts.length - 1].length) {
      const { result, data } = fileRequest(
        stub,
        `pread:${descriptor},${stub.payloadSize.toString(16)},${at.toString(16)}`,
      );
      if (result <= 0 || data.length !== result) return result === 0 ? Buffer.concat(parts).toString() : undefined;
      parts.push(data);
    }
    return undefined;
  });
}

/** What /proc says on the stub's machine. `pid` gives `undefined` for a target that is no Linux process. */
export function remoteSystem(stub: Stub, pid: () => number | undefined): SystemFacts {
  return factsFrom({
    read: (name) => (pid() === undefined ? undefined : readText(stub, `/proc/${pid()}/${name}`)),
    readLink(name) {
      const reply = pid() === undefined ? undefined : fileRequest(stub, `readlink:${toHex(`/proc/${pid()}/${name}`)}`);
      return reply && reply.result > 0 ? reply.data.toString() : undefined;
    },
    fileSize: (path) => openFile(stub, path)?.size,
  });
}
