// The operators that reach into a value or run the program: members, indexing and calls.
import { viewOf } from '../display/printers/choice.ts';
import { lastComponent } from '../display/printers/rust-language.ts';
import { attempt, LodeError } from '../support/errors.ts';
import { suggest } from '../support/suggestions.ts';
import { typeName } from '../symbols/types/type-names.ts';
import { bare, sizeOf, type Type } from '../symbols/types/types.ts';
import { mostDerived } from '../values/dynamic-type.ts';
import { findMember } from '../values/members.ts';
import { registerMember } from '../values/registers.ts';
import { Value } from '../values/value.ts';
import { callFunction, chooseOverload, resultTypeOf, type Temporaries } from './call-setup.ts';
import { type Callable, functionsNamed, methodsNamed } from './callables.ts';
import { autoDereference, elementOf, MAX_INDIRECTIONS, readOnlyMethod, targetOf } from './container-operations.ts';
import type { Evaluation } from './evaluator.ts';
import { memberNames } from './visible-names.ts';

/** A value, and what it leads to in turn: `.` and `->` both look through pointers, as in gdb and in Rust. */
export function* layers(operand: Value): Generator<Value> {
  let value: Value | undefined = operand;
  for (let depth = 0; value && depth < MAX_INDIRECTIONS; depth++) {
    const isPointer: boolean = value.bare.kind === 'pointer';
    const object: Value = isPointer ? value.dereference() : value;
    if (object.bare.kind !== 'pointer') yield object;
    // The declared type comes first, since a derived class can hide a name.
    const whole: Value = isPointer ? mostDerived(object) : object;
    if (whole !== object) yield whole;
    value = whole.bare.kind === 'pointer' ? whole : attempt(() => targetOf(whole));
  }
}

export function member(operand: Value, name: string): Value {
  const named = registerMember(operand, name);
  if (named) return named;
  let last = operand;
  for (last of layers(operand)) {
    if (last.bare.kind !== 'record') continue;
    sizeOf(last.type);
    const own = findMember(last, /^\d/.test(name) ? `__${name}` : name);
    // A Natvis rule reads members, so a member that is there must not cost a view.
    if (own) return own;
    const contents = attempt(() => viewOf(last))?.contents;
    // The fields of a Rust enum's variant, a closure and a future are those that its printer shows.
    const shown = contents?.kind === 'fields' ? contents.fields.find(({ label }) => label === name)?.value : undefined;
    if (shown) return shown;
  }
  if (last.bare.kind !== 'record' && autoDereference(operand).bare.kind !== 'record')
    throw new LodeError(`A value of type \`${typeName(operand.type)}' has no members.`);
  throw new LodeError(
    `There is no member named ${name} in \`${typeName(last.type)}'.${suggest(name, memberNames(last.type))}`,
  );
}

export function index(operand: Value, position: Value, context: Evaluation): Value {
  const object = autoDereference(operand);
  const type = object.bare;
  if (type.kind === 'array' && !type.isRust) return object.element(Number(position.integer()));
  if (type.kind === 'pointer') return object.dereference(position.integer());
  const found = elementOf(object, position) ?? callOperator(object, 'operator[]', [position], context);
  if (!found) throw new LodeError(`A value of type \`${typeName(object.type)}' cannot be indexed.`);
  return found;
}

const temporariesOf = new WeakMap<Evaluation, Temporaries>();

/** `castTo` is the cast around the call, which gives a function without debug info its result type. */
export function callOneOf(
  name: string,
  candidates: readonly Callable[],
  args: readonly Value[],
  context: Evaluation,
  castTo?: Type,
): Value {
  const { scope, mode } = context;
  const callable = chooseOverload(name, candidates, args);
  const resultType = resultTypeOf(name, callable, castTo);
  if (mode === 'type') return Value.at(scope.program, resultType, 0n);
  if (mode === 'read') throw new LodeError(`This expression would call ${name}, which is not allowed here.`);
  const temporaries = temporariesOf.get(context) ?? {};
  temporariesOf.set(context, temporaries);
  return callFunction(scope.program, name, callable, args, resultType, temporaries);
}

/** A C++ class's own operator, where it has one. */
export function callOperator(
  object: Value,
  name: string,
  args: readonly Value[],
  context: Evaluation,
): Value | undefined {
  const candidates = methodsNamed(object, name);
  return candidates.length > 0 ? callOneOf(name, candidates, args, context) : undefined;
}

export function callValue(operand: Value, args: readonly Value[], context: Evaluation, castTo?: Type): Value {
  const callee = operand.referent();
  const target = callee.bare.kind === 'pointer' ? callee.dereference() : callee;
  const type = target.bare;
  if (type.kind === 'function')
    return callOneOf('the function', [{ type, address: () => target.requireAddress() }], args, context, castTo);
  const result = callOperator(target, 'operator()', args, context);
  if (!result) throw new LodeError(`A value of type \`${typeName(callee.type)}' cannot be called.`);
  return result;
}

export function callMethod(operand: Value, name: string, args: readonly Value[], context: Evaluation): Value {
  const { scope } = context;
  const isRust = scope.language.name === 'rust';
  for (const object of layers(operand)) {
    const type = bare(object.type);
    const answer = readOnlyMethod(object, name, args, isRust);
    if (answer) return answer;
    if (type.kind !== 'record') continue;
    const inherent = (): Callable[] =>
      functionsNamed(
        scope.program.space,
        `${lastComponent(type.name)}::${name}`,
        scope.modules('all'),
        scope.block?.entry.unit,
      ).map((callable) => ({ ...callable, self: object }));
    const candidates = type.language === 'rust' ? inherent() : methodsNamed(object, name);
    if (candidates.length > 0) return callOneOf(name, candidates, args, context);
  }
  return callValue(member(operand, name), args, context);
}
