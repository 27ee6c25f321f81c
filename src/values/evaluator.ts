import { LodeError } from '../support/errors.ts';
import { typeName } from '../symbols/type-names.ts';
import { sizeOf, type Type, VOID } from '../symbols/types.ts';
import { applyBinary, applyUnary, commonType, truth } from './arithmetic.ts';
import { byteWindow } from './bits.ts';
import { integerType } from './builtin-types.ts';
import { addressOf, convert, decay, isTrue } from './conversions.ts';
import type { History } from './history.ts';
import { findMember } from './members.ts';
import type { Scope } from './scope.ts';
import type { Storage } from './storage.ts';
import type { Expression } from './syntax.ts';
import { Value } from './value.ts';

export interface Evaluation {
  readonly scope: Scope;
  readonly history: History;
  /** `read` refuses to change the program, as a hover must. `type` does not even read it, and only the result's type is true. */
  readonly mode: 'full' | 'read' | 'type';
}

/** Stands in for every object while only types matter. Ones divide and shift without complaint. */
const PLACEHOLDER: Storage = {
  address: 0n,
  read(bitOffset, bitSize) {
    const bytes = Buffer.alloc(byteWindow(bitOffset, bitSize).size);
    return bytes.fill(1, 0, Math.min(1, bytes.length));
  },
  write() {},
};

export function evaluate(expression: Expression, context: Evaluation): Value {
  const value = evaluateNode(expression, context);
  const isPlaceholder = context.mode === 'type' && expression.kind !== 'literal';
  return isPlaceholder ? new Value(value.program, value.type, PLACEHOLDER, 0, value.bitSize) : value;
}

function evaluateNode(node: Expression, context: Evaluation): Value {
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
    case 'name': {
      const value = scope.lookUp(node.name);
      if (!value) throw new LodeError(`No symbol "${node.name}" in current context.`);
      return value;
    }
    case 'dollar':
      return scope.register(node.name) ?? history.get(node.name) ?? Value.ofBytes(program, VOID, Buffer.alloc(1));
    case 'type':
      return new Value(program, node.type, PLACEHOLDER);
    case 'sizeof': {
      const { type } = evaluate(node.operand, { ...context, mode: 'type' }).referent();
      return Value.ofInteger(
        program,
        integerType(arch, scope.language === 'rust' ? 'usize' : 'unsigned long'),
        BigInt(sizeOf(type)),
      );
    }
    case 'cast':
      return convert(evaluate(node.operand, context), node.type, {
        reinterprets: node.reinterprets,
        saturates: scope.language === 'rust',
      });
    case 'unary':
      return unary(node.operator, evaluate(node.operand, context), context);
    case 'binary':
      return binary(node, context);
    case 'conditional':
      return conditional(node, context);
    case 'assign':
      return assign(node, context);
    case 'member':
      return member(evaluate(node.object, context), node.name);
    case 'index':
      return index(evaluate(node.object, context).referent(), evaluate(node.index, context).referent());
    case 'call':
      throw new LodeError("Lode cannot call the program's functions.");
  }
}

function unary(operator: string, operand: Value, { scope }: Evaluation): Value {
  const value = operand.referent();
  if (operator === '&') return addressOf(value);
  if (operator !== '*') return applyUnary(operator, value, scope.language);
  const type = value.bare;
  if (type.kind === 'array') return value.element(0);
  if (type.kind === 'function') return value;
  // As in gdb, `*0x601040` is the int there.
  if (type.kind === 'integer')
    return Value.at(value.program, integerType(value.program.space.arch, 'int'), value.bits());
  const target = value.dereference();
  if (target.bare.kind === 'void') throw new LodeError('Attempt to take contents of a void pointer. Cast it first.');
  return target;
}

/** Evaluates both operands; a Rust number without a suffix takes the other one's type. */
function operands(node: { left: Expression; right: Expression }, context: Evaluation): [Value, Value] {
  const [left, right] = [evaluate(node.left, context).referent(), evaluate(node.right, context).referent()];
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
  const { language } = context.scope;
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
  return operator.endsWith(',') ? right : applyBinary(operator, left, right, language);
}

function conditional(node: Expression & { kind: 'conditional' }, context: Evaluation): Value {
  const [taken, skipped] = isTrue(evaluate(node.test, context))
    ? [node.whenTrue, node.whenFalse]
    : [node.whenFalse, node.whenTrue];
  const value = evaluate(taken, context);
  const other = evaluate(skipped, { ...context, mode: 'type' });
  const areNumbers = [value, other].every(({ bare }) => bare.kind === 'integer' || bare.kind === 'float');
  return areNumbers && value.bare !== other.bare
    ? convert(value, commonType('?:', value, other, context.scope.language))
    : value;
}

function assign(node: Expression & { kind: 'assign' }, context: Evaluation): Value {
  const { scope, history, mode } = context;
  if (mode === 'read') throw new LodeError('This expression would change the program, which is not allowed here.');
  const [target, operand] = operands(node, context);
  const old = node.yieldsOld ? target.snapshot() : undefined;
  const result = node.operator ? applyBinary(node.operator, target, operand, scope.language) : operand;
  if (node.left.kind === 'dollar' && !scope.register(node.left.name)) {
    if (mode === 'full') history.set(node.left.name, result);
    return old ?? result;
  }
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

/** `.` and `->` both look through pointers, as in gdb and in Rust. */
function member(operand: Value, name: string): Value {
  let object = operand;
  for (let depth = 0; depth < 8 && object.bare.kind === 'pointer'; depth++) object = object.dereference();
  const type = object.bare;
  if (type.kind !== 'record') throw new LodeError(`A value of type \`${typeName(operand.type)}' has no members.`);
  sizeOf(type);
  const found = findMember(object, /^\d/.test(name) ? `__${name}` : name);
  if (!found) throw new LodeError(`There is no member named ${name} in \`${typeName(object.type)}'.`);
  return found;
}

function index(object: Value, position: Value): Value {
  if (object.bare.kind === 'array') return object.element(Number(position.integer()));
  if (object.bare.kind === 'pointer') return object.dereference(position.integer());
  throw new LodeError(`A value of type \`${typeName(object.type)}' cannot be indexed.`);
}
