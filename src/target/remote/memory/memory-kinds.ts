import type { MemoryKind } from '../../../support/memory.ts';
import { type AddressRange, overlaps } from '../../../support/ranges.ts';
import type { MemoryRegion } from './memory-map.ts';

/** What the layers above know of a board's addresses. */
export interface KnownMemory {
  /** Where the symbol files have code and data. */
  plain(): readonly AddressRange[];
  devices(): readonly AddressRange[];
}

/** A map's `ram` proves nothing: OpenOCD says it of every address outside flash. */
export function kindOfMemory(range: AddressRange, map: readonly MemoryRegion[], known: KnownMemory): MemoryKind {
  const holds = ({ start, end }: AddressRange): boolean => start <= range.start && range.end <= end;
  if (map.some((region) => region.type === 'flash' && holds(region))) return 'plain';
  if (known.devices().some((device) => overlaps(device, range))) return 'device';
  return known.plain().some(holds) ? 'plain' : 'unknown';
}
