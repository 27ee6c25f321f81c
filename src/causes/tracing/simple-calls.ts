import { evaluateTerm, type MachineState } from '../../arch/effects/effects.ts';
import type { Thread } from '../../control/thread.ts';
import { gotAddress } from '../../elf/plt.ts';
import { numberAt, registerOf } from '../reading.ts';
import { calleeOf } from './callees.ts';
import { lifterAt, type Step, stepAt } from './function-code.ts';

const MAX_STEPS = 200;
/** Stand-ins that no real stack or code has. */
const [STACK_TOP, RETURN_ADDRESS] = [0xf000n, 0x10n];

/** Works out, on paper, code that never has to choose. The program's own registers and memory are only read. */
class Sketch implements MachineState {
  readonly wordSize: number;
  readonly registers = new Map<number, bigint | undefined>();
  private readonly stored = new Map<bigint, { readonly size: number; readonly value: bigint | undefined }>();

  constructor(private readonly thread: Thread) {
    this.wordSize = thread.space.arch.wordSize;
  }

  register(number: number): bigint | undefined {
    return this.registers.get(number);
  }

  load(address: bigint, size: number): bigint | undefined {
    const own = this.stored.get(address);
    if (own || address <= STACK_TOP) return own?.size === size ? own.value : undefined;
    return numberAt(this.thread, address, size);
  }

  store(address: bigint, size: number, value: bigint | undefined): void {
    this.stored.set(address, { size, value });
  }

  /** Gives the next instruction's address, unless that is not certain or the code writes beyond its own stack. */
  run(step: Step): bigint | undefined {
    const { flow, destination, role } = step;
    if (step.isOpaque || step.governs || role === 'trap' || (flow === 'branch' && !destination)) return undefined;
    const next = destination ? evaluateTerm(destination, this) : (step.target ?? step.address + BigInt(step.length));
    const results = [...step.results].map(([number, term]) => [number, evaluateTerm(term, this)] as const);
    for (const { kind, address, size, stored } of step.accesses) {
      if (kind === 'read') continue;
      const at = evaluateTerm(address, this);
      if (at === undefined || at > STACK_TOP) return undefined;
      this.store(at, size, stored && evaluateTerm(stored, this));
    }
    for (const [number, value] of results) this.registers.set(number, value);
    return next === undefined ? undefined : this.thread.space.arch.codeAddress(next);
  }
}

/** What a function without branches, such as a getter, would return for one argument. */
export function resultOfGetter(thread: Thread, start: bigint, argument: bigint): bigint | undefined {
  const { arch } = thread.space;
  const sketch = new Sketch(thread);
  const sp = STACK_TOP - arch.entryCfaOffset;
  sketch.registers.set(arch.sp, sp);
  if (arch.argumentRegisters.length === 0) sketch.store(STACK_TOP, arch.wordSize, argument);
  else sketch.registers.set(arch.argumentRegisters[0], argument);
  if (arch.linkRegister === undefined) sketch.store(sp, arch.wordSize, RETURN_ADDRESS);
  else sketch.registers.set(arch.linkRegister, RETURN_ADDRESS);
  let pc: bigint | undefined = arch.codeAddress(start);
  for (let count = 0; pc !== undefined && count < MAX_STEPS; count++) {
    if (pc === RETURN_ADDRESS) return sketch.register(lifterAt(thread, start)!.resultRegister);
    // The loader may not have filled in the PLT yet.
    const step = stepAt(thread, calleeOf(thread, { target: pc })?.address ?? pc);
    pc = step && sketch.run(step);
  }
  return undefined;
}

/** The most instructions that a PLT entry has. */
const MAX_STUB_STEPS = 5;

/** Whether a call enters a function directly or through the PLT, so that its arguments arrive as they were passed. */
export function entersAt(thread: Thread, call: Step, entry: bigint): boolean {
  const { arch } = thread.space;
  const sketch = new Sketch(thread);
  sketch.registers.set(arch.sp, registerOf(thread, arch.sp));
  const module = thread.space.moduleAt(call.address);
  const got = module && arch.gotRegister !== undefined ? gotAddress(module.binary.elf) : undefined;
  if (got !== undefined) sketch.registers.set(arch.gotRegister!, module!.relocate(got));
  let pc = call.target ?? (call.destination && evaluateTerm(call.destination, sketch));
  for (let count = 0; pc !== undefined && pc !== entry && count < MAX_STUB_STEPS; count++) {
    const step = thread.space.moduleAt(pc)?.symbolAt(pc)?.name.endsWith('@plt') ? stepAt(thread, pc) : undefined;
    pc = step && sketch.run(step);
  }
  return pc === entry;
}
