import { readWord, type SignalTrampoline } from '../arch/architecture.ts';
import { cached } from '../support/cache.ts';
import { attempt } from '../support/errors.ts';
import type { MachineFrame } from './machine-frame.ts';
import type { CallerHome, ThreadState, Unwinder, Unwound } from './unwinder.ts';

const trampolines = new WeakMap<ThreadState, Map<bigint, SignalTrampoline | undefined>>();

function interrupted(
  frame: MachineFrame,
  savedAt: (register: number) => bigint | undefined,
  callerSp?: bigint,
): Unwound {
  const { arch } = frame;
  const home = (register: number): CallerHome | undefined => {
    if (register === arch.sp && callerSp !== undefined) return { kind: 'computed', value: callerSp };
    const address = savedAt(register);
    return address === undefined ? undefined : { kind: 'saved', address };
  };
  return {
    cfa: frame.register(arch.sp) + arch.entryCfaOffset,
    returnAddress: home(arch.pc),
    isSignalFrame: true,
    home,
  };
}

/**
 * Unwinds the frame that the kernel builds for a signal handler, recognised by its code, since not every C library
 * describes it, and the one that a microcontroller builds for an interrupt. The saved stack pointer leads back from
 * an alternate stack too.
 */
export const signalUnwinder: Unwinder = {
  name: 'signal',
  unwind(frame) {
    const { arch, thread, pc } = frame;
    const exception = frame.module
      ? undefined
      : arch.exceptionFrame?.(
          pc,
          (register) => attempt(() => frame.register(register)),
          (address) => readWord(arch, thread.memory, address),
        );
    if (exception) return interrupted(frame, (register) => exception.saved.get(register), exception.callerSp);
    const known = cached(trampolines, thread, () => new Map<bigint, SignalTrampoline | undefined>());
    const trampoline = cached(known, pc, () => arch.signalTrampolines?.find(({ code }) => frame.isAt(code)));
    if (!trampoline) return undefined;
    const sp = frame.register(arch.sp);
    return interrupted(frame, (register) =>
      trampoline.savedRegisters.has(register) ? sp + BigInt(trampoline.savedRegisters.get(register)!) : undefined,
    );
  },
};
