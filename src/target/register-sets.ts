import { type Architecture, registerInfo, type RegisterSet } from '../arch/architecture.ts';
import { cached } from '../support/cache.ts';

export interface RegisterSlot {
  readonly set: RegisterSet;
  readonly offset: number;
  readonly size: number;
}

const slotsByArch = new WeakMap<Architecture, Map<number, RegisterSlot | undefined>>();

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
