// Rust as formulas: see ../formulas/traced.ts. Each rule follows its twin in arithmetic.ts and library/comparison.ts.
import type { Formula } from '../../arch/formula.ts';
import { attempt } from '../../support/errors.ts';
import { bare, type IntegerType, sizeOf, type Type } from '../../symbols/types/types.ts';
import type { Value } from '../../values/value.ts';
import { type Evaluation, nested } from '../evaluator.ts';
import { choose, constant, extend, FALSE, integer, not, TRUE, unless, UNSURE } from '../formulas/algebra.ts';
import { elementAt, rustCount, rustSequence, textIn } from '../formulas/containers.ts';
import * as numbers from '../formulas/numbers.ts';
import { compareText } from '../formulas/texts.ts';
import { bitsOf, computed, ifFixed, refuse, refuseType, traced } from '../formulas/traced.ts';
import { boundsOf } from './arithmetic.ts';
import { Evaluator } from './evaluator.ts';
import { isFlexible } from './inference.ts';
import { COMPARISONS } from './library/comparison.ts';
import { stripReferences } from './library/contents.ts';
import { isHandwritten } from './names/functions.ts';
import type { Node, NodeOf } from './syntax.ts';
import { isNumber, isRawPointer, isSameType, primitiveType } from './types.ts';

const held = (value: Value): Node => ({ kind: 'value', value });

/** `result`, where it fits the type. One of 64 bits is worked out only from operands too small to overflow it. */
function checked(operator: string, a: Formula, b: Formula, type: IntegerType): Formula {
  const result = numbers.integerOperation(operator, a, b, type);
  if (!'+-*'.includes(operator)) return result;
  const exceeds = (number: Formula, width: number): Formula =>
    integer('subtract', number, extend(number, width, type.signed));
  if (type.size < 8) return unless(exceeds(result, type.size * 8), result);
  if (operator === '-' && !type.signed) return unless(integer('less-unsigned', a, b), result);
  const width = operator === '*' ? 32 : 63;
  return unless(exceeds(a, width), unless(exceeds(b, width), result));
}

class Tracer {
  constructor(private readonly context: Evaluation) {}

  holds(node: Node): Formula {
    return numbers.integerOf(stripReferences(this.value(node)));
  }

  private value(node: Node, expected?: Type): Value {
    const result = nested(() => this.trace(node, expected));
    return traced(result, this.context.scope.program);
  }

  private fixed(node: Node, expected?: Type): Value | undefined {
    return ifFixed(() => new Evaluator(this.context).value(node, expected));
  }

  private primitive(name: string, formula: Formula): Value {
    const { program } = this.context.scope;
    return computed(program, primitiveType(program.space.arch, name)!, formula);
  }

  private trace(node: Node, expected: Type | undefined): Value {
    if (node.kind === 'assign') refuse('it changes something');
    const known = this.fixed(node, expected);
    if (known) return known;
    switch (node.kind) {
      case 'unary':
        return this.unary(node, expected);
      case 'binary':
        return this.binary(node, expected);
      case 'cast':
        return this.cast(this.value(node.operand), node.type);
      case 'field': {
        const object = this.value(node.object);
        return this.fixed({ ...node, object: held(object) }) ?? refuseType(object, `looks for ${node.name} in`);
      }
      case 'index': {
        const [object, index] = [node.object, node.index].map((each) => stripReferences(this.value(each)));
        const sequence = rustSequence(object);
        if (!sequence || sequence.isText || !isNumber(index.type)) return refuseType(object, 'indexes');
        return elementAt(object, sequence, numbers.integerOf(index));
      }
      case 'method': {
        const isCount = /^(len|is_empty)$/.test(node.name) && node.args.length === 0;
        const count = isCount ? rustCount(stripReferences(this.value(node.object))) : undefined;
        if (!count) return refuse(`it calls ${node.name}`);
        return node.name === 'len' ? this.primitive('usize', count) : this.primitive('bool', not(count));
      }
      default:
        return node.kind === 'call' ? refuse('it calls a function') : new Evaluator(this.context).value(node, expected);
    }
  }

  private unary(node: NodeOf<'unary'>, expected: Type | undefined): Value {
    const { operator } = node;
    const operand = this.value(node.operand, operator === '*' ? undefined : expected);
    const known = this.fixed({ ...node, operand: held(operand) });
    if (known) return known;
    const value = stripReferences(operand);
    const { program, bare: type } = value;
    if (type.kind === 'float' && operator === '-') return computed(program, type, numbers.negatedReal(value));
    if (type.kind === 'integer' && type.shownAs === 'boolean' && operator === '!')
      return this.primitive('bool', not(bitsOf(value)));
    if (type.kind !== 'integer' || !isNumber(type) || !/^[!-]$/.test(operator))
      return refuseType(value, `applies ${operator} to`);
    const number = numbers.integerOf(value);
    return computed(
      program,
      type,
      operator === '!' ? integer('xor', number, constant(-1)) : checked('-', FALSE, number, type),
    );
  }

  private binary({ operator, left, right }: NodeOf<'binary'>, expected: Type | undefined): Value {
    const second = (): Formula => numbers.asBit(this.holds(right));
    if (operator === '||') return this.primitive('bool', choose(this.holds(left), TRUE, second()));
    if (operator === '&&')
      return this.primitive('bool', choose(this.holds(left), attempt(() => ifFixed(second)) ?? UNSURE, FALSE));
    const [written, other] = left.kind === 'text' ? [left, right] : [right, left];
    if (COMPARISONS[operator] && written.kind === 'text' && written.form === 'str') {
      const value = stripReferences(this.value(other));
      const text = textIn(rustSequence(value)) ?? refuseType(value, 'compares a string with');
      return this.primitive('bool', compareText(operator, text, written.bytes, written === left));
    }
    const hint = COMPARISONS[operator] ? undefined : expected;
    const isShift = operator === '<<' || operator === '>>';
    const early = !isShift && isFlexible(left) && !isFlexible(right) ? this.value(right, hint) : undefined;
    const first = this.value(left, early?.type ?? hint);
    const [a, b] = [first, early ?? this.value(right, isShift ? undefined : first.type)].map(stripReferences);
    return COMPARISONS[operator]
      ? this.primitive('bool', this.comparison(operator, a, b))
      : this.arithmetic(operator, a, b);
  }

  private comparison(operator: string, left: Value, right: Value): Formula {
    const kinds = [left.bare.kind, right.bare.kind];
    if (kinds.every((kind) => kind === 'float')) {
      const kind = sizeOf(left.type) === sizeOf(right.type) ? numbers.realKindOf(left.type) : 'double';
      return numbers.realOperation(operator, kind, numbers.realOf(left, kind), numbers.realOf(right, kind));
    }
    const isPlain =
      kinds.every((kind) => kind === 'integer') ||
      [left, right].every(({ type }) => isRawPointer(type)) ||
      (kinds[0] === 'enum' && isSameType(left.type, right.type));
    const method = /^[=!]=$/.test(operator) ? 'eq' : 'partial_cmp';
    if (!isPlain || isHandwritten(this.context.scope, left.type, right.type, method)) refuseType(left, 'compares');
    return numbers.compareExactly(operator, left, right);
  }

  private arithmetic(operator: string, left: Value, right: Value): Value {
    const { program, bare: type } = left;
    const isShift = operator === '<<' || operator === '>>';
    if (!(isShift ? isNumber(right.type) : isSameType(type, right.type))) refuse('it mixes numbers of two types');
    if (type.kind === 'float')
      return computed(
        program,
        type,
        numbers.realOperation(operator, numbers.realKindOf(type), bitsOf(left), bitsOf(right)),
      );
    if (type.kind !== 'integer' || !(isNumber(type) || '&|^'.includes(operator)))
      return refuseType(left, `applies ${operator} to`);
    return computed(program, type, checked(operator, numbers.integerOf(left), numbers.integerOf(right), type));
  }

  private cast(value: Value, type: Type): Value {
    const to = bare(type);
    const { program } = value;
    if (to.kind === 'float' && value.bare.kind !== 'pointer')
      return computed(program, type, numbers.realOf(value, numbers.realKindOf(to)));
    if (to.kind !== 'integer' || !isNumber(to)) return refuseType({ type }, 'makes');
    if (value.bare.kind !== 'float') return computed(program, type, numbers.integerOf(value));
    const [lowest, highest] = boundsOf({ size: Math.min(to.size, 8), signed: to.signed });
    return computed(program, type, numbers.truncated(value, lowest, highest < 2n ** 63n ? highest + 1n : 2n ** 63n));
  }
}

/** Not zero where the condition holds. */
export function traceCondition(condition: Node, evaluation: Evaluation): Formula {
  return new Tracer(evaluation).holds(condition);
}
