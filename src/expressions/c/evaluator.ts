import { viewOf } from '../../display/printers/choice.ts';
import { attempt, LodeError } from '../../support/errors.ts';
import { suggest } from '../../support/suggestions.ts';
import { typeName } from '../../symbols/types/type-names.ts';
import { sizeOf, type Type, VOID } from '../../symbols/types/types.ts';
import { integerType } from '../../values/builtin-types.ts';
import { shapeOf } from '../../values/shapes.ts';
import { Value } from '../../values/value.ts';
import { callMethod, callOneOf, callOperator, callValue, index, member } from '../access.ts';
import { applyBinary, applyUnary, commonType, COMPARISONS, truth } from '../arithmetic.ts';
import { methodsNamed } from '../callables.ts';
import { autoDereference, compareTexts, targetOf } from '../container-operations.ts';
import { addressOf, convert, decay, isTrue } from '../conversions.ts';
import { type Evaluation, evaluate, PLACEHOLDER } from '../evaluator.ts';
import type { Scope } from '../scope.ts';
import type { Expression, Node } from '../syntax.ts';
import { namesLike } from '../visible-names.ts';
import { Lookup } from './lookup.ts';
import { macroAdvice } from './macros/expansion.ts';

export function evaluateNode(node: Node, context: Evaluation): Value {
  const { scope, history } = context;
  const { program } = scope;
  const { arch } = program.space;
  switch (node.kind) {
    case 'literal':
      return Value.ofInteger(program, node.type, node.bits);
    case 'string':
      return Value.ofBytes(
        program,
        { kind: 'array', element: integerType(arch, 'char'), count: node.bytes.length + 1 },
        Buffer.concat([node.bytes], node.bytes.length + 1),
      );
    case 'value':
      return node.value;
    case 'name': {
      const value = scope.lookUp(node.name);
      if (!value) throw unknownName(node.name, scope);
      return value;
    }
    case 'dollar':
      return (
        scope.register(node.name) ?? history.get(node.name, program) ?? Value.ofBytes(program, VOID, Buffer.alloc(1))
      );
    case 'type':
      return new Value(program, node.type, PLACEHOLDER);
    case 'sizeof': {
      const { type } = evaluate(node.operand, { ...context, mode: 'type' }).referent();
      return Value.ofInteger(program, integerType(arch, 'unsigned long'), BigInt(sizeOf(type)));
    }
    case 'cast':
      return convert(
        node.operand.kind === 'call' ? call(node.operand, context, node.type) : evaluate(node.operand, context),
        node.type,
        {
          reinterprets: node.reinterprets,
        },
      );
    case 'unary':
      return unary(node.operator, object(node.operand, context), context);
    case 'binary':
      return binary(node, context);
    case 'conditional':
      return conditional(node, context);
    case 'assign':
      return assign(node, context);
    case 'member':
      return member(object(node.object, context), node.name);
    case 'index':
      return index(object(node.object, context), autoDereference(object(node.index, context)), context);
    case 'call':
      return call(node, context);
  }
}

function unary(operator: string, operand: Value, context: Evaluation): Value {
  const value = operand.referent();
  if (operator === '&') return addressOf(value);
  if (operator !== '*') return applyUnary(operator, autoDereference(value), context.scope.language.name);
  const type = value.bare;
  if (type.kind === 'array') return value.element(0);
  if (type.kind === 'function') return value;
  // As in gdb, `*0x601040` is the int there.
  if (type.kind === 'integer')
    return Value.at(value.program, integerType(value.program.space.arch, 'int'), value.bits());
  const target = targetOf(value) ?? callOperator(value, 'operator*', [], context) ?? value.dereference();
  if (target.bare.kind === 'void') throw new LodeError('Attempt to take contents of a void pointer. Cast it first.');
  return target;
}

/** Evaluates both operands; a Rust number without a suffix takes the other one's type. */
function operands(node: Expression & { kind: 'binary' | 'assign' }, context: Evaluation): [Value, Value] {
  const isAssignment = node.kind === 'assign';
  const { mode } = context;
  const operand = (side: Expression): Value =>
    mode === 'type' || isAssignment ? evaluate(side, context).referent() : autoDereference(evaluate(side, context));
  const [left, right] = [operand(node.left), operand(node.right)];
  const isUntyped = (side: Expression): boolean =>
    (side.kind === 'literal' && side.isUntyped === true) || (side.kind === 'unary' && isUntyped(side.operand));
  const adapt = (side: Expression, value: Value, other: Value): Value => {
    if (!isUntyped(side) || value.bare.kind !== other.bare.kind) return value;
    const adapted = convert(value, other.type);
    return value.bare.kind === 'float' || adapted.integer() === value.integer() ? adapted : value;
  };
  return [adapt(node.left, left, right), adapt(node.right, right, left)];
}

function repeat(first: Value, count: Value): Value {
  const length = count.integer();
  if (length <= 0n || length > Number.MAX_SAFE_INTEGER) throw new LodeError(`An array cannot have ${length} elements.`);
  const type: Type = { kind: 'array', element: first.type, count: Number(length) };
  return Value.at(first.program, type, first.requireAddress());
}

function binary(node: Expression & { kind: 'binary' }, context: Evaluation): Value {
  const { operator } = node;
  const language = context.scope.language.name;
  if (operator === '&&' || operator === '||') {
    const left = evaluate(node.left, context);
    return truth(
      left,
      language,
      isTrue(left) === (operator === '||') ? operator === '||' : isTrue(evaluate(node.right, context)),
    );
  }
  const [left, right] = operands(node, context);
  // A pointer's `@` counts what it points to, which is what anyone who writes `ptr@3` wants.
  if (operator === '@')
    return repeat(
      left.bare.kind === 'pointer' && node.left.kind !== 'unary' && node.left.kind !== 'index'
        ? left.dereference()
        : left,
      right,
    );
  if (operator === 'top,' && node.left.kind !== 'assign' && ['pointer', 'array'].includes(left.bare.kind))
    return repeat(decay(left).dereference(), right);
  if (operator.endsWith(',')) return right;
  const comparison = COMPARISONS[operator];
  if (comparison && context.mode === 'type') return truth(left, language, true);
  const order = comparison && compareTexts(left, right, node.left.kind === 'string' || node.right.kind === 'string');
  if (comparison && order !== undefined) return truth(left, language, comparison(order));
  return callOperator(left, `operator${operator}`, [right], context) ?? applyBinary(operator, left, right, language);
}

function conditional(node: Expression & { kind: 'conditional' }, context: Evaluation): Value {
  const [taken, skipped] = isTrue(evaluate(node.test, context))
    ? [node.whenTrue, node.whenFalse]
    : [node.whenFalse, node.whenTrue];
  const value = evaluate(taken, context);
  const other = attempt(() => evaluate(skipped, { ...context, mode: 'type' })) ?? value;
  const areNumbers = [value, other].every(({ bare }) => bare.kind === 'integer' || bare.kind === 'float');
  return areNumbers && value.bare !== other.bare
    ? convert(value, commonType('?:', value, other, context.scope.language.name))
    : value;
}

function assign(node: Expression & { kind: 'assign' }, context: Evaluation): Value {
  const { scope, history, mode } = context;
  const { variables } = scope.bindings;
  if (node.left.kind === 'name' && variables?.has(node.left.name)) {
    const [old, operand] = operands(node, context);
    const result = node.operator ? applyBinary(node.operator, old, operand, scope.language.name) : operand;
    if (mode !== 'type') variables.set(node.left.name, result.snapshot());
    return node.yieldsOld ? old : result;
  }
  if (mode === 'read') throw new LodeError('This expression would change the program, which is not allowed here.');
  const [target, operand] = operands(node, context);
  const old = node.yieldsOld ? target.snapshot() : undefined;
  const result = node.operator ? applyBinary(node.operator, target, operand, scope.language.name) : operand;
  if (node.left.kind === 'dollar' && !scope.register(node.left.name)) {
    if (mode === 'full') history.set(node.left.name, result);
    return old ?? result;
  }
  if (target.bare.kind === 'record' && (shapeOf(target.type).isNonTrivial || viewOf(target)?.text))
    throw new LodeError(`Cannot assign to a \`${typeName(target.type)}': only the program's own code can copy one.`);
  const size = sizeOf(target.type);
  if (target.bare.kind === 'array' && sizeOf(result.type) > size)
    throw new LodeError(`The value does not fit in \`${typeName(target.type)}'.`);
  const isArrayCopy = target.bare.kind === 'array' && result.bare.kind === 'array';
  const stored = Value.ofBytes(
    target.program,
    target.type,
    Buffer.from(isArrayCopy ? Buffer.concat([result.bytes()], size) : convert(result, target.type).bytes()),
  );
  target.assign(stored.bytes());
  return old ?? (target.bitSize === undefined ? stored : target);
}

/** A container's printer needs its real bytes, even where only a type is wanted. */
function object(node: Expression, context: Evaluation): Value {
  const value = evaluate(node, context);
  return (context.mode === 'type' && attempt(() => evaluate(node, { ...context, mode: 'read' }))) || value;
}

function unknownName(name: string, scope: Scope): LodeError {
  return new LodeError(
    `No symbol "${name}" in current context.${suggest(name, namesLike(scope, name))}${macroAdvice(name, scope)}`,
  );
}

function call({ callee, args }: Expression & { kind: 'call' }, context: Evaluation, castTo?: Type): Value {
  const { scope } = context;
  const values = args.map((argument) => object(argument, context).referent());
  if (callee.kind === 'dollar' && callee.name === '_isvoid' && values.length === 1)
    return truth(values[0], scope.language.name, values[0].bare.kind === 'void');
  const receiver = callee.kind === 'member' ? object(callee.object, context) : undefined;
  const isNamed = callee.kind === 'member' || callee.kind === 'name';
  const bound = isNamed && scope.bindings.call?.(callee.name, values, receiver, context.mode === 'type');
  if (bound) return bound;
  if (callee.kind === 'member') return callMethod(receiver!, callee.name, values, context);
  if (callee.kind !== 'name' || scope.hasVariable(callee.name))
    return callValue(evaluate(callee, context), values, context, castTo);
  const methods = new Lookup(scope).implicitObjects().flatMap((self) => methodsNamed(self, callee.name));
  const candidates = methods.length > 0 ? methods : new Lookup(scope).functions(callee.name);
  if (candidates.length === 0) throw unknownName(callee.name, scope);
  return callOneOf(callee.name, candidates, values, context, castTo);
}
