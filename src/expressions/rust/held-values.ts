// `"text"` and `&5` point to something that the program does not have. Lode holds those bytes itself, at addresses
// that no program uses. They are copied into the program for a call, and nothing that points to them is ever stored.
import { cached } from '../../support/cache.ts';
import { decodeUnsigned } from '../../support/cursor.ts';
import { MemoryError } from '../../support/errors.ts';
import { alignUp, partitionPoint } from '../../support/ranges.ts';
import type { AddressSpace } from '../../symbols/address-space.ts';
import type { ProgramState } from '../../values/program-state.ts';
import { Value } from '../../values/value.ts';

/** Not canonical on a 64-bit CPU, and the vendor's own region on a Cortex-M. */
const [BASE_64, BASE_32] = [0x4c6f_6465_0000_0000n, 0xf0f0_0000n];
const ALIGNMENT = 64n;
/** A condition may make new values at every hit. Past this many, the oldest are forgotten, and reading them fails. */
const MAX_BLOCKS = 20_000;

interface HeldBlock {
  readonly address: bigint;
  readonly bytes: Buffer;
}

class Holdings {
  private blocks: HeldBlock[] = [];
  private readonly byContents = new Map<string, bigint>();
  private end: bigint;

  constructor(private readonly base: bigint) {
    this.end = base;
  }

  add(bytes: Buffer): bigint {
    if (this.blocks.length === MAX_BLOCKS) {
      this.blocks = this.blocks.slice(MAX_BLOCKS / 2);
      this.byContents.clear();
    }
    return cached(this.byContents, bytes.toString('latin1'), () => {
      const address = this.end;
      this.blocks.push({ address, bytes: Buffer.from(bytes) });
      this.end = alignUp(address + BigInt(bytes.length + 1), ALIGNMENT);
      return address;
    });
  }

  has(address: bigint): boolean {
    return address >= this.base && address < this.end;
  }

  blockAt(address: bigint): HeldBlock {
    const { blocks } = this;
    const index = partitionPoint(blocks.length, (each) => blocks[each].address > address) - 1;
    if (index < 0) throw new MemoryError(address, 'Lode no longer holds that value');
    return blocks[index];
  }

  read(address: bigint, size: number): Buffer {
    const block = this.blockAt(address);
    const start = Number(address - block.address);
    if (start + size > block.bytes.length)
      throw new MemoryError(address, 'it is past the end of a value that Lode made');
    return block.bytes.subarray(start, start + size);
  }
}

const holdingsBySpace = new WeakMap<AddressSpace, Holdings>();
const extended = new WeakMap<ProgramState, ProgramState>();

export function holdingsOf({ space }: ProgramState): Holdings {
  return cached(holdingsBySpace, space, () => new Holdings(space.arch.wordSize === 8 ? BASE_64 : BASE_32));
}

/** The program, with what Lode holds added to its memory. */
export function withHoldings(program: ProgramState): ProgramState {
  return cached(extended, program, () => {
    const holdings = holdingsOf(program);
    const result: ProgramState = {
      get space() {
        return program.space;
      },
      get printers() {
        return program.printers;
      },
      get call() {
        return program.call?.bind(program);
      },
      memory: { read: (address, size) => (holdings.has(address) ? holdings : program.memory).read(address, size) },
      writeMemory(address, bytes) {
        if (holdings.has(address)) throw new MemoryError(address, 'a literal cannot be changed');
        program.writeMemory(address, bytes);
      },
      writeRegister: (register, bytes) => program.writeRegister(register, bytes),
    };
    extended.set(result, result);
    return result;
  });
}

/** The value itself where it is in memory, and otherwise a copy that has an address. */
export function addressable(value: Value): Value {
  if (value.address !== undefined) return value;
  return Value.at(withHoldings(value.program), value.type, holdingsOf(value.program).add(value.bytes()));
}

/** The offsets in some bytes of the pointers to what Lode holds. */
export function heldPointersIn(program: ProgramState, bytes: Buffer): number[] {
  const { wordSize, littleEndian } = program.space.arch;
  const offsets = Array.from({ length: Math.max(bytes.length - wordSize + 1, 0) }, (_, offset) => offset);
  return offsets.filter((offset) =>
    holdingsOf(program).has(decodeUnsigned(bytes.subarray(offset, offset + wordSize), littleEndian)),
  );
}
