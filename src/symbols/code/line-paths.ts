import { walkCode } from '../../arch/code-walk.ts';
import { cached } from '../../support/cache.ts';
import { MemoryError } from '../../support/errors.ts';
import type { AddressSpace } from '../address-space.ts';
import type { Module } from '../module.ts';
import type { Block } from './blocks.ts';
import { instructionsAt } from './instructions.ts';
import type { Place } from './places.ts';

/** Where control may go from an address while nothing is thrown. In doubt, it may. */
interface Onward {
  reaches(place: Place): boolean;
  readonly mayReturn: boolean;
}

const fromEntry = new WeakMap<Block, Onward>();

function onwardFrom(start: bigint, func: Block, module: Module, space: AddressSpace): Onward {
  const read = (address: bigint, size: number): Buffer => {
    const bytes = module.binary.elf.readAddress(module.linkAddress(address), size);
    if (!bytes) throw new MemoryError(address);
    return bytes;
  };
  const seen = new Set([start]);
  const { escapes, returns } = walkCode(
    instructionsAt(space, module.relocate(start)),
    { read },
    module.loadedRanges(func.writtenRanges),
    module.relocate(start),
    (address) => {
      seen.add(module.linkAddress(address));
      return false;
    },
  );
  const hasSwitch = escapes.some(({ target, targetSlot }) => target === undefined && targetSlot === undefined);
  return { reaches: ({ address }) => hasSwitch || seen.has(address), mayReturn: returns || escapes.length > 0 };
}

/**
 * Picks one of a line's places for each way through a function. LLVM copies a line, above all a closing brace, onto
 * several paths, and the lowest copy is often clean-up code that runs only when something is thrown.
 */
export function placeOnEachPath(places: readonly Place[], func: Block, module: Module, space: AddressSpace): Place[] {
  const onward = (start: bigint): Onward => onwardFrom(start, func, module, space);
  const entered = cached(fromEntry, func, () => onward(func.entryAddress ?? func.writtenRanges[0].start));
  const normal = places.filter((place) => entered.reaches(place));
  const picked = new Map<Place, Onward>();
  for (const place of normal) {
    // Where one place leads to another, a single pass would stop at both.
    if ([...picked.values()].some((earlier) => earlier.reaches(place))) continue;
    const rest = onward(place.address);
    if (rest.mayReturn && ![...picked.keys()].some((earlier) => rest.reaches(earlier))) picked.set(place, rest);
  }
  return picked.size > 0 ? [...picked.keys()] : [normal.at(0) ?? places[0]];
}
