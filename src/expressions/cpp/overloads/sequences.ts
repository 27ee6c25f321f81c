// Standard conversion sequences and reference binding, and which of two is better (C++20 [over.best.ics]).
import { At } from '../../../dwarf/constants.ts';
import { CONST, isReference, isSameType, qualifiersOf } from '../../../symbols/types/identity.ts';
import { bare, type PointerType, sizeOf, type Type } from '../../../symbols/types/types.ts';
import { memberPointerType } from '../../../values/member-pointers.ts';
import type { Value } from '../../../values/value.ts';
import { isNullConstant, isRvalue, isStringLiteral, itemsOf, overloadsOf } from '../../c/operands.ts';
import { decayedType, fixedUnderlyingType, isArithmetic, promotedType } from '../../c/promotions.ts';
import type { Candidate } from '../../calls/functions.ts';
import { isDerivedFrom } from '../lookup/classes.ts';

export const enum Rank {
  Exact,
  Promotion,
  Conversion,
  UserDefined,
  Ellipsis,
  /** What the language forbids and a debugger's user expects, such as an address written as a number. */
  Lenient,
}

export interface Sequence {
  readonly rank: Rank;
  /** Worse than others of its rank: a pointer to bool, or an enum past its underlying type. */
  readonly isLast?: boolean;
  /** The class, or `void`, that an object or a pointer's target becomes. */
  readonly base?: Type;
  /** For a pointer, what it points to in the end, and whether that has gained qualifiers. */
  readonly pointee?: Type;
  readonly addsQualifiers?: boolean;
  readonly reference?: PointerType;
  /** Set for the object of a method that has no ref-qualifier. */
  readonly ignoresCategory?: boolean;
  /** The constructor or conversion function, and the conversion of its result. */
  readonly via?: Candidate;
  readonly after?: Sequence;
}

export const LENIENT: Sequence = { rank: Rank.Lenient };

const covers = (to: Type, from: Type): boolean => (qualifiersOf(from) & ~qualifiersOf(to)) === 0;

/** [conv.qual], below the first level: `T **` becomes `const T *const *`, but not `const T **`. */
function gainsInnerQualifiers(from: Type, to: Type): boolean {
  const [a, b] = [bare(from), bare(to)];
  if (a.kind !== 'pointer' || b.kind !== 'pointer' || !(qualifiersOf(to) & CONST) || !covers(b.target, a.target))
    return false;
  return isSameType(a.target, b.target) || gainsInnerQualifiers(a.target, b.target);
}

/** The one overload that has the function type which a pointer or reference asks for. */
export function overloadOfType(value: Value, target: Type): Candidate | undefined {
  return overloadsOf(value)?.find(({ type }) => type && isSameType(type, target));
}

function toPointer(value: Value, to: PointerType): Sequence | undefined {
  if (overloadsOf(value)) return overloadOfType(value, to.target) && { rank: Rank.Exact };
  const from = bare(decayedType(value));
  if (isNullConstant(value))
    return { rank: to.name?.includes('nullptr') && from.kind === 'pointer' ? Rank.Exact : Rank.Conversion };
  if (from.kind !== 'pointer') return from.kind === 'integer' ? LENIENT : undefined;
  if (!covers(to.target, from.target) || to.name?.includes('nullptr')) return LENIENT;
  const common = { pointee: to.target, addsQualifiers: !covers(from.target, to.target) };
  if (isSameType(from.target, to.target)) return { rank: Rank.Exact, ...common };
  if (gainsInnerQualifiers(from.target, to.target)) return { rank: Rank.Exact, ...common, addsQualifiers: true };
  const isToVoid = bare(to.target).kind === 'void' && bare(from.target).kind !== 'function';
  return isToVoid || isDerivedFrom(from.target, to.target)
    ? { rank: Rank.Conversion, base: to.target, ...common }
    : LENIENT;
}

function toNumber(value: Value, type: Type): Sequence | undefined {
  const [from, to] = [bare(decayedType(value)), bare(type)];
  if (from.kind === 'pointer' || memberPointerType(from)) {
    const isToBool = to.kind === 'integer' && to.shownAs === 'boolean' && !isNullConstant(value);
    return isToBool
      ? { rank: Rank.Conversion, isLast: true }
      : to.kind === 'integer' && from.kind === 'pointer'
        ? LENIENT
        : undefined;
  }
  if (!isArithmetic(value)) return undefined;
  if (to.kind === 'enum' || (from.kind === 'enum' && from.entry.flag(At.EnumClass))) return LENIENT;
  if (from.kind === 'float')
    return {
      rank: from.name === 'float' && to.kind === 'float' && to.name === 'double' ? Rank.Promotion : Rank.Conversion,
    };
  const underlying = fixedUnderlyingType(value);
  if (underlying && isSameType(underlying, to)) return { rank: Rank.Promotion };
  return isSameType(promotedType(value), to)
    ? { rank: Rank.Promotion, isLast: underlying !== undefined }
    : { rank: Rank.Conversion };
}

/** How an argument becomes a parameter that is no reference, without any code of the program. */
export function standardSequence(value: Value, type: Type): Sequence | undefined {
  const [from, to] = [value.bare, bare(type)];
  const items = itemsOf(value);
  if (items) {
    if (to.kind === 'record' || to.kind === 'array') return { rank: Rank.UserDefined };
    return items.length > 1
      ? undefined
      : items.length === 1
        ? standardSequence(items[0].item, type)
        : { rank: Rank.Exact };
  }
  if (to.kind === 'pointer') return toPointer(value, to) ?? (from.kind === 'opaque' ? LENIENT : undefined);
  if (isSameType(from, to)) return { rank: Rank.Exact };
  if (to.kind === 'record') return isDerivedFrom(from, to) ? { rank: Rank.Conversion, base: to } : undefined;
  const [own, wanted] = [memberPointerType(from), memberPointerType(to)];
  if (wanted)
    return isNullConstant(value) || (own && isDerivedFrom(wanted.memberOf, own.memberOf))
      ? { rank: Rank.Conversion }
      : undefined;
  if (from.kind === 'opaque' && !own) return from.size === sizeOf(to) ? LENIENT : undefined;
  return ['integer', 'float', 'enum'].includes(to.kind) ? toNumber(value, type) : undefined;
}

/** Whether a reference to `target` would refer to the value itself, not to a converted copy. */
export function isReferenceRelated(value: Value, target: Type): boolean {
  return !itemsOf(value) && (isSameType(value.type, target) || isDerivedFrom(value.type, target));
}

/** [dcl.init.ref]. `converted` is how the value would become the type that is referred to. */
export function bindingSequence(
  value: Value,
  reference: PointerType,
  converted: () => Sequence | undefined,
): Sequence | undefined {
  const { target, symbol } = reference;
  const takesRvalue = symbol === '&&' || qualifiersOf(target) === CONST;
  if (!isReferenceRelated(value, target)) {
    const sequence = converted();
    if (!sequence || sequence.rank === Rank.Lenient) return sequence;
    const yieldsObject = sequence.via?.type && isReference(sequence.via.type.result);
    if (!takesRvalue && !yieldsObject) return bare(target).kind === 'record' ? undefined : LENIENT;
    return { ...sequence, reference, after: sequence.after && { ...sequence.after, reference } };
  }
  const isTemporary = isRvalue(value) && !isStringLiteral(value) && value.bare.kind !== 'function';
  // Nothing may be moved out of an object that the user did not give up.
  if (symbol === '&&' && !isTemporary && value.bare.kind !== 'function') return undefined;
  if (!covers(target, value.type) || (isTemporary && !takesRvalue)) return LENIENT;
  return isSameType(value.type, target)
    ? { rank: Rank.Exact, reference }
    : { rank: Rank.Conversion, base: target, reference };
}

/** Negative where `a` is better, by one rule. */
function prefer(a: boolean | undefined, b: boolean | undefined): number {
  return Number(b ?? false) - Number(a ?? false);
}

function fewerQualifiers(a: Type | undefined, b: Type | undefined): number {
  return a && b && isSameType(a, b) ? prefer(covers(b, a), covers(a, b)) : 0;
}

function nearerBase({ base: a }: Sequence, { base: b }: Sequence): number {
  if (!a || !b) return 0;
  return prefer(bare(b).kind === 'void', bare(a).kind === 'void') || prefer(isDerivedFrom(a, b), isDerivedFrom(b, a));
}

/** [over.ics.rank]: negative where `a` is the better, and 0 where neither is. */
export function compareSequences(a: Sequence, b: Sequence): number {
  if (a.rank !== b.rank) return a.rank - b.rank;
  if (a.rank === Rank.UserDefined) {
    const isSameWay = a.via && a.via.name === b.via?.name && a.via.entry === b.via.entry;
    return isSameWay && a.after && b.after ? compareSequences(a.after, b.after) : 0;
  }
  const areReferences = a.reference && b.reference && !a.ignoresCategory && !b.ignoresCategory;
  return (
    prefer(b.isLast, a.isLast) ||
    nearerBase(a, b) ||
    (a.rank === Rank.Exact ? prefer(b.addsQualifiers, a.addsQualifiers) : 0) ||
    fewerQualifiers(a.pointee, b.pointee) ||
    (areReferences ? prefer(a.reference.symbol === '&&', b.reference!.symbol === '&&') : 0) ||
    fewerQualifiers(a.reference?.target, b.reference?.target)
  );
}
