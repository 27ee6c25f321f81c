// An x87 register holds a float or a double in its own wider format, so a part of it is no part of the value.
import { X87_BYTES } from '../arch/architecture.ts';
import { decodeUnsigned, encodeInteger } from '../support/cursor.ts';
import type { FloatFormat } from '../symbols/types/types.ts';
import { decodeFloat, encodeFloat } from './floats.ts';

const formatOf = (size: number): FloatFormat => (size === 4 ? 'single' : size === 8 ? 'double' : 'x87');

function resized(bytes: Buffer, size: number): Buffer {
  const [from, to] = [formatOf(bytes.length), formatOf(size)];
  if (from === to) return Buffer.concat([bytes], size);
  return encodeInteger(encodeFloat(decodeFloat(decodeUnsigned(bytes, true), from), to), size, true);
}

/** A register's bytes as memory would have them, for an object of some size. */
export function asStored(register: Buffer, size: number): Buffer {
  return register.length === X87_BYTES && Number.isInteger(size) ? resized(register, size) : register;
}

/** An object's bytes as a register of some size would have them. */
export function asHeld(bytes: Buffer, registerSize: number): Buffer {
  return registerSize === X87_BYTES ? resized(bytes, registerSize) : bytes;
}
