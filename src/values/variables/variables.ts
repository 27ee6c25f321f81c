import { At, Form, Tag } from '../../dwarf/constants.ts';
import type { Entry } from '../../dwarf/entry.ts';
import { evaluateLocation, evaluateNumber, type ExpressionHost } from '../../dwarf/expressions/expression.ts';
import { decodeOperations, Op } from '../../dwarf/expressions/operations.ts';
import { expressionAt, type LocationList, readLocationList } from '../../dwarf/location-lists.ts';
import { encodeInteger, type Span, spanBytes } from '../../support/cursor.ts';
import { attempt, LodeError, UnavailableError } from '../../support/errors.ts';
import type { CodeLocation } from '../../symbols/code/code-locations.ts';
import type { Local } from '../../symbols/code/locals.ts';
import type { Place } from '../../symbols/code/places.ts';
import type { Module } from '../../symbols/module.ts';
import { bare, checkTypeDepth, type DynamicBound, sizeOf, type Type, VOID } from '../../symbols/types/types.ts';
import { FrameHost, ownFrame } from '../../unwind/frame-host.ts';
import type { Frame } from '../../unwind/frame.ts';
import { describeAvailability } from './availability.ts';
import { futureParameter, stateOf, statesThatLose } from './awaits.ts';
import { pieceStorage } from '../pieces.ts';
import type { ProgramState } from '../program-state.ts';
import { bufferStorage, failingStorage, memoryStorage, OptimizedOutError, type Storage } from '../storage.ts';
import { checkSlotIsLive } from './slot-lifetime.ts';
import { threadLocalAddress, undescribedThreadLocal } from './thread-local.ts';
import { Value } from '../value.ts';

/** A variable that every frame at one place has at the same distance from its frame base, with the same type. */
export interface FrameSlot {
  readonly name: string;
  readonly type: Type;
  readonly offset: bigint;
}

export function slotValue(program: ProgramState, { type, offset }: FrameSlot, frameBase: bigint): Value {
  return Value.at(program, type, BigInt.asUintN(program.space.arch.wordSize * 8, frameBase + offset));
}

function noFrame(): never {
  throw new LodeError('That variable exists only while the program runs.');
}

/** A variable's module need not be its frame's. */
class VariableHost extends FrameHost {
  constructor(
    frame: Frame,
    private readonly module: Module,
    private readonly reader: VariableReader,
  ) {
    super(frame.activation);
  }

  override relocate(address: bigint): bigint {
    return this.module.relocate(address);
  }

  threadLocal(offset: bigint): bigint {
    return threadLocalAddress(this.activation.machine.thread, this.module, offset);
  }

  variableValue(variable: Entry): bigint {
    return this.reader.read(variable).integer();
  }
}

/** Reads the variables of one module, as one frame sees them. Globals need no frame. */
export class VariableReader {
  private nesting = 0;

  constructor(
    protected readonly program: ProgramState,
    protected readonly module: Module,
    private readonly frame: Frame | undefined,
    private readonly location: CodeLocation | undefined = frame,
  ) {}

  /** Never throws for bad debug info: the value then fails when it is read. */
  read(entry: Entry): Value {
    let type: Type = VOID;
    this.nesting++;
    const storage = attempt(
      () => {
        checkTypeDepth(this.nesting);
        type = this.program.space.types.typeOf(entry);
        type = this.resolveBounds(type);
        return this.locate(entry, type);
      },
      (error) =>
        failingStorage(
          error instanceof UnavailableError && !(error instanceof OptimizedOutError)
            ? this.missing(entry, error.message)
            : error,
        ),
    );
    this.nesting--;
    return new Value(this.program, type, storage);
  }

  slotOf({ name, entry }: Local): FrameSlot | undefined {
    const holder = entry.holderOf(At.Location);
    const list = holder && readLocationList(holder, At.Location);
    const expression = list && this.choose(list);
    const operations = expression ? decodeOperations(expression, holder.unit.header) : [];
    if (operations.length !== 1 || operations[0].op !== Op.Fbreg) return undefined;
    const type = this.program.space.types.typeOf(entry);
    return this.resolveBounds(type) === type ? { name, type, offset: operations[0].operand } : undefined;
  }

  private get host(): ExpressionHost {
    const { frame, module, program } = this;
    return frame
      ? new VariableHost(frame, module, this)
      : {
          memory: program.memory,
          register: noFrame,
          threadLocal: noFrame,
          relocate: (address) => module.relocate(address),
          variableValue: (variable) => this.read(variable).integer(),
        };
  }

  private missing(entry: Entry, reason: string | undefined): OptimizedOutError {
    return new OptimizedOutError(() => {
      const { location } = this;
      const list = readLocationList(entry, At.Location);
      const code = location?.module?.codeAt(location.address);
      const place = location?.place;
      const where =
        list?.ranges.length && code && place?.block
          ? describeAvailability(code, list, entry.unit, { ...place, block: place.block })
          : undefined;
      return [reason, where].filter(Boolean).join('; ') || (list ? undefined : 'the compiler kept it nowhere');
    });
  }

  private locate(entry: Entry, type: Type): Storage {
    // An inlined copy takes a static variable's address from the abstract function.
    const holder = entry.holderOf(At.Location);
    const list = holder && readLocationList(holder, At.Location);
    const offset = holder ? undefined : undescribedThreadLocal(entry, this.module, type);
    if (offset !== undefined) return this.threadLocalStorage(offset, type);
    if (!holder || !list) return this.constantStorage(entry, type);
    const expression = this.choose(list);
    if (!expression) throw this.missing(holder, undefined);
    const slot = { expression, unit: holder.unit, isForWholeScope: list.otherwise !== undefined };
    return this.storageAt(expression, holder, type, () => {
      const { location, frame } = this;
      if (location && frame?.machine.isInterrupted !== false) checkSlotIsLive(location, this.program.space.arch, slot);
      if (location?.place && slot.isForWholeScope) this.checkWasKept(holder, location.place);
    });
  }

  private checkWasKept(variable: Entry, place: Place): void {
    const future = futureParameter(place);
    const losing = future ? statesThatLose(variable, place, this.program.space.types.typeOf(future)) : undefined;
    if (!losing?.size) return;
    if (!this.frame) throw new UnavailableError('it may not have been kept across an await');
    const state = attempt(() => stateOf(this.read(future!)));
    if (state && losing.has(state))
      throw new UnavailableError(`it was not kept across the await at line ${losing.get(state)}`);
  }

  protected threadLocalStorage(offset: bigint, _type: Type): Storage {
    return memoryStorage(this.program, this.host.threadLocal!(offset));
  }

  /** `checkMemory` is for an object that turns out to be in memory. */
  protected storageAt(expression: Span, holder: Entry, type: Type, checkMemory: () => void): Storage {
    const pieces = evaluateLocation(expression, holder.unit, this.host);
    if (pieces[0].location.kind === 'memory') checkMemory();
    return pieceStorage(pieces, () => sizeOf(type), {
      program: this.program,
      frame: () => ownFrame((this.frame ?? noFrame()).activation),
      readVariable: (target) => this.read(target),
      missing: (reason) => this.missing(holder, reason),
    });
  }

  private choose(list: LocationList): Span | undefined {
    const place = this.location?.place;
    if (!place) return list.otherwise;
    const { address, block, view } = place;
    const expression = expressionAt(list, address, view);
    if (expression || block?.frame.entryAddress !== address) return expression;
    // Without views, an empty range at a call's entry is all that says where its parameters are.
    return list.ranges.findLast((range) => range.start === address && range.end === address && range.endView === 0)
      ?.expression;
  }

  private constantStorage(entry: Entry, type: Type): Storage {
    const holder = entry.holderOf(At.ConstValue);
    const attribute = holder?.attribute(At.ConstValue);
    if (!holder || !attribute) throw this.missing(entry, undefined);
    const { form, value } = attribute;
    if (typeof value === 'object') return bufferStorage(spanBytes(value));
    const isString =
      form === Form.Strp ||
      form === Form.GnuStrpAlt ||
      (bare(type).kind === 'array' && attempt(() => holder.string(At.ConstValue)));
    if (isString) return bufferStorage(Buffer.concat([Buffer.from(holder.string(At.ConstValue) ?? '')], sizeOf(type)));
    const number = form === Form.Addr ? this.module.relocate(BigInt(value)) : BigInt(value);
    return bufferStorage(encodeInteger(number, sizeOf(type), this.program.space.arch.littleEndian));
  }

  /** Gives a variable-length array, or a pointer to one, the size that it has in this frame. */
  private resolveBounds(type: Type, depth = 0): Type {
    checkTypeDepth(depth);
    if (type.kind === 'array') {
      const element = this.resolveBounds(type.element, depth + 1);
      const count = typeof type.count === 'object' ? this.countOf(type.count) : type.count;
      return element === type.element && count === type.count ? type : { kind: 'array', element, count };
    }
    if (type.kind !== 'pointer' && type.kind !== 'alias' && type.kind !== 'qualified') return type;
    const target = this.resolveBounds(type.target, depth + 1);
    return target === type.target ? type : { ...type, target };
  }

  protected countOf({ subrange }: DynamicBound): number {
    const name = subrange.has(At.Count) ? At.Count : At.UpperBound;
    const expression = subrange.block(name);
    const variable = subrange.reference(name);
    const bound = expression
      ? evaluateNumber(expression, subrange.unit, this.host)
      : variable && this.read(this.concrete(variable)).integer();
    return Math.max(0, Number(BigInt.asIntN(64, bound ?? 0n)) + (name === At.Count ? 0 : 1));
  }

  /** A type refers to the abstract function's variable; the location is with this copy's. */
  private concrete(variable: Entry): Entry {
    for (let block = this.frame?.place?.block; block && !variable.has(At.Location); block = block.parent) {
      const copy = block.entry
        .children()
        .find((child) => child.tag === Tag.Variable && child.lineage().includes(variable));
      if (copy) return copy;
    }
    return variable;
  }
}
