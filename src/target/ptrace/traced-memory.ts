import type { Architecture } from '../../arch/architecture.ts';
import { attempt } from '../../support/errors.ts';
import { type Patch, PatchedMemory } from '../patches.ts';
import type { ProcessImage } from './process-image.ts';
import { Safeguard } from './safeguard.ts';

/** A traced process's memory with Lode's traps in it, and what is remembered of those that are gone. */
export class TracedMemory {
  readonly patched: PatchedMemory;
  /** A thread can hit a trap just before another thread's stop has it removed. */
  private readonly everTrapped = new Set<bigint>();
  /** The bytes under traps that were removed while threads ran. A child that is being forked may still have those. */
  private readonly justRemoved = new Map<bigint, Buffer>();
  readonly safeguard: Safeguard | undefined;
  private readonly trap: Buffer;

  /** `parent` is the memory that this is a copy of. */
  constructor(
    readonly image: ProcessImage,
    { trap, dataAddress }: Architecture,
    isAttached: boolean,
    parent?: TracedMemory,
  ) {
    this.trap = trap;
    this.safeguard = isAttached ? new Safeguard(image.descriptor, trap) : undefined;
    const onChange = ({ address, code, original }: Patch, isSet: boolean): void => {
      // A copy that runs out of line must stay: a thread may be in it, and it does no harm.
      if (code !== trap) return;
      this.safeguard?.note(address, isSet ? original : undefined);
      if (!isSet) this.justRemoved.set(address, original);
    };
    this.patched = parent?.patched.copyOnto(image, onChange) ?? new PatchedMemory(image, onChange, dataAddress);
    for (const [address, original] of parent?.justRemoved ?? [])
      if (!this.patched.has(address) && attempt(() => this.holdsTrap(address))) image.write(address, original);
  }

  private holdsTrap(address: bigint): boolean {
    return this.patched.read(address, this.trap.length).equals(this.trap);
  }

  /** Whether a trap that a thread has hit here was Lode's, and not the program's own. */
  hadTrap(address: bigint): boolean {
    return this.patched.has(address) || (this.everTrapped.has(address) && !this.holdsTrap(address));
  }

  insertTrap(address: bigint): void {
    this.patched.apply(address, this.trap);
    this.everTrapped.add(address);
  }

  /** A write fails only where the memory is gone, and the trap with it. */
  removePatch(address: bigint): void {
    attempt(() => this.patched.undo(address));
  }

  removeAll(): void {
    for (const { address } of this.patched.all()) this.removePatch(address);
  }

  /** Runs `action` with the trap at an address taken out, if there is one. */
  withoutTrap<T>(address: bigint, action: () => T): T {
    if (!this.patched.has(address)) return action();
    this.removePatch(address);
    try {
      return action();
    } finally {
      attempt(() => this.insertTrap(address));
    }
  }

  /** No thread runs, so no child is on its way. */
  halted(): void {
    this.justRemoved.clear();
  }

  close(): void {
    this.safeguard?.close();
    this.image.close();
  }
}
