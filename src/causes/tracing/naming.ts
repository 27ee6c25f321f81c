// Turns the origins of a number into source expressions, by the types of the variables that they start from.
import { extend } from '../../arch/effects/effects.ts';
import { At, Tag } from '../../dwarf/constants.ts';
import { cached } from '../../support/cache.ts';
import { attempt } from '../../support/errors.ts';
import { bare, type RecordType, type Type } from '../../symbols/types/types.ts';
import { pointerTo } from '../../values/builtin-types.ts';
import { isOwnCode } from '../own-code.ts';
import { calleeOf } from './callees.ts';
import { asNamed } from './frame-variables.ts';
import { type Origin, soleOrigin, type Sum, type Tracer } from './origins.ts';
// prettier-ignore
import {
  byteSize, expressionOf, type Index, type Named, partsAt, pointeeOf, scalarsAt, SMART_POINTER, subscripted, takeIndex, withOffset,
} from './paths.ts';

/** An address as a pointer that has a name, and what was added to it. */
export interface BasedAddress {
  readonly base: Origin;
  readonly pointers: readonly Named[];
  readonly offset: bigint | undefined;
  readonly indexes: readonly Index[];
}

/** A place inside an object that has a name. */
interface Within {
  readonly object: Named;
  readonly offset: number;
  readonly indexes: readonly Index[];
}

const SMART_ACCESS =
  /^std::(__\w+::)?(unique_ptr|shared_ptr|__shared_ptr|__shared_ptr_access)<.*>::(operator->|operator\*|get)$/;
const SUBSCRIPT = /^std::(__\w+::)?(vector|array|deque|span)<.*>::(operator\[\]|at)$/;
const SEQUENCE = /^std::(__\w+::)?(vector|array|deque|span)</;

const isPointer = ({ type }: Named): boolean => bare(type).kind === 'pointer';

/** The first, unless a union gives the same bytes another name, and nothing says which the source used. */
export function certain<T extends Named>(names: readonly T[]): T | undefined {
  const [first] = names;
  return names.some(({ root, text }) => root === first.root && text !== first.text) ? undefined : names.at(0);
}

export class Namer {
  private readonly names = new Map<Origin, readonly Named[]>();

  constructor(readonly tracer: Tracer) {}

  /** The expressions that have an origin's value. */
  namesOf(origin: Origin): readonly Named[] {
    return cached(this.names, origin, () => {
      if (origin.kind === 'variable') return origin.holders;
      if (origin.kind === 'result') return this.resultNames(origin);
      if (origin.kind !== 'load') return [];
      return this.placesAt(origin.address)
        .flatMap(({ object, offset, indexes }) => scalarsAt(object, offset, indexes))
        .filter(({ type, unused }) => byteSize(type) === origin.size && unused.length === 0);
    });
  }

  /** An expression for a number, such as `i` or `count - 1`, which has that value now. */
  numberText(sum: Sum): string | undefined {
    const [[origin, factor] = []] = sum.parts;
    if (!origin || sum.parts.size !== 1 || factor !== 1n) return undefined;
    const text = this.originText(origin);
    return text && withOffset(text, this.signed(sum.constant));
  }

  private signed(value: bigint): bigint {
    return extend(value, this.tracer.thread.space.arch.wordSize, true);
  }

  /** How many bytes a number has at most. */
  private widthOf(sum: Sum): number {
    const origin = soleOrigin(sum);
    if (origin?.kind === 'low') return Math.min(origin.size, this.widthOf(origin.whole));
    return origin?.kind === 'variable'
      ? byteSize(origin.holders[0].type)
      : origin?.kind === 'load'
        ? origin.size
        : Infinity;
  }

  private originText(origin: Origin): string | undefined {
    const { tracer } = this;
    if (origin.kind === 'low') {
      // Narrowing must have lost nothing, or the name would stand for another number.
      const whole = tracer.valueOf(origin.whole);
      const isIntact =
        origin.size >= Math.min(4, this.widthOf(origin.whole)) ||
        (whole !== undefined && whole === tracer.valueOfOrigin(origin));
      return isIntact ? this.numberText(origin.whole) : undefined;
    }
    const isStale =
      tracer.isOutdated(origin) || (origin.kind === 'load' && tracer.inMemory(origin) !== tracer.valueOfOrigin(origin));
    const name = isStale ? undefined : certain(this.namesOf(origin).filter((each) => !isPointer(each)));
    return name && expressionOf(name);
  }

  /** Gives `undefined` where a part has neither a value nor a name. */
  indexesOf(parts: Iterable<readonly [Origin, bigint]>): Index[] | undefined {
    const indexes = [...parts].map(([origin, stride]): Index => {
      const value = this.tracer.valueOfOrigin(origin);
      return { stride, value: value && this.signed(value), text: this.originText(origin) };
    });
    return indexes.every(({ value, text }) => value !== undefined || text !== undefined) ? indexes : undefined;
  }

  /** Splits an address at the one pointer in it that has a name. */
  based({ constant, parts }: Sum): BasedAddress | undefined {
    const bases = [...parts].filter(([origin, factor]) => factor === 1n && this.namesOf(origin).some(isPointer));
    if (bases.length !== 1) return undefined;
    const [[base]] = bases;
    const indexes = this.indexesOf([...parts].filter(([origin]) => origin !== base));
    const total = indexes?.reduce((sum, { stride, value = 0n }) => sum + stride * value, constant);
    const offset = total === undefined ? undefined : this.signed(total);
    return { base, pointers: this.namesOf(base).filter(isPointer), offset, indexes: indexes ?? [] };
  }

  /** The objects that an address lies in: what a named pointer leads to, or else the variable that is there. */
  private placesAt(address: Sum): Within[] {
    const based = this.based(address);
    const offset = based?.offset;
    const behind =
      based && offset !== undefined
        ? based.pointers.flatMap((pointer) => this.behind(pointer, offset, based.indexes) ?? [])
        : [];
    if (behind.length > 0) return behind;
    // Unscaled parts are pointers here, or the linker's slots.
    const parts = [...address.parts];
    const indexes = this.indexesOf(parts.filter(([, factor]) => factor !== 1n));
    const start = this.tracer.valueOf({ ...address, parts: new Map(parts.filter(([, factor]) => factor === 1n)) });
    if (!indexes || start === undefined) return [];
    const at = this.tracer.word(indexes.reduce((sum, { stride, value = 0n }) => sum + stride * value, start));
    const isExact = indexes.every(({ value }) => value !== undefined);
    return (
      this.tracer.variables
        .around(at)
        .map((variable) => ({ object: asNamed(variable), offset: Number(at - variable.value.address!), indexes }))
        // Without an index's value, an address inside a variable may be that of the next variable's `[i - 1]`.
        .filter(
          ({ object, offset: inner }) =>
            isExact ||
            partsAt(object, inner, indexes).some(({ text }) => !/ [+-] \d+\]/.test(text) && text.includes('[')),
        )
    );
  }

  /** Where an offset from a pointer lies: in what it points to, or in another element of that array. */
  behind(pointer: Named, offset: bigint, indexes: readonly Index[]): Within | undefined {
    const object = pointeeOf(pointer);
    const target = object && bare(object.type);
    const stride = BigInt(object ? byteSize(object.type) : 0);
    if (!object || !target || stride === 0n || target.kind === 'void' || target.kind === 'function') return undefined;
    const isIndexed = indexes.some((index) => index.stride % stride === 0n);
    const inFirst = { object, offset: Number(offset), indexes };
    const reachesPart =
      !indexes.some((index) => index.stride === stride) &&
      partsAt(object, Number(offset), indexes).some(({ unused }) => unused.length === 0);
    if (reachesPart || !object.isPointee || (!isIndexed && offset >= 0n && offset < stride)) return inFirst;
    // Without an index, leaving the object may as well be a cast to a struct that has it as a member.
    if (!isIndexed && target.kind === 'record' && (offset < 0n || this.startsLargerRecord(target, offset)))
      return undefined;
    const inner = ((offset % stride) + stride) % stride;
    const [index, rest] = takeIndex((offset - inner) / stride, stride, indexes);
    return {
      object: { ...object, text: subscripted(object.text, index), isPointee: false },
      offset: Number(inner),
      indexes: rest,
    };
  }

  /** Whether the source file knows a struct that begins with this one, and reaches as far as an offset. */
  private startsLargerRecord(record: RecordType, offset: bigint): boolean {
    const { types } = this.tracer.thread.space;
    const unit = this.tracer.frame.place?.block?.entry.unit;
    const startsWithIt = (type: Type, depth = 0): boolean => {
      const outer = bare(type);
      const first =
        outer.kind === 'record' && depth < 8 ? outer.members.find(({ role }) => role !== 'static') : undefined;
      const inner = first && bare(first.type);
      if (inner?.kind !== 'record') return false;
      return inner === record || (inner.name !== '' && inner.name === record.name) || startsWithIt(inner, depth + 1);
    };
    for (const walker = unit?.walk(); walker?.next();) {
      if (walker.abbrev.tag !== Tag.StructureType && walker.abbrev.tag !== Tag.ClassType) continue;
      const entry = unit!.entryAt(walker.offset);
      const isLarger = (entry.number(At.ByteSize) ?? 0) > offset;
      if (isLarger && attempt(() => startsWithIt(types.read(entry)))) return true;
    }
    return false;
  }

  private objectAt(address: Sum, kind: RegExp): Named | undefined {
    const parts = this.placesAt(address).flatMap(({ object, offset, indexes }) => partsAt(object, offset, indexes));
    return certain(
      parts.filter(({ type, unused }) => unused.length === 0 && kind.test((bare(type) as RecordType).name ?? '')),
    );
  }

  /** Unoptimised C++ calls a function for each `->` of a smart pointer and each `[]` of a container. */
  private resultNames(origin: Origin & { kind: 'result' }): Named[] {
    const { tracer } = this;
    const { space } = tracer.thread;
    const callee = calleeOf(tracer.thread, origin.moment.step);
    const type = callee?.entry && attempt(() => space.types.typeOf(callee.entry!));
    const result = type && bare(type);
    if (!callee || !type || !result || (result.kind !== 'pointer' && result.kind !== 'integer')) return [];
    const owner = SMART_ACCESS.test(callee.name)
      ? this.objectAt(tracer.argument(0, origin.moment), SMART_POINTER)
      : undefined;
    if (owner && result.kind === 'pointer') return [{ ...owner, type: pointerTo(space.arch, result.target) }];
    const sequence = SUBSCRIPT.test(callee.name)
      ? this.objectAt(tracer.argument(0, origin.moment), SEQUENCE)
      : undefined;
    const position = sequence && tracer.argument(1, origin.moment);
    const index = position && (this.numberText(position) ?? tracer.valueOf(position)?.toString());
    if (sequence && index)
      return [{ ...sequence, text: subscripted(expressionOf(sequence), index), type, isPointee: false }];
    return isOwnCode(tracer.frame) ? [{ text: `${callee.name}(…)`, type, root: origin, frame: tracer.frame }] : [];
  }
}
