// Turns a call into registers and stack bytes. Running it is the business of control/.
import { alignDown } from '../../support/ranges.ts';
import { bare, sizeOf, type Type, VOID } from '../../symbols/types/types.ts';
import { pointerTo } from '../../values/builtin-types.ts';
import { conventionAt } from '../../values/results/function-convention.ts';
import type { MachineCall, ProgramState } from '../../values/program-state.ts';
import { fillRegisters, presetRegisters, readResult } from '../../values/results/returned-value.ts';
import { alignmentOf, shapeOf } from '../../values/shapes.ts';
import { Value } from '../../values/value.ts';

const STACK_ALIGNMENT = 16n;

/** Each argument is passed as the type that it has. `taken.lowest` is where the objects begin that must outlive the call. */
export function machineCall(
  name: string,
  address: bigint,
  args: readonly Value[],
  resultType: Type,
  taken: { lowest?: bigint },
): MachineCall {
  let resultAddress: bigint | undefined;
  const prepare: MachineCall['prepare'] = (thread, top) => {
    const { arch } = thread.space;
    const calls = conventionAt(thread, address);
    let sp = taken.lowest !== undefined && taken.lowest < top ? taken.lowest : top;
    const reserve = (size: number, alignment = 1): bigint =>
      (sp = alignDown(alignDown(sp - BigInt(size), BigInt(alignment)), STACK_ALIGNMENT));
    const isInMemory = bare(resultType).kind !== 'void' && calls.result(shapeOf(resultType)).kind === 'memory';
    if (isInMemory) taken.lowest = resultAddress = reserve(sizeOf(resultType));
    const pointer = (target: bigint): Value => Value.ofInteger(thread, pointerTo(arch, VOID), target);
    const { resultBufferIn } = calls;
    const given = [...(isInMemory && resultBufferIn === undefined ? [pointer(sp)] : []), ...args];
    const { places, stackSize, presets } = calls.layOutCall!(given.map(({ type }) => shapeOf(type)));
    const values = given.map((value, index) => {
      if (!places[index].isCopied) return value;
      thread.writeMemory(reserve(sizeOf(value.type), alignmentOf(value.type)), value.bytes());
      return pointer(sp);
    });
    reserve(stackSize);
    const registers = places.flatMap((place, index) => {
      if (place.kind === 'registers') return fillRegisters(thread, values[index], place.parts);
      thread.writeMemory(sp + BigInt(place.offset), values[index].bytes());
      return [];
    });
    if (resultAddress !== undefined && resultBufferIn !== undefined)
      registers.push([resultBufferIn, pointer(resultAddress).bytes()]);
    return {
      sp,
      registers: [...registers, ...presetRegisters(thread, presets)],
    };
  };
  const result: MachineCall['result'] = (thread) => {
    if (bare(resultType).kind === 'void') return Value.ofBytes(thread, VOID, Buffer.alloc(1));
    return resultAddress === undefined
      ? readResult(thread, resultType, conventionAt(thread, address))
      : Value.at(thread, resultType, resultAddress).snapshot();
  };
  return { name, address, prepare, result };
}

/** A call of a runtime function that takes addresses and returns nothing of use. */
export function runtimeCall(thread: ProgramState, name: string, address: bigint, args: readonly bigint[]): MachineCall {
  const values = args.map((each) => Value.ofInteger(thread, pointerTo(thread.space.arch, VOID), each));
  return machineCall(name, address, values, VOID, {});
}
