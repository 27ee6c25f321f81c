import { type Architecture, registerInfo, type RegisterSet } from '../arch/architecture.ts';
import { cached } from '../support/cache.ts';

export interface RegisterSlot {
  readonly set: RegisterSet;
  readonly offset: number;
  readonly size: number;
}

const slotsByArch = new WeakMap<Architecture, Map<number, RegisterSlot | undefined>>();

/** Reads a register from the first set that has it. `bytesOf` gives nothing for a set that the target lacks. */
export function readFromSets(
  arch: Architecture,
  register: number,
  bytesOf: (set: RegisterSet) => Buffer | undefined,
): Buffer | undefined {
  const size = registerSlot(arch, register)?.size ?? 0;
  for (const set of arch.registerSets) {
    const offset = set.layout.get(register);
    const derive = set.derived?.get(register);
    const bytes = offset !== undefined || derive ? bytesOf(set) : undefined;
    if (bytes && derive) return derive(bytes, bytesOf(arch.registerSets[0])!);
    if (bytes && offset! + size <= bytes.length) return bytes.subarray(offset, offset! + size);
  }
  return undefined;
}

/** Where the kernel keeps a register, for ptrace and in core files alike. */
export function registerSlot(arch: Architecture, register: number): RegisterSlot | undefined {
  return cached(
    cached(slotsByArch, arch, () => new Map()),
    register,
    () => {
      const set = arch.registerSets.find(({ layout }) => layout.has(register));
      const size = registerInfo(arch, register)?.size;
      return set && size ? { set, offset: set.layout.get(register)!, size } : undefined;
    },
  );
}
