import { cached } from '../support/cache.ts';
import { attempt } from '../support/errors.ts';
import { instructionsAt } from '../symbols/code/instructions.ts';
import type { Module } from '../symbols/module.ts';
import type { MachineFrame } from './machine-frame.ts';

const verdicts = new WeakMap<Module, Map<bigint, boolean>>();

/** A call that never returns can be the last thing in the function before. */
function followsCall({ thread: { space, memory }, pc }: MachineFrame): boolean {
  const decoder = instructionsAt(space, pc - 1n);
  for (let length = 2; length <= decoder.maxLength; length += 2) {
    const last = decoder.decode(memory.read(pc - BigInt(length), length), pc - BigInt(length)).at(0);
    if (last?.flow === 'call' && last.length === length) return true;
  }
  return false;
}

/**
 * A scheduler starts a task with some function's first instruction in the link register. No call made that frame, and
 * the byte before it is another function's.
 */
export function isPlantedReturn(frame: MachineFrame): boolean {
  const { arch, module, pc } = frame;
  if (arch.linkRegister === undefined || !module || frame.isInterrupted) return false;
  const isPlanted = cached(
    cached(verdicts, module, () => new Map<bigint, boolean>()),
    pc,
    () => module.symbolAt(pc)?.address === pc && attempt(() => followsCall(frame)) === false,
  );
  return isPlanted && !frame.unwound?.isSignalFrame;
}
