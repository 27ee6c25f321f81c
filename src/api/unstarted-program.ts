import { attempt, LodeError, MemoryError } from '../support/errors.ts';
import { contains } from '../support/ranges.ts';
import type { AddressSpace } from '../symbols/address-space.ts';
import type { ProgramState } from '../values/program-state.ts';

/** Up to `size` bytes that a module's file holds for an address. */
export function fileContents(space: AddressSpace, address: bigint, size: number): Buffer | undefined {
  const module = space.moduleAt(address);
  return module && attempt(() => module.binary.elf.readAddress(module.linkAddress(address), size));
}

/** A program as its file has it: globals hold their initial values, and nothing can be changed. */
export function unstartedProgram(space: AddressSpace): ProgramState {
  const refuse = (): never => {
    throw new LodeError('The program is not being run, so nothing in it can be changed.');
  };
  const read = (address: bigint, size: number): Buffer => {
    const segment = space.program?.binary.elf
      .loadSegments()
      .find(({ address: start, memorySize }) => contains({ start, end: start + memorySize }, address));
    if (!segment) throw new MemoryError(address);
    // What a segment has beyond the file's bytes is zeros.
    return Buffer.concat([fileContents(space, address, size) ?? Buffer.alloc(0)], size);
  };
  return { space, memory: { read }, writeMemory: refuse, writeRegister: refuse };
}
