import { attempt, LodeError, MemoryError, UnavailableError } from '../support/errors.ts';
import type { Memory } from '../support/memory.ts';
import { byteWindow } from './bits.ts';
import type { ProgramState } from './program-state.ts';
import type { Value } from './value.ts';

/** Where an object's bits are. */
export interface Storage {
  /** Set where the whole object lies in memory. */
  readonly address?: bigint;
  /** The bytes that these bits touch. Only the bits asked for need to be available. */
  read(bitOffset: number, bitSize: number): Buffer;
  write(byteOffset: number, bytes: Buffer): void;
  /** What a pointer at this offset points to, where the compiler kept the object and not the pointer. */
  implicitTarget?(bitOffset: number): { readonly object: Value; readonly offset: number } | undefined;
  /** What lies `distance` bytes past where a pointer at this offset points, where that is known without reading it. */
  pointee?(bitOffset: number, distance: bigint): Storage;
}

/** A value that the compiler did not keep at this point of the program. */
export class OptimizedOutError extends UnavailableError {
  /** Working out where a variable is available takes time that a backtrace does not want to spend. */
  constructor(readonly detail: () => string | undefined) {
    super();
  }

  override get message(): string {
    const detail = this.detail();
    return `value has been optimized out${detail ? ` (${detail})` : ''}`;
  }
}

export function refuseWrite(): never {
  throw new LodeError('Left operand of assignment is not an lvalue.');
}

export function memoryStorage(program: ProgramState, address: bigint): Storage {
  const at = (offset: number): bigint => (offset === 0 ? address : BigInt.asUintN(64, address + BigInt(offset)));
  const direct: Storage = {
    address,
    read(bitOffset, bitSize) {
      const { start, size } = byteWindow(bitOffset, bitSize);
      return program.memory.read(at(start), size);
    },
    write: (offset, bytes) => program.writeMemory(at(offset), bytes),
  };
  return program.memory.kindAt ? readingDevicesOnce(direct, program.memory, at) : direct;
}

/** Showing a value looks at its bytes several times, and a device must see one access for them all. */
function readingDevicesOnce(direct: Storage, memory: Memory, at: (offset: number) => bigint): Storage {
  const taken = new Map<number, Buffer>();
  /** A read that went unanswered may have been made all the same. */
  let silence: LodeError | undefined;
  const fetch = (bitOffset: number, bitSize: number): Buffer => {
    if (silence) throw silence;
    return attempt(
      () => direct.read(bitOffset, bitSize),
      (error) => {
        if (!(error instanceof MemoryError)) silence = error;
        throw error;
      },
    );
  };
  return {
    address: direct.address,
    read(bitOffset, bitSize) {
      const { start, size } = byteWindow(bitOffset, bitSize);
      if (memory.kindAt?.(at(start)) === 'plain') return fetch(bitOffset, bitSize);
      for (const [from, bytes] of taken)
        if (from <= start && start + size <= from + bytes.length)
          return Buffer.from(bytes.subarray(start - from, start - from + size));
      const bytes = fetch(bitOffset, bitSize);
      taken.set(start, Buffer.from(bytes));
      return bytes;
    },
    write(offset, bytes) {
      taken.clear();
      direct.write(offset, bytes);
    },
  };
}

/** Bytes that Lode holds itself. `address` is where they were copied from, if anywhere. */
export function bufferStorage(bytes: Buffer, address?: bigint): Storage {
  return {
    address,
    read(bitOffset, bitSize) {
      const { start, size } = byteWindow(bitOffset, bitSize);
      if (start < 0 || start + size > bytes.length) throw new LodeError('That element lies outside the value.');
      return bytes.subarray(start, start + size);
    },
    write: refuseWrite,
  };
}

/** Throws the same error on every access, so that one bad value spoils nothing around it. */
export function failingStorage(error: LodeError): Storage {
  const fail = (): never => {
    throw error;
  };
  return { read: fail, write: fail };
}
