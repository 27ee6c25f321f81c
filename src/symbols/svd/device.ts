// A microcontroller's peripherals, as its maker describes them in a CMSIS-SVD file. svd-file.ts reads the file into
// these types, through nodes.ts, which settles what one element takes from another. values/devices.ts makes values of them.
import type { BitField } from '../../arch/architecture.ts';
import type { AddressRange } from '../../support/ranges.ts';

export interface Meaning {
  readonly name: string;
  /** It names the values whose bits under `mask` are `bits`. */
  readonly bits: bigint;
  readonly mask: bigint;
}

interface Accessible {
  readonly isReadable: boolean;
  readonly isWritable: boolean;
}

export interface Field extends BitField, Accessible {
  readonly description: string;
  readonly meanings: readonly Meaning[];
  /** Set where writing a bit is an order, as in "write 1 to clear": the bit that orders nothing. */
  readonly idleBit: 0 | 1 | undefined;
}

interface Placed {
  readonly name: string;
  readonly description: string;
  /** From the start of the group that holds it; for a peripheral, its address. */
  readonly offset: bigint;
  /** In bytes. */
  readonly size: number;
}

export interface Register extends Placed, Accessible {
  readonly kind: 'register';
  readonly readHasEffect: boolean;
  readonly fields: readonly Field[];
}

/** A peripheral, or a cluster of registers within one. */
export interface Group extends Placed {
  readonly kind: 'group';
  readonly parts: readonly Part[];
}

export type Part = Register | Group;

export interface Device {
  readonly name: string;
  readonly peripherals: readonly Group[];
}

export function peripheralRanges({ peripherals }: Device): AddressRange[] {
  return peripherals.map(({ offset, size }) => ({ start: offset, end: offset + BigInt(size) }));
}

/** The registers under `parts` that overlap a range, which counts from where their offsets do. */
export function registersIn(parts: readonly Part[], { start, end }: AddressRange): Register[] {
  return parts
    .filter(({ offset, size }) => offset < end && start < offset + BigInt(size))
    .flatMap((part) =>
      part.kind === 'register' ? part : registersIn(part.parts, { start: start - part.offset, end: end - part.offset }),
    );
}

export function meaningOf({ meanings }: Field, value: bigint): string | undefined {
  return meanings.find(({ bits, mask }) => (value & mask) === bits)?.name;
}
