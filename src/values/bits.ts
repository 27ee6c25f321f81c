/** Copies a run of bits. They are numbered from each byte's low end on little-endian CPUs, and from the high end otherwise. */
export function copyBits(
  to: Buffer,
  toBit: number,
  from: Buffer,
  fromBit: number,
  count: number,
  littleEndian: boolean,
): void {
  if ((toBit | fromBit | count) % 8 === 0) return void from.copy(to, toBit / 8, fromBit / 8, (fromBit + count) / 8);
  const mask = (bit: number): number => (littleEndian ? 1 << (bit & 7) : 0x80 >> (bit & 7));
  for (let index = 0; index < count; index++) {
    const [source, target] = [fromBit + index, toBit + index];
    if (from[source >> 3] & mask(source)) to[target >> 3] |= mask(target);
    else to[target >> 3] &= ~mask(target);
  }
}

/** The whole bytes that a run of bits touches. */
export function byteWindow(bitOffset: number, bitSize: number): { start: number; size: number } {
  const start = Math.floor(bitOffset / 8);
  return { start, size: Math.ceil((bitOffset + bitSize) / 8) - start };
}
