import { closeSync, constants, fstatSync, openSync, readSync } from 'node:fs';
import { describeSystemError, LodeError } from '../support/errors.ts';

/** Where an ELF file's bytes are. Files are read by range, so their size costs nothing. */
export interface ByteSource {
  readonly name: string;
  readonly size: number;
  /** Returns fewer bytes than asked only where the source ends. */
  read(offset: number, size: number): Buffer;
  close(): void;
}

const MAX_READ_BYTES = 2 ** 30;

/** The descriptor stays open, so that a rebuild cannot mix two files' bytes. */
export function openFile(path: string, name = path): ByteSource {
  let descriptor: number | undefined;
  try {
    // Without O_NONBLOCK, opening a named pipe would wait for a writer.
    descriptor = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK);
  } catch (error) {
    throw new LodeError(`cannot open ${name}: ${describeSystemError(error)}.`);
  }
  const stats = fstatSync(descriptor);
  if (!stats.isFile()) {
    closeSync(descriptor);
    throw new LodeError(`cannot open ${name}: it is ${stats.isDirectory() ? 'a directory' : 'not a regular file'}.`);
  }
  return {
    name,
    size: stats.size,
    read(offset, size) {
      if (descriptor === undefined) throw new LodeError(`${name} is no longer open.`);
      const bytes = Buffer.allocUnsafe(Math.max(0, Math.min(size, stats.size - offset)));
      let filled = 0;
      while (filled < bytes.length) {
        const count = readSync(
          descriptor,
          bytes,
          filled,
          Math.min(bytes.length - filled, MAX_READ_BYTES),
          offset + filled,
        );
        if (count === 0) return bytes.subarray(0, filled);
        filled += count;
      }
      return bytes;
    },
    close() {
      if (descriptor !== undefined) closeSync(descriptor);
      descriptor = undefined;
    },
  };
}

export function bufferSource(bytes: Buffer, name: string): ByteSource {
  return { name, size: bytes.length, read: (offset, size) => bytes.subarray(offset, offset + size), close() {} };
}
