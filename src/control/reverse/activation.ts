import { attempt } from '../../support/errors.ts';
import { type AddressRange, anyContains } from '../../support/ranges.ts';
import type { MachineFrame } from '../../unwind/machine-frame.ts';
import type { Plan } from '../stepping/plan.ts';
import type { Thread } from '../thread.ts';

/** One call of a real function. */
export class Activation {
  private constructor(
    private readonly thread: Thread,
    /** Absent where the frame cannot be unwound; then any call of its function counts as it. */
    readonly cfa: bigint | undefined,
    readonly entry: bigint,
    readonly ranges: readonly AddressRange[],
  ) {}

  /** Gives `undefined` where neither debug info nor a symbol says where the function begins. */
  static of(thread: Thread, { module, address, unwound }: MachineFrame): Activation | undefined {
    if (!module) return undefined;
    const func = attempt(() => module.codeAt(address)?.blockExecuting(module.linkAddress(address))?.function);
    if (func) {
      const entry = module.relocate(func.entryAddress ?? func.writtenRanges[0].start);
      return new Activation(thread, unwound?.cfa, entry, module.loadedRanges(func.writtenRanges));
    }
    const symbol = module.symbolAt(address);
    if (!symbol) return undefined;
    const end = symbol.size > 0 ? symbol.address + BigInt(symbol.size) : address + 1n;
    return new Activation(thread, unwound?.cfa, symbol.address, [{ start: symbol.address, end }]);
  }

  /** Whether the thread is in this very call, and not in a deeper one. */
  isCurrent(): boolean {
    const { thread, cfa } = this;
    return anyContains(this.ranges, thread.pc) && (cfa === undefined || thread.machineFrame().unwound?.cfa === cfa);
  }

  /** Runs until this call is at one of the addresses. */
  *runTo(addresses: ReadonlySet<bigint>): Plan<void> {
    do yield addresses;
    while (!this.isCurrent());
  }

  /** Goes back to the instruction that made the call. */
  *undo(): Plan<void> {
    const entry = new Set([this.entry]);
    // A loop can lead back to a function's first instruction.
    do {
      if (this.thread.pc !== this.entry || !this.isCurrent()) yield* this.runTo(entry);
      yield 'instruction';
    } while (this.isCurrent());
  }
}
