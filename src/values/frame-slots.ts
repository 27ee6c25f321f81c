import type { Type } from '../symbols/types/types.ts';
import type { ProgramState } from './program-state.ts';
import { Value } from './value.ts';

/** A variable that every frame at one place has at the same distance from its frame base, with the same type. */
export interface FrameSlot {
  readonly name: string;
  readonly type: Type;
  readonly offset: bigint;
}

export function slotValue(program: ProgramState, { type, offset }: FrameSlot, frameBase: bigint): Value {
  return Value.at(program, type, BigInt.asUintN(program.space.arch.wordSize * 8, frameBase + offset));
}
