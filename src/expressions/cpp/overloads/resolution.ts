// Overload resolution (C++20 [over.match]). The debug info lacks default arguments, and has only the instances of a
// template that the program uses; where either could change the choice, the call is refused.
import { At } from '../../../dwarf/constants.ts';
import { attempt, LodeError } from '../../../support/errors.ts';
import { plural } from '../../../support/text.ts';
import { templateParameters } from '../../../symbols/names/template-arguments.ts';
import {
  isReference,
  isSameType,
  qualifiersOf,
  withoutReference,
  withQualifiers,
} from '../../../symbols/types/identity.ts';
import { typeName } from '../../../symbols/types/type-names.ts';
import { bare, type PointerType, type RecordType, type Type } from '../../../symbols/types/types.ts';
import { pointerTo } from '../../../values/builtin-types.ts';
import { Value } from '../../../values/value.ts';
import { baseNameOf } from '../../c/lookup/declarations.ts';
import { asRvalue, isRvalue } from '../../c/operands.ts';
import { decayedType } from '../../c/promotions.ts';
import { type Candidate, candidateOf } from '../../calls/functions.ts';
import { PLACEHOLDER } from '../../evaluator.ts';
import { libraryConversion } from '../library/conversions.ts';
import { asClass, functionsOf, lookUpMember, subobjectsOf } from '../lookup/classes.ts';
import { bindingSequence, compareSequences, LENIENT, Rank, type Sequence, standardSequence } from './sequences.ts';

/** A candidate that can take the arguments. */
export interface Match {
  readonly candidate: Candidate;
  readonly args: readonly Value[];
  /** For each argument. */
  readonly sequences: readonly Sequence[];
  /** For a method's object. */
  readonly own?: Sequence;
}

export interface Options {
  /** The call gives template arguments, so nothing is deduced. */
  readonly isExplicit?: boolean;
  /** No argument may go through a constructor or a conversion function. */
  readonly isStandardOnly?: boolean;
  /** The candidates include methods and free functions, so the object is compared as the first argument. */
  readonly isOperator?: boolean;
}

export const isConversionFunction = (name: string): boolean => /^operator (?!(new|delete|co_await)\b)[\w:]/.test(name);

export function constructorsOf({ program }: Pick<Value, 'program'>, type: RecordType): Candidate[] {
  const own = baseNameOf(type.entry?.name ?? '');
  return functionsOf(type, (name) => name === own).map((entry) => candidateOf(program, entry));
}

/** Those of its bases too, unless a derived class hides them. That two bases have one is an error only if it is chosen. */
export function conversionFunctionsOf(object: Value): Candidate[] {
  const whole = asClass(object.type);
  const entries = (whole ? subobjectsOf(whole) : []).flatMap(({ type }) => functionsOf(type, isConversionFunction));
  return [...new Set(entries)]
    .filter((entry) => attempt(() => lookUpMember(whole!, entry.name!))?.entries.includes(entry) ?? true)
    .map((entry) => candidateOf(object.program, entry, object));
}

/** A stand-in for what a function returns. */
function resultLike({ program }: Value, { type }: Candidate): Value {
  const value = new Value(program, withoutReference(type!.result), PLACEHOLDER);
  return (bare(type!.result) as PointerType).symbol === '&' ? value : asRvalue(value);
}

/** The best conversion function from an object to a type. Throws where two are as good. */
export function conversionTo(object: Value, type: Type, allowsExplicit: boolean): Sequence | undefined {
  const ways = conversionFunctionsOf(object).flatMap((via) => {
    const [own, after] = [objectSequence(via), standardSequence(resultLike(object, via), type)];
    const isAllowed = !via.entry!.flag(At.Explicit) || (allowsExplicit && after?.rank === Rank.Exact);
    return own && after && isAllowed && own.rank !== Rank.Lenient && after.rank !== Rank.Lenient
      ? { via, own, after }
      : [];
  });
  const order = (a: (typeof ways)[number], b: (typeof ways)[number]): number =>
    compareSequences(a.own, b.own) || compareSequences(a.after, b.after);
  const best = ways.find((way) => ways.every((other) => other === way || order(way, other) < 0));
  // [over.best.ics]: an ambiguous conversion still counts, and is an error only if its function is chosen.
  return ways.length > 0 ? { rank: Rank.UserDefined, via: best?.via, after: best?.after } : undefined;
}

function userSequence(value: Value, type: Type): Sequence | undefined {
  const fromLibrary = libraryConversion(value, type);
  if (fromLibrary) return { rank: Rank.UserDefined, via: fromLibrary, after: { rank: Rank.Exact } };
  const target = asClass(type);
  const converting = target ? constructorsOf(value, target).filter(({ entry }) => !entry!.flag(At.Explicit)) : [];
  const matches = matchesOf(converting, [value], { isStandardOnly: true }).filter(isStrict);
  const converted = conversionTo(value, type, false);
  if (matches.length === 0) return converted;
  return {
    rank: Rank.UserDefined,
    via: converted ? undefined : bestOf(matches, {})?.candidate,
    after: { rank: Rank.Exact },
  };
}

export function implicitSequence(value: Value, type: Type, isStandardOnly = false): Sequence | undefined {
  const converted = (target: Type): Sequence | undefined => {
    const standard = standardSequence(value, target);
    const mayNeedCode = !isStandardOnly && (asClass(value.type) ?? asClass(target));
    return standard ?? (mayNeedCode ? userSequence(value, target) : undefined);
  };
  if (!isReference(type)) return converted(type);
  return bindingSequence(value, bare(type) as PointerType, () => converted(withoutReference(type)));
}

/** [over.match.funcs]: the object binds to a reference that has the method's qualifiers. */
function objectSequence({ object, type }: Candidate): Sequence | undefined {
  const self = (bare(type!.parameters[0]) as PointerType).target;
  const symbol = /&*$/.exec(type!.method!.qualifiers)![0];
  const reference: PointerType = {
    ...pointerTo(object!.program.space.arch, withQualifiers(object!.bare, qualifiersOf(self))),
    symbol: symbol === '&&' || (symbol === '' && isRvalue(object!)) ? '&&' : '&',
  };
  const sequence = bindingSequence(object!, reference, () => undefined);
  return sequence && { ...sequence, ignoresCategory: symbol === '' };
}

function isTemplate({ entry, name }: Candidate): boolean {
  return (
    entry !== undefined &&
    entry.unit.language === 'c++' &&
    (templateParameters(entry).length > 0 || (/\w<.*>$/.test(name.replace(/.*>::/, '')) && !/operator/.test(name)))
  );
}

/** Whether deduction from these arguments would give this instance: `other` where it would give another. */
function deduction({ candidate, args, sequences }: Match): 'same' | 'other' | 'fails' {
  const given = isTemplate(candidate) ? args[0]?.program.space.types.templateTypesOf(candidate.entry!) : undefined;
  let verdict: 'same' | 'other' = 'same';
  for (const [index, parameter] of given ? candidate.parameters!.slice(0, args.length).entries() : []) {
    const core = withoutReference(parameter);
    const actual = isReference(parameter) ? args[index].type : decayedType(args[index]);
    const [formal, own] = [bare(core), bare(actual)];
    const isIndirect = formal.kind === 'pointer' && !given!.some((each) => isSameType(withoutReference(each), core));
    const [pattern, from] = isIndirect
      ? [formal.target, own.kind === 'pointer' ? own.target : undefined]
      : [core, actual];
    const argument = given!.find((each) => isSameType(withoutReference(each), pattern));
    if (!argument) {
      if (asClass(core)?.name.endsWith('>') && sequences[index]?.rank === Rank.UserDefined) return 'fails';
    } else if (!from) return 'fails';
    else if (!isSameType(from, pattern) || qualifiersOf(withoutReference(argument)) & ~qualifiersOf(from))
      verdict = 'other';
  }
  return verdict;
}

/** An allocator at the end is the one default argument that can be known. */
export function isDefaultable(parameter: Type): boolean {
  return /^std::(__\w+::)?allocator</.test(asClass(withoutReference(parameter))?.name ?? '');
}

function match(
  candidate: Candidate,
  args: readonly Value[],
  { isStandardOnly }: Options,
  isPartial = false,
): Match | undefined {
  const { parameters, type, object } = candidate;
  const takesMore =
    !parameters || type?.isVariadic === true || (type?.isUnprototyped === true && parameters.length === 0);
  const missing = parameters?.slice(args.length) ?? [];
  if ((!isPartial && !missing.every(isDefaultable)) || (args.length > (parameters?.length ?? 0) && !takesMore))
    return undefined;
  const own = object && objectSequence(candidate);
  if (object && !own) return undefined;
  const sequences: Sequence[] = [];
  for (const [index, argument] of args.entries()) {
    const parameter = parameters?.at(index);
    const sequence = parameter
      ? implicitSequence(argument, parameter, isStandardOnly)
      : parameters
        ? { rank: Rank.Ellipsis }
        : LENIENT;
    if (!sequence) return undefined;
    sequences.push(sequence);
  }
  return { candidate, args, sequences, own };
}

/** An operator's method takes the first operand as its object. */
function argumentsFor({ object }: Candidate, args: readonly Value[], { isOperator }: Options): readonly Value[] {
  return isOperator && object ? args.slice(1) : args;
}

/** Against a free operator, it counts that an inherited method takes its object as a base. */
function withInheritance(found: Match, operand: Value): Match {
  const { own, candidate } = found;
  if (own?.rank !== Rank.Exact || isSameType(candidate.object!.type, operand.type)) return found;
  return { ...found, own: { ...own, rank: Rank.Conversion, base: candidate.object!.type } };
}

export function matchesOf(candidates: readonly Candidate[], args: readonly Value[], options: Options): Match[] {
  return candidates
    .flatMap((candidate) => match(candidate, argumentsFor(candidate, args, options), options) ?? [])
    .map((each) => (options.isOperator ? withInheritance(each, args[0]) : each))
    .filter((each) => options.isExplicit === true || deduction(each) === 'same');
}

export function isStrict({ sequences, own }: Match): boolean {
  return own?.rank !== Rank.Lenient && sequences.every(({ rank }) => rank !== Rank.Lenient);
}

function orders(a: Match, b: Match, { isOperator }: Options): number[] {
  // A static method's object is neither better nor worse.
  const all = ({ own, sequences }: Match): readonly Sequence[] =>
    own && (isOperator ?? (a.own && b.own)) ? [own, ...sequences] : sequences;
  const others = all(b);
  return all(a).map((sequence, index) => compareSequences(sequence, others[index]));
}

function hasBetterConversions(a: Match, b: Match, options: Options): boolean {
  const all = orders(a, b, options);
  return all.every((order) => order <= 0) && all.some((order) => order < 0);
}

function bestOf(matches: readonly Match[], options: Options): Match | undefined {
  const isBetter = (a: Match, b: Match): boolean =>
    hasBetterConversions(a, b, options) ||
    (orders(a, b, options).every((order) => order === 0) && !isTemplate(a.candidate) && isTemplate(b.candidate));
  return matches.find((each) => matches.every((other) => other === each || isBetter(each, other)));
}

export function signatureOf({ name, parameters, type }: Candidate): string {
  return `${name}(${parameters?.map(typeName).join(', ') ?? '…'})${type?.method?.qualifiers ?? ''}`;
}

function listOf(candidates: readonly Candidate[], word: string): string {
  const signatures = [...new Set(candidates.map(signatureOf))];
  return (
    signatures.slice(0, 8).join(` ${word} `) + (signatures.length > 8 ? `, and ${signatures.length - 8} more` : '')
  );
}

/** Throws where something that the debug info lacks might have been chosen instead. */
function checkCertain(best: Match, candidates: readonly Candidate[], args: readonly Value[], options: Options): void {
  if (best.sequences.every(({ rank }) => rank === Rank.Exact) && !best.own?.reference) return;
  for (const candidate of candidates) {
    const own = argumentsFor(candidate, args, options);
    const count = candidate.parameters?.length;
    if (candidate === best.candidate || count === undefined || count < own.length) continue;
    const isExact = best.sequences.every(({ rank }) => rank === Rank.Exact);
    if (
      count === own.length &&
      !isExact &&
      !options.isExplicit &&
      deduction({ candidate, args: own, sequences: [] }) === 'other'
    )
      throw new LodeError(
        `The compiler would make another instance of ${signatureOf(candidate)} for these arguments, and the program has no code for it. Cast them.`,
      );
    const partial = count > own.length && !options.isOperator ? match(candidate, own, options, true) : undefined;
    if (partial && isStrict(partial) && deduction(partial) === 'same' && hasBetterConversions(partial, best, options))
      throw new LodeError(
        `The call means ${signatureOf(candidate)} if that has default arguments, which the debug info does not record, and otherwise ${signatureOf(best.candidate)}. Give every argument, or cast them.`,
      );
  }
}

/** The function that the language chooses; `undefined` where none can take the arguments. */
export function chooseStrictly(
  candidates: readonly Candidate[],
  args: readonly Value[],
  options: Options = {},
): Match | undefined {
  const matches = matchesOf(candidates, args, options).filter(isStrict);
  if (matches.length === 0) return undefined;
  const best = bestOf(matches, options);
  if (!best) {
    const rivals = matches.filter((each) => !matches.some((other) => hasBetterConversions(other, each, options)));
    throw new LodeError(
      `The call is ambiguous: it could be ${listOf(
        rivals.map(({ candidate }) => candidate),
        'or',
      )}. Cast the arguments.`,
    );
  }
  if (candidates.length > 1) checkCertain(best, candidates, args, options);
  return best;
}

/** Where the language would refuse the call, the one function that could be meant is still taken. */
export function choose(
  name: string,
  candidates: readonly Candidate[],
  args: readonly Value[],
  options: Options = {},
): Match {
  const strict = chooseStrictly(candidates, args, options);
  const loose = strict ? [] : matchesOf(candidates, args, options);
  const best = strict ?? bestOf(loose, options);
  if (best) return best;
  if (loose.length > 1)
    throw new LodeError(
      `The call is ambiguous: it could be ${listOf(
        loose.map(({ candidate }) => candidate),
        'or',
      )}. Cast the arguments.`,
    );
  const mayHaveDefaults = candidates.some(
    (each) =>
      each.entry?.unit.language === 'c++' && each.parameters!.length > args.length && match(each, args, options, true),
  );
  throw new LodeError(
    `${name} cannot take ${plural(args.length, 'argument')} of these types (${args.map(({ type }) => typeName(type)).join(', ')}); there is ${listOf(candidates, 'and')}.${mayHaveDefaults ? ' The debug info does not record default arguments, so give them all.' : ''}`,
  );
}

/** Whether an operator takes its two operands better the other way round than `forward` takes them as written. */
export function isBetterReversed(reversed: Match, forward: Match): boolean {
  const both = ({ own, sequences }: Match): Sequence[] => [...(own ? [own] : []), ...sequences];
  const others = both(forward);
  const all = both(reversed)
    .reverse()
    .map((sequence, index) => compareSequences(sequence, others[index]));
  return all.every((order) => order <= 0) && all.some((order) => order < 0);
}

export function isBetterMatch(a: Match, b: Match): boolean {
  return hasBetterConversions(a, b, {});
}
