// Says which expression held a bad address, in a sentence.
import type { Term } from '../../arch/effects/effects.ts';
import { PAGE_SIZE } from '../../support/memory.ts';
import { hex } from '../../support/text.ts';
import { typeName } from '../../symbols/types/type-names.ts';
import { bare, type Type } from '../../symbols/types/types.ts';
import type { Frame } from '../../unwind/frame.ts';
import { functionName, isOwnCode, ownFrameOf } from '../own-code.ts';
import { calleeOf } from './callees.ts';
import { type BasedAddress, certain, Namer } from './naming.ts';
import { type Origin, soleOrigin, type Sum, Tracer } from './origins.ts';
import { byteSize, expressionOf, type Index, type Named, partsAt, pointeeOf } from './paths.ts';

export interface Blame {
  readonly text: string;
  readonly expression?: string;
  /** Of the frame that the expression belongs to. */
  readonly level?: number;
  readonly isNull?: boolean;
  /** Whether the memory that the pointer came from still holds it. */
  readonly isConfirmed?: boolean;
}

/** What was done with a bad address. */
export interface Use {
  readonly address: bigint;
  /** Of the access; absent for a jump. */
  readonly size?: number;
  /** The library's function that made the access, where the address is what it was given. */
  readonly passedTo?: string;
  /** The frame that the user is shown, whose variables need no introduction. */
  readonly shown: Frame | undefined;
}

/** How many library functions a bad pointer is followed out of. */
const MAX_CALLERS = 6;

/** The type as the user would write it, rather than as a smart pointer's own typedef has it. */
function plainly(type: Type): Type {
  const isNoise = type.kind === 'qualified' || (type.kind === 'alias' && /^(std|__gnu_cxx)::.*::/.test(type.name));
  return isNoise ? plainly(type.target) : type;
}

/** As in `credit is at offset 16 of Customer`. */
function memberClause(pointer: Named, offset: bigint, size: number): string | undefined {
  const object = pointeeOf(pointer);
  if (!object || bare(object.type).kind !== 'record' || offset < 0n) return undefined;
  const parts = partsAt({ ...object, text: '', isPointee: false }, Number(offset));
  const members = parts.filter(({ text, type }) => text !== '' && byteSize(type) === size);
  const scalars = members.filter(({ type }) => !['record', 'array'].includes(bare(type).kind));
  const member = certain(scalars.length > 0 ? scalars : members)?.text.slice(1);
  const shown = member?.includes('_vptr') ? 'the pointer to its virtual functions' : member;
  return shown && `${shown} is at offset ${offset} of ${typeName(plainly(object.type))}`;
}

function indexClause(indexes: readonly Index[]): string | undefined {
  const named = indexes.filter(({ text, value }) => text !== undefined && value !== undefined);
  return named.length > 0 ? named.map(({ text, value }) => `${text} is ${value}`).join(' and ') : undefined;
}

/** Whether an origin has a value now, had it when it was read, or cannot be trusted to have had it. */
function tenseOf(tracer: Tracer, origin: Origin, value: bigint): 'confirmed' | 'is' | 'was' | undefined {
  const isOutdated = tracer.isOutdated(origin);
  if (origin.kind !== 'load') return isOutdated ? 'was' : 'is';
  const [now, disturbance] = [tracer.inMemory(origin), tracer.disturbance(origin)];
  if (now === value) return isOutdated ? 'was' : 'confirmed';
  if (now === undefined) return disturbance === 'none' && !isOutdated ? 'is' : 'was';
  return disturbance === 'overwritten' ? 'was' : undefined;
}

function blameBased(namer: Namer, based: BasedAddress, use: Use): Blame | undefined {
  const { tracer } = namer;
  const { base, indexes } = based;
  const offset = indexes.every((index) => index.value !== undefined) ? based.offset : undefined;
  const value = base.known ?? (offset === undefined ? tracer.valueOfOrigin(base) : tracer.word(use.address - offset));
  if (value === undefined || (offset !== undefined && tracer.word(value + offset) !== use.address)) return undefined;
  // Optimised loops add the distance between two pointers to a third, which then says nothing of the address.
  const isDistant = (distance: bigint): boolean => (distance < 0n ? -distance : distance) >= 2n ** 32n;
  if (isDistant(use.address - value) && !indexes.some(({ text }) => text !== undefined)) return undefined;
  base.known ??= value;
  const fitting = based.pointers.filter(
    (each) => use.size && offset !== undefined && memberClause(each, offset, use.size),
  );
  const pointer = certain(fitting.length > 0 ? fitting : based.pointers);
  const tense = tenseOf(tracer, base, value);
  if (!pointer || !tense) return undefined;

  const expression = expressionOf(pointer);
  const isReference = !pointeeOf(pointer)!.isPointee;
  const content = isReference
    ? `a ${value === 0n ? 'null reference' : `reference to ${hex(value)}`}`
    : value === 0n
      ? 'null'
      : hex(value);
  const where = pointer.frame && pointer.frame.level !== use.shown?.level ? ` in ${functionName(pointer.frame)}` : '';
  const state =
    tense === 'was'
      ? `was ${content} when it was ${use.passedTo ? `passed to ${use.passedTo}` : 'read'}`
      : `is ${content}`;
  const isDirect = use.size !== undefined && offset !== undefined && indexes.length === 0;
  const passing = tense !== 'was' && use.passedTo ? `was passed to ${use.passedTo}` : undefined;
  const clause = isDirect ? memberClause(pointer, offset, use.size) : (indexClause(indexes) ?? passing);
  return {
    text: `${expression}${where} ${state}${clause ? `, and ${clause}` : ''}.`,
    expression,
    level: pointer.frame?.level,
    isNull: value === 0n,
    isConfirmed: tense === 'confirmed',
  };
}

/** For an index that leads far out of an array variable. */
function blameIndex(namer: Namer, sum: Sum, use: Use): Blame | undefined {
  const { tracer } = namer;
  const [index, ...others] = namer.indexesOf(sum.parts) ?? [];
  const start = tracer.word(sum.constant);
  const variable = index?.text && others.length === 0 ? tracer.variables.around(start).at(0) : undefined;
  const type = variable?.value.bare;
  if (!variable || type?.kind !== 'array' || typeof type.count !== 'number' || tracer.valueOf(sum) !== use.address)
    return undefined;
  const stride = BigInt(byteSize(type.element));
  if (index.stride !== stride || start - variable.value.address! >= stride) return undefined;
  return { text: `The index ${index.text} is ${index.value}, and ${variable.name} has ${type.count} elements.` };
}

/** The one origin that can be the pointer, with its value, where it has no name. */
function namelessBase(tracer: Tracer, sum: Sum, use: Use): [Origin, bigint] | undefined {
  const unscaled = [...sum.parts].filter(([, factor]) => factor === 1n).map(([origin]) => origin);
  const value = unscaled.length === 1 ? tracer.valueOfOrigin(unscaled[0]) : undefined;
  const isNear = value !== undefined && use.address - value >= 0n && use.address - value < 2n ** 16n;
  return isNear ? [unscaled[0], value] : undefined;
}

function blameNameless(namer: Namer, sum: Sum, use: Use): Blame | undefined {
  const { tracer } = namer;
  const [origin, value] = namelessBase(tracer, sum, use) ?? [];
  if (!origin || value === undefined) return undefined;
  const [content, isNull] = [value === 0n ? 'null' : hex(value), value === 0n];
  if (origin.kind === 'result') {
    // Within one file, a compiler may keep a value in the result's register across a call that has no result.
    const callee = calleeOf(tracer.thread, origin.moment.step);
    const isForeign =
      callee && (callee.address === undefined || tracer.thread.space.moduleAt(callee.address) !== tracer.frame.module);
    return isForeign ? { text: `${callee.name} returned ${content}.`, isNull } : undefined;
  }
  const holder = origin.kind === 'load' && tenseOf(tracer, origin, value) ? namer.based(origin.address) : undefined;
  const pointer = holder?.offset === undefined || holder.indexes.length > 0 ? undefined : certain(holder.pointers);
  if (!pointer || pointer.frame?.level !== use.shown?.level) return undefined;
  return {
    text: `The pointer is ${content}, and was read at offset ${holder!.offset} from ${expressionOf(pointer)}.`,
    isNull,
  };
}

/** Follows a pointer that a library was given back into the code that passed it. */
function blameCaller(tracer: Tracer, sum: Sum, use: Use, callers: number): Blame | undefined {
  const [origin, value] = namelessBase(tracer, sum, use) ?? [];
  if ((origin?.kind !== 'argument' && origin?.kind !== 'pushed') || value === undefined) return undefined;
  const caller = callers < MAX_CALLERS ? tracer.caller() : undefined;
  if (!caller) return undefined;
  const passed =
    origin.kind === 'pushed'
      ? caller.argument(origin.index)
      : caller.trace({ kind: 'register', register: origin.register });
  const sole = soleOrigin(passed);
  if (sole) sole.known ??= value;
  const passedTo = sole && calleeOf(caller.thread, caller.now.step)?.name;
  return blameSum(caller, passed, { ...use, address: value, size: undefined, passedTo }, callers + 1);
}

function blameSum(tracer: Tracer, sum: Sum, use: Use, callers: number): Blame | undefined {
  const namer = new Namer(tracer);
  const based = namer.based(sum);
  if (based) return blameBased(namer, based, use);
  return blameIndex(namer, sum, use) ?? blameCaller(tracer, sum, use, callers) ?? blameNameless(namer, sum, use);
}

/** A method of a library's class that meets a null pointer has done so for certain if its own object lies at null. */
function blameObject(tracer: Tracer, use: Use): Blame | undefined {
  const { thread } = tracer;
  const frame = use.address < PAGE_SIZE ? ownFrameOf(thread) : undefined;
  const own = frame && frame.machine !== tracer.frame.machine ? Tracer.at(thread, frame) : undefined;
  const callee = own && calleeOf(thread, own.now.step);
  if (!own || !callee?.entry?.children().some(({ name }) => name === 'this')) return undefined;
  const object = own.argument(0);
  const address = own.valueOf(object);
  const isNull = address !== undefined && address <= use.address;
  return isNull ? blameSum(own, object, { address, shown: use.shown }, MAX_CALLERS) : undefined;
}

export function blamePointer(tracer: Tracer | undefined, term: Term, use: Use): Blame | undefined {
  if (!tracer) return undefined;
  const blameAmong = (isNamed: (frame: Frame) => boolean): Blame | undefined => {
    const narrowed = tracer.naming(isNamed);
    return blameSum(narrowed, narrowed.trace(term), use, 0);
  };
  const traced = blameAmong(isOwnCode);
  if (traced?.expression === 'this') {
    const passed = blameAmong((frame) => isOwnCode(frame) && frame.level > traced.level!);
    if (passed?.expression) return { ...traced, text: `${traced.text} ${passed.text}` };
  }
  if (traced?.expression || isOwnCode(tracer.frame)) return traced;
  // The user's own expression says more than a library's parameter does.
  const object = blameObject(tracer, use);
  return object?.expression ? object : (blameAmong(() => true) ?? traced);
}
