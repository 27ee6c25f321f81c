import type { DebugProtocol } from '@vscode/debugprotocol';
import { attempt, hex, LodeError, MemoryError } from '../src/api/front-end.ts';
import type { AdapterContext, Handlers } from './context.ts';
import { parseReference } from './machine.ts';

/** No CPU that Lode knows maps or protects memory in smaller parts than this. */
const GRAIN = 1024;

/** The first number from `low` up to `high` that passes a test, given that `high` and all after the first do. */
function firstPassing(low: number, high: number, passes: (offset: number) => boolean): number {
  while (low < high) {
    const middle = Math.floor((low + high) / 2);
    if (passes(middle)) high = middle;
    else low = middle + 1;
  }
  return low;
}

/** The offset from `address` at which the grain around `offset` ends. */
function grainEnd(address: bigint, offset: number): number {
  return offset + GRAIN - Number((address + BigInt(offset)) % BigInt(GRAIN));
}

/** The requests for raw memory. */
export function memoryHandlers({ dbg }: AdapterContext): Handlers {
  const refusal = (error: LodeError): MemoryError => {
    if (!(error instanceof MemoryError)) throw error;
    return error;
  };
  const isReadable = (address: bigint, size: number): boolean =>
    Buffer.isBuffer(attempt(() => dbg.readMemory(address, size), refusal));

  /** A stub refuses a whole packet, so memory can go on past the address that the failure names. */
  function readPrefix(address: bigint, count: number): Buffer {
    const whole = attempt(() => dbg.readMemory(address, count), refusal);
    if (Buffer.isBuffer(whole)) return whole;
    const known = Math.min(Math.max(Number(whole.address - address), 0), count - 1);
    const start = address + BigInt(known);
    const more = isReadable(start, 1) ? firstPassing(2, count - known, (size) => !isReadable(start, size)) - 1 : 0;
    return dbg.readMemory(address, known + more);
  }

  /** How far the hole at `address` reaches, up to `limit`. */
  function holeSize(address: bigint, limit: number): number {
    const isPast = (offset: number): boolean => isReadable(address + BigInt(offset), 1);
    for (let offset = 0; offset < limit - 1;) {
      const next = Math.min(grainEnd(address, offset), limit - 1);
      if (isPast(next)) return firstPassing(offset + 1, next, isPast);
      offset = next;
    }
    return limit;
  }

  /** Gives how many bytes went in before the first refusal, and that refusal. */
  function writePrefix(address: bigint, bytes: Buffer): { written: number; failure?: MemoryError } {
    const { program } = dbg.scope();
    for (let written = 0; written < bytes.length; written = grainEnd(address, written)) {
      const part = bytes.subarray(written, grainEnd(address, written));
      const failure = attempt(() => program.writeMemory(address + BigInt(written), part), refusal);
      if (failure instanceof MemoryError) return { written, failure };
    }
    return { written: bytes.length };
  }

  return {
    readMemory({
      memoryReference,
      offset,
      count,
    }: DebugProtocol.ReadMemoryArguments): DebugProtocol.ReadMemoryResponse['body'] {
      const address = parseReference(memoryReference, offset);
      const bytes = readPrefix(address, count);
      const unreadableBytes = holeSize(address + BigInt(bytes.length), count - bytes.length);
      return { address: hex(address), data: bytes.toString('base64'), unreadableBytes };
    },

    writeMemory({
      memoryReference,
      offset = 0,
      data,
      allowPartial,
    }: DebugProtocol.WriteMemoryArguments): DebugProtocol.WriteMemoryResponse['body'] {
      const [address, bytes] = [parseReference(memoryReference, offset), Buffer.from(data, 'base64')];
      if (allowPartial)
        return {
          offset,
          bytesWritten: writePrefix(address, bytes.subarray(0, readPrefix(address, bytes.length).length)).written,
        };
      // Memory that can be read may still refuse a write, and then the part before it is put back.
      const before = dbg.readMemory(address, bytes.length);
      const { written, failure } = writePrefix(address, bytes);
      if (!failure) return { bytesWritten: written };
      writePrefix(address, before.subarray(0, written));
      throw failure;
    },
  };
}
