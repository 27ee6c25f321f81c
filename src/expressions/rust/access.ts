// `.field`, `.method()`, `[index]` and `*`, which all look through references and `Deref`.
import { viewOf } from '../../display/printers/choice.ts';
import { isFatPointer } from '../../display/printers/rust-language.ts';
import { Tag } from '../../dwarf/constants.ts';
import { attempt, LodeError } from '../../support/errors.ts';
import { suggest } from '../../support/suggestions.ts';
import { ownerOf } from '../../symbols/names/rust-names.ts';
import { typeName } from '../../symbols/types/type-names.ts';
import { sizeOf } from '../../symbols/types/types.ts';
import { findMember } from '../../values/members.ts';
import { Value } from '../../values/value.ts';
import type { Evaluation } from '../evaluator.ts';
import { unsuited } from './arithmetic.ts';
import { type Argument, callOneOf, given } from './calls.ts';
import { membersOf, primitive } from './construction.ts';
import { callByCppName, indexInto } from './library/containers.ts';
import { methodsOf } from './names/functions.ts';
import { dereferenceOnce, dereferenceSteps, stripReferences, variantOf } from './library/contents.ts';
import { callBuiltIn } from './library/methods.ts';
import { isRawPointer, isReference, shortName, standardName } from './types.ts';

// prettier-ignore
export const OPERATOR_METHODS: Readonly<Record<string, string>> = {
  '+': 'add', '-': 'sub', '*': 'mul', '/': 'div', '%': 'rem', '&': 'bitand', '|': 'bitor', '^': 'bitxor', '<<': 'shl', '>>': 'shr',
};

/** The method of an operator's trait, such as `add`, where the program implements it for a type of its own. */
export function callOperator(
  name: string,
  self: Value,
  args: readonly Argument[],
  context: Evaluation,
): Value | undefined {
  const object = stripReferences(self);
  if (object.bare.kind !== 'record' && object.bare.kind !== 'enum') return undefined;
  const [methods, receiver] =
    [self, object]
      .map((each) => [methodsOf(context.scope, each.type, name, 'core::ops'), each] as const)
      .find(([found]) => found.length > 0) ?? [];
  return methods && callOneOf(name, methods, [given(receiver!), ...args], context);
}

function usersTarget(value: Value, context: Evaluation): Value | undefined {
  const reference = standardName(value.type) ? undefined : callOperator('deref', value, [], context);
  return reference?.bare.kind === 'pointer' ? reference.dereference() : reference;
}

function steps(value: Value, context: Evaluation): Generator<Value> {
  return dereferenceSteps(value, (last) => usersTarget(last, context));
}

export function dereference(operand: Value, context: Evaluation): Value {
  const value = operand.referent();
  const type = value.bare;
  if (type.kind === 'array') return value.element(0);
  // As in gdb, `*0x601040` is the 32-bit number there.
  if (type.kind === 'integer') return Value.at(value.program, primitive(value.program, 'i32', 0).type, value.bits());
  // A `str` or a `[T]` stays behind its fat pointer.
  const target =
    type.kind === 'function'
      ? value
      : (dereferenceOnce(value) ?? (isFatPointer(value) ? value : usersTarget(value, context)));
  if (!target) throw unsuited('*', value);
  if (target.bare.kind === 'void') throw new LodeError('Attempt to take contents of a void pointer. Cast it first.');
  return target;
}

function ownField(value: Value, name: string): Value | undefined {
  if (value.bare.kind !== 'record') return undefined;
  sizeOf(value.type);
  // The fields of an enum's variant, a closure and a future are those that its printer shows.
  const contents = attempt(() => viewOf(value))?.contents;
  const shown = contents?.kind === 'fields' ? contents.fields.find(({ label }) => label === name)?.value : undefined;
  return findMember(value, /^\d/.test(name) ? `__${name}` : name) ?? shown;
}

export function fieldOf(object: Value, name: string, context: Evaluation): Value {
  let [last, hidden]: [Value, Value | undefined] = [object, undefined];
  const search = (): Value | undefined => {
    for (const step of steps(object, context)) {
      const found = ownField(step, name);
      // The library's fields are private, so `guard.lock` is the target's `lock` if it has one.
      if (found && !standardName(step.type)) return isFatPointer(step) ? (hidden ?? found) : found;
      hidden ??= found;
      if (step.bare.kind === 'record' && (!isFatPointer(step) || last === object)) last = step;
    }
    return hidden;
  };
  const found = attempt(search, (error) => {
    if (!hidden) throw error;
    return hidden;
  });
  if (found) return found;
  if (last.bare.kind !== 'record') throw new LodeError(`A value of type \`${shortName(object.type)}' has no members.`);
  const variant = variantOf(last);
  const names = membersOf((variant?.body ?? last).type).map((member) => member.name.replace(/^__(?=\d)/, ''));
  throw new LodeError(
    `There is no member named ${name} in \`${typeName(last.type)}'${variant ? `, which is now ${variant.name}` : ''}.${suggest(name, names)}`,
  );
}

export function elementOf(object: Value, index: Argument, context: Evaluation): Value {
  for (const step of steps(object, context)) {
    const type = step.bare;
    if (isRawPointer(type)) return step.dereference(stripReferences(index()).integer());
    if (type.kind === 'array' && !type.isRust) return step.element(Number(stripReferences(index()).integer()));
    const found = type.kind === 'pointer' ? undefined : indexInto(step, index, context);
    const reference = found || type.kind === 'pointer' ? undefined : callOperator('index', step, [index], context);
    if (found ?? reference) return found ?? dereference(reference!, context);
  }
  throw new LodeError(`A value of type \`${shortName(object.type)}' cannot be indexed.`);
}

/** An inherent method that was always inlined hides those of traits and of targets all the same. */
function declaresMethod({ bare: type }: Value, name: string): boolean {
  const children = (type.kind === 'record' && !standardName(type) && type.entry?.children()) || [];
  return children.some(
    (child) => child.tag === Tag.Subprogram && child.name?.replace(/<.*/s, '') === name && child.children().length > 0,
  );
}

/** Tries each step in turn, as rustc does: first what Lode can answer itself, then the program's code. */
export function callMethod(object: Value, name: string, args: readonly Argument[], context: Evaluation): Value {
  const seen: Value[] = [];
  let trait: string | undefined;
  for (const step of steps(object, context)) {
    // A method that takes `&self` is found at the next step.
    if (isReference(step.type)) continue;
    const answer = trait ? undefined : callBuiltIn(step, name, args, context);
    if (answer) return answer;
    const methods = methodsOf(context.scope, step.type, name, trait);
    const isHidden =
      !trait && declaresMethod(step, name) && methods.every(({ definition }) => ownerOf(definition.entry).trait);
    if (methods.length > 0 || isHidden)
      return callOneOf(name, isHidden ? [] : methods, [given(step), ...args], context);
    trait = /^(?:&(?:mut )?|[\w:]+<)\(?dyn ([\w:]+)/.exec(typeName(step.type))?.[1];
    seen.push(step);
  }
  const last = seen.findLast((step) => step.bare.kind !== 'pointer' && !isFatPointer(step)) ?? seen.at(-1) ?? object;
  const answer = callByCppName(last, name, args, context);
  if (answer) {
    context.scope.note(
      `The program has no method ${name} for \`${shortName(last.type)}'; it is taken as C++ would take it.`,
    );
    return answer;
  }
  const advice = ownField(last, name)
    ? `It has a field of that name: write (….${name})(…) to call that.`
    : 'A method has no code where it is unused or always inlined.';
  throw new LodeError(`The program has no method ${name} for \`${shortName(last.type)}'. ${advice}`);
}
