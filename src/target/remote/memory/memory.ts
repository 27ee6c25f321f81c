import { attempt, MemoryError } from '../../../support/errors.ts';
import type { MemoryKind } from '../../../support/memory.ts';
import { type AddressRange, alignDown } from '../../../support/ranges.ts';
import type { RawMemory } from '../../patches.ts';
import { escapeBinary } from '../packets.ts';
import { describeRefusal, isRefusal } from '../replies.ts';
import type { Stub } from '../stub.ts';

const LINE_BYTES = 1024;

/** What the memory needs to know of its target. */
export interface MemoryHost {
  /** In a process, reading has no effect anywhere, so whole lines are read ahead. */
  isProcess(): boolean;
  kindOf(range: AddressRange): MemoryKind;
  /** Throws unless the target is stopped. */
  beforeAccess(): void;
}

/** A stub's memory. What is known to be plain is remembered until the program runs; the rest is read just as it is asked for. */
export class RemoteMemory implements RawMemory {
  private readonly lines = new Map<string, Buffer | undefined>();

  constructor(
    private readonly stub: Stub,
    private readonly host: MemoryHost,
  ) {}

  forget(): void {
    this.lines.clear();
  }

  private fetch(address: bigint, size: number): Buffer {
    this.host.beforeAccess();
    let bytes = Buffer.alloc(0);
    while (bytes.length < size) {
      const at = address + BigInt(bytes.length);
      const reply = this.stub.request(
        `m${at.toString(16)},${Math.min(size - bytes.length, this.stub.payloadSize >> 1).toString(16)}`,
      );
      if (reply === '' || isRefusal(reply)) throw new MemoryError(at);
      bytes = Buffer.concat([bytes, Buffer.from(reply, 'hex')]);
    }
    return bytes;
  }

  private remembered(address: bigint, size: number): Buffer | undefined {
    const key = `${address} ${size}`;
    const rethrowLoss = (error: Error): undefined => {
      if (!(error instanceof MemoryError)) throw error;
    };
    if (!this.lines.has(key))
      this.lines.set(
        key,
        attempt(() => this.fetch(address, size), rethrowLoss),
      );
    return this.lines.get(key);
  }

  kindAt(address: bigint): MemoryKind {
    return this.host.kindOf({ start: address, end: address + 1n });
  }

  read(address: bigint, size: number): Buffer {
    if (size === 0) return Buffer.alloc(0);
    if (this.host.kindOf({ start: address, end: address + BigInt(size) }) !== 'plain') return this.fetch(address, size);
    if (!this.host.isProcess() || size > LINE_BYTES)
      return Buffer.from(this.remembered(address, size) ?? this.fetch(address, size));
    const first = alignDown(address, BigInt(LINE_BYTES));
    const lines: Buffer[] = [];
    for (let start = first; start < address + BigInt(size); start += BigInt(LINE_BYTES)) {
      const line = this.remembered(start, LINE_BYTES);
      if (!line) throw new MemoryError(start > address ? start : address);
      lines.push(line);
    }
    return Buffer.concat(lines).subarray(Number(address - first), Number(address - first) + size);
  }

  write(address: bigint, bytes: Buffer): void {
    this.host.beforeAccess();
    this.forget();
    // Hexadecimal and escapes both double the size at worst.
    const size = this.stub.payloadSize >> 1;
    for (let done = 0; done < bytes.length; done += size) {
      const [at, part] = [address + BigInt(done), bytes.subarray(done, done + size)];
      const header = `${at.toString(16)},${part.length.toString(16)}:`;
      const reply =
        this.stub.optional('X', Buffer.concat([Buffer.from(header), escapeBinary(part)])) ??
        this.stub.request(`M${header}${part.toString('hex')}`);
      if (reply !== 'OK') throw new MemoryError(at, `the stub refused the write: ${describeRefusal(reply)}`);
    }
  }
}
