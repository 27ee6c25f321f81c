import { attempt, LodeError } from '../../support/errors.ts';
import { lazy } from '../../support/cache.ts';
import { suggest } from '../../support/suggestions.ts';
import { bare, sizeOf, type Type, VOID } from '../../symbols/types/types.ts';
import { pointerTo } from '../../values/builtin-types.ts';
import type { ProgramState } from '../../values/program-state.ts';
import { Value } from '../../values/value.ts';
import { isFatPointer } from '../../display/printers/rust-language.ts';
import { callConvenience, dollarValue } from '../convenience.ts';
import { evaluate, type Evaluation, inMode, nested, PLACEHOLDER } from '../evaluator.ts';
import { namesLike } from '../visible-names.ts';
import { callMethod, callOperator, dereference, elementOf, fieldOf, OPERATOR_METHODS } from './access.ts';
import { applyBinary, applyUnary, cast } from './arithmetic.ts';
import { type Argument, callOneOf, given, needsDrop } from './calls.ts';
import { coerce, tryCoerce } from './coercion.ts';
import { Comparison, COMPARISONS } from './library/comparison.ts';
import { mismatch, primitive, referenceTo } from './construction.ts';
import { callForeign } from './foreign-calls.ts';
import { heldPointersIn, holdingsOf } from './held-values.ts';
import { isCapitalised, isFlexible } from './inference.ts';
import { stripReferences } from './library/contents.ts';
import {
  arrayLiteral,
  construct,
  floatLiteral,
  integerLiteral,
  preludeVariant,
  rangeLiteral,
  referredType,
  textLiteral,
  tupleLiteral,
} from './literal-values.ts';
import { explainMissing, lookUpConstructor, lookUpFunctions } from './names/lookup.ts';
import type { Node, NodeOf } from './syntax.ts';
import { isRawPointer, primitiveType, shortName, standardName } from './types.ts';

export class Evaluator {
  private readonly program: ProgramState;
  /** The parameters of the closures being evaluated. */
  private readonly parameters = new Map<string, Value>();
  /** What has changed the program. It happens once, though a literal around it is tried with several types. */
  private readonly done = new Map<Node, Value>();

  /** The calls that have turned out to be such as `Some(1)`. */
  private readonly literals = new Set<Node>();

  constructor(private readonly context: Evaluation) {
    this.program = context.scope.program;
  }

  /** `expected` is a hint for literals; the result may have any type. */
  value(node: Node, expected?: Type): Value {
    const value = this.done.get(node) ?? nested(() => this.evaluate(node, expected));
    if (['call', 'method', 'assign'].includes(node.kind) && !this.literals.has(node)) this.done.set(node, value);
    return value;
  }

  private readonly argument =
    (node: Node): Argument =>
    (expected) =>
      this.value(node, expected);

  private evaluate(node: Node, expected: Type | undefined): Value {
    const { program, context } = this;
    const { scope, history } = context;
    switch (node.kind) {
      case 'integer':
        return integerLiteral(program, node, expected);
      case 'float':
        return floatLiteral(program, node, expected);
      case 'text':
        return textLiteral(program, node);
      case 'tuple':
        return tupleLiteral(program, node.items.map(this.argument), expected);
      case 'array': {
        const guide = Math.max(
          node.items.findIndex((item) => !isFlexible(item)),
          0,
        );
        return arrayLiteral(program, node.items.length, (index) => this.argument(node.items[index]), guide, expected);
      }
      case 'repeated':
        return arrayLiteral(program, this.length(node.count, 0n), () => this.argument(node.item), 0, expected);
      case 'range':
        return this.range(node, expected);
      case 'struct':
        return this.struct(node, expected);
      case 'value':
        return node.value;
      case 'type':
        return new Value(program, node.type, PLACEHOLDER);
      case 'path':
        return this.path(node.path, expected);
      case 'dollar':
        return dollarValue(node.name, scope, history);
      case 'sizeof':
        return this.size(typeOf(node.operand, context).type);
      case 'cast':
        return this.cast(node);
      case 'unary':
        return this.unary(node, expected);
      case 'binary':
        return this.binary(node, expected);
      case 'if':
        return this.conditional(node, expected);
      case 'assign':
        return this.assign(node);
      case 'field':
        return fieldOf(this.value(node.object), node.name, context);
      case 'index':
        return elementOf(this.value(node.object), this.argument(node.index), context);
      case 'call':
        return this.call(node, expected);
      case 'method':
        return this.method(node);
      case 'closure':
        throw new LodeError("A closure can be given only to a thread-local's `with' or `with_borrow'.");
    }
  }

  private length(node: Node, lowest: bigint): number {
    const length = stripReferences(this.value(node)).integer();
    if (length < lowest || length > Number.MAX_SAFE_INTEGER)
      throw new LodeError(`An array cannot have ${length} elements.`);
    return Number(length);
  }

  private size(type: Type): Value {
    const actual = bare(type);
    const element = actual.kind === 'array' ? bare(actual.element) : actual;
    if (element.kind === 'record' && !element.entry && !element.name.startsWith('&'))
      throw new LodeError(
        `The size of \`${shortName(type)}' is not known: Lode made that value, in a layout of its own.`,
      );
    return primitive(this.program, 'usize', sizeOf(type));
  }

  private unknown(path: string): LodeError {
    const { scope } = this.context;
    return new LodeError(
      `No symbol "${path}" in current context.${explainMissing(path, scope) || suggest(path, namesLike(scope, path))}`,
    );
  }

  /** A variant or a struct with these fields, if that is what the path names. */
  private constructed(
    path: string,
    fields: ReadonlyMap<string, Argument>,
    expected: Type | undefined,
  ): Value | undefined {
    const constructor = lookUpConstructor(path, this.context.scope, referredType(expected));
    return constructor && construct(this.program, path, constructor, fields);
  }

  private struct({ path, fields }: NodeOf<'struct'>, expected: Type | undefined): Value {
    const value = this.constructed(
      path,
      new Map([...fields].map(([name, field]) => [name, this.argument(field)])),
      expected,
    );
    if (!value) throw this.unknown(path);
    return value;
  }

  private path(path: string, expected: Type | undefined): Value {
    const { program } = this;
    const { scope } = this.context;
    const constructed = lazy(
      () => preludeVariant(program, path, [], expected) ?? this.constructed(path, new Map(), expected),
    );
    const isVariant = !scope.hasLocal(path) && isFlexible({ kind: 'path', path });
    const value =
      this.parameters.get(path) ?? (isVariant ? constructed() : undefined) ?? scope.lookUp(path) ?? constructed();
    if (value) return value;
    if (path === 'NULL' || path === 'nullptr') return Value.ofInteger(program, pointerTo(program.space.arch, VOID), 0n);
    throw this.unknown(path);
  }

  /** Evaluates first the one that can tell the other its type. */
  private pair(left: Node, right: Node, expected?: Type): [Value, Value] {
    if (isFlexible(left) && !isFlexible(right)) {
      const second = this.value(right, expected);
      return [this.value(left, second.type), second];
    }
    const first = this.value(left, expected);
    return [first, this.value(right, first.type)];
  }

  private range({ start, end, isInclusive }: NodeOf<'range'>, expected: Type | undefined): Value {
    const hint = referredType(expected);
    const bound = hint?.kind === 'record' ? hint.members.at(0)?.type : hint;
    const [first, last] =
      start && end ? this.pair(start, end, bound) : [start, end].map((each) => each && this.value(each, bound));
    return rangeLiteral(this.program, first, last, isInclusive);
  }

  private isTrue(node: Node): boolean {
    const value = stripReferences(inMode(this.value(node), this.context));
    if (!['integer', 'enum', 'pointer'].includes(value.bare.kind))
      throw mismatch(primitiveType(this.program.space.arch, 'bool')!, value.type);
    return value.bits() !== 0n;
  }

  private conditional({ test, whenTrue, whenFalse }: NodeOf<'if'>, expected: Type | undefined): Value {
    const [taken, skipped] = this.isTrue(test) ? [whenTrue, whenFalse] : [whenFalse, whenTrue];
    const other =
      isFlexible(taken) && !isFlexible(skipped) ? attempt(() => typeOf(skipped, this.context).type) : undefined;
    return this.value(taken, other ?? expected);
  }

  private cast({ operand, type }: NodeOf<'cast'>): Value {
    // The cast gives a literal its type, and a C function without debug info its result's.
    const isLiteral =
      operand.kind === 'integer' || operand.kind === 'float' || (operand.kind === 'unary' && isFlexible(operand));
    const value =
      operand.kind === 'call' ? this.call(operand, undefined, type) : this.value(operand, isLiteral ? type : undefined);
    return (bare(type).kind === 'record' ? tryCoerce(value, type) : undefined) ?? cast(value, type);
  }

  private unary({ operator, operand }: NodeOf<'unary'>, expected: Type | undefined): Value {
    const { context } = this;
    if (operator === '*') return dereference(this.value(operand), context);
    const value = this.value(operand, expected);
    if (/^[&*]/.test(operator)) {
      // A `str` or a `[T]` is already behind its reference.
      const isUnsized =
        isFatPointer(value) && value.address === undefined && (operand.kind === 'index' || operand.kind === 'unary');
      const isReborrow = isFatPointer(value) && operand.kind === 'unary' && operand.operator === '*';
      return isUnsized || isReborrow ? value : referenceTo(value.referent(), operator);
    }
    const overloaded = callOperator(operator === '-' ? 'neg' : 'not', value, [], context);
    return overloaded ?? applyUnary(operator, inMode(stripReferences(value), context));
  }

  private binary({ operator, left, right }: NodeOf<'binary'>, expected: Type | undefined): Value {
    const { program, context } = this;
    if (operator === '&&') return primitive(program, 'bool', this.isTrue(left) && this.isTrue(right));
    if (operator === '||') return primitive(program, 'bool', this.isTrue(left) || this.isTrue(right));
    if (operator === '@' || operator === ',') return this.repeat(operator, left, right);
    const isShift = operator === '<<' || operator === '>>';
    const holds = COMPARISONS[operator];
    const [a, b] = isShift
      ? [this.value(left, expected), this.value(right)]
      : this.pair(left, right, holds ? undefined : expected);
    if (!holds) return this.arithmetic(operator, a, b);
    return primitive(
      program,
      'bool',
      context.mode === 'type' || holds(new Comparison(context, !/^[=!]=$/.test(operator)).order(a, b)),
    );
  }

  private arithmetic(operator: string, left: Value, right: Value): Value {
    const { context } = this;
    const overloaded = callOperator(OPERATOR_METHODS[operator], left, [given(right)], context);
    return (
      overloaded ??
      applyBinary(operator, inMode(stripReferences(left), context), inMode(stripReferences(right), context))
    );
  }

  /** `*pointer@count` and `pointer,count`. Between other operands, the comma is C's. */
  private repeat(operator: string, left: Node, right: Node): Value {
    const value = this.value(left);
    const leadsOn =
      operator === ','
        ? left.kind !== 'assign' && ['pointer', 'array'].includes(value.bare.kind)
        : isRawPointer(value.type) && left.kind !== 'unary' && left.kind !== 'index';
    if (operator === ',' && !leadsOn) return this.value(right);
    const first = leadsOn ? dereference(value, this.context) : value;
    return Value.at(
      first.program,
      { kind: 'array', element: first.type, count: this.length(right, 1n) },
      first.requireAddress(),
    );
  }

  private assign({ operator, left, right, yieldsOld }: NodeOf<'assign'>): Value {
    const { context, program } = this;
    const { scope, history, mode } = context;
    if (mode === 'read') throw new LodeError('This expression would change the program, which is not allowed here.');
    const target = this.value(left).referent();
    const isOwnVariable = left.kind === 'dollar' && !scope.register(left.name);
    const old = yieldsOld ? target.snapshot() : undefined;
    const operand = this.value(
      right,
      (isOwnVariable && !operator) || /<<|>>/.test(operator ?? '') ? undefined : target.type,
    );
    const result = operator ? this.arithmetic(operator, target, operand) : operand;
    if (mode === 'type') return isOwnVariable ? result : target;
    if (isOwnVariable) {
      const kept = operator ? result : asAddress(result, right);
      history.set(left.name, kept);
      return old ?? kept;
    }
    const stored = coerce(result, target.type);
    if (needsDrop(stored, context))
      throw new LodeError(`Cannot assign to a \`${shortName(target.type)}': only the program's own code can copy one.`);
    if (heldPointersIn(program, stored.bytes()).length > 0)
      throw new LodeError('Cannot store a reference to a literal: the program has no memory that holds it.');
    const bytes = Buffer.from(stored.bytes());
    target.assign(bytes);
    return old ?? Value.ofBytes(program, target.type, bytes);
  }

  private method({ object, name, args }: NodeOf<'method'>): Value {
    const [closure] = args;
    if (
      closure?.kind !== 'closure' ||
      !/^with(_borrow)?$/.test(name) ||
      object.kind !== 'path' ||
      this.context.scope.hasLocal(object.path)
    ) {
      return callMethod(this.value(object), name, args.map(this.argument), this.context);
    }
    const cell = this.value(object);
    const outer = new Map(this.parameters);
    const isBorrowed = name === 'with_borrow' && standardName(cell.type) === 'RefCell';
    this.parameters.set(
      closure.parameter,
      isBorrowed ? callMethod(cell, 'borrow', [], this.context) : referenceTo(cell),
    );
    const result = this.value(closure.body);
    this.parameters.delete(closure.parameter);
    for (const [key, value] of outer) this.parameters.set(key, value);
    return result;
  }

  private call(node: NodeOf<'call'>, expected: Type | undefined, castTo?: Type): Value {
    const { callee } = node;
    const { context, program } = this;
    const { scope } = context;
    const args = node.args.map(this.argument);
    const convenience =
      callee.kind === 'dollar' &&
      callConvenience(
        callee.name,
        args.map((each) => each()),
        scope,
        context.mode === 'type',
      );
    if (convenience) return convenience;
    const path = callee.kind === 'path' && !scope.hasLocal(callee.path) ? callee.path : undefined;
    if (path === undefined) return this.callValue(this.value(callee), args);
    const sized = /^(?:(?:(?:std|core)::)?mem::)?size_of<(.*)>$/.exec(path)?.[1];
    if (sized) return this.size(evaluate(scope.language.parse(sized, scope, true), { ...context, mode: 'type' }).type);
    const fields = new Map(args.map((argument, index) => [String(index), argument]));
    const made = isCapitalised(path)
      ? (preludeVariant(program, path, args, expected) ?? this.constructed(path, fields, expected))
      : undefined;
    if (made) {
      this.literals.add(node);
      return made;
    }
    if (scope.hasVariable(path)) return this.callValue(this.value(callee), args);
    const functions = lookUpFunctions(path, scope);
    const result =
      functions.length > 0 ? callOneOf(path, functions, args, context) : callForeign(path, args, castTo, context);
    if (!result) throw this.unknown(path);
    return result;
  }

  private callValue(operand: Value, args: readonly Argument[]): Value {
    let callee = operand;
    while (callee.bare.kind === 'pointer' && callee.bits() !== 0n && callee.bare.target !== callee.type)
      callee = callee.dereference();
    const type = callee.bare;
    if (type.kind !== 'function')
      throw new LodeError(`A value of type \`${shortName(operand.type)}' cannot be called.`);
    return callOneOf('the function', [{ type, address: callee.requireAddress() }], args, this.context);
  }
}

/** `print &x` is asked for the address, so a reference that is the whole expression is shown as a pointer. */
export function asAddress(value: Value, node: Node): Value {
  const type = value.bare;
  if (node.kind !== 'unary' || !node.operator.startsWith('&') || type.kind !== 'pointer') return value;
  if (!holdingsOf(value.program).has(value.bits())) return value.part({ ...type, name: undefined });
  if (node.operand.kind === 'path' || node.operand.kind === 'field' || node.operand.kind === 'dollar')
    throw new LodeError('The value is not in memory, so it has no address.');
  return value;
}

/** A value of the node's type. The real one is tried first, since a container's printer needs its bytes. */
export function typeOf(node: Node, context: Evaluation): Value {
  return (
    attempt(() => new Evaluator({ ...context, mode: 'read' }).value(node)) ??
    new Evaluator({ ...context, mode: 'type' }).value(node)
  );
}
