import type { Memory } from '../../support/memory.ts';
import { type AddressRange, contains } from '../../support/ranges.ts';
import type { AddressSpace } from '../../symbols/address-space.ts';
import { codeModeAt } from '../../symbols/code/instructions.ts';
import type { LiveTarget } from '../../target/target.ts';

/** Why an address has a trap. */
export type Reason = 'user' | 'step' | 'call' | 'loader' | 'watch-scope';

/** The trapped addresses of one process. A trap stays for as long as any reason wants it. */
export class Sites {
  private readonly reasons = new Map<bigint, Set<Reason>>();
  private readonly inHardware = new Set<bigint>();
  /** Hears of an address whose reasons are about to change. */
  beforeChange: ((address: bigint) => void) | undefined;

  constructor(
    private readonly target: LiveTarget,
    private readonly space: AddressSpace,
  ) {}

  get memory(): Memory {
    return this.target.memory;
  }

  has(address: bigint, reason?: Reason): boolean {
    const reasons = this.reasons.get(address);
    return reasons !== undefined && (reason === undefined || reasons.has(reason));
  }

  hasOtherThan(address: bigint, reason: Reason): boolean {
    return (this.reasons.get(address)?.size ?? 0) > Number(this.has(address, reason));
  }

  /** An address that has a trap already keeps the kind that it has. */
  add(address: bigint, reason: Reason, isHardware = false): void {
    this.beforeChange?.(address);
    const reasons = this.reasons.get(address);
    if (reasons) return void reasons.add(reason);
    this.restore(address, isHardware);
    this.reasons.set(address, new Set([reason]));
    if (isHardware) this.inHardware.add(address);
  }

  /** Puts back a trap that was taken out for a moment. */
  restore(address: bigint, isHardware = this.inHardware.has(address)): void {
    this.target[isHardware ? 'insertHardwareTrap' : 'insertTrap'](address, codeModeAt(this.space, address));
  }

  remove(address: bigint, reason: Reason): void {
    this.beforeChange?.(address);
    const reasons = this.reasons.get(address);
    if (!reasons?.delete(reason) || reasons.size > 0) return;
    this.reasons.delete(address);
    this.inHardware.delete(address);
    this.target.removeTrap(address);
  }

  /** For memory that is gone: whatever is mapped there next must not be "restored". */
  forget(range: AddressRange): void {
    for (const address of [...this.reasons.keys()].filter((each) => contains(range, each))) {
      this.reasons.delete(address);
      if (this.inHardware.delete(address)) this.target.removeTrap(address);
    }
    this.target.forgetPatches(range);
  }

  /** Takes the parent's traps out of a forked child. */
  removeCopiesFrom(child: LiveTarget): void {
    for (const address of this.reasons.keys()) child.removeTrap(address);
  }
}
