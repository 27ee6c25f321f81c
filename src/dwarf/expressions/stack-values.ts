import { UnavailableError } from '../../support/errors.ts';
import { Op } from './operations.ts';

/** The type of a value on an expression's stack (DWARF 5 §2.5.1). The generic type is address-sized, with no fixed sign. */
export interface StackType {
  readonly size: number;
  readonly kind: 'generic' | 'signed' | 'unsigned' | 'float';
}

export interface StackValue {
  /** The value's bits, as an unsigned number. */
  readonly bits: bigint;
  readonly type: StackType;
}

const scratch = new DataView(new ArrayBuffer(8));

export function stackValue(bits: bigint, type: StackType): StackValue {
  return { bits: BigInt.asUintN(type.size * 8, bits), type };
}

function checkFloatSize({ size }: StackType): void {
  if (size !== 4 && size !== 8)
    throw new UnavailableError(`it is computed with ${size}-byte floats, which Lode cannot reproduce`);
}

function toFloat({ bits, type }: StackValue): number {
  checkFloatSize(type);
  scratch.setBigUint64(0, bits, true);
  return type.size === 4 ? scratch.getFloat32(0, true) : scratch.getFloat64(0, true);
}

function fromFloat(value: number, type: StackType): StackValue {
  checkFloatSize(type);
  if (type.size === 4) scratch.setFloat32(0, value, true);
  else scratch.setFloat64(0, value, true);
  return stackValue(scratch.getBigUint64(0, true), type);
}

const X87_BYTES = 10;

/** An x87 register has a sign, a 15-bit exponent and a significand of 64 bits, the leading one included. */
function fromX87(bits: bigint, type: StackType): StackValue {
  const [significand, exponent] = [BigInt.asUintN(64, bits), Number((bits >> 64n) & 0x7fffn)];
  const isNan = exponent === 0x7fff && BigInt.asUintN(63, significand) !== 0n;
  const magnitude = isNan ? NaN : (Number(significand) / 2 ** 63) * 2 ** (exponent - 0x3fff);
  return fromFloat(bits >> 79n ? -magnitude : magnitude, type);
}

/** For 32-bit CPUs, gcc names only the first of a pair of registers. */
export function fromRegister(bits: bigint, size: number | undefined, type: StackType): StackValue {
  if (size === X87_BYTES)
    return type.kind === 'float' && type.size < size ? fromX87(bits, type) : stackValue(bits, type);
  if (type.size > (size ?? Infinity))
    throw new UnavailableError('the debug info names only one of the registers that hold it');
  return stackValue(bits, type);
}

function signed({ bits, type }: StackValue): bigint {
  return BigInt.asIntN(type.size * 8, bits);
}

/** Division, comparison and `abs` treat the generic type as signed. */
function numeric(value: StackValue): bigint {
  return value.type.kind === 'unsigned' ? value.bits : signed(value);
}

export function convert(value: StackValue, type: StackType): StackValue {
  if (value.type.kind !== 'float') {
    const integer = value.type.kind === 'signed' ? signed(value) : value.bits;
    return type.kind === 'float' ? fromFloat(Number(integer), type) : stackValue(integer, type);
  }
  const float = toFloat(value);
  if (type.kind === 'float') return fromFloat(float, type);
  if (!Number.isFinite(float)) throw new UnavailableError('it is an infinity or NaN converted to an integer');
  return stackValue(BigInt(Math.trunc(float)), type);
}

export function applyUnary(op: Op, value: StackValue): StackValue {
  const { type } = value;
  if (op === Op.Not) return stackValue(~value.bits, type);
  if (type.kind === 'float') return fromFloat(op === Op.Neg ? -toFloat(value) : Math.abs(toFloat(value)), type);
  return stackValue(op === Op.Neg || numeric(value) < 0n ? -value.bits : value.bits, type);
}

export function compare(op: Op, left: StackValue, right: StackValue): boolean {
  const read = left.type.kind === 'float' ? toFloat : numeric;
  const [a, b] = [read(left), read(right)];
  switch (op) {
    case Op.Eq:
      return a === b;
    case Op.Ge:
      return a >= b;
    case Op.Gt:
      return a > b;
    case Op.Le:
      return a <= b;
    case Op.Lt:
      return a < b;
    default:
      return a !== b;
  }
}

export function applyBinary(op: Op, left: StackValue, right: StackValue): StackValue {
  const { type } = left;
  const isArithmetic = op === Op.Plus || op === Op.Minus || op === Op.Mul || op === Op.Div;
  if (type.kind !== 'float' || !isArithmetic) return stackValue(applyInteger(op, left, right), type);
  const [a, b] = [toFloat(left), toFloat(right)];
  return fromFloat(op === Op.Plus ? a + b : op === Op.Minus ? a - b : op === Op.Mul ? a * b : a / b, type);
}

function applyInteger(op: Op, left: StackValue, right: StackValue): bigint {
  if ((op === Op.Div || op === Op.Mod) && right.bits === 0n) throw new UnavailableError('computing it divides by zero');
  const width = BigInt(left.type.size * 8);
  const shift = right.bits < width ? right.bits : width;
  switch (op) {
    case Op.Plus:
      return left.bits + right.bits;
    case Op.Minus:
      return left.bits - right.bits;
    case Op.Mul:
      return left.bits * right.bits;
    case Op.Div:
      return numeric(left) / numeric(right);
    case Op.Mod:
      return left.type.kind === 'signed' ? signed(left) % signed(right) : left.bits % right.bits;
    case Op.And:
      return left.bits & right.bits;
    case Op.Or:
      return left.bits | right.bits;
    case Op.Shl:
      return left.bits << shift;
    case Op.Shr:
      return left.bits >> shift;
    case Op.Shra:
      return signed(left) >> shift;
    default:
      return left.bits ^ right.bits;
  }
}
