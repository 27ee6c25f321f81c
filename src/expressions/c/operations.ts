// C's built-in operations. C++ has its own for its classes, and leaves the rest to these.
import { viewOf } from '../../display/printers/choice.ts';
import { LodeError } from '../../support/errors.ts';
import { typeName } from '../../symbols/types/type-names.ts';
import { bare, sizeOf, type Type } from '../../symbols/types/types.ts';
import { integerType } from '../../values/builtin-types.ts';
import { shapeOf } from '../../values/shapes.ts';
import { Value } from '../../values/value.ts';
import { member } from '../access.ts';
import { applyBinary, applyUnary, COMPARISONS, truth } from './arithmetic.ts';
import type { Temporaries } from '../calls/temporaries.ts';
import { autoDereference, compareTexts, elementOf, targetOf } from '../container-operations.ts';
import { addressOf, convert, isTrue } from '../conversions.ts';
import type { Evaluation } from '../evaluator.ts';
import type { CastStyle } from '../syntax.ts';
import { complexBinary, isComplex, negated, realPart, toComplex } from './complex.ts';
import { initialise } from './initialisers.ts';
import { isStringLiteral, itemsOf, overloadsOf } from './operands.ts';
import { isArithmetic } from './promotions.ts';

/** One evaluation of a whole expression. */
export interface Context extends Evaluation {
  readonly temporaries: Temporaries;
}

/** No operand is a reference: each is the object that it refers to. */
export interface Operations {
  unary(operator: string, operand: Value, context: Context): Value;
  binary(operator: string, left: Value, right: Value, context: Context): Value;
  /** `operator` is the `+` of `+=`. */
  assign(operator: string | undefined, target: Value, value: Value, context: Context): Value;
  increment(operator: '++' | '--', target: Value, isPostfix: boolean, context: Context): Value;
  isTrue(operand: Value, context: Context): boolean;
  member(object: Value, name: string, isArrow: boolean, context: Context): Value;
  index(object: Value, position: Value, context: Context): Value;
  cast(operand: Value, type: Type, style: CastStyle, context: Context): Value;
}

const NOT_IN_C = /^(<=>|\.\*|->\*)$/;

function dereference(value: Value): Value {
  const { bare: type, program } = value;
  if (type.kind === 'array') return value.element(0);
  if (type.kind === 'function') return value;
  // As in gdb, `*0x601040` is the int there.
  if (type.kind === 'integer') return Value.at(program, integerType(program.space.arch, 'int'), value.bits());
  const target = (type.kind === 'pointer' ? undefined : targetOf(value)) ?? value.dereference();
  if (target.bare.kind === 'void') throw new LodeError('Attempt to take contents of a void pointer. Cast it first.');
  return target;
}

/** Stores `value`, which has the target's type or is an array. Gives what the assignment yields. */
export function store(target: Value, value: Value, { mode, temporaries }: Context, size = sizeOf(target.type)): Value {
  if (mode === 'type') return target;
  if (mode === 'read') throw new LodeError('This expression would change the program, which is not allowed here.');
  if (value.bare.kind === 'pointer' && temporaries.covers(value.bits()))
    throw new LodeError('The pointer would outlive the temporary that it leads to. For a string, try strdup("…").');
  const bytes = Buffer.concat([value.bytes()], sizeOf(target.type));
  target.assign(bytes.subarray(0, size));
  return target.bitSize === undefined ? Value.ofBytes(target.program, target.type, bytes) : target;
}

export const C_OPERATIONS: Operations = {
  unary(operator, operand, { scope }) {
    if (operator === '&') return overloadsOf(operand) ? operand : addressOf(operand);
    if (operator === '*') return dereference(operand);
    const value = autoDereference(operand);
    if (isComplex(value) && (operator === '-' || operator === '+')) return operator === '-' ? negated(value) : value;
    return applyUnary(operator, value, scope.language.rules.truthType);
  },

  binary(operator, leftOperand, rightOperand, { scope, mode }) {
    const { truthType } = scope.language.rules;
    const [left, right] =
      mode === 'type' ? [leftOperand, rightOperand] : [leftOperand, rightOperand].map(autoDereference);
    const comparison = COMPARISONS[operator];
    if (comparison && mode === 'type') return truth(left, truthType, true);
    if (isArithmetic(left) && isArithmetic(right) && !NOT_IN_C.test(operator))
      return applyBinary(operator, left, right, truthType);
    if (isComplex(left) || isComplex(right)) {
      const result = complexBinary(operator, left, right);
      return typeof result === 'boolean' ? truth(left, truthType, result) : result;
    }
    const order = comparison && compareTexts(left, right, isStringLiteral(left) || isStringLiteral(right));
    if (comparison && order !== undefined) return truth(left, truthType, comparison(order));
    if (NOT_IN_C.test(operator))
      throw new LodeError(
        `The operator ${operator} cannot be applied to \`${typeName(left.type)}' and \`${typeName(right.type)}'.`,
      );
    return applyBinary(operator, left, right, truthType);
  },

  assign(operator, target, operand, context) {
    const value = operator ? this.binary(operator, target, operand, context) : operand;
    if (target.bare.kind === 'record' && (shapeOf(target.type).isNonTrivial || viewOf(target)?.text))
      throw new LodeError(`Cannot assign to a \`${typeName(target.type)}': only the program's own code can copy one.`);
    const isArrayCopy = target.bare.kind === 'array' && value.bare.kind === 'array' && !itemsOf(value);
    if (isArrayCopy && sizeOf(value.type) > sizeOf(target.type))
      throw new LodeError(`The value does not fit in \`${typeName(target.type)}'.`);
    return store(target, isArrayCopy ? value : this.cast(value, target.type, 'c', context), context);
  },

  increment(operator, target, isPostfix, context) {
    const { program } = target;
    const old = Value.ofBytes(program, target.type, Buffer.from(target.bytes()));
    const result = this.assign(
      operator[0],
      target,
      Value.ofInteger(program, integerType(program.space.arch, 'int'), 1n),
      context,
    );
    return isPostfix ? old : result;
  },

  isTrue,

  member: (object, name, isArrow) => member(isArrow && object.bare.kind === 'array' ? object.element(0) : object, name),

  index(operand, position, context) {
    const object = autoDereference(operand);
    const type = object.bare;
    if (type.kind === 'integer' && ['array', 'pointer'].includes(position.bare.kind))
      return this.index(position, object, context);
    if (type.kind === 'array' && !type.isRust) return object.element(Number(position.integer()));
    if (type.kind === 'pointer') return object.dereference(position.integer());
    const found = elementOf(object, autoDereference(position));
    if (!found) throw new LodeError(`A value of type \`${typeName(object.type)}' cannot be indexed.`);
    return found;
  },

  cast(operand, type, style, context) {
    const items = itemsOf(operand);
    if (items) return initialise(operand.program, type, items, (item, to) => this.cast(item, to, 'c', context));
    const to = bare(type);
    if (to.kind === 'complex') return toComplex(operand, type, to.part);
    return convert(to.kind === 'float' ? realPart(operand) : operand, type, { reinterprets: style === 'reinterpret' });
  },
};
