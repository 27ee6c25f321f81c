import { attempt } from '../support/errors.ts';
import type { Memory } from '../support/memory.ts';
import { type AddressRange, contains } from '../support/ranges.ts';

export interface RawMemory extends Memory {
  write(address: bigint, bytes: Buffer): void;
}

export interface Patch {
  readonly address: bigint;
  readonly code: Buffer;
  readonly original: Buffer;
}

/** Patches are kept by small aligned lines of memory, so that a read looks only at those near it. */
const LINE_BITS = 8n;
const LONGEST_PATCH = 64n;

/** The bytes that Lode has changed in a program, and a view of memory in which they never were. */
export class PatchedMemory implements RawMemory {
  private readonly lines = new Map<bigint, Patch[]>();

  /** No patch has reached this address, which spares the main stack any search. */
  private limit = 0n;
  private isLifted = false;

  /** `onChange` gets a patch before it is written, and with `isSet` false after it is gone. */
  constructor(
    private readonly raw: RawMemory,
    private readonly onChange?: (patch: Patch, isSet: boolean) => void,
    private readonly dataAddress?: (pointer: bigint) => bigint,
  ) {}

  /** Takes the patches out of the program, or puts them back, and goes on keeping track of them. */
  lift(isLifted: boolean): void {
    if (this.isLifted === isLifted) return;
    this.isLifted = isLifted;
    for (const { address, code, original } of this.all())
      attempt(() => this.raw.write(address, isLifted ? original : code));
  }

  /** The same patches over a copy of the memory, as after a fork. `onChange` hears only of later ones: a child is let go or patched anew at once. */
  copyOnto(raw: RawMemory, onChange?: PatchedMemory['onChange']): PatchedMemory {
    const copy = new PatchedMemory(raw, onChange, this.dataAddress);
    copy.limit = this.limit;
    for (const [line, patches] of this.lines)
      copy.lines.set(
        line,
        patches.map((patch) => ({ ...patch, original: Buffer.from(patch.original) })),
      );
    return copy;
  }

  /** Calls `visit` with each patch that overlaps a range, and the patch's offset from the range's start. */
  private overlapping(address: bigint, size: number, visit: (patch: Patch, offset: number) => void): void {
    if (address >= this.limit) return;
    const last = (address + BigInt(size)) >> LINE_BITS;
    for (let line = (address - LONGEST_PATCH) >> LINE_BITS; line <= last; line++) {
      for (const patch of this.lines.get(line) ?? []) {
        const offset = Number(patch.address - address);
        if (offset < size && offset + patch.code.length > 0) visit(patch, offset);
      }
    }
  }

  read(pointer: bigint, size: number): Buffer {
    const address = this.dataAddress?.(pointer) ?? pointer;
    const bytes = this.raw.read(address, size);
    this.overlapping(address, size, ({ original }, offset) =>
      original.copy(bytes, Math.max(offset, 0), Math.max(-offset, 0)),
    );
    return bytes;
  }

  /** A write under a patch changes what will be put back, and the patch stays. */
  write(pointer: bigint, bytes: Buffer): void {
    const address = this.dataAddress?.(pointer) ?? pointer;
    const patched = Buffer.from(bytes);
    this.overlapping(address, bytes.length, (patch, offset) => {
      bytes.copy(patch.original, Math.max(-offset, 0), Math.max(offset, 0));
      this.onChange?.(patch, true);
      if (!this.isLifted) patch.code.copy(patched, Math.max(offset, 0), Math.max(-offset, 0));
    });
    this.raw.write(address, patched);
  }

  has(address: bigint): boolean {
    return this.lines.get(address >> LINE_BITS)?.some((patch) => patch.address === address) ?? false;
  }

  apply(address: bigint, code: Buffer): void {
    this.undo(address);
    const patch = { address, code, original: this.raw.read(address, code.length) };
    this.onChange?.(patch, true);
    // Writing the same bytes still shows whether they can be written.
    this.raw.write(address, this.isLifted ? patch.original : code);
    const line = address >> LINE_BITS;
    if (address + LONGEST_PATCH > this.limit) this.limit = address + LONGEST_PATCH;
    this.lines.set(line, [...(this.lines.get(line) ?? []), patch]);
  }

  undo(address: bigint): void {
    const line = address >> LINE_BITS;
    const patch = this.lines.get(line)?.find((candidate) => candidate.address === address);
    if (!patch) return;
    this.keepOnly(line, (other) => other !== patch);
    this.raw.write(address, patch.original);
    this.onChange?.(patch, false);
  }

  forget(range: AddressRange): void {
    for (const patch of this.all()) if (contains(range, patch.address)) this.onChange?.(patch, false);
    for (const line of this.lines.keys()) this.keepOnly(line, (patch) => !contains(range, patch.address));
  }

  private keepOnly(line: bigint, keep: (patch: Patch) => boolean): void {
    const kept = this.lines.get(line)?.filter(keep) ?? [];
    if (kept.length > 0) this.lines.set(line, kept);
    else this.lines.delete(line);
  }

  /** Each patch's address, with the bytes that are there now and those that were. */
  all(): readonly Patch[] {
    return [...this.lines.values()].flat();
  }
}
