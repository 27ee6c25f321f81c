// What an object of the program is: a type, and a `Storage` that reads and writes its bits, whether they are in memory,
// in registers, in pieces or nowhere. variables/ makes one from a variable's location. How it reads is for display/,
// and what a user can do with it for expressions/.
import { decodeUnsigned, encodeInteger } from '../support/cursor.ts';
import { attempt, LodeError } from '../support/errors.ts';
import { typeName } from '../symbols/types/type-names.ts';
import { bare, type BareType, type FloatType, sizeOf, type Type } from '../symbols/types/types.ts';
import { byteWindow, copyBits } from './bits.ts';
import { decodeFloat, encodeFloat, floatByteSize, ratio, type Real } from './floats.ts';
import type { ProgramState } from './program-state.ts';
import { bufferStorage, memoryStorage, type Storage } from './storage.ts';

/** The most that is read or copied at once. Larger objects are still shown, a part at a time. */
const MAX_COPIED_BYTES = 2 ** 16;

/** A typed object of the program, or the result of an expression. Its bytes are read when they are needed. */
export class Value {
  constructor(
    readonly program: ProgramState,
    readonly type: Type,
    readonly storage: Storage,
    readonly bitOffset = 0,
    /** Set for a bit-field. */
    readonly bitSize?: number,
  ) {}

  static at(program: ProgramState, type: Type, address: bigint): Value {
    return new Value(program, type, memoryStorage(program, address));
  }

  static ofBytes(program: ProgramState, type: Type, bytes: Buffer): Value {
    return new Value(program, type, bufferStorage(bytes));
  }

  static ofInteger(program: ProgramState, type: Type, integer: bigint): Value {
    return Value.ofBytes(program, type, encodeInteger(integer, sizeOf(type), program.space.arch.littleEndian));
  }

  static ofReal(program: ProgramState, type: Type, real: Real): Value {
    return Value.ofInteger(program, type, encodeFloat(real, (bare(type) as FloatType).format));
  }

  get bare(): BareType {
    return bare(this.type);
  }

  get littleEndian(): boolean {
    return this.program.space.arch.littleEndian;
  }

  get address(): bigint | undefined {
    const { address } = this.storage;
    return address === undefined || this.bitSize !== undefined
      ? undefined
      : BigInt.asUintN(64, address + BigInt(this.bitOffset / 8));
  }

  requireAddress(): bigint {
    const { address } = this;
    if (address !== undefined) return address;
    // If it is optimized out, that is the better explanation.
    this.storage.read(this.bitOffset, 1);
    throw new LodeError(
      this.bitSize === undefined ? 'The value is not in memory, so it has no address.' : 'A bit-field has no address.',
    );
  }

  /** A part of this object, or the same bytes seen as another type. */
  part(type: Type, bitOffset = 0, bitSize?: number): Value {
    return new Value(this.program, type, this.storage, this.bitOffset + bitOffset, bitSize);
  }

  bytes(size = sizeOf(this.type)): Buffer {
    if (size > MAX_COPIED_BYTES)
      throw new LodeError(`A value of ${size} bytes is too large to copy; the limit is ${MAX_COPIED_BYTES}.`);
    if (this.bitSize === undefined) return this.storage.read(this.bitOffset, size * 8);
    return encodeInteger(this.integer(), size, this.littleEndian);
  }

  /** The object's bits as an unsigned number, whatever its type. */
  bits(): bigint {
    const type = this.bare;
    const { bitSize, bitOffset, littleEndian } = this;
    if (bitSize === undefined)
      return decodeUnsigned(
        this.bytes(type.kind === 'float' ? floatByteSize(type.format) : sizeOf(type)),
        littleEndian,
      );
    const window = this.storage.read(bitOffset, bitSize);
    const shift = littleEndian ? bitOffset % 8 : window.length * 8 - (bitOffset % 8) - bitSize;
    return BigInt.asUintN(bitSize, decodeUnsigned(window, littleEndian) >> BigInt(shift));
  }

  /** The number in an integer, enum or pointer. */
  integer(): bigint {
    const type = this.bare;
    if (type.kind === 'pointer') return this.bits();
    if (type.kind !== 'integer' && type.kind !== 'enum')
      throw new LodeError(`A value of type \`${typeName(this.type)}' is not an integer.`);
    return type.signed ? BigInt.asIntN(this.bitSize ?? type.size * 8, this.bits()) : this.bits();
  }

  real(): Real {
    const type = this.bare;
    return type.kind === 'float' ? decodeFloat(this.bits(), type.format) : ratio(this.integer());
  }

  element(index: number): Value {
    const type = this.bare;
    if (type.kind !== 'array') throw new LodeError(`A value of type \`${typeName(this.type)}' is not an array.`);
    return this.part(type.element, index * sizeOf(type.element) * 8);
  }

  get isImplicitPointer(): boolean {
    return this.storage.implicitTarget?.(this.bitOffset) !== undefined;
  }

  /** What a pointer or reference points to, or the object `index` places after it. */
  dereference(index = 0n): Value {
    const type = this.bare;
    if (type.kind !== 'pointer')
      throw new LodeError(`Attempt to take contents of a non-pointer value of type \`${typeName(this.type)}'.`);
    const distance = index === 0n ? 0n : index * BigInt(sizeOf(type.target));
    const implicit = this.storage.implicitTarget?.(this.bitOffset);
    if (implicit) return implicit.object.part(type.target, (implicit.offset + Number(distance)) * 8);
    if (this.storage.pointee)
      return new Value(this.program, type.target, this.storage.pointee(this.bitOffset, distance));
    return Value.at(this.program, type.target, BigInt.asUintN(type.size * 8, this.bits() + distance));
  }

  /** A reference stands for the object that it refers to. */
  referent(): Value {
    const type = this.bare;
    return type.kind === 'pointer' && type.symbol !== '*' ? this.dereference() : this;
  }

  /** Stores bytes of this value's own type. */
  assign(bytes: Buffer): void {
    const { bitOffset, bitSize, littleEndian } = this;
    if (bitSize === undefined) return this.storage.write(bitOffset / 8, bytes);
    const { start, size } = byteWindow(bitOffset, bitSize);
    const window = Buffer.from(this.storage.read(start * 8, size * 8));
    copyBits(window, bitOffset % 8, bytes, littleEndian ? 0 : bytes.length * 8 - bitSize, bitSize, littleEndian);
    this.storage.write(start, window);
  }

  /** A copy that keeps its contents when the program moves on. What cannot be copied now fails the same way later. */
  snapshot(): Value {
    if (this.bare.kind === 'function') return this;
    const whole = attempt(() => bufferStorage(Buffer.from(this.bytes()), this.address));
    if (whole) return new Value(this.program, this.type, whole);
    return this.storage.address === undefined ? new Value(this.program, this.type, this.copyByByte()) : this;
  }

  private copyByByte(): Storage {
    const size = Math.min(attempt(() => sizeOf(this.type)) ?? 0, MAX_COPIED_BYTES);
    const readByte = (index: number): number | LodeError =>
      attempt(
        () => this.storage.read(this.bitOffset + index * 8, 8)[0],
        (error) => error,
      );
    const bytes = Array.from({ length: Math.max(size, 1) }, (_, index) => readByte(index));
    const read: Storage['read'] = (bitOffset, bitSize) => {
      const window = byteWindow(bitOffset, bitSize);
      const wanted = bytes.slice(window.start, window.start + window.size);
      const failure = wanted.find((byte) => typeof byte !== 'number');
      if (failure || wanted.length < window.size)
        throw failure ?? new LodeError('That element lies outside the value.');
      return Buffer.from(wanted as number[]);
    };
    return {
      ...bufferStorage(Buffer.alloc(0)),
      read,
      implicitTarget: (bitOffset) => this.storage.implicitTarget?.(this.bitOffset + bitOffset),
    };
  }
}
