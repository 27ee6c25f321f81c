import type { Decoder, Instruction } from './architecture.ts';
import type { Memory } from '../support/memory.ts';
import { type AddressRange, contains } from '../support/ranges.ts';

/** Where control can go from one address while it stays within a function. */
export interface Reach {
  /** The first wanted address on each path. */
  readonly stops: Set<bigint>;
  readonly calls: Instruction[];
  /** Jumps whose target is computed or lies outside the function. */
  readonly escapes: Instruction[];
  /** Returns that take arguments off the stack. */
  readonly poppingReturns: Instruction[];
  /** Whether control only ever goes on to the next instruction. */
  isStraight: boolean;
  returns: boolean;
}

const CHUNK_BYTES = 128;

/** Follows every path from `start`, so that a step needs traps only where it can really end. */
export function walkCode(
  instructions: Decoder,
  memory: Memory,
  ranges: readonly AddressRange[],
  start: bigint,
  isStop: (address: bigint) => boolean,
): Reach {
  const reach: Reach = {
    stops: new Set(),
    calls: [],
    escapes: [],
    poppingReturns: [],
    isStraight: true,
    returns: false,
  };
  const decoded = new Map<bigint, Instruction>();
  const instructionAt = (address: bigint): Instruction | undefined => {
    const range = decoded.has(address) ? undefined : ranges.find((candidate) => contains(candidate, address));
    if (range) {
      const size = Math.min(CHUNK_BYTES + instructions.maxLength, Number(range.end - address));
      for (const each of instructions.decode(memory.read(address, size), address)) {
        if (each.address - address < CHUNK_BYTES) decoded.set(each.address, each);
      }
    }
    return decoded.get(address);
  };

  const pending = new Set([start]);
  const visit = (address: bigint): void => void (isStop(address) ? reach.stops : pending).add(address);
  for (const address of pending) {
    const instruction = instructionAt(address);
    if (!instruction) continue;
    const { flow, target } = instruction;
    if (flow !== 'next') reach.isStraight = false;
    if (flow === 'return') reach.returns = true;
    if (instruction.popped) reach.poppingReturns.push(instruction);
    if (flow === 'call') reach.calls.push(instruction);
    if (flow === 'jump' || flow === 'branch') {
      if (target !== undefined && ranges.some((range) => contains(range, target))) visit(target);
      else reach.escapes.push(instruction);
    }
    if (flow !== 'jump' && flow !== 'return') visit(address + BigInt(instruction.length));
  }
  return reach;
}
