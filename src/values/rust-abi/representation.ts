// Rust specifies no calling convention, but rustc's follows from a type's layout: a value is one scalar, a pair of
// scalars, or a block of memory. This file repeats that classification from the debug info. The debug info leaves out
// `#[repr(C)]` and `extern "C"`, so passing.ts lists every way that a value might travel, and the code decides.
import { At } from '../../dwarf/constants.ts';
import { isStandard } from '../../symbols/names/rust-names.ts';
import {
  bare,
  checkTypeDepth,
  type Member,
  type RecordType,
  sizeOf,
  type Type,
  type VariantPart,
} from '../../symbols/types/types.ts';
import { alignmentOf } from '../shapes.ts';

export interface Piece {
  readonly offset: number;
  readonly size: number;
  readonly isFloat: boolean;
  readonly isSigned: boolean;
  /** It is 0 or 1, and the rest of its register may be anything. */
  readonly isBit: boolean;
}

/** The scalars of a value, of which there are at most two; `undefined` for a block of memory. */
export type Representation = readonly Piece[] | undefined;

/** Whether the user may have given the type `#[repr(C)]`. */
export function mayBeReprC({ name, variantPart }: RecordType): boolean {
  return (
    !variantPart &&
    /^[\p{L}_]/u.test(name) &&
    !name.includes('_env#') &&
    (!isStandard(name) || /^[^<]*::Atomic/.test(name))
  );
}

export function sizedFields(type: Type): Member[] {
  const record = bare(type);
  return record.kind === 'record' ? record.members.filter((member) => sizeOf(member.type) > 0) : [];
}

const roundUp = (size: number, alignment: number): number => Math.ceil(size / alignment) * alignment;

/** Whether the record is exactly its scalars, as a packed or over-aligned one is not. */
function fitting(record: RecordType, pieces: readonly Piece[]): Representation {
  const alignment = Math.max(...pieces.map(({ size }) => size));
  let end = 0;
  for (const { offset, size } of pieces) {
    if (offset !== roundUp(end, size)) return undefined;
    end = offset + size;
  }
  const actual = record.entry?.number(At.Alignment) ?? alignmentOf(record);
  return pieces.length <= 2 && actual === alignment && sizeOf(record) === roundUp(end, alignment) ? pieces : undefined;
}

class Classifier {
  private depth = 0;

  /** `#[repr(C)]` makes a struct around one scalar, and any union, a block of memory. */
  constructor(private readonly assumesReprC: boolean) {}

  of(type: Type): Representation {
    const [actual, size] = [bare(type), sizeOf(type)];
    if (size === 0) return [];
    if (actual.kind === 'array') return undefined;
    if (actual.kind !== 'record') {
      const isBit =
        actual.kind === 'enum'
          ? actual.enumerators.every(({ value }) => value === 0n || value === 1n)
          : actual.kind === 'integer' && actual.shownAs === 'boolean';
      return [
        { offset: 0, size, isFloat: actual.kind === 'float', isSigned: 'signed' in actual && actual.signed, isBit },
      ];
    }
    checkTypeDepth(++this.depth);
    const pieces = actual.variantPart ? this.ofEnum(actual, actual.variantPart) : this.ofStruct(actual);
    this.depth--;
    return pieces && fitting(actual, pieces);
  }

  private ofField({ type, bitOffset }: Member): Representation {
    return this.of(type)?.map((piece) => ({ ...piece, offset: piece.offset + bitOffset / 8 }));
  }

  private ofFields(fields: readonly Member[]): Representation {
    if (fields.length === 1) return this.ofField(fields[0]);
    const [first, second] = fields.length === 2 ? fields.map((field) => this.ofField(field)) : [];
    return first?.length === 1 && second?.length === 1
      ? [first[0], second[0]].sort((a, b) => a.offset - b.offset)
      : undefined;
  }

  private ofStruct(record: RecordType): Representation {
    const fields = sizedFields(record);
    const isReprC = this.assumesReprC && mayBeReprC(record);
    if (record.keyword !== 'union') {
      const pieces = this.ofFields(fields);
      return isReprC && pieces?.length === 1 ? undefined : pieces;
    }
    const [first, ...others] = fields.map((field) =>
      this.ofField(field)?.map((piece) => ({ ...piece, isBit: false, isSigned: false })),
    );
    return !isReprC && others.every((other) => JSON.stringify(other) === JSON.stringify(first)) ? first : undefined;
  }

  private ofEnum({ name }: RecordType, { discriminant, variants }: VariantPart): Representation {
    if (/::\{(async_\w+|coroutine)_env#\d+\}(<.*)?$/.test(name)) return undefined;
    const payloads = variants
      .map(({ members }) => members.flatMap(({ type }) => sizedFields(type)))
      .filter(({ length }) => length > 0);
    if (!discriminant) return payloads.length === 1 ? this.ofFields(payloads[0]) : undefined;
    const [tag] = this.ofField(discriminant)!;
    if (variants.some(({ value }) => value === undefined)) {
      // The tag hides in values that one variant's field cannot have.
      const pieces = payloads.length === 1 ? this.ofFields(payloads[0]) : undefined;
      return pieces?.map((piece) => (piece.offset === tag.offset ? { ...piece, isBit: false } : piece));
    }
    const flag = { ...tag, isBit: variants.every(({ value }) => value === 0n || value === 1n) };
    if (payloads.length === 0) return [flag];
    const scalars = payloads.map((fields) => this.ofFields(fields));
    const common = scalars[0]?.[0];
    const isShared = (pieces: Representation): boolean =>
      pieces?.length === 1 &&
      pieces[0].offset === common?.offset &&
      pieces[0].size === common.size &&
      pieces[0].isFloat === common.isFloat;
    return common && scalars.every(isShared) ? [flag, { ...common, isBit: false }] : undefined;
  }
}

export function representationOf(type: Type, assumesReprC: boolean): Representation {
  return new Classifier(assumesReprC).of(type);
}
