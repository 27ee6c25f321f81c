// Pointers to members, as the Itanium C++ ABI §2.3 lays them out.
import { At, Tag } from '../dwarf/constants.ts';
import type { Entry } from '../dwarf/entry.ts';
import { decodeOperations } from '../dwarf/expressions/operations.ts';
import { Machine } from '../elf/constants.ts';
import { encodeInteger } from '../support/cursor.ts';
import { hex } from '../support/text.ts';
import { qualifiedName } from '../symbols/names/qualified-names.ts';
import { isSameType } from '../symbols/types/identity.ts';
import { bare, checkTypeDepth, type OpaqueType, type Type } from '../symbols/types/types.ts';
import { integerType } from './builtin-types.ts';
import type { ProgramState } from './program-state.ts';
import { Value } from './value.ts';

export type MemberPointerType = OpaqueType & { readonly memberOf: Type; readonly target: Type };

export type MemberPointer =
  | { readonly kind: 'null' }
  | { readonly kind: 'field'; readonly offset: bigint }
  /** `adjustment` is added to the object's address first. `offset` is into the vtable. */
  | { readonly kind: 'virtual'; readonly offset: bigint; readonly adjustment: bigint }
  | { readonly kind: 'method'; readonly address: bigint; readonly adjustment: bigint };

export function memberPointerType(type: Type): MemberPointerType | undefined {
  const actual = bare(type);
  return actual.kind === 'opaque' && actual.memberOf ? (actual as MemberPointerType) : undefined;
}

export function pointerToMember(wordSize: number, memberOf: Type, target: Type): MemberPointerType {
  const owner = bare(memberOf);
  const size = (bare(target).kind === 'function' ? 2 : 1) * wordSize;
  return { kind: 'opaque', name: `${owner.kind === 'record' ? owner.name : ''}::*`, size, memberOf, target };
}

/** Where a code address may be odd, the adjustment carries the mark of a virtual method. */
function marksAdjustment({ space }: ProgramState): boolean {
  const machine = space.modules.at(0)?.binary.elf.header.machine;
  return machine === Machine.Arm || machine === Machine.Aarch64;
}

export function readMemberPointer(value: Value): MemberPointer {
  const long = integerType(value.program.space.arch, 'long');
  const word = (index: number): bigint => value.part(long, index * long.size * 8).integer();
  const first = word(0);
  if (bare(memberPointerType(value.type)!.target).kind !== 'function')
    return first === -1n ? { kind: 'null' } : { kind: 'field', offset: first };
  const isMarked = marksAdjustment(value.program);
  const adjustment = isMarked ? word(1) >> 1n : word(1);
  if ((isMarked ? word(1) : first) & 1n) return { kind: 'virtual', offset: isMarked ? first : first - 1n, adjustment };
  return first === 0n
    ? { kind: 'null' }
    : { kind: 'method', address: BigInt.asUintN(long.size * 8, first), adjustment };
}

export function makeMemberPointer(program: ProgramState, type: Type, pointer: MemberPointer): Value {
  const { wordSize, littleEndian } = program.space.arch;
  const words = (): bigint[] => {
    if (pointer.kind === 'field') return [pointer.offset];
    if (pointer.kind === 'null') return memberPointerType(type)!.size === wordSize ? [-1n] : [0n, 0n];
    const [first, mark] = pointer.kind === 'virtual' ? [pointer.offset, 1n] : [pointer.address, 0n];
    return marksAdjustment(program) ? [first, pointer.adjustment * 2n + mark] : [first + mark, pointer.adjustment];
  };
  return Value.ofBytes(
    program,
    type,
    Buffer.concat(words().map((word) => encodeInteger(word, wordSize, littleEndian))),
  );
}

/** The index in the vtable of a virtual method. */
export function vtableSlot(method: Entry): bigint | undefined {
  const slot = method.holderOf(At.VtableElemLocation)?.block(At.VtableElemLocation);
  return slot && decodeOperations(slot, method.unit.header)[0].operand;
}

/** The first name that `nameIn` finds in a class or its fixed bases, each of which it is given with its offset. */
function search(
  type: Type,
  nameIn: (type: Type, offset: bigint) => string | undefined,
  offset = 0n,
  depth = 0,
): string | undefined {
  checkTypeDepth(depth);
  const record = bare(type);
  const bases = record.kind === 'record' ? record.members.filter(({ role }) => role === 'base') : [];
  return bases
    .filter(({ entry }) => !entry?.flag(At.Virtuality))
    .reduce(
      (found, base) => found ?? search(base.type, nameIn, offset + BigInt(base.bitOffset / 8), depth + 1),
      nameIn(type, offset),
    );
}

export function formatMemberPointer(value: Value): string {
  const { memberOf, target } = memberPointerType(value.type)!;
  const { space } = value.program;
  const pointer = readMemberPointer(value);
  if (pointer.kind === 'null') return 'NULL';
  if (pointer.kind === 'method') {
    const label = space.label(pointer.address);
    return label ? `&${label}` : hex(pointer.address);
  }
  const name = search(memberOf, (type, offset) => {
    const record = bare(type);
    if (record.kind !== 'record') return undefined;
    if (pointer.kind === 'virtual') {
      const slot = pointer.offset / BigInt(space.arch.wordSize);
      const method = record.entry?.children().find((each) => each.tag === Tag.Subprogram && vtableSlot(each) === slot);
      return method && offset === pointer.adjustment ? qualifiedName(method) : undefined;
    }
    const field = record.members.find(
      (member) =>
        member.role === 'field' &&
        BigInt(member.bitOffset) === (pointer.offset - offset) * 8n &&
        isSameType(member.type, target),
    );
    return field && `${record.name}::${field.name}`;
  });
  const prefix = pointer.kind === 'virtual' ? 'virtual ' : '';
  return name ? `&${prefix}${name}` : `${prefix}member at offset ${pointer.offset}`;
}
