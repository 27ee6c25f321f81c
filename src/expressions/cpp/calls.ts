// Calls by name, of methods, and through values.
import { attempt, LodeError } from '../../support/errors.ts';
import { splitName } from '../../symbols/names/qualified-names.ts';
import { typeName } from '../../symbols/types/type-names.ts';
import { bare, type FunctionType, type Type } from '../../symbols/types/types.ts';
import { readMemberPointer } from '../../values/member-pointers.ts';
import { CODE } from '../../values/registers.ts';
import type { Value } from '../../values/value.ts';
import { layers, member } from '../access.ts';
import { distinct, type Meaning } from '../c/lookup/meaning.ts';
import { resolve } from '../c/lookup/names.ts';
import { overloadsOf } from '../c/operands.ts';
import type { Context } from '../c/operations.ts';
import { callablesOf, type Candidate, candidateOf, virtualAddress } from '../calls/functions.ts';
import { MAX_INDIRECTIONS, targetOf } from '../container-operations.ts';
import { invoke, realised } from './construction.ts';
import { libraryFunction } from './library/functions.ts';
import { libraryMethod, libraryTarget } from './library/operations.ts';
import { asClass, follow, hiddenMethods, isMethod } from './lookup/classes.ts';
import { baseFor, implicitSelection, methodsOf, select, selectedValue, type Selection } from './members.ts';
import { argumentDependent, userOperator } from './operators.ts';
import { choose, chooseStrictly, isBetterMatch, type Match, signatureOf } from './overloads/resolution.ts';

const givesArguments = (name: string): boolean =>
  /\w<.*>$/.test(splitName(name).components.at(-1)!) && !/operator[^<]*$/.test(name);

/** What `operand->` leads to. A class without that operator is taken as it is, as gdb has it. */
export function arrowTarget(operand: Value, context: Context): Value {
  let value = operand;
  for (let depth = 0; depth < MAX_INDIRECTIONS && asClass(value.type); depth++) {
    const known = libraryTarget(value);
    if (known) return known;
    const operator = userOperator('->', [value], context);
    // A printer that the user wrote says where the operator leads, at no risk.
    const shown = operator && attempt(() => targetOf(value));
    if (!operator || shown) return shown ?? value;
    value = invoke(operator, context).referent();
  }
  return value.bare.kind === 'array' ? value.element(0) : value;
}

/** clang does not record `using Base::method`, so a base's overload that would win puts the choice in doubt. */
function chooseMethod(selection: Selection, args: readonly Value[]): Match {
  const { member: found, name } = selection;
  const options = { isExplicit: givesArguments(name) };
  const methods = methodsOf(selection);
  const hidden =
    found.subobject.type.entry?.unit.isFromGcc === false ? attempt(() => hiddenMethods(found, name)) : undefined;
  const rival = hidden?.length ? attempt(() => chooseStrictly(methodsOf(selection, hidden), args, options)) : undefined;
  const own = rival && chooseStrictly(methods, args, options);
  if (!rival) return choose(name, methods, args, options);
  if (!own) return rival;
  if (!isBetterMatch(rival, own)) return own;
  throw new LodeError(
    `The call means ${signatureOf(rival.candidate)} if a using-declaration names it, which clang does not record, and otherwise ${signatureOf(own.candidate)}. Name the class.`,
  );
}

function callSelected(selection: Selection, args: readonly Value[], context: Context): Value {
  const { object, member: found, name, isQualified } = selection;
  if (found.field || methodsOf(selection).length === 0) {
    const value = selectedValue(selection, context.scope);
    if (!value) throw new LodeError(`${name} is a type, not a method.`);
    return callValue(value.referent(), args, context);
  }
  // The class may derive from a container.
  const holders = found.subobject.path.map((_, index) => follow(object, found.subobject.path.slice(0, index + 1)));
  const container = holders.find(({ type }) => asClass(type)?.name.startsWith('std::'));
  return (
    (container && libraryMethod(container, name, args, context)) ??
    invoke(chooseMethod(selection, args), context, { isQualified })
  );
}

export function callMethod(
  operand: Value,
  name: string,
  isArrow: boolean,
  args: readonly Value[],
  context: Context,
): Value {
  const first = isArrow ? arrowTarget(operand, context) : operand;
  for (const object of layers(first)) {
    const answer = libraryMethod(object, name, args, context);
    if (answer) return answer;
    const selection = select(realised(object, context), name, context.scope);
    if (selection) return callSelected(selection, args, context);
  }
  return callValue(member(first, name).referent(), args, context);
}

/** `(object.*pointer)(args)`. */
export function callThrough(
  operator: string,
  operand: Value,
  pointer: Value,
  args: readonly Value[],
  context: Context,
): Value {
  const own = operator === '->*' ? userOperator(operator, [operand, pointer], context) : undefined;
  if (own) return callValue(invoke(own, context).referent(), args, context);
  const { base, target } = baseFor(operator === '.*' ? operand : operand.dereference(), pointer);
  const found =
    context.mode === 'type' ? ({ kind: 'method', address: 0n, adjustment: 0n } as const) : readMemberPointer(pointer);
  if (found.kind === 'null') throw new LodeError('The pointer to member is null.');
  if (found.kind === 'field') return callValue(base.part(target, 8 * Number(found.offset)), args, context);
  const type = bare(target) as FunctionType;
  const candidate: Candidate = {
    name: 'the method',
    type,
    parameters: type.parameters.slice(1),
    object: base.part(base.type, 8 * Number(found.adjustment)),
    address: (self) =>
      found.kind === 'method' ? found.address : virtualAddress(base.program, self!.requireAddress(), found.offset),
  };
  return invoke(choose(candidate.name, [candidate], args), context);
}

export function callValue(callee: Value, args: readonly Value[], context: Context, castTo?: Type): Value {
  const overloads = overloadsOf(callee);
  if (overloads) return invoke(choose(overloads[0].name, overloads, args), context, { castTo });
  const target = callee.bare.kind === 'pointer' ? callee.dereference() : callee;
  const selection = asClass(target.type) && select(target, 'operator()', context.scope);
  if (selection) return callSelected(selection, args, context);
  const actual = target.bare;
  if (actual.kind !== 'function') throw new LodeError(`A value of type \`${typeName(callee.type)}' cannot be called.`);
  const type = actual === CODE ? undefined : { ...actual, method: undefined };
  const candidate: Candidate = {
    name: 'the function',
    type,
    parameters: type?.parameters,
    address: () => target.requireAddress(),
  };
  return invoke(choose(candidate.name, [candidate], args), context, { castTo });
}

function callMember(meaning: Meaning & { kind: 'member' }, args: readonly Value[], context: Context): Value {
  const selection = implicitSelection(context.scope, meaning);
  if (selection.hasObject || selection.member.field) return callSelected(selection, args, context);
  // Without an object, a method takes a pointer to one as its first argument, as in gdb.
  const candidates = methodsOf(selection).map((method): Candidate => {
    const type = method.type!;
    return type.method
      ? { ...method, object: undefined, type: { ...type, method: undefined }, parameters: type.parameters }
      : method;
  });
  const options = { isExplicit: givesArguments(meaning.name) };
  const isStatic = candidates.some(({ entry }) => !isMethod(entry!));
  const match =
    chooseStrictly(candidates, args, options) ??
    (isStatic
      ? choose(
          meaning.name,
          candidates.filter(({ entry }) => !isMethod(entry!)),
          args,
          options,
        )
      : undefined);
  if (!match) throw new LodeError(`Cannot call ${candidates[0].name} without an object.`);
  return invoke(match, context);
}

/** Gives `undefined` where the name means nothing. */
export function callNamed(name: string, args: readonly Value[], context: Context, castTo?: Type): Value | undefined {
  const { scope } = context;
  const bound = scope.bindings.variables?.get(name);
  const known = bound ? callValue(bound, args, context) : libraryFunction(name, args, context);
  if (known) return known;
  const meaning = attempt(
    () => resolve(scope, name, 'value'),
    (error) => error,
  );
  const found = meaning instanceof LodeError ? undefined : meaning;
  if (found?.kind === 'member') return callMember(found, args, context);
  const isInScope = found !== undefined && !found.note;
  const isData =
    found?.kind === 'symbols'
      ? ['object', 'thread-local'].includes(found.symbols[0].kind)
      : found && found.kind !== 'functions';
  const brought =
    splitName(name).components.length === 1 && !(isData && isInScope) ? argumentDependent(name, args, scope) : [];
  const options = { isExplicit: givesArguments(name) };
  if (brought.length > 0) {
    const all = distinct(
      [...(found?.kind === 'functions' && isInScope ? found.functions : []), ...brought],
      scope.program.space,
    );
    return invoke(
      choose(
        name,
        all.map(({ entry }) => candidateOf(scope.program, entry)),
        args,
        options,
      ),
      context,
      { castTo },
    );
  }
  if (meaning instanceof LodeError) throw meaning;
  if (!found) return libraryFunction(`std::${name}`, args, context);
  if (isData || (found.kind !== 'functions' && found.kind !== 'symbols'))
    return callValue(scope.lookUp(name)!.referent(), args, context, castTo);
  if (found.isPrivate)
    throw new LodeError(
      `${found.note ?? `${name} is private to a library.`} Lode calls it only by that full name or by its address.`,
    );
  if (found.note) scope.note(found.note);
  return invoke(choose(name, callablesOf(scope, found), args, options), context, { castTo });
}
