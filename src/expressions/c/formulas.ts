// C and C++ as formulas: see ../formulas/traced.ts. Each rule follows its twin in arithmetic.ts and operations.ts.
import type { Formula } from '../../arch/formula.ts';
import { characterKind } from '../../display/scalar-format.ts';
import { attempt } from '../../support/errors.ts';
import { isSameType } from '../../symbols/types/identity.ts';
import { bare, type IntegerType, sizeOf, type Type } from '../../symbols/types/types.ts';
import { integerType, pointerTo } from '../../values/builtin-types.ts';
import type { Value } from '../../values/value.ts';
import { Temporaries } from '../calls/temporaries.ts';
import { textOf } from '../container-operations.ts';
import { libraryCall, libraryElement, libraryOperand, libraryPointee, libraryText } from '../cpp/library/formulas.ts';
import { asClass } from '../cpp/lookup/classes.ts';
import { userOperator } from '../cpp/operators.ts';
import { type Evaluation, nested } from '../evaluator.ts';
import { choose, constant, extend, FALSE, integer, not, TRUE, unless, UNSURE } from '../formulas/algebra.ts';
import * as numbers from '../formulas/numbers.ts';
import { compareText, type TracedText } from '../formulas/texts.ts';
import { computed, ifFixed, objectAt, placeOf, refuse, refuseType, traced } from '../formulas/traced.ts';
import type { CastStyle, Node } from '../syntax.ts';
import { COMPARISONS } from './arithmetic.ts';
import { evaluateTree } from './evaluator.ts';
import { isNullConstant, isStringLiteral } from './operands.ts';
import type { Context } from './operations.ts';
import { decayedType, isArithmetic, promotedType, usualType } from './promotions.ts';

type Of<Kind extends Node['kind']> = Node & { kind: Kind };

const held = (value: Value): Node => ({ kind: 'value', value });

function decay(value: Value): Value {
  const type = decayedType(value);
  return type === value.type ? value : computed(value.program, type, placeOf(value));
}

function inType(value: Value, { size, signed }: IntegerType): Formula {
  return extend(numbers.integerOf(value), size * 8, signed);
}

function advanced(pointer: Value, steps: Formula, stride: number): Formula {
  return integer('add', numbers.integerOf(pointer), integer('multiply', steps, constant(stride)));
}

function plainText(value: Value): TracedText | undefined {
  const type = value.bare;
  const character = type.kind === 'array' ? type.element : type.kind === 'pointer' ? type.target : undefined;
  if (!character || characterKind(character)?.width !== 1) return undefined;
  const length = type.kind === 'array' ? constant(sizeOf(type)) : undefined;
  return { start: numbers.integerOf(decay(value)), length, isTerminated: true };
}

/** Which of two operands is a narrow string literal, with its bytes and the other operand. */
function besideLiteral(left: Value, right: Value): { literal: Buffer; other: Value; isReversed: boolean } | undefined {
  const isReversed = isStringLiteral(left);
  const [other, written] = isReversed ? [right, left] : [left, right];
  const isNarrow = isStringLiteral(written) && sizeOf(written.element(0).type) === 1;
  return isNarrow ? { literal: textOf(written, true)!, other, isReversed } : undefined;
}

class Tracer {
  constructor(private readonly context: Context) {}

  holds(node: Node): Formula {
    const order = this.libraryComparison('!=', node);
    if (order) return order;
    const value = this.value(node);
    return numbers.nonZero(decay(libraryOperand(value, true) ?? value));
  }

  private value(node: Node): Value {
    const { program } = this.context.scope;
    const result = nested(() => this.trace(node));
    return traced(traced(result, program).referent(), program);
  }

  private fixed(node: Node): Value | undefined {
    return ifFixed(() => evaluateTree(node, this.context, true));
  }

  private truth(formula: Formula): Value {
    const { program, language } = this.context.scope;
    return computed(program, integerType(program.space.arch, language.rules.truthType), formula);
  }

  private trace(node: Node): Value {
    switch (node.kind) {
      case 'assign':
      case 'increment':
        return refuse('it changes something');
      case 'unary':
        return this.unary(node);
      case 'binary':
        return this.binary(node);
      case 'conditional':
        return this.conditional(node);
      case 'call':
        return this.call(node);
      case 'cast': {
        const operand = this.value(node.operand);
        return this.fixed({ ...node, operand: held(operand) }) ?? this.cast(operand, node.type, node.style);
      }
      case 'member': {
        const object = this.object(node);
        return this.fixed({ ...node, object: held(object) }) ?? refuseType(object, `looks for ${node.name} in`);
      }
      case 'index': {
        const [object, index] = [this.value(node.object), this.value(node.index)];
        return this.fixed({ kind: 'index', object: held(object), index: held(index) }) ?? this.index(object, index);
      }
      default:
        return evaluateTree(node, this.context, true);
    }
  }

  /** What comes before a `.` or a `->`. */
  private object({ object, isArrow }: Of<'member'>): Value {
    const value = this.value(object);
    return (isArrow && libraryPointee(value)) || value;
  }

  private requireBuiltIn(operator: string, ...operands: readonly Value[]): void {
    const isClass = operands.some(({ type }) => asClass(type));
    if (isClass || userOperator(operator, operands, this.context))
      refuseType(operands.find(({ type }) => asClass(type)) ?? operands[0], `applies ${operator} to`);
  }

  private unary(node: Of<'unary'>): Value {
    const { operator } = node;
    const equality = operator === '!' && this.libraryComparison('==', node.operand);
    if (equality) return this.truth(equality);
    const qualified = operator === '&' && node.operand.kind === 'name' && this.fixed(node);
    if (qualified) return qualified;
    const written = this.value(node.operand);
    const known = this.fixed({ ...node, operand: held(written) }) ?? (operator === '*' && libraryPointee(written));
    if (known) return known;
    const { program } = written;
    if (operator === '&' && !(asClass(written.type) && userOperator('&', [written], this.context)))
      return computed(program, pointerTo(program.space.arch, written.type), placeOf(written));
    const value = libraryOperand(written, operator === '!') ?? written;
    this.requireBuiltIn(operator, value);
    if (operator === '!') return this.truth(not(numbers.nonZero(decay(value))));
    if (value.bare.kind === 'float' && operator === '-')
      return computed(program, value.type, numbers.negatedReal(value));
    if (value.bare.kind === 'float' && operator === '+') return value;
    if (!isArithmetic(value) || !'+-~'.includes(operator)) refuseType(value, `applies ${operator} to`);
    const number = numbers.integerOf(value);
    const result = operator === '~' ? integer('xor', number, constant(-1)) : integer('subtract', FALSE, number);
    return computed(program, promotedType(value), operator === '+' ? number : result);
  }

  private binary(node: Of<'binary'>): Value {
    const { operator } = node;
    if (operator === '&&' || operator === '||') return this.logical(node);
    const isZero = node.right.kind === 'literal' && node.right.bits === 0n && COMPARISONS[operator];
    const order = isZero && this.libraryComparison(operator, node.left);
    if (order) return this.truth(order);
    if (operator.endsWith(',') || operator === '@') refuse(`it uses the operator ${operator.at(-1)}`);
    const operands = [this.value(node.left), this.value(node.right)];
    const known = this.fixed({ ...node, left: held(operands[0]), right: held(operands[1]) });
    if (known) return known;
    const [left, right] = operands.map((each) => libraryOperand(each, false, !!COMPARISONS[operator]) ?? each);
    const texts = COMPARISONS[operator] && besideLiteral(left, right);
    if (texts) {
      const text =
        libraryText(texts.other) ?? plainText(texts.other) ?? refuseType(texts.other, 'compares a string with');
      const result = compareText(operator, text, texts.literal, texts.isReversed);
      // A null pointer equals no string.
      const isPointer = texts.other.bare.kind === 'pointer';
      return this.truth(isPointer ? choose(text.start, result, operator === '!=' ? TRUE : FALSE) : result);
    }
    this.requireBuiltIn(operator, left, right);
    if (isArithmetic(left) && isArithmetic(right)) return this.arithmetic(operator, left, right);
    return this.pointerArithmetic(operator, decay(left), decay(right));
  }

  private logical({ operator, left, right }: Of<'binary'>): Value {
    const first = this.libraryComparison('!=', left) ?? this.value(left);
    const isOwn = 'storage' in first && asClass(first.type) && !libraryOperand(first, true);
    if (isOwn) refuseType(first, `applies ${operator} to`);
    const test = 'storage' in first ? this.holds(held(first)) : first;
    const second = (): Formula => numbers.asBit(this.holds(right));
    if (operator === '||') return this.truth(choose(test, TRUE, second()));
    // Most hits fail the first test, so the rest may be left to Lode.
    return this.truth(choose(test, attempt(() => ifFixed(second)) ?? UNSURE, FALSE));
  }

  private arithmetic(operator: string, left: Value, right: Value): Value {
    const isShift = operator === '<<' || operator === '>>';
    if (isShift && left.bare.kind === 'float') refuseType(left, 'shifts');
    const type = isShift ? promotedType(left) : usualType(left, right);
    const typed = (result: Formula): Value =>
      COMPARISONS[operator] ? this.truth(result) : computed(left.program, type, result);
    if (type.kind === 'float') {
      const kind = numbers.realKindOf(type);
      return typed(numbers.realOperation(operator, kind, numbers.realOf(left, kind), numbers.realOf(right, kind)));
    }
    const [a, b] = [inType(left, type), isShift ? numbers.integerOf(right) : inType(right, type)];
    if (COMPARISONS[operator]) return typed(numbers.compareIntegers(operator, a, b, type.signed));
    return typed(numbers.integerOperation(operator, a, b, type));
  }

  private pointerArithmetic(operator: string, left: Value, right: Value): Value {
    const { program } = left;
    const [pointer, other] = left.bare.kind === 'pointer' ? [left, right] : [right, left];
    const [own, its] = [pointer.bare, other.bare];
    if (own.kind !== 'pointer') return refuseType(isArithmetic(left) ? right : left);
    // One of two related classes may lie inside the other.
    if (its.kind === 'pointer' && asClass(own.target) && asClass(its.target) && bare(own.target) !== bare(its.target))
      refuse('it compares pointers to different classes');
    if (COMPARISONS[operator]) return this.truth(numbers.compareExactly(operator, left, right));
    const stride = sizeOf(own.target) || 1;
    if (operator === '-' && its.kind === 'pointer') {
      const bytes = integer('subtract', numbers.signedOf(left), numbers.signedOf(right));
      return computed(program, integerType(program.space.arch, 'long'), integer('divide', bytes, constant(stride)));
    }
    if (its.kind === 'pointer' || !(operator === '+' || (operator === '-' && pointer === left)))
      refuseType(pointer, `applies ${operator} to`);
    const steps = numbers.integerOf(other);
    return computed(program, pointer.type, advanced(pointer, steps, operator === '+' ? stride : -stride));
  }

  private conditional(node: Of<'conditional'>): Value {
    const test = this.holds(node.test);
    const sides = [node.whenTrue ?? node.test, node.whenFalse].map((side) => this.value(side));
    const [left, right] = sides;
    // The type of these depends on the compiler, or on the side that is taken.
    const isNumber = ({ bare: { kind }, bitSize }: Value): boolean =>
      /integer|float/.test(kind) && bitSize === undefined;
    const pointer = sides.find(({ bare: type }, index) => {
      const other = sides[1 - index];
      return type.kind === 'pointer' && (isNullConstant(other) || isSameType(type, other.type));
    });
    const type = pointer?.type ?? (sides.every(isNumber) ? usualType(left, right) : refuseType(left, 'chooses'));
    const [a, b] = sides.map((side) => this.converted(side, type));
    return computed(left.program, type, choose(test, a, b));
  }

  private converted(value: Value, type: Type): Formula {
    const to = bare(type);
    if (to.kind === 'float') return numbers.realOf(value, numbers.realKindOf(to));
    if (to.kind === 'integer' && to.shownAs === 'boolean') return numbers.asBit(numbers.nonZero(value));
    if (to.kind !== 'integer' && to.kind !== 'enum' && !(to.kind === 'pointer' && to.symbol === '*'))
      refuseType({ type }, 'makes');
    return value.bare.kind === 'float' ? numbers.truncated(value, -(2n ** 63n), 2n ** 63n) : numbers.integerOf(value);
  }

  private cast(operand: Value, type: Type, style: CastStyle): Value {
    const value = decay(libraryOperand(operand, false) ?? operand);
    const [from, to] = [value.bare, bare(type)];
    const areClasses = from.kind === 'pointer' && to.kind === 'pointer' && asClass(from.target) && asClass(to.target);
    if (style === 'dynamic' || (areClasses && style !== 'reinterpret' && bare(from.target) !== bare(to.target)))
      refuse('it casts between classes');
    return computed(value.program, type, this.converted(value, type));
  }

  private index(object: Value, written: Value): Value {
    const position = libraryOperand(written, false) ?? written;
    const known = libraryElement(object, position);
    if (known) return known;
    const pointer = decay(object);
    const type = pointer.bare;
    if (type.kind !== 'pointer' || (object.bare.kind === 'array' && object.bare.isRust))
      return refuseType(object, 'indexes');
    const steps = numbers.integerOf(position);
    // The evaluator counts an array's bits in a JavaScript number.
    const isFar = object.bare.kind === 'array' ? integer('subtract', steps, extend(steps, 32, true)) : FALSE;
    return objectAt(object.program, type.target, unless(isFar, advanced(pointer, steps, sizeOf(type.target))));
  }

  private call({ callee, args }: Of<'call'>): Value {
    const name = 'name' in callee ? `${callee.kind === 'dollar' ? '$' : ''}${callee.name}` : 'a function';
    const values = (): Value[] => args.map((each) => this.value(each));
    const known =
      callee.kind === 'member'
        ? libraryCall(this.object(callee), callee.name, values())
        : name === '$_streq' && args.length === 2
          ? this.truth(this.comparedWithLiteral('==', values()))
          : undefined;
    return known ?? refuse(`it calls ${name}`);
  }

  private comparedWithLiteral(operator: string, [left, right]: readonly Value[], limit?: bigint): Formula {
    const { other, literal, isReversed } = besideLiteral(left, right) ?? refuse('neither of its strings is a literal');
    const isCall = other.bare.kind !== 'record';
    const text = (isCall ? plainText(other) : libraryText(other)) ?? refuseType(other, 'compares a string with');
    if (limit === undefined || limit > literal.length) return compareText(operator, text, literal, isReversed);
    return compareText(operator, { ...text, length: constant(limit) }, literal.subarray(0, Number(limit)), isReversed);
  }

  /** `strcmp(text, "literal") OPERATOR 0`, of the C library's function. Only the sign of its result is defined. */
  private libraryComparison(operator: string, written: Node): Formula | undefined {
    const isInt =
      written.kind === 'cast' && isSameType(written.type, integerType(this.context.scope.program.space.arch, 'int'));
    const node = isInt ? written.operand : written;
    const name = node.kind === 'call' && node.callee.kind === 'name' ? node.callee.name : '';
    if (node.kind !== 'call' || node.args.length !== ({ strcmp: 2, strncmp: 3 } as Record<string, number>)[name])
      return undefined;
    const { scope } = this.context;
    const isOwn = scope
      .modules('own')
      .some(({ binary }) => binary.symbols.named(name).some(({ kind }) => kind === 'function'));
    if (isOwn || scope.hasVariable(name)) return undefined;
    const [left, right, limit] = node.args.map((each) => this.value(each));
    const most = node.args.length === 3 ? ifFixed(() => BigInt.asUintN(64, limit.integer())) : undefined;
    if (node.args.length === 3 && most === undefined) return undefined;
    // The function knows nothing of an array's length.
    const operands = [left, right].map((each) => (isStringLiteral(each) ? each : decay(each)));
    if (operands.some(({ bare: type }) => type.kind === 'record')) return undefined;
    return this.comparedWithLiteral(operator, operands, most);
  }
}

/** Not zero where the condition holds. */
export function traceCondition(condition: Node, evaluation: Evaluation): Formula {
  return new Tracer({ ...evaluation, temporaries: new Temporaries(evaluation.scope) }).holds(condition);
}
