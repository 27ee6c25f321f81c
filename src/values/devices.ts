// A device's peripherals as values. A register is always read whole and in one access, and at most once for each value.
import { cached } from '../support/cache.ts';
import { decodeUnsigned, encodeInteger } from '../support/cursor.ts';
import { LodeError, UnavailableError } from '../support/errors.ts';
import { type Device, type Field, type Group, type Part, type Register, registersIn } from '../symbols/svd/device.ts';
import type { IntegerType, Type } from '../symbols/types/types.ts';
import { bitsIn, requireNamed, unsignedType, withBitFields } from './bit-fields.ts';
import { byteWindow } from './bits.ts';
import type { ProgramState } from './program-state.ts';
import { refuseWrite, type Storage } from './storage.ts';
import { Value } from './value.ts';

/** One part of a device, where it lies in a running program. */
export interface Located<P extends Part = Part> {
  readonly program: ProgramState;
  readonly device: Device;
  readonly part: P;
  readonly address: bigint;
  /** As an expression names it, less the `$`. */
  readonly path: string;
}

/** What a value stands for. The type is the key since it is all that a copy in the history keeps. */
const locatedByType = new WeakMap<Type, Located>();

export function peripheralsOf(program: ProgramState, device: Device): Located<Group>[] {
  return device.peripherals.map((part) => ({ program, device, part, address: part.offset, path: part.name }));
}

export function locatePart<P extends Part>(group: Located, part: P): Located<P> {
  return { ...group, part, address: group.address + part.offset, path: `${group.path}.${part.name}` };
}

/** Another name for the same bytes may be the one that carries the warning. */
export function readHasEffect({ device, address, part }: Located): boolean {
  const range = { start: address, end: address + BigInt(part.size) };
  return registersIn(device.peripherals, range).some((register) => register.readHasEffect);
}

function readRegister({ program, part, address, path }: Located<Register>): Buffer {
  if (!part.isReadable) throw new UnavailableError(`$${path} is write-only`);
  return program.memory.read(address, part.size);
}

function slice(bytes: Buffer, bitOffset: number, bitSize: number): Buffer {
  const { start, size } = byteWindow(bitOffset, bitSize);
  if (start < 0 || start + size > bytes.length) throw new LodeError('That lies outside the register.');
  return Buffer.from(bytes.subarray(start, start + size));
}

function registerStorage(register: Located<Register>): Storage {
  const { program, part, address, path } = register;
  let taken: Buffer | undefined;
  return {
    address,
    read: (bitOffset, bitSize) => slice((taken ??= readRegister(register)), bitOffset, bitSize),
    write(offset, bytes) {
      if (!part.isWritable) throw new LodeError(`$${path} is read-only.`);
      if (offset !== 0 || bytes.length !== part.size) throw new LodeError(`$${path} can only be written whole.`);
      program.writeMemory(address, bytes);
      // The result of an assignment is looked at, which is no reason to disturb the device.
      taken = part.isReadable && !readHasEffect(register) ? undefined : Buffer.from(bytes);
    },
  };
}

/** Showing a whole peripheral must not disturb it, so a register that a read changes has to be named. */
function groupStorage(group: Located<Group>): Storage {
  const taken = new Map<string, Buffer>();
  const find = (within: Located<Group>, address: bigint, size: number): Located<Register> | undefined => {
    const candidates = within.part.parts
      .map((part) => locatePart(within, part))
      .filter((each) => each.address <= address && address < each.address + BigInt(each.part.size))
      .map((each) =>
        each.part.kind === 'group' ? find(each as Located<Group>, address, size) : (each as Located<Register>),
      )
      .filter((each) => each?.address === address && each.part.size === size);
    return candidates.find((each) => each?.part.isReadable) ?? candidates.at(0);
  };
  return {
    address: group.address,
    read(bitOffset, bitSize) {
      // Asking for one bit is how Lode sees whether a value is there at all.
      if (bitSize <= 1) return Buffer.alloc(bitSize);
      const register = find(group, group.address + BigInt(bitOffset >> 3), bitSize >> 3);
      if (!register) throw new LodeError(`$${group.path} is read a register at a time.`);
      if (readHasEffect(register))
        throw new UnavailableError(`not read, since that changes it; print $${register.path} does`);
      return Buffer.from(cached(taken, register.path, () => readRegister(register)));
    },
    write: refuseWrite,
  };
}

function typeOf(part: Part): Type {
  if (part.kind === 'register') return withBitFields(unsignedType(part.size), part.fields);
  const members = part.parts.map((member) => ({
    name: member.name,
    type: typeOf(member),
    role: 'field' as const,
    bitOffset: Number(member.offset) * 8,
  }));
  return { kind: 'record', keyword: 'struct', language: 'c', name: part.name, size: part.size, members };
}

export function deviceValue(located: Located): Value {
  const { program, part } = located;
  const type = typeOf(part);
  locatedByType.set(type, located);
  const storage = part.kind === 'group' ? groupStorage({ ...located, part }) : registerStorage({ ...located, part });
  return new Value(program, type, storage);
}

/** What to write so that only `field` changes. Writing back a flag that "1 clears" would clear it. */
function withField(register: Located<Register>, field: Field, bits: bigint): bigint {
  const { part, path, program } = register;
  const maskOf = ({ offset, width }: Field): bigint => ((1n << BigInt(width)) - 1n) << BigInt(offset);
  if (!field.isWritable) throw new LodeError(`$${path}.${field.name} is read-only.`);
  if (bits >> BigInt(field.width) !== 0n)
    throw new LodeError(
      `$${path}.${field.name} has ${field.width} bit${field.width > 1 ? 's' : ''}, too few for ${bits}.`,
    );
  if (!part.isReadable || readHasEffect(register))
    throw new LodeError(
      `Changing one field takes reading $${path}, which ${part.isReadable ? 'changes it' : 'is write-only'}. Write it whole.`,
    );
  let whole = decodeUnsigned(readRegister(register), program.space.arch.littleEndian);
  for (const other of part.fields)
    if (other.idleBit !== undefined) whole = other.idleBit ? whole | maskOf(other) : whole & ~maskOf(other);
  return (whole & ~maskOf(field)) | (bits << BigInt(field.offset));
}

/** `whole` is the register's value, whose one reading all its fields share. */
export function fieldValue(register: Located<Register>, whole: Value, field: Field): Value {
  const { littleEndian } = whole;
  const { size } = whole.type as IntegerType;
  let written: Buffer | undefined;
  const current = (): Buffer => {
    if (!field.isReadable) throw new UnavailableError(`$${register.path}.${field.name} is write-only`);
    return encodeInteger(bitsIn(whole.bits(), field), size, littleEndian);
  };
  return new Value(register.program, unsignedType(size), {
    read: (bitOffset, bitSize) => slice(written ?? current(), bitOffset, bitSize),
    write(_, bytes) {
      const bits = withField(register, field, decodeUnsigned(bytes, littleEndian));
      whole.assign(encodeInteger(bits, size, littleEndian));
      written = field.isReadable ? undefined : bytes;
    },
  });
}

/** A register of a peripheral, or a field of a register; `undefined` for a value that is no part of a device. */
export function deviceMember(value: Value, name: string): Value | undefined {
  const located = locatedByType.get(value.type);
  if (!located) return undefined;
  const { part, path } = located;
  return part.kind === 'group'
    ? deviceValue(locatePart(located, requireNamed(part.parts, name, `$${path}`)))
    : fieldValue({ ...located, part }, value, requireNamed(part.fields, name, `$${path}`));
}
