import { LARGEST_IN_REGISTERS, type Scalar, type Shape } from '../arch/calling-convention.ts';
import { At, Tag } from '../dwarf/constants.ts';
import type { Entry } from '../dwarf/entry.ts';
import { cached } from '../support/cache.ts';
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
  if (actual.kind === 'complex') return actual.part.size;
  if (actual.kind !== 'record') return Math.max(1, sizeOf(actual));
  return cached(alignments, actual, () =>
    storedMembers(actual).reduce(
      (most, member) => Math.max(most, alignmentOf(member.type, depth + 1)),
      actual.entry?.number(At.Alignment) ?? 1,
    ),
  );
}

/** A destructor, or a constructor that takes a reference to its own class, that the programmer wrote. */
function isUserCopyControl(method: Entry, owner: Entry): boolean {
  const className = owner.name?.replace(/<.*/s, '');
  if (
    method.tag !== Tag.Subprogram ||
    method.flag(At.Artificial) ||
    method.flag(At.Deleted) ||
    method.number(At.Defaulted) === DEFAULTED_IN_CLASS
  )
    return false;
  if (method.name?.startsWith('~')) return true;
  const parameters = method
    .children()
    .filter((child) => child.tag === Tag.FormalParameter && !child.flag(At.Artificial));
  let type = method.name === className && parameters.length === 1 ? parameters[0].reference(At.Type) : undefined;
  if (type?.tag !== Tag.ReferenceType && type?.tag !== Tag.RvalueReferenceType) return false;
  for (
    let depth = 0;
    type && (depth === 0 || type.tag === Tag.ConstType || type.tag === Tag.Typedef);
    type = type.reference(At.Type)
  )
    checkTypeDepth(depth++);
  return type !== undefined && followSignature(type).name === owner.name;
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
    entry.children().some((child) => child.flag(At.Virtuality) || isUserCopyControl(child, entry)) ||
    cached(nonTrivialMembers, actual, () =>
      storedMembers(actual).some((member) => isNonTrivial(member.type, depth + 1)),
    )
  );
}

export function shapeOf(type: Type): Shape {
  const size = sizeOf(type);
  const { kind } = bare(type);
  const scalars = size <= LARGEST_IN_REGISTERS ? scalarsOf(type, 0, 0) : [];
  return {
    size,
    alignment: alignmentOf(type),
    isAggregate: kind === 'record' || kind === 'array',
    isNonTrivial: isNonTrivial(type),
    scalars,
  };
}
