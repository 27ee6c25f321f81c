// A crashed program's pointers often lead nowhere, so each of these gives `undefined` for what cannot be read.
import { entryArgument } from '../arch/architecture.ts';
import type { MachineState } from '../arch/effects/effects.ts';
import type { Thread } from '../control/thread.ts';
import { decodeUnsigned } from '../support/cursor.ts';
import { attempt } from '../support/errors.ts';
import { readTerminated } from '../support/memory.ts';
import type { AddressSpace } from '../symbols/address-space.ts';
import type { MachineFrame } from '../unwind/machine-frame.ts';

export const MAX_MESSAGE_BYTES = 4096;

export function numberAt(
  thread: Thread,
  address: bigint,
  size: number = thread.space.arch.wordSize,
): bigint | undefined {
  if (address < 0n || address >= 2n ** 64n) return undefined;
  return attempt(() => decodeUnsigned(thread.memory.read(address, size), thread.space.arch.littleEndian));
}

/** The word that lies `index` words after an address. */
export function wordAt(thread: Thread, address: bigint | undefined, index = 0): bigint | undefined {
  return address === undefined ? undefined : numberAt(thread, address + BigInt(index * thread.space.arch.wordSize));
}

export function textAt(thread: Thread, address: bigint | undefined, limit = MAX_MESSAGE_BYTES): string | undefined {
  return address ? attempt(() => readTerminated(thread.memory, address, limit).toString()) : undefined;
}

export function registerOf(thread: Thread, number: number): bigint | undefined {
  return attempt(() => thread.register(number));
}

/** For a thread at a function's first instruction. */
export function argumentOf(thread: Thread, index: number): bigint | undefined {
  return attempt(() => entryArgument(thread, index));
}

export function stateOf(thread: Thread, frame: MachineFrame): MachineState {
  return {
    wordSize: thread.space.arch.wordSize,
    register: (number) => attempt(() => frame.register(number)),
    load: (address, size) => numberAt(thread, address, size),
  };
}

/** The words of a small frame, with their addresses. */
export function frameWords(
  thread: Thread,
  frame: MachineFrame,
  limit: number,
): [address: bigint, word: bigint | undefined][] {
  const size = BigInt(frame.arch.wordSize);
  const [sp, cfa] = attempt(() => [frame.register(frame.arch.sp), frame.cfa]) ?? [0n, 0n];
  const count = Number((cfa - sp) / size);
  return Array.from({ length: count <= limit ? count : 0 }, (_, index) => [
    sp + BigInt(index) * size,
    wordAt(thread, sp, index),
  ]);
}

/** Where a global symbol is, looked for in the files themselves, so that no debug file is opened. */
export function addressOfSymbol(space: AddressSpace, name: string): bigint | undefined {
  for (const module of space.modules) {
    const symbol = module.binary.ownSymbols().named(name).at(0);
    if (symbol) return module.relocate(symbol.address);
  }
  return undefined;
}
