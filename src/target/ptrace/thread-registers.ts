import { type Architecture, registerInfo, registerNamed, type RegisterSet } from '../../arch/architecture.ts';
import { cached } from '../../support/cache.ts';
import { attempt, LodeError } from '../../support/errors.ts';
import { readFromSets, type RegisterSlot, registerSlot } from '../register-sets.ts';
import { Request, system } from './system-calls.ts';

/** The XSAVE area, with room for AMX's tiles. */
const LARGEST_REGISTER_SET = 16_384;

const slotsByName = new WeakMap<Architecture, Map<string, RegisterSlot>>();

export type WholeSet = [type: number, bytes: Buffer];

/** A stopped thread's registers. Each set is fetched when first needed, and the kernel gets changes with `flush`. */
export class ThreadRegisters {
  private readonly sets = new Map<RegisterSet, { readonly bytes: Buffer; isChanged: boolean }>();
  private readonly slots: Map<string, RegisterSlot>;

  /** `whyUnreadable` ends a sentence that begins "it". */
  constructor(
    private readonly id: number,
    private readonly arch: Architecture,
    private readonly whyUnreadable: () => string,
  ) {
    this.slots = cached(slotsByName, arch, () => new Map());
  }

  private fetch(set: RegisterSet): { readonly bytes: Buffer; isChanged: boolean } {
    let known = this.sets.get(set);
    if (known) return known;
    known = { bytes: Buffer.allocUnsafe(set.size), isChanged: false };
    if (system().ptrace(Request.GetRegisterSet, this.id, set.noteType, known.bytes) < 0)
      throw new LodeError(`cannot read the registers of thread ${this.id}: it ${this.whyUnreadable()}.`);
    this.sets.set(set, known);
    return known;
  }

  read(register: number): Buffer | undefined {
    const slot = registerSlot(this.arch, register);
    if (slot && !slot.set.isExtension) return this.fetch(slot.set).bytes.subarray(slot.offset, slot.offset + slot.size);
    return readFromSets(this.arch, register, (set) => attempt(() => this.fetch(set).bytes));
  }

  write(register: number, bytes: Buffer): void {
    const slot = registerSlot(this.arch, register);
    if (!slot || slot.set.isExtension)
      throw new LodeError(`Lode cannot change ${registerInfo(this.arch, register)?.name ?? 'that register'}.`);
    // i386 has the x87's registers in two sets, and a stale copy of one would undo a change to the other.
    if (slot.set !== this.arch.registerSets[0]) this.flushOrThrow();
    const set = this.fetch(slot.set);
    bytes.copy(set.bytes, slot.offset, 0, slot.size);
    set.isChanged = true;
  }

  private flushOrThrow(): void {
    if (this.flush() < 0) throw new LodeError(`cannot change the registers of thread ${this.id}.`);
  }

  private slotOf(name: string): RegisterSlot {
    return cached(this.slots, name, () => registerSlot(this.arch, registerNamed(this.arch, name)!.number)!);
  }

  /** Unsigned. These are read several times at every stop, so nothing is copied. */
  word(name: string): bigint {
    const { set, offset, size } = this.slotOf(name);
    const { bytes } = this.fetch(set);
    return size === 8 ? bytes.readBigUInt64LE(offset) : BigInt(bytes.readUInt32LE(offset));
  }

  setWord(name: string, value: bigint): void {
    const { set, offset, size } = this.slotOf(name);
    const known = this.fetch(set);
    if (size === 8) known.bytes.writeBigUInt64LE(BigInt.asUintN(64, value), offset);
    else known.bytes.writeUInt32LE(Number(BigInt.asUintN(32, value)), offset);
    known.isChanged = true;
  }

  /** The result puts the general registers back as they are now. */
  keepGeneral(): () => void {
    const [general] = this.arch.registerSets;
    const bytes = Buffer.from(this.fetch(general).bytes);
    return () => void this.sets.set(general, { bytes, isChanged: true });
  }

  /** Every set as the kernel has it, at its full size, the general one first. */
  wholeSets(): WholeSet[] {
    return this.arch.registerSets.map(({ noteType }) => {
      const bytes = Buffer.allocUnsafe(LARGEST_REGISTER_SET);
      const size = system().ptrace(Request.GetRegisterSet, this.id, noteType, bytes);
      return [noteType, bytes.subarray(0, Math.max(size, 0))];
    });
  }

  restore(sets: readonly WholeSet[]): void {
    this.sets.clear();
    for (const [noteType, bytes] of sets)
      if (bytes.length > 0) system().ptrace(Request.SetRegisterSet, this.id, noteType, bytes);
  }

  /** Returns 0, or the kernel's -errno. */
  flush(): number {
    let failure = 0;
    for (const [set, { bytes, isChanged }] of this.sets)
      if (isChanged) failure ||= system().ptrace(Request.SetRegisterSet, this.id, set.noteType, bytes);
    this.sets.clear();
    return failure;
  }
}
