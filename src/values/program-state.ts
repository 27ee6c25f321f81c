import type { Memory } from '../support/memory.ts';
import type { AddressSpace } from '../symbols/address-space.ts';
import type { MachineCall } from './calls.ts';
import type { Printer } from './printers/view.ts';
import type { Value } from './value.ts';

/** The program that values are read from: a process, a core, or a file that has not been run. */
export interface ProgramState {
  readonly space: AddressSpace;
  readonly memory: Memory;
  /** The user's own, which come before those that are built in. */
  readonly printers?: readonly Printer[];
  /** Runs one of the program's functions in the thread. Absent where nothing can run. */
  readonly call?: (call: MachineCall) => Value;
  writeMemory(address: bigint, bytes: Buffer): void;
  /** Writes a register of the thread that the values belong to. */
  writeRegister(register: number, bytes: Buffer): void;
}
