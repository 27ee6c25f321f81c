import type { CallingConvention, RegisterPart } from '../../arch/calling-convention.ts';
import { At } from '../../dwarf/constants.ts';
import type { Entry } from '../../dwarf/entry.ts';
import { cached } from '../../support/cache.ts';
import { decodeUnsigned, encodeInteger } from '../../support/cursor.ts';
import { attempt, LodeError } from '../../support/errors.ts';
import type { Module } from '../../symbols/module.ts';
import { bare, type Type } from '../../symbols/types/types.ts';
import type { ThreadState } from '../../unwind/unwinder.ts';
import { asHeld, asStored } from '../floats.ts';
import { conventionAt } from './function-convention.ts';
import type { ProgramState } from '../program-state.ts';
import { resultBufferOf } from './result-buffer.ts';
import { isCompound } from '../rust-abi/passing.ts';
import { readRustResult } from '../rust-abi/result.ts';
import { shapeOf } from '../shapes.ts';
import { failingStorage } from '../storage.ts';
import { Value } from '../value.ts';

const CC_NOCALL = 3;
/** gcc's names for copies of a function whose parameters or result it has changed. */
const CHANGED_SIGNATURE = /\.(isra|constprop|part)\b/;

/** Throws where the function at `address` does not keep to the ABI, so that its registers cannot be interpreted. */
export function checkFollowsAbi(entry: Entry, module: Module, address: bigint, types: readonly Type[]): void {
  if (
    entry.holderOf(At.CallingConvention)?.number(At.CallingConvention) === CC_NOCALL ||
    CHANGED_SIGNATURE.test(module.symbolAt(address)?.name ?? '')
  ) {
    throw new LodeError('the compiler changed how this function takes and returns values');
  }
  if (entry.unit.language === 'rust' && types.some(isCompound))
    throw new LodeError('it takes or returns a compound Rust value, which only a Rust expression can pass');
}

/** The result of type `type` in a thread whose function has just returned. */
export function readResult(
  thread: ThreadState & ProgramState,
  type: Type,
  calls: CallingConvention = thread.space.arch.calls,
): Value {
  const { arch } = thread.space;
  const shape = shapeOf(type);
  const place = calls.result(shape);
  const register = (number: number | undefined): Buffer => {
    const bytes = number === undefined ? undefined : thread.readRegister(number);
    if (!bytes)
      throw new LodeError(
        number === undefined
          ? 'the ABI does not say where the result was stored'
          : 'the target does not give the register that holds it',
      );
    return bytes;
  };
  if (place.kind === 'memory')
    return Value.at(thread, type, decodeUnsigned(register(place.addressIn), arch.littleEndian)).snapshot();
  const control = (number: number): bigint | undefined =>
    attempt(() => decodeUnsigned(register(number), arch.littleEndian));
  if (place.stack?.isFilled(control) === false)
    throw new LodeError('the compiler had it return its result elsewhere than on the x87 stack');
  const bytes = Buffer.alloc(shape.size);
  for (const { register: number, offset, size, registerOffset } of place.parts)
    asStored(register(number), size).copy(bytes, offset, registerOffset, registerOffset + size);
  return Value.ofBytes(thread, type, bytes);
}

/** What a function that was running at `address` has just returned; nothing for `void`. */
export function returnedValue(
  thread: ThreadState & ProgramState,
  entry: Entry,
  module: Module,
  address: bigint,
): Value | undefined {
  const type = thread.space.types.typeOf(entry);
  if (bare(type).kind === 'void') return undefined;
  return attempt(
    () => {
      checkFollowsAbi(entry, module, address, []);
      const isRust = entry.unit.language === 'rust' && isCompound(type);
      if (isRust) return readRustResult(thread, type, entry, address);
      const calls = conventionAt(thread, address);
      const isInBuffer = calls.resultBufferIn !== undefined && calls.result(shapeOf(type)).kind === 'memory';
      const buffer = isInBuffer ? resultBufferOf(thread, calls.resultBufferIn, address) : undefined;
      return buffer === undefined ? readResult(thread, type, calls) : Value.at(thread, type, buffer).snapshot();
    },
    (error) => new Value(thread, type, failingStorage(error)),
  );
}

/** The new contents of the registers that would return `value`. */
export function resultRegisters(
  thread: ThreadState,
  value: Value,
  calls: CallingConvention,
): [register: number, bytes: Buffer][] {
  if (value.bare.kind === 'void') throw new LodeError('The function returns no value.');
  if (value.bare.kind === 'record' && value.bare.language === 'rust')
    throw new LodeError('Lode cannot set a compound result of a Rust function.');
  const shape = shapeOf(value.type);
  const place = calls.result(shape);
  if (place.kind === 'memory' || (!place.stack && shape.scalars.some(({ kind }) => kind === 'extended')))
    throw new LodeError('Lode cannot set a result that is returned in memory or on the x87 stack.');
  return [...presetRegisters(thread, place.stack?.filled ?? new Map()), ...fillRegisters(thread, value, place.parts)];
}

export function presetRegisters(
  { space: { arch } }: ThreadState,
  presets: ReadonlyMap<number, bigint>,
): [register: number, bytes: Buffer][] {
  return [...presets].map(([register, number]) => [register, encodeInteger(number, arch.wordSize, arch.littleEndian)]);
}

/** Spreads a value over registers. A small integer is extended to fill its own, as callers may assume. */
export function fillRegisters(
  thread: ThreadState,
  value: Value,
  parts: readonly RegisterPart[],
): [register: number, bytes: Buffer][] {
  const { wordSize, littleEndian } = thread.space.arch;
  const isSmallInteger = (value.bare.kind === 'integer' || value.bare.kind === 'enum') && value.bare.size < wordSize;
  if (parts.length === 0) return [];
  if (isSmallInteger) return [[parts[0].register, encodeInteger(value.integer(), wordSize, littleEndian)]];
  const registers = new Map<number, Buffer>();
  for (const { register, offset, size, registerOffset } of parts) {
    const bytes = cached(registers, register, () => Buffer.alloc(thread.readRegister(register)?.length ?? wordSize));
    asHeld(value.bytes().subarray(offset, offset + size), bytes.length).copy(bytes, registerOffset);
  }
  return [...registers];
}
