import type { Memory } from '../support/memory.ts';
import type { AddressSpace } from '../symbols/address-space.ts';
import type { Device } from '../symbols/svd/device.ts';
import type { Frame } from '../unwind/frame.ts';
import type { ThreadState } from '../unwind/unwinder.ts';
import type { Value } from './value.ts';

type CallingThread = ThreadState & ProgramState;

/** A call, ready to be made by a thread. */
export interface MachineCall {
  readonly name: string;
  readonly address: bigint;
  /** Given the top of the free stack, stores the arguments. Returns the registers, and the stack pointer before the call. */
  prepare(thread: CallingThread, top: bigint): { readonly sp: bigint; readonly registers: readonly [number, Buffer][] };
  result(thread: CallingThread): Value;
}

/** Gives a view of the value, which only display/ looks into, or `undefined` to leave the value to others. */
export type UserPrinter = (value: Value) => object | undefined;

/** The program that values are read from: a process, a core, or a file that has not been run. */
export interface ProgramState {
  readonly space: AddressSpace;
  readonly memory: Memory;
  /** The user's own, which come before those that are built in. */
  readonly printers?: readonly UserPrinter[];
  /** The peripherals that an SVD file has described. */
  readonly device?: Device;
  /** Runs one of the program's functions in the thread. Absent where nothing can run. */
  readonly call?: (call: MachineCall) => Value;
  /** The frame and up to `count` of its callers. Absent where there is no thread. */
  readonly callers?: (frame: Frame, count: number) => readonly Frame[];
  writeMemory(address: bigint, bytes: Buffer): void;
  /** Writes a register of the thread that the values belong to. */
  writeRegister(register: number, bytes: Buffer): void;
}
