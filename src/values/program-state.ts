import type { Memory } from '../support/memory.ts';
import type { AddressSpace } from '../symbols/address-space.ts';

/** The program that values are read from: a process, a core, or a file that has not been run. */
export interface ProgramState {
  readonly space: AddressSpace;
  readonly memory: Memory;
  writeMemory(address: bigint, bytes: Buffer): void;
  /** Writes a register of the thread that the values belong to. */
  writeRegister(register: number, bytes: Buffer): void;
}
