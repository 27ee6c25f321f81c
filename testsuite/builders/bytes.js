/** Writes numbers and strings in one byte order. Each method returns a Buffer. */
export function encoder(littleEndian = true) {
  const int = (size, value) => {
    const bytes = Buffer.from(
      Array.from({ length: size }, (_, index) => Number((BigInt(value) >> BigInt(8 * index)) & 0xffn)),
    );
    return littleEndian ? bytes : bytes.reverse();
  };
  return {
    int,
    u8: (value) => int(1, value),
    u16: (value) => int(2, value),
    u32: (value) => int(4, value),
    u64: (value) => int(8, value),
  };
}

export function concat(...parts) {
  return Buffer.concat(parts.flat(Infinity));
}

export function cString(text) {
  return Buffer.from(`${text}\0`);
}

function leb(value, isLast) {
  const bytes = [];
  for (let rest = BigInt(value); ; rest >>= 7n) {
    const low = Number(rest & 0x7fn);
    if (isLast(rest >> 7n, low)) return Buffer.from([...bytes, low]);
    bytes.push(low | 0x80);
  }
}

export const uleb = (value) => leb(value, (rest) => rest === 0n);
export const sleb = (value) => leb(value, (rest, low) => rest === (low & 0x40 ? -1n : 0n));
