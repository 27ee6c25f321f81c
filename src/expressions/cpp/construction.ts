// Converts arguments, makes objects, and calls the function that overload resolution chose.
// A constructor runs only on a new temporary, never on an object of the program.
import { At } from '../../dwarf/constants.ts';
import { attempt, LodeError } from '../../support/errors.ts';
import { isReference, isSameType, withoutReference } from '../../symbols/types/identity.ts';
import { typeName } from '../../symbols/types/type-names.ts';
import { bare, type PointerType, type RecordType, sizeOf, type Type, VOID } from '../../symbols/types/types.ts';
import { shapeOf } from '../../values/shapes.ts';
import { Value } from '../../values/value.ts';
import { initialise } from '../c/initialisers.ts';
import { asRvalue, itemsOf } from '../c/operands.ts';
import type { Context } from '../c/operations.ts';
import { argumentType } from '../c/promotions.ts';
import type { Candidate } from '../calls/functions.ts';
import { owned, resultOf, run, withoutRunning } from '../calls/invocation.ts';
import { addressOf } from '../conversions.ts';
import type { ListItem } from '../syntax.ts';
import { builtinCast } from './casts.ts';
import { convertByLibrary, libraryConversion } from './library/conversions.ts';
import { asClass, follow, pathToBase } from './lookup/classes.ts';
import { choose, constructorsOf, implicitSequence, type Match, signatureOf } from './overloads/resolution.ts';
import { isReferenceRelated, Rank, type Sequence } from './overloads/sequences.ts';

const DEFAULTED_IN_CLASS = 1;
/** Variadic functions that are called without debug info often enough to be known by name. */
const PRINTF_FAMILY = /printf(_chk)?$|^syslog$/;

/** Whether the compiler wrote the function. */
export function isImplicit({ entry }: Candidate): boolean {
  return entry !== undefined && (entry.flag(At.Artificial) || entry.number(At.Defaulted) === DEFAULTED_IN_CLASS);
}

const originals = new WeakMap<Value, Value>();

/**
 * A copy of an object, or of a base of it. Where the copy would hold the same, the original stands in for it until code
 * is run on it, so that merely looking takes no reference count and no memory of the program's.
 */
export function copyOf(object: Value, type: Type, context: Context): Value {
  const record = asClass(type)!;
  const isOwn = (each: Candidate): boolean =>
    !isImplicit(each) && each.parameters!.length === 1 && isSameType(withoutReference(each.parameters![0]), type);
  const mayDiffer = !record.name.startsWith('std::') && constructorsOf(object, record).some(isOwn);
  if (mayDiffer || !shapeOf(type).isNonTrivial) return construct(type, [object], context);
  const copy = asRvalue(builtinCast(object, type, 'c', context));
  originals.set(copy, object);
  return copy;
}

/** An object that code is about to run on. */
export function realised(value: Value, context: Context): Value {
  const original = context.mode === 'full' ? originals.get(value) : undefined;
  return original ? construct(value.type, [original], context) : value;
}

/** `value` as a `type` that is no reference. */
export function convertBy(sequence: Sequence | undefined, value: Value, type: Type, context: Context): Value {
  const items = itemsOf(value);
  if (items) return fromList(type, items, context);
  if (sequence?.rank !== Rank.UserDefined) return builtinCast(value, type, 'c', context);
  const { via } = sequence;
  if (!via) throw new LodeError(`The conversion of \`${typeName(value.type)}' to \`${typeName(type)}' is ambiguous.`);
  if (!via.entry) return convertByLibrary(value, type, context);
  if (!via.object) return runConstructor(type, choose(via.name, [via], [value]), context);
  const result = invoke({ candidate: via, args: [], sequences: [] }, context).referent();
  return isReferenceRelated(result, type)
    ? follow(result, pathToBase(result.type, type)!)
    : builtinCast(result, type, 'c', context);
}

export function convertImplicitly(value: Value, type: Type, context: Context): Value {
  return convertBy(implicitSequence(value, type), value, type, context);
}

function passed(written: Value, type: Type, sequence: Sequence | undefined, context: Context): Value {
  const argument = realised(written, context);
  const { temporaries } = context;
  const target = withoutReference(type);
  const isItself = isReferenceRelated(argument, target);
  // A string has no address until it is put somewhere.
  const source =
    argument.bare.kind === 'array' && !itemsOf(argument) && !asClass(target)
      ? temporaries.inMemory(argument)
      : argument;
  const whole =
    isItself && source.bare.kind === 'record' && !isSameType(source.type, target)
      ? temporaries.inMemory(source)
      : source;
  const value = isItself
    ? follow(whole, pathToBase(whole.type, target)!)
    : convertBy(sequence, source, target, context);
  if (isReference(type)) return addressOf(temporaries.inMemory(value));
  if (bare(type).kind !== 'record' || !shapeOf(type).isNonTrivial)
    return value.part(isItself ? value.type : type, 0, value.bitSize);
  // The Itanium ABI passes the address of a copy, which the caller destroys. A new object is that copy already.
  const isNew = temporaries.isOwn(value) && value.bitOffset === 0 && (!isItself || isSameType(argument.type, type));
  return addressOf(isNew ? value : construct(bare(type), [value], context));
}

function argumentsOf({ candidate, args, sequences }: Match, context: Context): Value[] {
  const { parameters, type, name } = candidate;
  const given = args.map((argument, index) => {
    const declared = parameters?.at(index);
    // Without debug info a float is passed as one, as a prototype would have it.
    const isKept = !parameters && argument.bare.kind === 'float' && !PRINTF_FAMILY.test(name);
    const value = passed(
      argument,
      declared ?? (isKept ? argument.type : argumentType(argument)),
      sequences[index],
      context,
    );
    return type?.isUnprototyped ? builtinCast(value, argumentType(value), 'c', context) : value;
  });
  const allocators = (parameters ?? [])
    .slice(args.length)
    .map((each) => addressOf(context.temporaries.make(withoutReference(each))));
  return [...given, ...allocators].map((value) => (value.bare.kind === 'record' ? value : value.snapshot()));
}

function checkNotDeleted(candidate: Candidate): void {
  if (candidate.entry?.flag(At.Deleted)) throw new LodeError(`Cannot call ${signatureOf(candidate)}: it is deleted.`);
}

/** `isQualified` is set for `object.Class::method()`, which is never a virtual call. */
export function invoke(
  match: Match,
  context: Context,
  { castTo, isQualified }: { castTo?: Type; isQualified?: boolean } = {},
): Value {
  const { candidate } = match;
  const { object, type, name } = candidate;
  checkNotDeleted(candidate);
  if (type?.method && !object) throw new LodeError(`Cannot call ${name} without an object.`);
  const result = resultOf(candidate, castTo);
  const skipped = withoutRunning(name, result, context);
  if (skipped) return skipped;
  const whole = object && context.temporaries.inMemory(object);
  const self = whole && follow(whole, pathToBase(whole.type, (bare(type!.parameters[0]) as PointerType).target) ?? []);
  // Before any argument's conversion runs code, it must be known that the call can be made.
  const address = candidate.address(isQualified ? undefined : self);
  return run(candidate, address, [...(self ? [addressOf(self)] : []), ...argumentsOf(match, context)], result, context);
}

function runConstructor(type: Type, match: Match, context: Context): Value {
  const { candidate } = match;
  checkNotDeleted(candidate);
  const skipped = withoutRunning(candidate.name, type, context);
  if (skipped) return skipped;
  const address = candidate.address();
  const args = argumentsOf(match, context);
  const object = context.temporaries.make(type);
  run(candidate, address, [addressOf(object), ...args], VOID, context);
  return owned(object.snapshot(), context);
}

function hasOwnConstructors(type: RecordType, { scope }: Context): boolean {
  return constructorsOf(scope, type).some((each) => !isImplicit(each) && !each.entry!.flag(At.Deleted));
}

export function fromList(type: Type, items: readonly ListItem<Value>[], context: Context): Value {
  const record = asClass(type);
  const values = items.map(({ item }) => item);
  const isCopy = values.length === 1 && isReferenceRelated(values[0], type);
  if (!record || !(isCopy || values.length === 0 || hasOwnConstructors(record, context) || !record.entry))
    return initialise(context.scope.program, type, items, (item, to) => convertImplicitly(item, to, context));
  const takesList = ({ parameters }: Candidate): boolean =>
    asClass(withoutReference(parameters![0] ?? VOID))?.name.startsWith('std::initializer_list<') ?? false;
  if (values.length > 0 && constructorsOf(context.scope, record).some(takesList))
    throw new LodeError(`Lode cannot make the std::initializer_list that a \`${typeName(type)}' takes.`);
  return construct(type, values, context);
}

/** `type(args…)`. */
export function construct(type: Type, args: readonly Value[], context: Context): Value {
  const { program } = context.scope;
  const record = asClass(type);
  const items = args.map((item) => ({ path: [], item }));
  if (!record)
    return bare(type).kind === 'void' ? Value.ofBytes(program, VOID, Buffer.alloc(1)) : fromList(type, items, context);
  if (args.length === 1 && libraryConversion(args[0], type, true)) return convertByLibrary(args[0], type, context);
  const constructors = constructorsOf(context.scope, record);
  if (args.length === 1 && isReferenceRelated(args[0], type) && !shapeOf(type).isNonTrivial) {
    const part = follow(args[0], pathToBase(args[0].type, type)!);
    return context.mode === 'type'
      ? asRvalue(part)
      : Value.ofBytes(program, type, Buffer.from(part.bytes(sizeOf(type))));
  }
  if (hasOwnConstructors(record, context) || shapeOf(type).isNonTrivial) {
    if (constructors.length === 0) throw new LodeError(`The debug info has no constructor of \`${typeName(type)}'.`);
    return runConstructor(type, choose(record.name, constructors, args), context);
  }
  // An implicit constructor that has code is there to apply the members' defaults.
  const implicit = args.length === 0 ? attempt(() => choose(record.name, constructors, args)) : undefined;
  if (implicit && attempt(() => implicit.candidate.address()) !== undefined)
    return runConstructor(type, implicit, context);
  return initialise(program, type, items, (item, to) => convertImplicitly(item, to, context));
}
