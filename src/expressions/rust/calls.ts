// Calls a Rust function: chooses among a generic one's copies, and passes values as rustc does.
import { decodeUnsigned, encodeInteger } from '../../support/cursor.ts';
import { cached } from '../../support/cache.ts';
import { attempt, LodeError } from '../../support/errors.ts';
import { alignDown } from '../../support/ranges.ts';
import { plural } from '../../support/text.ts';
import { qualifiedName } from '../../symbols/names/qualified-names.ts';
import { ownerOf, withoutPaths } from '../../symbols/names/rust-names.ts';
import { bare, sizeOf, type Type } from '../../symbols/types/types.ts';
import type { MachineCall, ProgramState } from '../../values/program-state.ts';
import { checkFollowsAbi, fillRegisters } from '../../values/results/returned-value.ts';
import { type CallPlan, planCall } from '../../values/rust-abi/call-plan.ts';
import { distinct, fromRegisters } from '../../values/rust-abi/passing.ts';
import { Value } from '../../values/value.ts';
import { type Evaluation, PLACEHOLDER } from '../evaluator.ts';
import { coerce, tryCoerce } from './coercion.ts';
import { primitive } from './construction.ts';
import { implementationsOf, type RustFunction } from './names/functions.ts';
import { heldPointersIn, holdingsOf } from './held-values.ts';
import { fieldsOf, ownsMemory, variantOf } from './library/contents.ts';
import { shortName, UNIT } from './types.ts';

/** An operand that is not evaluated yet, since a literal in it takes the type that is asked for. */
export type Argument = (expected?: Type) => Value;

export function given(value: Value): Argument {
  return () => value;
}

function signatureOf({ type, definition }: RustFunction): string {
  const { type: owner, trait } = definition ? ownerOf(definition.entry) : {};
  const name = !definition
    ? 'fn'
    : trait
      ? `<${owner} as ${trait}>::${definition.entry.name}`
      : qualifiedName(definition.entry);
  return `${name}(${type.parameters.map(shortName).join(', ')})`;
}

function choose(name: string, functions: readonly RustFunction[], args: readonly Argument[]): RustFunction {
  // Each unit of code may have its own copy of a function.
  const all = distinct(functions, signatureOf);
  const sized = all.filter(({ type }) => type.parameters.length === args.length);
  if (all.length === 0)
    throw new LodeError(`Cannot call ${name}: the program has no code for it, since it is unused or always inlined.`);
  if (sized.length === 0)
    throw new LodeError(
      `${withoutPaths(signatureOf(all[0]))} takes ${plural(all[0].type.parameters.length, 'argument')}, not ${args.length}.`,
    );
  if (sized.length === 1) return sized[0];
  const accepting = (isHinted: boolean): RustFunction[] =>
    sized.filter(({ type }) =>
      type.parameters.every((parameter, index) =>
        attempt(() => tryCoerce(args[index](isHinted ? parameter : undefined), parameter)),
      ),
    );
  const hinted = accepting(true);
  // Where several would take a literal, it has its default type.
  const best = hinted.length > 1 && accepting(false).length === 1 ? accepting(false) : hinted;
  if (best.length === 1) return best[0];
  const list = (best.length > 0 ? best : sized).slice(0, 4).map(signatureOf).join(' and ');
  throw new LodeError(
    best.length > 0
      ? `The call is ambiguous: there is ${list}.`
      : `No copy of ${name} in the program takes these arguments; there is ${list}.`,
  );
}

/** Whether the program would run a destructor on the value, of which there must then be no second copy. */
export function needsDrop(value: Value, { scope }: Evaluation): boolean {
  const partsOf = (whole: Value): Value[] =>
    whole.bare.kind === 'array' && whole.bare.count ? [whole.element(0)] : fieldsOf(variantOf(whole)?.body ?? whole);
  const hasDestructor = (part: Value): boolean =>
    implementationsOf(scope, part.type, 'drop').length > 0 || partsOf(part).some(hasDestructor);
  return ownsMemory(value) || hasDestructor(value);
}

/** The lowest address that an expression's calls have used. A result may borrow from an argument there. */
const lowestUsed = new WeakMap<Evaluation, bigint>();
const STACK_ALIGNMENT = 64n;

/** The free stack of a thread, from which a call takes room. */
class Stack {
  private readonly copies = new Map<bigint, bigint>();

  constructor(
    private readonly thread: ProgramState,
    public top: bigint,
  ) {}

  reserve(size: number): bigint {
    return (this.top = alignDown(this.top - BigInt(size), STACK_ALIGNMENT));
  }

  push(bytes: Buffer): bigint {
    const address = this.reserve(bytes.length);
    if (bytes.length > 0) this.thread.writeMemory(address, bytes);
    return address;
  }

  /** The same bytes, with whatever they point to that Lode holds now on the stack. */
  relocate(original: Buffer): Buffer {
    const { wordSize, littleEndian } = this.thread.space.arch;
    const bytes = Buffer.from(original);
    for (const offset of heldPointersIn(this.thread, original)) {
      const pointer = decodeUnsigned(original.subarray(offset, offset + wordSize), littleEndian);
      const block = holdingsOf(this.thread).blockAt(pointer);
      const copy = cached(this.copies, block.address, () => this.push(this.relocate(block.bytes)));
      encodeInteger(copy + pointer - block.address, wordSize, littleEndian).copy(bytes, offset);
    }
    return bytes;
  }
}

function machineCall(
  name: string,
  address: bigint,
  plan: CallPlan,
  args: readonly Value[],
  result: Type,
  context: Evaluation,
): MachineCall {
  let buffer = 0n;
  return {
    name,
    address,
    prepare(thread, top) {
      const used = lowestUsed.get(context) ?? top;
      const stack = new Stack(thread, used < top ? used : top);
      const word = (number: bigint): Value => primitive(thread, 'usize', number);
      if (plan.result === 'buffer') buffer = stack.reserve(sizeOf(result));
      const parcels = args.flatMap((argument, index) => {
        const [bytes, passing] = [stack.relocate(argument.bytes()), plan.args[index]];
        if (passing === 'address') return word(stack.push(bytes));
        return passing.map(({ offset, shape: { size }, piece }) => {
          const type: Type =
            piece && !piece.isFloat
              ? { kind: 'integer', name: '', size, signed: piece.isSigned, shownAs: 'number' }
              : { kind: 'opaque', name: '', size };
          return Value.ofBytes(thread, type, bytes.subarray(offset, offset + size));
        });
      });
      lowestUsed.set(context, stack.top);
      const values = [...(plan.result === 'buffer' ? [word(buffer)] : []), ...parcels, word(0n)];
      const sp = stack.reserve(plan.layout.stackSize);
      const registers = plan.layout.places.flatMap((place, index) => {
        if (place.kind === 'registers') return fillRegisters(thread, values[index], place.parts);
        thread.writeMemory(sp + BigInt(place.offset), values[index].bytes());
        return [];
      });
      return { sp, registers };
    },
    result: (thread) =>
      plan.result === 'buffer'
        ? Value.ofBytes(thread, result, Buffer.from(Value.at(thread, result, buffer).bytes()))
        : fromRegisters(thread, result, plan.result),
  };
}

const GUARD = /\b((\w+Guard|Ref|RefMut)<|Std(in|out|err)Lock\b)/;

export function callOneOf(
  name: string,
  functions: readonly RustFunction[],
  args: readonly Argument[],
  context: Evaluation,
): Value {
  const { program } = context.scope;
  const { type, address, definition } = choose(name, functions, args);
  const result = bare(type.result).kind === 'void' ? UNIT : type.result;
  if (context.mode === 'type') return new Value(program, result, PLACEHOLDER);
  if (context.mode === 'read') throw new LodeError(`This expression would call ${name}, which is not allowed here.`);
  if (!program.call) throw new LodeError(`Cannot call ${name}: there is no running program to do it in.`);
  const values = type.parameters.map((parameter, index) => coerce(args[index](parameter), parameter));
  const plan = attempt(
    () => {
      if (GUARD.test(shortName(result))) throw new LodeError('the guard that it returns would never be released');
      const owner = values.find((value) => needsDrop(value, context));
      if (owner)
        throw new LodeError(
          `it would take over a \`${shortName(owner.type)}', which the program would then drop twice`,
        );
      const module = definition?.module ?? program.space.moduleAt(address);
      const entry = definition?.entry ?? module?.codeAt(address)?.blockAt(module.linkAddress(address))?.function.entry;
      if (entry) checkFollowsAbi(entry, module!, address, []);
      return planCall(program, address, entry, type);
    },
    ({ message }) => {
      throw new LodeError(`Cannot call ${name}: ${message}.`);
    },
  );
  return program.call(machineCall(name, address, plan, values, result, context));
}
