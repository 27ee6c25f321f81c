import type { PagedRegion } from '../elf/paged-section.ts';
import type { Cursor } from '../support/cursor.ts';
import { UnitType } from './constants.ts';
import type { Encoding } from './forms.ts';

export interface UnitHeader extends Encoding {
  readonly region: PagedRegion;
  readonly offset: number;
  readonly rootOffset: number;
  readonly end: number;
  readonly type: UnitType;
  readonly abbrevOffset: number;
  /** A type unit's signature, or the id that pairs a skeleton with its split unit. */
  readonly signature: bigint | undefined;
  readonly typeOffset: number;
}

/** With the first byte of the first entry. */
const LARGEST_HEADER = 41;

export function isTypeUnit(type: UnitType): boolean {
  return type === UnitType.Type || type === UnitType.SplitType;
}

/**
 * Reads a header (DWARF 5 §7.5.1) and leaves `cursor` at the next unit, even when it throws for a bad version.
 * Padding and dummy units, which have no entries, give `undefined`.
 */
export function readUnitHeader(region: PagedRegion, cursor: Cursor, inTypesSection: boolean): UnitHeader | undefined {
  const { offset } = cursor;
  region.load(offset, offset + LARGEST_HEADER);
  const { body, offsetSize } = cursor.lengthPrefixed();
  if (body.atEnd) return undefined;
  const version = body.u16();
  if (version < 2 || version > 5) throw body.error(`unsupported DWARF version ${version}`, offset);
  let type = inTypesSection ? UnitType.Type : UnitType.Compile;
  let addressSize = 0;
  if (version >= 5) {
    type = body.u8();
    addressSize = body.u8();
  }
  const abbrevOffset = body.uint(offsetSize);
  if (version < 5) addressSize = body.u8();
  if (![2, 4, 8].includes(addressSize)) throw body.error(`unsupported address size ${addressSize}`, offset);
  const hasSignature = isTypeUnit(type) || type === UnitType.Skeleton || type === UnitType.SplitCompile;
  const signature = hasSignature ? body.big(8) : undefined;
  const typeOffset = isTypeUnit(type) ? offset + body.uint(offsetSize) : 0;
  if (body.atEnd || body.bytes[body.offset] === 0) return undefined;
  const { offset: rootOffset, end } = body;
  return {
    version,
    addressSize,
    offsetSize,
    region,
    offset,
    rootOffset,
    end,
    type,
    abbrevOffset,
    signature,
    typeOffset,
  };
}
