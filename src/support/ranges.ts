/** Addresses from `start` up to, but not including, `end`. */
export interface AddressRange {
  readonly start: bigint;
  readonly end: bigint;
}

export function contains(range: AddressRange, address: bigint): boolean {
  return range.start <= address && address < range.end;
}

export function anyContains(ranges: readonly AddressRange[], address: bigint): boolean {
  for (const range of ranges) if (contains(range, address)) return true;
  return false;
}

export function overlaps(a: AddressRange, b: AddressRange): boolean {
  return a.start < b.end && b.start < a.end;
}

export function compareAddresses(a: bigint, b: bigint): number {
  return a < b ? -1 : a > b ? 1 : 0;
}

export function alignDown(address: bigint, alignment: bigint): bigint {
  return alignment > 1n ? address - (address % alignment) : address;
}

export function alignUp(address: bigint, alignment: bigint): bigint {
  return alignment > 1n ? alignDown(address + alignment - 1n, alignment) : address;
}

/** Binary search: the first index below `count` for which `isAfter` holds, or `count`. */
export function partitionPoint(count: number, isAfter: (index: number) => boolean): number {
  let low = 0;
  let high = count;
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (isAfter(middle)) high = middle;
    else low = middle + 1;
  }
  return low;
}

export interface RangeEntry<T> extends KeyRange {
  readonly value: T;
}

/** An address, as a number where that is exact: numbers compare many times faster, and exactly with bigints too. */
export type AddressKey = number | bigint;

export function keyOf(address: AddressKey): AddressKey {
  if (typeof address === 'number') return address;
  const key = Number(address);
  return key <= Number.MAX_SAFE_INTEGER ? key : address;
}

export function addKeys(a: AddressKey, b: AddressKey): AddressKey {
  const isExact = typeof a === 'number' && typeof b === 'number' && a + b <= Number.MAX_SAFE_INTEGER;
  return isExact ? a + b : keyOf(BigInt(a) + BigInt(b));
}

export interface KeyRange {
  readonly start: AddressKey;
  readonly end: AddressKey;
}

export function asAddresses(ranges: readonly KeyRange[]): AddressRange[] {
  return ranges.map(({ start, end }) => ({ start: BigInt(start), end: BigInt(end) }));
}

/** Maps addresses to values by binary search. Where ranges overlap, the one listed first wins. */
export class RangeMap<T> {
  private readonly starts: AddressKey[] = [];
  private readonly values: (T | undefined)[] = [];

  constructor(entries: readonly RangeEntry<T>[]) {
    const [starts, ends, byStart]: [AddressKey[], AddressKey[], number[]] = [[], [], []];
    for (let index = 0; index < entries.length; index++) {
      starts.push(keyOf(entries[index].start));
      ends.push(keyOf(entries[index].end));
      if (starts[index] < ends[index]) byStart.push(index);
    }
    byStart.sort((a, b) => (starts[a] < starts[b] ? -1 : starts[a] > starts[b] ? 1 : 0));

    // The ranges that cover the sweep's position, with the winner last.
    const open: number[] = [];
    let next = 0;
    while (next < byStart.length || open.length > 0) {
      const winnerEnd = open.length > 0 ? ends[open[open.length - 1]] : Infinity;
      const position = next < byStart.length && starts[byStart[next]] < winnerEnd ? starts[byStart[next]] : winnerEnd;
      for (; next < byStart.length && starts[byStart[next]] === position; next++) {
        const index = byStart[next];
        if (open.length === 0 || open[open.length - 1] > index) open.push(index);
        else
          open.splice(
            partitionPoint(open.length, (at) => open[at] < index),
            0,
            index,
          );
      }
      while (open.length > 0 && ends[open[open.length - 1]] <= position) open.pop();
      this.starts.push(position);
      this.values.push(open.length > 0 ? entries[open[open.length - 1]].value : undefined);
    }
  }

  get(address: AddressKey): T | undefined {
    const { starts } = this;
    const key = keyOf(address);
    let low = 0;
    let high = starts.length;
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (starts[middle] > key) high = middle;
      else low = middle + 1;
    }
    return low === 0 ? undefined : this.values[low - 1];
  }
}
