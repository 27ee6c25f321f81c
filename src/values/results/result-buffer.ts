// Some conventions pass the address of a result's buffer in a register that the callee need not keep. The caller's own
// code then tells what it was, where that follows from registers which the call has preserved.
import type { Instruction } from '../../arch/architecture.ts';
import { type Effects, evaluateTerm } from '../../arch/effects/effects.ts';
import { lifterFor } from '../../arch/effects/lifters.ts';
import { decodeUnsigned } from '../../support/cursor.ts';
import { flowGraphOf } from '../../symbols/code/arrivals/flow-graph.ts';
import type { Module } from '../../symbols/module.ts';
import type { ThreadState } from '../../unwind/unwinder.ts';

const LONGEST_PATH = 200;

/** The call that returns to `pc`, and then backwards the instructions that are sure to have run before it. */
function pathTo(module: Module, pc: bigint): Instruction[] {
  const end = module.linkAddress(pc);
  const func = module.codeAt(pc - 1n)?.blockAt(end - 1n)?.function;
  let block = func && flowGraphOf(module.binary, func)?.blockAt(end - 1n);
  const path = block?.instructions.filter(({ address }) => address < end).reverse() ?? [];
  while (block?.predecessors.length === 1 && path.length < LONGEST_PATH) {
    const [previous] = block.predecessors;
    if (previous.landingPad === block) break;
    path.push(...previous.instructions.toReversed());
    block = previous;
  }
  return path;
}

/** For a thread that has just returned from the function with code at `address`. Gives `undefined` unless it is sure. */
export function resultBufferOf(thread: ThreadState, register: number, address: bigint): bigint | undefined {
  const { space, memory } = thread;
  const { arch } = space;
  const now = (number: number): bigint | undefined => {
    const bytes = thread.readRegister(number);
    return bytes && decodeUnsigned(bytes, arch.littleEndian);
  };
  const [pc, lifter] = [now(arch.pc)!, lifterFor(arch, 'plain')];
  const module = space.moduleAt(pc);
  const [call, ...before] = module ? pathTo(module, pc) : [];
  if (!module || !lifter || call?.target === undefined) return undefined;
  // A function that came between, and left by a tail call, may have passed another buffer.
  const nameAt = (code: bigint): string | undefined => space.moduleAt(code)?.symbolAt(code)?.name.replace(/@.*/, '');
  if (nameAt(address) === undefined || nameAt(module.relocate(call.target)) !== nameAt(address)) return undefined;

  const steps = before.map((instruction): Effects & { readonly isCall: boolean } => {
    const loaded = { ...instruction, address: module.relocate(instruction.address) };
    return { ...lifter.lift(memory.read(loaded.address, loaded.length), loaded), isCall: loaded.flow === 'call' };
  });
  /** What a register held after the step at `index`. */
  const valueAfter = (number: number, index: number): bigint | undefined => {
    const isPreserved = number === arch.sp || arch.preserved.has(number);
    const changes = ({ results, isOpaque, isCall }: (typeof steps)[number]): boolean =>
      results.has(number) || isOpaque === true || (isCall && !isPreserved);
    if (isPreserved && !steps.slice(0, index).some(changes)) return now(number);
    const writer = steps.findIndex((step, at) => at >= index && changes(step));
    const term = writer < 0 ? undefined : steps[writer].results.get(number);
    return (
      term &&
      evaluateTerm(term, {
        wordSize: arch.wordSize,
        register: (each) => valueAfter(each, writer + 1),
        load: () => undefined,
      })
    );
  };
  return valueAfter(register, 0);
}
