import { closeSync, constants, fstatSync, openSync, readSync } from 'node:fs';
import { prepareToFill } from '../support/addon.ts';
import { describeSystemError, LodeError } from '../support/errors.ts';

/** Where an ELF file's bytes are. Files are read by range, so their size costs nothing. */
export interface ByteSource {
  readonly name: string;
  readonly size: number;
  /** Returns fewer bytes than asked only where the source ends. */
  read(offset: number, size: number): Buffer;
  close(): void;
  /** Where it is a file on this machine. */
  readonly file?: {
    /** Changes whenever the file may have. */
    readonly identity: string;
    readonly descriptor: () => number;
    /** Returns how many bytes there were. */
    readonly readInto: (bytes: Buffer, offset: number) => number;
  };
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
  const requireOpen = (): number => {
    if (descriptor === undefined) throw new LodeError(`${name} is no longer open.`);
    return descriptor;
  };
  const readInto = (bytes: Buffer, offset: number): number => {
    prepareToFill(bytes);
    let filled = 0;
    for (let count = 1; count > 0 && filled < bytes.length; filled += count)
      count = readSync(requireOpen(), bytes, filled, Math.min(bytes.length - filled, MAX_READ_BYTES), offset + filled);
    return filled;
  };
  return {
    name,
    size: stats.size,
    file: {
      identity: [stats.dev, stats.ino, stats.size, stats.mtimeMs, stats.ctimeMs].join('-'),
      descriptor: requireOpen,
      readInto,
    },
    read(offset, size) {
      const bytes = Buffer.allocUnsafe(Math.max(0, Math.min(size, stats.size - offset)));
      return bytes.subarray(0, readInto(bytes, offset));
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
