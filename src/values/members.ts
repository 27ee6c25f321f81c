import { At } from '../dwarf/constants.ts';
import { evaluateNumber } from '../dwarf/expressions/expression.ts';
import { NameKind } from '../dwarf/skim.ts';
import { attempt, LodeError } from '../support/errors.ts';
import { NamePattern, qualifiedName } from '../symbols/names/qualified-names.ts';
import { bare, checkTypeDepth, type Member, type Type } from '../symbols/types/types.ts';
import { unlessDropped } from './variables/dropped-variables.ts';
import { failingStorage, OptimizedOutError } from './storage.ts';
import { Value } from './value.ts';
import { VariableReader } from './variables/variables.ts';

function virtualBase(object: Value, { entry, type }: Member): Value {
  const { program } = object;
  const noRegisters = (): never => {
    throw new LodeError("a base class's position cannot depend on a register");
  };
  const host = { memory: program.memory, register: noRegisters, relocate: (address: bigint) => address };
  return Value.at(
    program,
    type,
    evaluateNumber(entry!.block(At.DataMemberLocation)!, entry!.unit, host, object.requireAddress()),
  );
}

function staticMember({ program }: Value, { entry, type }: Member): Value {
  const { space } = program;
  const found = space.definitions(NameKind.Data, new NamePattern(`::${qualifiedName(entry!)}`));
  if (entry?.has(At.ConstValue)) return new VariableReader(program, space.modules[0], undefined).read(entry);
  for (const [{ module, entry: definition }] of found)
    return unlessDropped(new VariableReader(program, module, undefined).read(definition), module, definition);
  return new Value(program, type, failingStorage(new OptimizedOutError(() => 'the program does not define it')));
}

/** One member of an object. A member that cannot be found fails only when it is read. */
export function memberValue(object: Value, member: Member): Value {
  const isVirtualBase =
    member.role === 'base' && member.entry?.flag(At.Virtuality) && member.entry.block(At.DataMemberLocation);
  if (member.role !== 'static' && !isVirtualBase) return object.part(member.type, member.bitOffset, member.bitSize);
  return attempt(
    () => (isVirtualBase ? virtualBase(object, member) : staticMember(object, member)),
    (error) => new Value(object.program, member.type, failingStorage(error)),
  );
}

/** The members that lead to the first one that is wanted, through anonymous members and base classes. */
export function memberPath(
  type: Type,
  isWanted: (member: Member) => boolean,
  depth = 0,
  searched?: Set<Type>,
): Member[] | undefined {
  checkTypeDepth(depth);
  const record = bare(type);
  if (record.kind !== 'record') return undefined;
  const direct = record.members.find(isWanted);
  if (direct) return [direct];
  // Diamonds lead to one base by very many ways.
  if (searched?.has(record)) return undefined;
  searched = (searched ?? new Set<Type>()).add(record);
  for (const member of record.members) {
    const rest =
      member.role === 'base' || member.name === '' ? memberPath(member.type, isWanted, depth + 1, searched) : undefined;
    if (rest) return [member, ...rest];
  }
  return undefined;
}

export function findMember(object: Value, name: string): Value | undefined {
  return memberPath(object.type, (member) => member.name === name && member.role !== 'base')?.reduce(
    memberValue,
    object,
  );
}

/** The members that an object has now: for a Rust enum, those of its active variant. */
export function activeMembers(object: Value): readonly Member[] {
  const type = object.bare;
  if (type.kind !== 'record') return [];
  if (!type.variantPart) return type.members;
  const { discriminant, variants } = type.variantPart;
  const tag = discriminant && memberValue(object, discriminant);
  const bits = tag?.bits();
  const width = tag ? tag.bytes().length * 8 : 0;
  const active =
    variants.find(({ value }) => value !== undefined && BigInt.asUintN(width, value) === bits) ??
    variants.find(({ value }) => value === undefined);
  if (!active && variants.length > 0) throw new LodeError(`invalid discriminant ${bits}`);
  return [...type.members, ...(active?.members ?? [])];
}
