// A DWARF location as formulas (DWARF 5 §2.5, §2.6). It takes the operations that compilers use for ordinary variables.
import type { Architecture } from '../../arch/architecture.ts';
import { registerInfo } from '../../arch/architecture.ts';
import type { Formula } from '../../arch/formula.ts';
import { At } from '../../dwarf/constants.ts';
import { stackTypeOf } from '../../dwarf/expressions/expression.ts';
import { decodeOperations, Op, type Operation } from '../../dwarf/expressions/operations.ts';
import type { Encoding } from '../../dwarf/forms.ts';
import { expressionAt, readLocationList } from '../../dwarf/location-lists.ts';
import type { Unit } from '../../dwarf/unit.ts';
import { decodeUnsigned, type Span, spanBytes } from '../../support/cursor.ts';
import type { CodeLocation } from '../../symbols/code/code-locations.ts';
import type { Module } from '../../symbols/module.ts';
import { cfaRuleAt } from '../../unwind/cfi-unwinder.ts';
import type { ThreadState } from '../../unwind/unwinder.ts';
import { fixedThreadLocalOffset } from '../../values/variables/thread-local.ts';
import { bitsFrom, constant, constantIn, extend, FALSE, integer, joined, load, plus } from './algebra.ts';
import { compareIntegers, integerOperation } from './numbers.ts';
import { inMemory, refuse, type Trace } from './traced.ts';

// prettier-ignore
const OPERATORS: Partial<Record<Op, string>> = {
  [Op.Plus]: '+', [Op.Minus]: '-', [Op.Mul]: '*', [Op.Div]: '/', [Op.Mod]: '%', [Op.And]: '&', [Op.Or]: '|', [Op.Xor]: '^',
  [Op.Shl]: '<<', [Op.Shr]: '>>', [Op.Shra]: '>>',
  [Op.Eq]: '==', [Op.Ne]: '!=', [Op.Lt]: '<', [Op.Le]: '<=', [Op.Gt]: '>', [Op.Ge]: '>=',
};

function tooHard(): never {
  return refuse("the debug info works out a variable's value in a way that only Lode can follow");
}

function ofNumber(number: Formula, size: number): Trace {
  return { bits: (offset, width) => (offset + width > size * 8 ? tooHard() : bitsFrom(number, offset, width)) };
}

/** A number that goes through some integer types, and is then the value. */
function converted(number: Formula, operations: readonly Operation[], unit: Unit): Trace {
  let size = 0;
  for (const { op, index } of operations.slice(0, -1)) {
    const type = op === Op.Convert && index !== 0 ? stackTypeOf(unit.entryAt(unit.header.offset + index)) : tooHard();
    size = type.kind === 'float' || type.size > 8 ? tooHard() : type.size;
    number = extend(number, size * 8, type.kind === 'signed');
  }
  return operations.at(-1)!.op === Op.StackValue ? ofNumber(number, size) : tooHard();
}

/** Where things are for any thread that reaches one breakpoint's location. */
export class Locator {
  private readonly arch: Architecture;
  private readonly wordBits: number;

  constructor(
    private readonly location: CodeLocation,
    private readonly thread: ThreadState,
  ) {
    this.arch = thread.space.arch;
    this.wordBits = this.arch.wordSize * 8;
  }

  register(number: number): Formula {
    if (number === this.arch.pc) return constant(this.location.address);
    const info = registerInfo(this.arch, number);
    const isOrdinary = info?.group === 'general' ? !info.fields : info?.group === 'vector';
    return isOrdinary ? { kind: 'register', number } : refuse(`it needs the register ${info?.name ?? number}`);
  }

  inRegister(number: number): Trace {
    return ofNumber(this.register(number), Math.min(registerInfo(this.arch, number)!.size, 8));
  }

  threadLocal(module: Module, offset: bigint): Formula {
    const registers: number[] = [];
    this.arch.threadLocal.threadPointer((number) => BigInt(registers.push(number)));
    const fixed = registers.length === 1 ? fixedThreadLocalOffset(this.thread, module) : undefined;
    if (fixed === undefined) refuse('it uses a thread-local variable that has no fixed place');
    return plus({ kind: 'register', number: registers[0] }, fixed + offset);
  }

  /** The object that a location description of `module` describes. */
  trace(expression: Span, unit: Unit, module: Module): Trace {
    const operations = decodeOperations(expression, unit.header);
    const pieces: { start: number; end: number; bits: Trace['bits'] }[] = [];
    let first = 0;
    for (const [last, { op, index: size, operand }] of operations.entries()) {
      if (op !== Op.BitPiece) continue;
      const [own, start] = [operations.slice(first, last), pieces.at(-1)?.end ?? 0];
      const bits: Trace['bits'] = (offset, width) =>
        this.run(own, module, unit).bits(offset - start + Number(operand), width);
      pieces.push({ start, end: start + size, bits });
      first = last + 1;
    }
    if (pieces.length === 0) return this.run(operations, module, unit);
    const bits: Trace['bits'] = (offset, width) => {
      const piece = pieces.find(({ start, end }) => start <= offset && offset < end) ?? tooHard();
      const own = Math.min(width, piece.end - offset);
      const low = piece.bits(offset, own);
      return own === width ? low : joined(low, own, bits(piece.end, width - own));
    };
    return { bits };
  }

  private number(expression: Span, encoding: Encoding): Formula {
    const trace = this.run(decodeOperations(expression, encoding), this.location.module!);
    return trace.place ?? trace.bits(0, this.wordBits);
  }

  private cfa(): Formula {
    const { module, address } = this.location;
    const rule = module && cfaRuleAt(module.binary, module.linkAddress(address));
    if (!rule) refuse('its function has no call frame information');
    if ('register' in rule) return plus(this.register(rule.register), rule.offset);
    return this.number(rule.expression, { version: 4, addressSize: this.arch.wordSize, offsetSize: 4 });
  }

  private frameBase(): Formula {
    const { place } = this.location;
    const entry = place?.block?.function.entry;
    const list = entry && readLocationList(entry, At.FrameBase);
    const expression = list && expressionAt(list, place.address);
    const isCircular = expression && decodeOperations(expression, entry.unit.header).some(({ op }) => op === Op.Fbreg);
    return expression && !isCircular ? this.number(expression, entry.unit.header) : tooHard();
  }

  /** Every number on the stack has the generic type. */
  private run(operations: readonly Operation[], module: Module, unit?: Unit): Trace {
    const { wordBits } = this;
    const stack: Formula[] = [];
    const push = (formula: Formula): number => stack.push(extend(formula, wordBits, false));
    const pop = (): Formula => stack.pop() ?? tooHard();
    const addressAt = (index: number): bigint => unit?.addressAt(index) ?? tooHard();
    for (const [position, { op, index, operand, block }] of operations.entries()) {
      const isLast = position === operations.length - 1;
      if (op === Op.Regx && isLast) return this.inRegister(index);
      if (op === Op.Convert) return converted(pop(), operations.slice(position), unit ?? tooHard());
      if (op === Op.StackValue && isLast) return ofNumber(pop(), this.arch.wordSize);
      if (op === Op.ImplicitValue && isLast) {
        const bytes = spanBytes(block!).subarray(0, 8);
        return ofNumber(constant(decodeUnsigned(bytes, true)), bytes.length);
      }
      if (op === Op.Consts) push(constant(operand));
      else if (op === Op.Addr) push(constant(module.relocate(operand)));
      else if (op === Op.Addrx) push(constant(module.relocate(addressAt(index))));
      else if (op === Op.Constx) push(constant(addressAt(index)));
      else if (op === Op.Bregx) push(plus(this.register(index), operand));
      else if (op === Op.Fbreg) push(plus(this.frameBase(), operand));
      else if (op === Op.CallFrameCfa) push(this.cfa());
      else if (op === Op.FormTlsAddress) push(this.threadLocal(module, constantIn(pop()) ?? tooHard()));
      else if (op === Op.DerefSize && index >= 1 && index <= 8) push(load(pop(), index));
      else if (op === Op.PlusUconst) push(plus(pop(), operand));
      else if (op === Op.Neg) push(integer('subtract', FALSE, pop()));
      else if (op === Op.Not) push(integer('xor', pop(), constant(-1)));
      else if (op === Op.Pick) push(stack.at(-1 - index) ?? tooHard());
      else if (op === Op.Drop) pop();
      else if (op === Op.Swap) stack.push(pop(), pop());
      else if (op === Op.EntryValue || op === Op.GnuParameterRef) refuse('only the caller still knows a variable');
      else push(this.binary(op, pop(), pop()));
    }
    return inMemory(stack.pop() ?? refuse('a variable has been optimized out'), wordBits);
  }

  private binary(op: Op, right: Formula, left: Formula): Formula {
    const operator = OPERATORS[op] ?? tooHard();
    const isComparison = op >= Op.Eq && op <= Op.Ne;
    const signed = isComparison || op === Op.Div || op === Op.Shra;
    const [a, b] = [left, right].map((each) => extend(each, this.wordBits, signed));
    if (isComparison) return compareIntegers(operator, a, b, true);
    return integerOperation(operator, a, b, { size: this.arch.wordSize, signed });
  }
}
