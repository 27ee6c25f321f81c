import { Machine } from '../../elf/constants.ts';
import { cached } from '../../support/cache.ts';
import type { Architecture, CodeMode } from '../architecture.ts';
import { aarch64Lifter } from './aarch64.ts';
import type { Lifter } from './effects.ts';
import { riscv64Lifter } from './riscv64.ts';
import { s390xLifter } from './s390x.ts';
import { thumbLifter } from './thumb.ts';
import { loadX86Lifter } from './x86.ts';

const x86Lifters = new Map<Machine, Lifter>();

/** For x86, the first call is slow. ARM's own 32-bit instructions have no lifter, nor has riscv32. */
export function lifterFor(arch: Architecture, mode: CodeMode): Lifter | undefined {
  switch (arch.machine) {
    case Machine.X64:
    case Machine.I386:
      return cached(x86Lifters, arch.machine, () => loadX86Lifter(arch));
    case Machine.Aarch64:
      return aarch64Lifter;
    case Machine.RiscV:
      return arch.wordSize === 8 ? riscv64Lifter : undefined;
    case Machine.S390:
      return s390xLifter;
    case Machine.Arm:
      return mode === 'thumb' ? thumbLifter : undefined;
    default:
      return undefined;
  }
}
