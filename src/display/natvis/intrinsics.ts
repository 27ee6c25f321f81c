// The functions that a Natvis expression may call. None of them runs code of the program.
import { attempt, LodeError } from '../../support/errors.ts';
import { readTerminated } from '../../support/memory.ts';
import { typeName } from '../../symbols/types/type-names.ts';
import { bare, sizeOf, type Type } from '../../symbols/types/types.ts';
import { memberPath } from '../../values/members.ts';
import type { Value } from '../../values/value.ts';
import { spend } from '../budget.ts';
import { constant, storedMembers } from '../printers/layout.ts';
import { firstElement } from '../specifiers.ts';
import { type Context, missing, OutOfBudget, RuleFailure } from './context.ts';
import { childrenTagged, type Element, flag } from './document.ts';

/** An `Intrinsic` element, with the context of the rule that it belongs to. */
export interface Candidate {
  readonly intrinsic: Element;
  readonly context: Context;
}

const MAX_CALL_DEPTH = 64;
const MAX_STRING_BYTES = 2 ** 20;
const MAX_SEARCHED_POINTERS = 2n ** 22n;

/** The calls under way. */
const active: Element[] = [];

function isSameOrDerived(type: Type, wanted: Type): boolean {
  const name = typeName(bare(wanted));
  return (
    typeName(bare(type)) === name ||
    memberPath(type, (each) => each.role === 'base' && each.name === name) !== undefined
  );
}

/** Whether C++ would pass the argument without a cast. Only this tells overloads apart. */
function fits({ bare: given }: Value, type: Type): boolean {
  const wanted = bare(type);
  if (wanted.kind === 'pointer' && wanted.symbol !== '*') return isSameOrDerived(given, wanted.target);
  if (wanted.kind === 'record' || given.kind === 'record') return isSameOrDerived(given, wanted);
  if (wanted.kind !== 'pointer' || given.kind !== 'pointer')
    return (wanted.kind === 'pointer') === (given.kind === 'pointer' || given.kind === 'array');
  return bare(wanted.target).kind === 'void' || isSameOrDerived(given.target, wanted.target);
}

function parameterTypes({ intrinsic, context }: Candidate): Type[] {
  return childrenTagged(intrinsic, 'Parameter').map((parameter) =>
    context.findType(parameter, parameter.attributes.Type ?? missing(parameter, 'a Type')),
  );
}

function run(candidate: Candidate, args: readonly Value[], onlyType: boolean): Value {
  const { intrinsic, context } = candidate;
  const { Name, Expression = missing(intrinsic, 'an Expression'), ReturnType } = intrinsic.attributes;
  // Asked only for its type, a recursive one would never reach the case that ends it.
  if (active.length >= MAX_CALL_DEPTH || (onlyType && active.includes(intrinsic)))
    throw new RuleFailure(intrinsic, `calls of ${Name} nest more than ${MAX_CALL_DEPTH} deep`, false);
  const convert = (value: Value, type: Type): Value =>
    value.bare.kind === 'record' ? value : context.host.evaluator.convert(value, type);
  const types = parameterTypes(candidate);
  const variables = childrenTagged(intrinsic, 'Parameter').map(
    ({ attributes }, index) => [attributes.Name ?? '', convert(args[index], types[index])] as const,
  );
  active.push(intrinsic);
  try {
    const result = context.with(variables).evaluate(intrinsic, Expression, onlyType);
    return ReturnType ? convert(result, context.findType(intrinsic, ReturnType)) : result;
  } finally {
    active.pop();
  }
}

/** Calls the first overload that takes the arguments. An `Optional` one that does not suit the type is passed over. */
export function callIntrinsic(all: readonly Candidate[], args: readonly Value[], onlyType: boolean): Value {
  const candidates = all.filter(({ intrinsic }) => childrenTagged(intrinsic, 'Parameter').length === args.length);
  const takes = (each: Candidate): boolean =>
    attempt(() => parameterTypes(each).every((type, index) => fits(args[index], type))) ?? false;
  const fitting = candidates.length > 1 ? candidates.filter(takes) : [];
  let failure = new LodeError(`no ${all[0].intrinsic.attributes.Name} takes ${args.length} arguments`);
  for (const candidate of fitting.length > 0 ? fitting : candidates) {
    const result = attempt(
      () => run(candidate, args, onlyType),
      (error) => {
        if (!(error instanceof RuleFailure && error.isLasting && flag(candidate.intrinsic, 'Optional'))) throw error;
        failure = error;
      },
    );
    if (result) return result;
  }
  throw failure;
}

function characters(text: Value, limit = MAX_STRING_BYTES): Buffer {
  const first = firstElement(text);
  const width = sizeOf(first.type);
  if (first.address !== undefined) return readTerminated(text.program.memory, first.address, limit * width, width);
  const bytes = text.bytes();
  return bytes.subarray(0, Math.min(limit, bytes.includes(0) ? bytes.indexOf(0) : bytes.length));
}

function length(text: Value, limit?: Value): bigint {
  return BigInt(characters(text, limit && Number(limit.integer())).length / sizeOf(firstElement(text).type));
}

function compare(left: Value, right: Value, limit?: Value): bigint {
  const [a, b] = [left, right].map((text) => characters(text, limit && Number(limit.integer())));
  return BigInt(Buffer.compare(a, b));
}

function findNonNull(array: Value, count: Value): bigint {
  const first = firstElement(array);
  const bits = sizeOf(first.type) * 8;
  for (let index = 0, end = count.integer(); index < end; index++) {
    if (!spend(1) || index > MAX_SEARCHED_POINTERS) throw new OutOfBudget();
    if (first.part(first.type, index * bits).bits() !== 0n) return BigInt(index);
  }
  return -1n;
}

function hasPointer(type: Type, seen = new Set<Type>()): boolean {
  const actual = bare(type);
  if (seen.has(actual)) return false;
  seen.add(actual);
  if (actual.kind === 'array') return hasPointer(actual.element, seen);
  if (actual.kind !== 'record') return actual.kind === 'pointer';
  return storedMembers(actual).some((member) => hasPointer(member.type, seen));
}

function isReadable(pointer: Value): boolean {
  const address = pointer.bits();
  return address !== 0n && attempt(() => pointer.program.memory.read(address, 1)) !== undefined;
}

/** Each has its result's type and its number of parameters. */
const BUILT_IN = new Map<string, readonly [string, number, (...args: Value[]) => bigint]>([
  // Those of Visual Studio's that published files use.
  ['strlen', ['unsigned long', 1, length]],
  ['wcslen', ['unsigned long', 1, length]],
  ['strnlen', ['unsigned long', 2, length]],
  ['strcmp', ['int', 2, compare]],
  ['strncmp', ['int', 3, compare]],
  ['__findnonnull', ['int', 2, findNonNull]],
  ['__log2', ['int', 1, (number) => BigInt(number.bits().toString(2).length - 1)]],
  // Lode's own.
  ['__contains', ['bool', 2, (text, part) => BigInt(characters(text).includes(characters(part)))]],
  ['__is_scalar', ['bool', 1, ({ bare: { kind } }) => BigInt(['integer', 'float', 'pointer'].includes(kind))]],
  ['__has_pointer', ['bool', 1, ({ type }) => BigInt(hasPointer(type))]],
  ['__is_readable', ['bool', 1, (pointer) => BigInt(isReadable(pointer))]],
]);

export function callBuiltIn(name: string, args: readonly Value[], onlyType: boolean): Value | undefined {
  const [type, arity, compute] = BUILT_IN.get(name.toLowerCase()) ?? [];
  if (!type || !compute || args.length !== arity) return undefined;
  return constant(args[0], type, onlyType ? 1n : compute(...args));
}
