import type { Instruction } from '../../arch/architecture.ts';
import { walkCode } from '../../arch/code-walk.ts';
import { attempt } from '../../support/errors.ts';
import { type AddressRange, anyContains } from '../../support/ranges.ts';
import { arrivalsIn, firstArrival } from '../../symbols/code/arrivals/arrivals.ts';
import type { Block } from '../../symbols/code/blocks.ts';
import { instructionsAt } from '../../symbols/code/instructions.ts';
import type { Place } from '../../symbols/code/places.ts';
import type { Module } from '../../symbols/module.ts';
import { findFde } from '../../unwind/cfi-unwinder.ts';
import type { Thread } from '../thread.ts';
import { isOpaque, treatmentOf, treatmentWithin } from './step-filter.ts';

/** How often a transfer may lead nowhere new before it is let run, so that a loop costs a few stops and not one a turn. */
const PATIENCE = { fixed: 1, throughSlot: 2, computed: 32 };
/** How far to look in code that neither a symbol nor an unwind entry bounds: enough for a stub. */
const STUB_BYTES = 64n;

/**
 * Finds the first of the user's functions that a line runs, through PLT stubs, the loader and libraries. It traps each
 * call or jump that could lead there, looks where it goes, and then the calls and jumps of that place in turn.
 */
export class CallFollower {
  /** Where the step is over. */
  readonly arrivals = new Map<bigint, Place>();
  /** The transfers to look at, with how many more times. */
  private readonly transfers = new Map<bigint, number>();
  private readonly seen = new Set<bigint>();
  private readonly explored = new Set<bigint>();

  constructor(private readonly thread: Thread) {}

  get addresses(): bigint[] {
    return [...this.arrivals.keys(), ...this.transfers.keys()];
  }

  watch({ address, target, targetSlot, flow }: Instruction): void {
    if (this.seen.has(address)) return;
    this.seen.add(address);
    const isFixed = target !== undefined && flow !== 'branch';
    this.transfers.set(
      address,
      isFixed ? PATIENCE.fixed : targetSlot === undefined ? PATIENCE.computed : PATIENCE.throughSlot,
    );
  }

  isWatching(address: bigint): boolean {
    return this.transfers.has(address);
  }

  /** The thread has just made the transfer at `from`. */
  followed(from: bigint, isInsideOrigin: boolean): void {
    const { pc } = this.thread;
    const isNew = !isInsideOrigin && !this.explored.has(pc);
    if (isNew) this.explore(pc);
    const patience = this.transfers.get(from) ?? 0;
    if (patience <= 1) this.transfers.delete(from);
    else if (!isNew) this.transfers.set(from, patience - 1);
  }

  explore(pc: bigint): void {
    this.explored.add(pc);
    const { space, memory, inferior } = this.thread;
    const { settings } = inferior;
    const module = space.moduleAt(pc);
    if (!module) return;
    const code = isOpaque(module, settings) ? undefined : module.codeAt(pc);
    const func = code?.blockAt(module.linkAddress(pc))?.function;
    if (code && func) {
      const treatment = treatmentOf(func, settings);
      if (treatment === 'skip') return;
      const source = { binary: module.binary, code };
      const isEntry = module.linkAddress(pc) === func.entryAddress;
      const entry = treatment === 'enter' && isEntry ? firstArrival(source, func) : undefined;
      if (entry?.position) return void this.arrivals.set(module.relocate(entry.address), entry);
      // A callback can be inlined into the library function that calls it, and a call can lead into a cold part.
      const isWanted = (frame: Block): boolean => treatmentWithin(frame, undefined, settings) === 'enter';
      const hasWanted = func.innermostFirst().some((block) => block.kind !== 'lexical' && isWanted(block));
      for (const place of hasWanted ? arrivalsIn(source, func, isWanted).reverse() : [])
        this.arrivals.set(module.relocate(place.address), place);
    }

    const instructions = instructionsAt(space, pc);
    const reach = attempt(() => walkCode(instructions, memory, extentAround(module, pc, func), pc, () => false));
    // The loader's calls only bind a name; its last jump is the call that the user made.
    const followsCalls = settings.justMyCode && module.role !== 'loader';
    // On i386 that jump is a return, to an address that the loader has pushed.
    const more = followsCalls ? reach?.calls : module.role === 'loader' ? reach?.poppingReturns : [];
    for (const transfer of [...(reach?.escapes ?? []), ...(more ?? [])]) this.watch(transfer);
  }
}

export function extentAround(module: Module, pc: bigint, func: Block | undefined): AddressRange[] {
  const address = module.linkAddress(pc);
  const fde = func ? undefined : findFde(module.binary, address);
  const ranges = func?.writtenRanges ?? (fde ? [fde] : []);
  return module.loadedRanges(anyContains(ranges, address) ? ranges : [{ start: address, end: address + STUB_BYTES }]);
}
