import { decodeUnsigned, encodeInteger, formatError, type Span, spanBytes } from '../../support/cursor.ts';
import { MemoryError, UnavailableError } from '../../support/errors.ts';
import type { Memory } from '../../support/memory.ts';
import { At, BaseEncoding } from '../constants.ts';
import { type Entry, locateInFile } from '../entry.ts';
import type { Encoding } from '../forms.ts';
import { NO_CONTRIBUTIONS } from '../package-index.ts';
import type { Unit } from '../unit.ts';
import { decodeOperations, Op, type Operation } from './operations.ts';
import {
  applyBinary,
  applyUnary,
  compare,
  convert,
  fromRegister,
  type StackType,
  type StackValue,
  stackValue,
} from './stack-values.ts';

/** What an expression may ask of the program. Each method throws an UnavailableError where there is no answer. */
export interface ExpressionHost {
  readonly memory: Memory;
  /** A register's whole contents, as an unsigned number. */
  register(number: number): bigint;
  /** Turns a link-time address into the program's. */
  relocate(address: bigint): bigint;
  cfa?(): bigint;
  frameBase?(): bigint;
  registerSize?(register: number): number | undefined;
  threadLocal?(offset: bigint): bigint;
  /** What a register held when the function was entered. */
  entryValue?(register: number): bigint;
  /** What the caller would have passed for a parameter that the compiler removed. */
  removedParameter?(parameter: Entry): bigint;
  variableValue?(variable: Entry): bigint;
}

export type Location =
  | { readonly kind: 'memory'; readonly address: bigint }
  | { readonly kind: 'register'; readonly register: number }
  /** A computed number, of which a smaller object is the low-order part. */
  | { readonly kind: 'value'; readonly bytes: Buffer }
  | { readonly kind: 'implicit'; readonly bytes: Buffer }
  /** A pointer with no address, to an object that may still have a value. */
  | { readonly kind: 'implicit-pointer'; readonly target: Entry; readonly offset: number }
  | { readonly kind: 'unavailable'; readonly reason?: string };

/** A part of an object. An object in one place is a single piece with no size. */
export interface Piece {
  readonly location: Location;
  readonly bitSize: number | undefined;
  readonly bitOffset: number;
}

/** Call frame expressions belong to no unit, and come with an encoding alone. */
export type ExpressionOwner = Unit | Encoding;

/** Far above any real expression, which is a few dozen steps; only a loop gets here. */
const MAX_STEPS = 100_000;
const MAX_NESTING = 32;

export function stackTypeOf(entry: Entry): StackType {
  const encoding: BaseEncoding | undefined = entry.number(At.Encoding);
  const size = entry.number(At.ByteSize) ?? 0;
  if (size < 1 || size > 64) throw entry.error('an expression uses a type with no usable size');
  const isSigned = encoding === BaseEncoding.Signed || encoding === BaseEncoding.SignedChar;
  return { size, kind: encoding === BaseEncoding.Float ? 'float' : isSigned ? 'signed' : 'unsigned' };
}

class Evaluation {
  readonly stack: StackValue[] = [];
  /** Set by the operations that say where an object is, other than in memory. */
  private location: Location | undefined;
  private readonly encoding: Encoding;
  private readonly generic: StackType;
  private steps = 0;

  constructor(
    private readonly expression: Span,
    private readonly owner: ExpressionOwner,
    private readonly host: ExpressionHost,
    private readonly nesting = 0,
  ) {
    this.encoding = 'header' in owner ? owner.header : owner;
    this.generic = { size: this.encoding.addressSize, kind: 'generic' };
  }

  pieces(): Piece[] {
    const operations = decodeOperations(this.expression, this.encoding);
    const pieces: Piece[] = [];
    let start = 0;
    for (let end = 0; end < operations.length; end++) {
      if (operations[end].op !== Op.BitPiece) continue;
      const { index: bitSize, operand } = operations[end];
      pieces.push({ location: this.locatePiece(operations, start, end), bitSize, bitOffset: Number(operand) });
      start = end + 1;
    }
    if (pieces.length > 0) return pieces;
    this.run(operations, 0, operations.length);
    return [{ location: this.takeLocation(), bitSize: undefined, bitOffset: 0 }];
  }

  /** One lost piece leaves the others readable. */
  private locatePiece(operations: readonly Operation[], start: number, end: number): Location {
    try {
      this.run(operations, start, end);
      return this.takeLocation();
    } catch (error) {
      if (!(error instanceof UnavailableError || error instanceof MemoryError)) throw error;
      return { kind: 'unavailable', reason: error.message };
    } finally {
      this.stack.length = 0;
      this.location = undefined;
    }
  }

  private takeLocation(): Location {
    return (
      this.location ?? (this.stack.length > 0 ? { kind: 'memory', address: this.pop().bits } : { kind: 'unavailable' })
    );
  }

  /** The number that the expression leaves, where a register location stands for the register's contents. */
  number(): bigint {
    const operations = decodeOperations(this.expression, this.encoding);
    // This is gcc's frame base, which nearly every variable on the stack needs.
    if (operations.length === 1 && operations[0].op === Op.CallFrameCfa && this.host.cfa) return this.host.cfa();
    this.run(operations, 0, operations.length);
    const { location } = this;
    if (!location) return this.pop().bits;
    if (location.kind === 'register') return this.host.register(location.register);
    if ('bytes' in location) return decodeUnsigned(location.bytes, this.expression.region.littleEndian);
    throw new UnavailableError('it depends on a value that was optimized out');
  }

  push(bits: bigint, type = this.generic): void {
    this.stack.push(stackValue(bits, type));
  }

  private fail(problem: string): never {
    throw formatError(this.expression.region, this.expression.start, problem);
  }

  private pop(): StackValue {
    return this.stack.pop() ?? this.fail('a DWARF expression uses more values than it pushed');
  }

  private lacking(what: string): never {
    throw new UnavailableError(`it needs ${what}, which is not known here`);
  }

  private get unit(): Unit {
    return 'header' in this.owner ? this.owner : this.fail('this operation is not allowed in call frame information');
  }

  private localEntry(offset: number): Entry {
    return this.unit.entryAt(this.unit.header.offset + offset);
  }

  private globalEntry(offset: number): Entry {
    // In a .dwp file, offsets still count from the start of what was the unit's own .dwo.
    if (this.unit.contributions !== NO_CONTRIBUTIONS) return this.localEntry(offset);
    return locateInFile(this.unit.file, offset, this.unit.root).unit.entryAt(offset);
  }

  private typeAt(offset: number): StackType {
    return offset === 0 ? this.generic : stackTypeOf(this.localEntry(offset));
  }

  private load(size: number): bigint {
    return decodeUnsigned(this.host.memory.read(this.pop().bits, size), this.expression.region.littleEndian);
  }

  private run(operations: readonly Operation[], start: number, end: number): void {
    for (let at = start; at < end;) {
      if (++this.steps > MAX_STEPS) this.fail(`a DWARF expression ran for more than ${MAX_STEPS} steps`);
      const operation = operations[at++];
      if (operation.op !== Op.Skip && operation.op !== Op.Bra) this.execute(operation);
      else if (operation.op === Op.Skip || this.pop().bits !== 0n) {
        at = operations.findIndex(({ offset }) => offset === operation.index);
        if (at < 0 && operation.index !== this.expression.end) this.fail('a DWARF expression jumps astray');
        if (at < 0) return;
      }
    }
  }

  private nested(expression: Span, owner: ExpressionOwner, host: ExpressionHost): Evaluation {
    if (this.nesting === MAX_NESTING) this.fail('DWARF expressions call each other too deeply');
    return new Evaluation(expression, owner, host, this.nesting + 1);
  }

  private call(procedure: Entry): void {
    const body = procedure.block(At.Location);
    if (!body) return procedure.has(At.Location) ? this.lacking('a procedure with a location list') : undefined;
    const callee = this.nested(body, procedure.unit, this.host);
    callee.stack.push(...this.stack.splice(0));
    callee.steps = this.steps;
    const operations = decodeOperations(body, callee.encoding);
    callee.run(operations, 0, operations.length);
    this.steps = callee.steps;
    this.stack.push(...callee.stack);
  }

  /** DWARF 5 §2.5.1.7. Registers can be recovered through the call site; the memory of that time is gone. */
  private pushEntryValue(block: Span): void {
    const gone = (): never => this.lacking("memory as it was on the function's entry");
    const inner = this.nested(block, this.owner, {
      memory: { read: gone },
      relocate: (address) => this.host.relocate(address),
      registerSize: (number) => this.host.registerSize?.(number),
      register: (number) =>
        this.host.entryValue?.(number) ?? this.lacking("a register's value on the function's entry"),
    });
    const operations = decodeOperations(block, this.encoding);
    inner.run(operations, 0, operations.length);
    if (inner.location?.kind === 'register') this.push(inner.host.register(inner.location.register));
    else this.stack.push(inner.pop());
  }

  private execute({ op, index, operand, block }: Operation): void {
    const { host, stack } = this;
    const { littleEndian } = this.expression.region;
    switch (op) {
      case Op.Consts:
        return this.push(operand);
      case Op.Addr:
        return this.push(host.relocate(operand));
      case Op.Addrx:
        return this.push(host.relocate(this.unit.addressAt(index)));
      case Op.Constx:
        return this.push(this.unit.addressAt(index));
      case Op.ConstType:
        return this.push(decodeUnsigned(spanBytes(block!), littleEndian), this.typeAt(index));
      case Op.Fbreg:
        return this.push((host.frameBase?.() ?? this.lacking('a frame')) + operand);
      case Op.Bregx:
        return this.push(host.register(index) + operand);
      case Op.RegvalType:
        return void stack.push(
          fromRegister(host.register(index), host.registerSize?.(index), this.typeAt(Number(operand))),
        );
      case Op.CallFrameCfa:
        return this.push(host.cfa?.() ?? this.lacking('a frame'));
      case Op.FormTlsAddress:
        return this.push(host.threadLocal?.(this.pop().bits) ?? this.lacking('a thread'));
      case Op.PushObjectAddress:
        return this.lacking("an object's address");
      case Op.DerefSize:
        return this.push(this.load(index));
      case Op.DerefType:
        return this.push(this.load(index), this.typeAt(Number(operand)));
      case Op.EntryValue:
        return this.pushEntryValue(block!);
      case Op.GnuParameterRef:
        return this.push(host.removedParameter?.(this.localEntry(index)) ?? this.lacking('a caller'));
      case Op.GnuVariableValue:
        return this.push(host.variableValue?.(this.globalEntry(index)) ?? this.lacking('another variable'));
      case Op.Call4:
        return this.call(this.localEntry(index));
      case Op.CallRef:
        return this.call(this.globalEntry(index));
      case Op.Pick:
        return void stack.push(stack.at(-1 - index) ?? this.fail('a DWARF expression picks below its stack'));
      case Op.Drop:
        return void this.pop();
      case Op.Swap:
        return void stack.push(this.pop(), this.pop());
      case Op.Rot: {
        const [top, second, third] = [this.pop(), this.pop(), this.pop()];
        return void stack.push(top, third, second);
      }
      case Op.Convert:
        return void stack.push(convert(this.pop(), this.typeAt(index)));
      case Op.Reinterpret:
        return this.push(this.pop().bits, this.typeAt(index));
      case Op.PlusUconst: {
        const { bits, type } = this.pop();
        return this.push(bits + operand, type);
      }
      case Op.Abs:
      case Op.Neg:
      case Op.Not:
        return void stack.push(applyUnary(op, this.pop()));
      case Op.Regx:
        return void (this.location = { kind: 'register', register: index });
      case Op.ImplicitValue:
        return void (this.location = { kind: 'implicit', bytes: spanBytes(block!) });
      case Op.ImplicitPointer:
        return void (this.location = {
          kind: 'implicit-pointer',
          target: this.globalEntry(index),
          offset: Number(operand),
        });
      case Op.StackValue: {
        const { bits, type } = this.pop();
        return void (this.location = { kind: 'value', bytes: encodeInteger(bits, type.size, littleEndian) });
      }
      case Op.GnuUninit:
        return void (this.location = { kind: 'unavailable', reason: 'it is not initialised yet' });
      case Op.Nop:
        return;
      case Op.BitPiece:
        return this.fail('a DWARF expression has pieces where one value is needed');
      default: {
        const right = this.pop();
        const left = this.pop();
        if (op >= Op.Eq && op <= Op.Ne) return this.push(compare(op, left, right) ? 1n : 0n);
        return void stack.push(applyBinary(op, left, right));
      }
    }
  }
}

/** Evaluates a location description (DWARF 5 §2.6). */
export function evaluateLocation(expression: Span, owner: ExpressionOwner, host: ExpressionHost): Piece[] {
  return new Evaluation(expression, owner, host).pieces();
}

/** Evaluates an expression that yields one number, with `initial` on the stack if given. */
export function evaluateNumber(
  expression: Span,
  owner: ExpressionOwner,
  host: ExpressionHost,
  initial?: bigint,
): bigint {
  const evaluation = new Evaluation(expression, owner, host);
  if (initial !== undefined) evaluation.push(initial);
  return evaluation.number();
}
