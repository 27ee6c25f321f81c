import { LARGEST_IN_REGISTERS, type Scalar, type Shape } from '../arch/calling-convention.ts';
import { At, Tag } from '../dwarf/constants.ts';
import type { Entry } from '../dwarf/entry.ts';
import { cached } from '../support/cache.ts';
import { LodeError } from '../support/errors.ts';
import { followSignature } from '../symbols/names/qualified-names.ts';
import { bare, checkTypeDepth, type Member, type RecordType, sizeOf, type Type } from '../symbols/types/types.ts';

const CC_PASS_BY_REFERENCE = 4;
const DEFAULTED_IN_CLASS = 1;

// Each record is looked at once. Unions that hold two of the last would otherwise take for ever.
const scalarsByRecord = new WeakMap<RecordType, Scalar[]>();
const alignments = new WeakMap<RecordType, number>();
const nonTrivialMembers = new WeakMap<RecordType, boolean>();

function storedMembers({ members }: RecordType): Member[] {
  return members.filter(({ role }) => role !== 'static');
}

function recordScalars(record: RecordType, depth: number): Scalar[] {
  const scalars = storedMembers(record).flatMap(({ type, bitOffset, bitSize }): Scalar[] =>
    bitSize === undefined
      ? scalarsOf(type, bitOffset / 8, depth + 1)
      : [{ offset: bitOffset >> 3, size: 1, kind: 'integer' }],
  );
  return [...new Map(scalars.map((each) => [`${each.offset} ${each.size} ${each.kind}`, each])).values()];
}

function scalarsOf(type: Type, offset: number, depth: number): Scalar[] {
  checkTypeDepth(depth);
  const actual = bare(type);
  const size = sizeOf(actual);
  switch (actual.kind) {
    case 'float':
      return [{ offset, size, kind: actual.format === 'x87' ? 'extended' : 'float' }];
    case 'complex':
      return [0, size / 2].flatMap((part) => scalarsOf(actual.part, offset + part, depth + 1));
    case 'array':
      if (actual.isVector) return [{ offset, size, kind: 'vector' }];
      return Array.from({ length: size && Number(actual.count) }, (_, index) =>
        scalarsOf(actual.element, offset + index * sizeOf(actual.element), depth + 1),
      ).flat();
    case 'record':
      return cached(scalarsByRecord, actual, () => recordScalars(actual, depth)).map((scalar) => ({
        ...scalar,
        offset: offset + scalar.offset,
      }));
    default:
      return [{ offset, size, kind: 'integer' }];
  }
}

export function alignmentOf(type: Type, depth = 0): number {
  checkTypeDepth(depth);
  const actual = bare(type);
  if (actual.kind === 'array' && !actual.isVector) return alignmentOf(actual.element, depth + 1);
  if (actual.kind === 'complex') return alignmentOf(actual.part);
  if (actual.kind !== 'record') return ('alignment' in actual && actual.alignment) || Math.max(1, sizeOf(actual));
  return cached(alignments, actual, () =>
    storedMembers(actual).reduce(
      (most, member) => Math.max(most, alignmentOf(member.type, depth + 1)),
      actual.entry?.number(At.Alignment) ?? 1,
    ),
  );
}

function memberAlignmentOf(type: Type): number | undefined {
  if (type.kind !== 'record') return undefined;
  return storedMembers(type).reduce(
    (most, { type: member, entry }) => Math.max(most, entry?.number(At.Alignment) ?? alignmentOf(member)),
    1,
  );
}

interface SpecialMember {
  readonly role: 'destructor' | '&' | '&&';
  readonly entry: Entry;
}

/** The destructors, and the copy and move constructors (or assignments, by `name`), that the programmer declared. */
function specialMembers(record: RecordType, name: string | undefined): SpecialMember[] {
  return (record.entry?.children() ?? []).flatMap((entry): SpecialMember[] => {
    if (entry.tag !== Tag.Subprogram || entry.flag(At.Artificial)) return [];
    if (entry.name === `~${name}`) return [{ role: 'destructor', entry }];
    const parameters = entry
      .children()
      .filter((child) => child.tag === Tag.FormalParameter && !child.flag(At.Artificial));
    const reference = entry.name === name && parameters.length === 1 ? parameters[0].reference(At.Type) : undefined;
    const role =
      reference?.tag === Tag.ReferenceType ? '&' : reference?.tag === Tag.RvalueReferenceType ? '&&' : undefined;
    let type = role && reference!.reference(At.Type);
    for (
      let depth = 0;
      type && [Tag.ConstType, Tag.VolatileType, Tag.Typedef].includes(type.tag);
      type = type.reference(At.Type)
    )
      checkTypeDepth(depth++);
    return type && followSignature(type).name === record.entry!.name ? [{ role: role!, entry }] : [];
  });
}

function hasDefinition(declaration: Entry): boolean {
  return declaration.unit.root.children().some((entry) => entry.locateOrigin()?.offset === declaration.offset);
}

/**
 * gcc lists a defaulted special member and its hand-written twin, and not which of them the constraints leave (C++20
 * [special]). Code for the twin settles it. So does a constraint on triviality, which is what nearly all of them are.
 */
function usesWrittenTwin(record: RecordType, defaulted: Entry, depth: number): boolean {
  const constraint = /Q(.*)/.exec(defaulted.linkageName?.replace(/.*[CD]4E/, '') ?? '')?.[1];
  if (!record.name.startsWith('std::') && !/^(?!nt).*trivially/.test(constraint ?? ''))
    throw new LodeError(`the debug info does not say which constrained special members of ${record.name} apply`);
  // A variant's or an optional's own members may be mere bytes, so the arguments are looked at.
  return (record.templateTypes ?? []).some((type) => isNonTrivial(type, depth + 1));
}

function hasNonTrivialSpecialMember(record: RecordType, depth: number): boolean {
  const members = specialMembers(record, record.entry!.name?.replace(/<.*/s, ''));
  const usable = members.filter(({ entry }) => !entry.flag(At.Deleted));
  const isDefaulted = ({ entry }: SpecialMember): boolean => entry.number(At.Defaulted) === DEFAULTED_IN_CLASS;
  const isConstructor = ({ role }: SpecialMember): boolean => role !== 'destructor';
  // Declaring a move assignment deletes the implicit copy constructor, and leaves no move constructor.
  const losesImplicit =
    members.some(isConstructor) || specialMembers(record, 'operator=').some(({ role }) => role === '&&');
  if (losesImplicit && !usable.some(isConstructor)) return true;
  const written = usable.filter((member) => !isDefaulted(member));
  const twinOf = ({ role }: SpecialMember): Entry | undefined =>
    usable.find((other) => other.role === role && isDefaulted(other))?.entry;
  return (
    written.some((member) => !twinOf(member) || hasDefinition(member.entry)) ||
    written.some((member) => usesWrittenTwin(record, twinOf(member)!, depth))
  );
}

/** The Itanium C++ ABI's "non-trivial for the purposes of calls". clang states it; for gcc it is worked out. */
function isNonTrivial(type: Type, depth = 0): boolean {
  checkTypeDepth(depth);
  const actual = bare(type);
  if (actual.kind === 'array') return isNonTrivial(actual.element, depth + 1);
  if (actual.kind !== 'record' || actual.language !== 'c++') return false;
  if (!actual.entry) return actual.isNonTrivial ?? false;
  const { entry } = actual;
  if (entry.has(At.CallingConvention)) return entry.number(At.CallingConvention) === CC_PASS_BY_REFERENCE;
  return (
    entry.children().some((child) => child.flag(At.Virtuality)) ||
    cached(
      nonTrivialMembers,
      actual,
      () =>
        storedMembers(actual).some((member) => isNonTrivial(member.type, depth + 1)) ||
        hasNonTrivialSpecialMember(actual, depth),
    )
  );
}

export function shapeOf(type: Type): Shape {
  const size = sizeOf(type);
  const actual = bare(type);
  const { kind } = actual;
  const isMethodPointer = kind === 'opaque' && actual.target !== undefined && bare(actual.target).kind === 'function';
  const scalars = size <= LARGEST_IN_REGISTERS ? scalarsOf(type, 0, 0) : [];
  return {
    size,
    alignment: alignmentOf(type),
    memberAlignment: memberAlignmentOf(actual),
    isAggregate: kind === 'record' || kind === 'array' || isMethodPointer,
    isNonTrivial: isNonTrivial(type),
    scalars,
  };
}
