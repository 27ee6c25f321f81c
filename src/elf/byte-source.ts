import { closeSync, constants, fstatSync, openSync } from 'node:fs';
import { describeSystemError, LodeError } from '../support/errors.ts';
import { readFully } from '../support/files.ts';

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

/** The descriptor stays open, so that a rebuild cannot mix two files' bytes. */
export function openFile(path: string, name = path): ByteSource {
  let descriptor: number;
  try {
    // Without O_NONBLOCK, opening a named pipe would wait for a writer.
    descriptor = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK);
  } catch (error) {
    throw new LodeError(`cannot open ${name}: ${describeSystemError(error)}.`);
  }
  return openDescriptor(descriptor, name);
}

/** For a file that is open already, as a worker gets it. */
export function openDescriptor(opened: number, name: string): ByteSource {
  let descriptor: number | undefined = opened;
  const stats = fstatSync(descriptor);
  if (!stats.isFile()) {
    closeSync(descriptor);
    throw new LodeError(`cannot open ${name}: it is ${stats.isDirectory() ? 'a directory' : 'not a regular file'}.`);
  }
  const requireOpen = (): number => {
    if (descriptor === undefined) throw new LodeError(`${name} is no longer open.`);
    return descriptor;
  };
  const readInto = (bytes: Buffer, offset: number): number => readFully(requireOpen(), bytes, offset);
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
