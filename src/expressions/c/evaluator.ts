// Walks a C or C++ tree. The operations themselves are the language's; an object of a C++ class keeps its own even in
// a frame of C, and a C function is an overload set of one.
import { At } from '../../dwarf/constants.ts';
import { attempt, LodeError } from '../../support/errors.ts';
import { suggest } from '../../support/suggestions.ts';
import { CONST, isSameType, qualifiersOf, withoutReference, withQualifiers } from '../../symbols/types/identity.ts';
import { typeName } from '../../symbols/types/type-names.ts';
import { bare, sizeOf, type Type } from '../../symbols/types/types.ts';
import { integerType } from '../../values/builtin-types.ts';
import { mostDerived } from '../../values/dynamic-type.ts';
import { alignmentOf } from '../../values/shapes.ts';
import { Value } from '../../values/value.ts';
import { truth } from './arithmetic.ts';
import { Temporaries } from '../calls/temporaries.ts';
import { callConvenience, dollarValue } from '../convenience.ts';
import { convert, decay } from '../conversions.ts';
import { callMethod, callNamed, callThrough, callValue } from '../cpp/calls.ts';
import { builtinCast } from '../cpp/casts.ts';
import { construct } from '../cpp/construction.ts';
import { libraryConstant } from '../cpp/library/functions.ts';
import { asClass, isDerivedFrom } from '../cpp/lookup/classes.ts';
import { addressOfMember } from '../cpp/members.ts';
import { CPP_OPERATIONS, isCppValue } from '../cpp/operations.ts';
import { userOperator } from '../cpp/operators.ts';
import { type Evaluation, inMode, nested, PLACEHOLDER } from '../evaluator.ts';
import type { Scope } from '../scope.ts';
import type { Node } from '../syntax.ts';
import { namesLike } from '../visible-names.ts';
import { listValue } from './initialisers.ts';
import { macroAdvice } from './macros/expansion.ts';
import {
  asLiteral,
  asRvalue,
  inCategoryOf,
  isExpiring,
  isLiteral,
  isMarked,
  isNullConstant,
  isRvalue,
} from './operands.ts';
import { C_OPERATIONS, type Context, type Operations } from './operations.ts';
import { isArithmetic, usualType } from './promotions.ts';

type Of<Kind extends Node['kind']> = Node & { kind: Kind };

function operationsFor({ scope }: Context, ...operands: readonly Value[]): Operations {
  return scope.language.rules.hasClasses || operands.some(isCppValue) ? CPP_OPERATIONS : C_OPERATIONS;
}

function walk(node: Node, context: Context): Value {
  const value = nested(() => evaluateNode(node, context));
  if (context.mode !== 'type' || isMarked(value)) return value;
  return inCategoryOf(value, inMode(value, context));
}

/** A container's printer needs its real bytes, even where only a type is wanted. */
function operand(node: Node, context: Context): Value {
  const value = walk(node, context).referent();
  const needsBytes = context.mode === 'type' && ['record', 'pointer', 'integer', 'array'].includes(value.bare.kind);
  return (needsBytes && attempt(() => walk(node, { ...context, mode: 'read' }).referent())) || value;
}

function typeOnly(node: Node, context: Context): Value {
  return walk(node, { ...context, mode: 'type' }).referent();
}

function isTrue(value: Value, context: Context): boolean {
  return operationsFor(context, value).isTrue(value, context);
}

function unknownName(name: string, scope: Scope): LodeError {
  if (attempt(() => scope.lookUpType(name))) return new LodeError(`${name} is a type, not a value.`);
  return new LodeError(
    `No symbol "${name}" in current context.${suggest(name, namesLike(scope, name))}${macroAdvice(name, scope)}`,
  );
}

function evaluateNode(node: Node, context: Context): Value {
  const { scope, history } = context;
  const { program } = scope;
  switch (node.kind) {
    case 'literal':
      return asLiteral(Value.ofInteger(program, node.type, node.bits));
    case 'string': {
      const width = sizeOf(node.element);
      const type: Type = { kind: 'array', element: node.element, count: node.bytes.length / width + 1 };
      return asLiteral(Value.ofBytes(program, type, Buffer.concat([node.bytes], node.bytes.length + width)));
    }
    case 'value':
      return node.value;
    case 'name': {
      const value = libraryConstant(node.name, program) ?? scope.lookUp(node.name);
      if (!value) throw unknownName(node.name, scope);
      return value;
    }
    case 'dollar':
      return dollarValue(node.name, scope, history);
    case 'type':
      return new Value(program, node.type, PLACEHOLDER);
    case 'sizeof':
    case 'alignof':
      return measure(node, context);
    case 'list':
      return listValue(
        program,
        node.items.map(({ path, item }) => ({ path, item: operand(item, context) })),
      );
    case 'cast': {
      const value =
        node.operand.kind === 'call'
          ? call(node.operand, context, node.type).referent()
          : operand(node.operand, context);
      const like = new Value(program, node.type, PLACEHOLDER);
      return operationsFor(context, value, like).cast(value, node.type, node.style, context);
    }
    case 'construct':
      return construct(
        node.type,
        node.args.map((each) => operand(each, context)),
        context,
      );
    case 'unary': {
      const member =
        node.operator === '&' && node.operand.kind === 'name' ? addressOfMember(node.operand.name, scope) : undefined;
      if (member) return member;
      const value = operand(node.operand, context);
      return operationsFor(context, value).unary(node.operator, value, context);
    }
    case 'binary':
      return binary(node, context);
    case 'conditional':
      return conditional(node, context);
    case 'assign':
    case 'increment':
      return assign(node, context);
    case 'member': {
      const object = operand(node.object, context);
      return operationsFor(context, object).member(object, node.name, node.isArrow, context);
    }
    case 'index': {
      const object = operand(node.object, context);
      return operationsFor(context, object).index(object, operand(node.index, context), context);
    }
    case 'call':
      return call(node, context);
  }
}

/** The debug info does not say that a struct is packed, but its size and its members' places may show it. */
function packedAlignment(type: Type): number {
  const record = bare(type);
  const natural = alignmentOf(type);
  if (record.kind !== 'record') return natural;
  const fields = record.members.filter(({ role, bitSize }) => role === 'field' && bitSize === undefined);
  const isNatural =
    sizeOf(type) % natural === 0 && fields.every((each) => (each.bitOffset / 8) % alignmentOf(each.type) === 0);
  const stated = record.entry?.number(At.Alignment);
  if (isNatural || stated) return stated ?? natural;
  throw new LodeError(`\`${typeName(type)}' is packed, and the debug info does not say how tightly.`);
}

function measure(node: Node & { kind: 'sizeof' | 'alignof' }, context: Context): Value {
  const { program, language } = context.scope;
  const value = typeOnly(node.operand, context);
  const type = node.operand.kind === 'type' ? withoutReference(node.operand.type) : value.type;
  const actual = bare(type);
  if (actual.kind === 'array' && actual.count === undefined && node.kind === 'sizeof')
    throw new LodeError('The length of the array is not known.');
  // In C a character constant is an int, though it reads better as a character.
  const isInt =
    language.rules.characterType === 'int' && isLiteral(value) && actual.kind === 'integer' && actual.name === 'char';
  const size = isInt ? 4 : node.kind === 'sizeof' ? sizeOf(type) : packedAlignment(type);
  return Value.ofInteger(program, integerType(program.space.arch, 'unsigned long'), BigInt(size));
}

function repeat(first: Value, count: Value): Value {
  const length = count.integer();
  if (length <= 0n || length > Number.MAX_SAFE_INTEGER) throw new LodeError(`An array cannot have ${length} elements.`);
  const type: Type = { kind: 'array', element: first.type, count: Number(length) };
  return Value.at(first.program, type, first.requireAddress());
}

function binary(node: Of<'binary'>, context: Context): Value {
  const operator = node.operator === 'top,' ? ',' : node.operator;
  const left = operand(node.left, context);
  const isSequenced = operator === '&&' || operator === '||' || operator === ',';
  const isOverloaded = (): boolean =>
    asClass(left.type) !== undefined &&
    attempt(() => userOperator(operator, [left, typeOnly(node.right, context)], context)) !== undefined;
  if (isSequenced && operator !== ',' && !isOverloaded()) {
    const isSettled = isTrue(left, context) === (operator === '||');
    return truth(
      left,
      context.scope.language.rules.truthType,
      isSettled ? operator === '||' : isTrue(operand(node.right, context), context),
    );
  }
  const right = operand(node.right, context);
  // A pointer's `@` counts what it points to, which is what anyone who writes `ptr@3` wants.
  const countsTarget = left.bare.kind === 'pointer' && node.left.kind !== 'unary' && node.left.kind !== 'index';
  if (operator === '@') return repeat(countsTarget ? left.dereference() : left, right);
  const isChange = node.left.kind === 'assign' || node.left.kind === 'increment';
  if (node.operator === 'top,' && !isChange && ['pointer', 'array'].includes(left.bare.kind))
    return repeat(decay(left).dereference(), right);
  if (operator === ',' && !isOverloaded()) return right;
  return operationsFor(context, left, right).binary(operator, left, right, context);
}

/** clang binds a reference to a const base to an expiring object of a derived class, where g++ slices it. */
function bindsTo(base: Value, derived: Value): boolean {
  return (
    !isRvalue(base) &&
    qualifiersOf(base.type) === CONST &&
    isExpiring(derived) &&
    isDerivedFrom(derived.bare, base.bare)
  );
}

/** `value` as what it and the branch that was not taken have in common ([expr.cond]). */
function unified(value: Value, other: Value, context: Context): Value {
  const cast = (type: Type): Value => CPP_OPERATIONS.cast(value, type, 'c', context);
  const { characterType, hasClasses } = context.scope.language.rules;
  const isSame = isSameType(value.type, other.type);
  const isPromoted = !isSame || (characterType === 'int' && value.bare.kind !== 'enum');
  // Here g++ takes a bit-field for its declared type, and other compilers promote it.
  const isGnu = hasClasses && context.scope.block?.entry.unit.isFromGcc;
  const counted = (each: Value): Value => (isGnu && each.bitSize !== undefined ? each.part(each.type) : each);
  if (isArithmetic(value) && isArithmetic(other) && isPromoted)
    return convert(value, usualType(counted(value), counted(other)));
  const [own, its] = [value.bare, other.bare];
  if (its.kind === 'pointer' && isNullConstant(value)) return cast(other.type);
  if (own.kind === 'pointer' && its.kind === 'pointer' && !isNullConstant(other)) {
    const isWider = isDerivedFrom(own.target, its.target) || bare(its.target).kind === 'void';
    const qualifiers = qualifiersOf(own.target) | qualifiersOf(its.target);
    if (isWider || qualifiers !== qualifiersOf(own.target))
      return cast({ ...own, target: withQualifiers(isWider ? its.target : own.target, qualifiers) });
  }
  if (!asClass(own)) return isRvalue(other) ? asRvalue(value) : value;
  const type = withQualifiers(isDerivedFrom(own, its) ? its : own, qualifiersOf(value.type) | qualifiersOf(other.type));
  if (!isGnu && (bindsTo(value, other) || bindsTo(other, value))) {
    const { address } = builtinCast(value, type, 'c', context);
    if (address !== undefined) return Value.at(value.program, type, address);
  }
  // Two objects give one of them, and anything else a copy.
  return isRvalue(value) === isRvalue(other) ? builtinCast(value, type, 'c', context) : cast(type);
}

function conditional(node: Of<'conditional'>, context: Context): Value {
  const test = operand(node.test, context);
  const whenTrue: Node = node.whenTrue ?? { kind: 'value', value: test };
  const [taken, skipped] = isTrue(test, context) ? [whenTrue, node.whenFalse] : [node.whenFalse, whenTrue];
  const value = operand(taken, context);
  const other = attempt(() => typeOnly(skipped, context));
  if (!other && isArithmetic(value))
    context.scope.note('The other side of ?: has no type that Lode can find, so this side is not converted to it.');
  return other ? unified(value, other, context) : value;
}

/** How to set a variable that Lode keeps itself, if the node names one. */
function ownVariable(node: Node, { scope, history, mode }: Context): ((value: Value) => void) | undefined {
  const { variables } = scope.bindings;
  if (node.kind === 'name' && variables?.has(node.name))
    return (value) => {
      if (mode !== 'type') variables.set(node.name, value.snapshot());
    };
  if (node.kind !== 'dollar' || scope.register(node.name)) return undefined;
  return (value) => {
    if (mode === 'read') throw new LodeError('This expression would change the program, which is not allowed here.');
    if (mode === 'full') history.set(node.name, value);
  };
}

function assign(node: Of<'assign' | 'increment'>, context: Context): Value {
  const { program } = context.scope;
  const left = node.kind === 'assign' ? node.left : node.operand;
  const set = ownVariable(left, context);
  if (!set && context.mode === 'read')
    throw new LodeError('This expression would change the program, which is not allowed here.');
  const value =
    node.kind === 'assign'
      ? operand(node.right, context)
      : Value.ofInteger(program, integerType(program.space.arch, 'int'), 1n);
  const target = operand(left, context);
  const operations = operationsFor(context, target, value);
  if (!set)
    return node.kind === 'assign'
      ? operations.assign(node.operator, target, value, context)
      : operations.increment(node.operator, target, node.isPostfix, context);
  const operator = node.kind === 'assign' ? node.operator : node.operator[0];
  const result = operator ? operations.binary(operator, target, value, context) : value;
  set(result);
  context.temporaries.keep();
  return node.kind === 'increment' && node.isPostfix ? target : result;
}

function call({ callee, args }: Of<'call'>, context: Context, castTo?: Type): Value {
  const { scope } = context;
  const onlyType = context.mode === 'type';
  const object = callee.kind === 'member' ? operand(callee.object, context) : undefined;
  const values = args.map((argument) => operand(argument, context));
  const given =
    callee.kind === 'dollar'
      ? callConvenience(callee.name, values, scope, onlyType)
      : (callee.kind === 'member' || callee.kind === 'name') &&
        scope.bindings.call?.(callee.name, values, object, onlyType);
  if (given) return given;
  if (callee.kind === 'member') return callMethod(object!, callee.name, callee.isArrow, values, context);
  if (callee.kind === 'binary' && (callee.operator === '.*' || callee.operator === '->*'))
    return callThrough(callee.operator, operand(callee.left, context), operand(callee.right, context), values, context);
  if (callee.kind === 'dollar' && operand(callee, context).bare.kind === 'void')
    throw new LodeError(`Lode has no function $${callee.name}, and no variable of that name holds one.`);
  if (callee.kind !== 'name') return callValue(operand(callee, context), values, context, castTo);
  const result = callNamed(callee.name, values, context, castTo);
  if (!result) throw unknownName(callee.name, scope);
  return result;
}

/** Inside an expression `*pointer` has its declared type; as a result it is what it really is, unless it `isOperand`. */
export function evaluateTree(node: Node, evaluation: Evaluation, isOperand = false): Value {
  const temporaries = new Temporaries(evaluation.scope);
  const context: Context = { scope: evaluation.scope, history: evaluation.history, mode: evaluation.mode, temporaries };
  const compute = (): Value => {
    if (isOperand || node.kind !== 'unary' || node.operator !== '*') return walk(node, context);
    return inMode(mostDerived(operand(node, context)), context);
  };
  return temporaries.during(compute, node.kind === 'assign');
}
