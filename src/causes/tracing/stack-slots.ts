// Where code that pushes its arguments has things on the stack. Its stack pointer moves all the time, and a callee may
// move it too, so the unwind tables say where it was.
import { type Access, evaluateTerm, type Term } from '../../arch/effects/effects.ts';
import { attempt } from '../../support/errors.ts';
import { cfaRuleAt } from '../../unwind/cfi-unwinder.ts';
import type { MachineFrame } from '../../unwind/machine-frame.ts';
import type { FunctionCode, Step } from './function-code.ts';

/** The constant that a term adds to a register, if it does no more. */
export function offsetFrom(register: number, term: Term): bigint | undefined {
  const split = (inner: Term): readonly [uses: number, offset: bigint] => {
    if (inner.kind === 'constant') return [0, inner.value];
    if (inner.kind !== 'sum') return [inner.kind === 'register' && inner.register === register ? 1 : NaN, 0n];
    const [left, right] = [split(inner.left), split(inner.right)];
    return [left[0] + right[0], left[1] + right[1]];
  };
  const [uses, offset] = split(term);
  return uses === 1 ? offset : undefined;
}

/** What a register held just before an instruction, if the frame was then measured from it. */
export function frameBaseAt(frame: MachineFrame, { address }: Step, register: number): bigint | undefined {
  const { module } = frame;
  const rule = module && cfaRuleAt(module.binary, module.linkAddress(address));
  return rule && 'register' in rule && rule.register === register ? attempt(() => frame.cfa - rule.offset) : undefined;
}

/** An instruction's store to some bytes of the frame, with the address that it began at. */
export function storeInFrame(
  frame: MachineFrame,
  step: Step,
  slot: bigint,
  size: number,
): [Access, bigint] | undefined {
  const { wordSize, sp, fp } = frame.arch;
  const register = (number: number): bigint | undefined =>
    number === sp || number === fp ? frameBaseAt(frame, step, number) : undefined;
  for (const access of step.accesses) {
    const at =
      access.kind === 'write' ? evaluateTerm(access.address, { wordSize, register, load: () => undefined }) : undefined;
    if (at !== undefined && at < slot + BigInt(size) && slot < at + BigInt(access.size)) return [access, at];
  }
  return undefined;
}

/** The instructions from the one that stored a call's argument, at an offset from the stack pointer, and what it stored. */
export function argumentStore(
  code: FunctionCode,
  call: Step,
  { sp, wordSize }: MachineFrame['arch'],
  offset: bigint,
): { readonly steps: readonly Step[]; readonly stored: Term } | undefined {
  const steps: Step[] = [];
  for (let later = call, slot = offset; slot >= 0n;) {
    const [step, other] = code.predecessors(later);
    if (!step || other || step.flow === 'call' || step.isOpaque || steps.includes(step)) return undefined;
    steps.unshift((later = step));
    const moved = step.results.has(sp) ? offsetFrom(sp, step.results.get(sp)!) : 0n;
    if (moved === undefined) return undefined;
    slot += moved;
    // Unoptimised clang stores through a copy of the stack pointer.
    const bases = [sp, ...copiesOfStackPointer(code, step, sp)];
    const store = step.accesses.find(
      ({ kind, address }) => kind === 'write' && bases.some((base) => offsetFrom(base, address) === slot),
    );
    if (store) return store.size === wordSize && store.stored ? { steps, stored: store.stored } : undefined;
  }
  return undefined;
}

const MAX_COPY_DISTANCE = 16;

function copiesOfStackPointer(code: FunctionCode, at: Step, sp: number): number[] {
  const changed = new Set<number>();
  for (let [later, count] = [at, 0]; count < MAX_COPY_DISTANCE && !changed.has(sp); count++) {
    const [step, other] = code.predecessors(later);
    if (!step || other || step.flow === 'call') break;
    for (const [register, term] of step.results) {
      if (!changed.has(register) && term.kind === 'register' && term.register === sp) return [register];
      changed.add(register);
    }
    later = step;
  }
  return [];
}
