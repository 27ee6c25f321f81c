import { type Instruction, readInstruction, type Relocation } from '../../arch/architecture.ts';
import { SegmentFlag } from '../../elf/constants.ts';
import { cached } from '../../support/cache.ts';
import { decodeUnsigned, encodeInteger } from '../../support/cursor.ts';
import { attempt } from '../../support/errors.ts';
import { PAGE_SIZE } from '../../support/memory.ts';
import { alignUp, contains } from '../../support/ranges.ts';
import type { AddressSpace } from '../../symbols/address-space.ts';
import type { Module } from '../../symbols/module.ts';
import type { LiveTarget, ThreadId } from '../../target/target.ts';
import type { Thread } from '../thread.ts';

interface Copy extends Relocation {
  readonly original: bigint;
  readonly address: bigint;
}

/** Room for the longest instruction and its jumps. */
const SLOT_SIZE = 32n;

/** The rest of a module's last page of code is mapped, executable, near, and used by nothing. */
function spareSlots(module: Module): bigint[] {
  const segments = module.binary.elf.loadSegments();
  return segments
    .filter(({ flags }) => flags & SegmentFlag.Execute)
    .flatMap(({ address, memorySize }) => {
      const [start, end] = [alignUp(address + memorySize, SLOT_SIZE), alignUp(address + memorySize, PAGE_SIZE)];
      if (segments.some((other) => other.address >= address + memorySize && other.address < end)) return [];
      return Array.from({ length: Number((end - start) / SLOT_SIZE) }, (_, index) =>
        module.relocate(start + BigInt(index) * SLOT_SIZE),
      );
    });
}

/**
 * Gets a thread past a trap without a further stop, by running a copy of the instruction that jumps back.
 * The trap stays in place, so the other threads need not be held.
 */
export class OutOfLine {
  private readonly copies = new Map<bigint, Copy | undefined>();
  private readonly directCalls = new Map<bigint, Instruction | undefined>();
  private readonly free = new Map<Module, bigint[]>();
  private readonly shadowStacks = new WeakMap<Thread, boolean>();
  private isFull = false;

  constructor(
    private readonly target: LiveTarget,
    private readonly space: AddressSpace,
  ) {}

  /** Sets a thread that is at a trap on its way past it. Returns false where that cannot be done. */
  divert(thread: Thread): boolean {
    const { pc } = thread;
    const copy = cached(this.copies, pc, () => attempt(() => this.copyInstruction(pc)));
    if (copy) thread.setRegister(this.space.arch.pc, copy.address);
    return copy !== undefined || (attempt(() => this.imitateCall(thread, pc)) ?? false);
  }

  private copyInstruction(original: bigint): Copy | undefined {
    const module = this.space.moduleAt(original);
    const instructions = this.target.patchCode && module && this.space.arch.rewriter?.();
    if (!module || !instructions || module.path === '[vdso]') return undefined;
    // The stop has already made its store fail, so the whole sequence must run again.
    if ((this.space.arch.exclusiveSequence?.(this.target.memory, original)?.start ?? original) !== original)
      return undefined;
    const code = readInstruction(this.target.memory, original, instructions);
    const [instruction] = instructions.decode(code, original);
    if (instruction.flow === 'call' && instruction.target !== undefined) this.directCalls.set(original, instruction);
    const slots = cached(this.free, module, spareSlots);
    const address = slots.at(-1);
    this.isFull ||= address === undefined;
    const relocation = address === undefined ? undefined : instructions.relocate(code, original, address);
    if (!relocation || address === undefined) return undefined;
    this.target.patchCode?.(slots.pop()!, relocation.code);
    return { ...relocation, original, address };
  }

  /** A copied call would return into the copy, so Lode does what the call would have done. */
  private imitateCall(thread: Thread, pc: bigint): boolean {
    const call = this.directCalls.get(pc);
    const { arch } = this.space;
    if (!call || cached(this.shadowStacks, thread, () => this.target.hasShadowStack(thread.id))) return false;
    const returnAddress = pc + BigInt(call.length);
    if (arch.linkRegister === undefined) {
      const sp = thread.sp - BigInt(arch.wordSize);
      thread.writeMemory(sp, encodeInteger(returnAddress, arch.wordSize, arch.littleEndian));
      thread.setRegister(arch.sp, sp);
    } else thread.setRegister(arch.linkRegister, returnAddress);
    thread.setRegister(arch.pc, call.target!);
    return true;
  }

  get isInUse(): boolean {
    return this.copies.size > 0;
  }

  /**
   * Moves a thread that stopped inside a copy to where it would be in the original. Returns the trap's address if
   * the instruction has yet to run. `target` may be a forked child, which has the same copies.
   */
  bringBack(thread: ThreadId, target = this.target): bigint | undefined {
    const { pc: register, wordSize, littleEndian } = this.space.arch;
    const bytes = this.isInUse ? attempt(() => target.readRegister(thread, register)) : undefined;
    if (!bytes) return undefined;
    const pc = decodeUnsigned(bytes, littleEndian);
    for (const copy of this.copies.values()) {
      if (!copy || pc < copy.address || pc >= copy.address + SLOT_SIZE) continue;
      const reached = pc === copy.address ? undefined : copy.progress.get(Number(pc - copy.address));
      target.writeRegister(thread, register, encodeInteger(reached ?? copy.original, wordSize, littleEndian), true);
      return reached === undefined ? copy.original : undefined;
    }
    return undefined;
  }

  /** Makes room for new copies. Every thread must have been brought back. */
  recycle(): void {
    if (!this.isFull) return;
    this.isFull = false;
    this.copies.clear();
    this.free.clear();
  }

  forget(module: Module): void {
    for (const known of [this.copies, this.directCalls])
      for (const address of known.keys()) if (contains(module.range, address)) known.delete(address);
    this.free.delete(module);
    this.target.forgetPatches({ start: module.range.end, end: alignUp(module.range.end, PAGE_SIZE) });
  }
}
