// The objects that one expression makes in the program. They lie on the thread's stack, below what it is using.
import { decodeUnsigned } from '../../support/cursor.ts';
import { attempt, LodeError } from '../../support/errors.ts';
import { alignDown } from '../../support/ranges.ts';
import { typeName } from '../../symbols/types/type-names.ts';
import { sizeOf, type Type } from '../../symbols/types/types.ts';
import { alignmentOf, shapeOf } from '../../values/shapes.ts';
import type { Storage } from '../../values/storage.ts';
import { Value } from '../../values/value.ts';
import { isRvalue } from '../c/operands.ts';
import type { Scope } from '../scope.ts';

const STACK_ALIGNMENT = 16;
/** How far below the stack pointer an address is taken for that of an earlier expression's temporary. */
const DEAD_STACK_BYTES = 2n ** 20n;
const MAX_BYTES = 2 ** 16;

export class Temporaries {
  /** Calls keep their own data below this. */
  lowest?: bigint;
  private own: Set<Storage> | undefined;
  private destructors: (() => void)[] = [];

  constructor(private readonly scope: Scope) {}

  private get top(): bigint {
    const { program, frame } = this.scope;
    const { arch } = program.space;
    const sp = program.call && frame?.machine.thread.readRegister(arch.sp);
    if (!sp) throw new LodeError('This needs a temporary object, and there is no running program to make it in.');
    return decodeUnsigned(sp, arch.littleEndian) - arch.calls.redZone;
  }

  /** A new object that holds `bytes`, and zeros after them. */
  make(type: Type, bytes: Buffer = Buffer.alloc(0)): Value {
    const { program } = this.scope;
    const size = Math.max(sizeOf(type), 1);
    if (size > MAX_BYTES) throw new LodeError(`A temporary may have at most ${MAX_BYTES} bytes.`);
    const alignment = BigInt(Math.max(alignmentOf(type), STACK_ALIGNMENT));
    this.lowest = alignDown((this.lowest ?? this.top) - BigInt(size), alignment);
    program.writeMemory(this.lowest, Buffer.concat([bytes], size));
    return Value.at(program, type, this.lowest);
  }

  /** Takes on an object that a call has made, with what ends its life. */
  adopt(object: Value, destroy?: () => void): Value {
    (this.own ??= new Set()).add(object.storage);
    if (destroy) this.destructors.push(destroy);
    return object;
  }

  covers(address: bigint): boolean {
    return this.lowest !== undefined && address >= this.lowest && address < this.top;
  }

  isOwn({ storage }: Value): boolean {
    return this.own?.has(storage) ?? false;
  }

  /** Whether the memory holds what the value says: a reference may lead to a temporary that is still there. */
  private isLive(value: Value): boolean {
    const there = Value.at(value.program, value.type, value.address!);
    return this.lowest !== undefined && value.address! >= this.lowest && there.bytes().equals(value.bytes());
  }

  /** The value as an object with an address: itself where it is one, and otherwise a copy. */
  inMemory(value: Value): Value {
    const { address } = value;
    const isCopy = isRvalue(value) && !this.isOwn(value);
    const isGone =
      isCopy &&
      address !== undefined &&
      address < this.top &&
      address > this.top - DEAD_STACK_BYTES &&
      !this.isLive(value);
    if (address !== undefined && !isGone) return value;
    if (shapeOf(value.type).isNonTrivial)
      throw new LodeError(
        `This \`${typeName(value.type)}' is ${isGone ? 'a temporary of an earlier expression' : 'not in memory'}, so no code can be run on it.`,
      );
    return this.make(value.type, value.bytes());
  }

  /** Leaves everything made so far alive, since something that outlives the expression may lead to it. */
  keep(): void {
    this.destructors = [];
  }

  /** Runs the destructors afterwards, unless the result could lead into what they would free. An assignment's cannot. */
  during(compute: () => Value, isAssignment: boolean): Value {
    const result = attempt(compute, (error) => error);
    const isFailure = result instanceof LodeError;
    const isNumber = !isFailure && ['integer', 'float', 'enum', 'void'].includes(result.bare.kind);
    const kept = isNumber && this.destructors.length > 0 ? result.snapshot() : result;
    if (isFailure || isNumber || isAssignment) for (const destroy of this.destructors.reverse()) destroy();
    if (kept instanceof LodeError) throw kept;
    return kept;
  }
}
