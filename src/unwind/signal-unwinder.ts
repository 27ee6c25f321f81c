import { cached } from '../support/cache.ts';
import type { ThreadState, Unwinder } from './unwinder.ts';

const trampolines = new WeakMap<ThreadState, Map<bigint, boolean>>();

/**
 * Unwinds the frame that the kernel builds for a signal handler, recognised by its code, since not every C library
 * describes it. The saved stack pointer leads back from an alternate stack too.
 */
export const signalUnwinder: Unwinder = {
  name: 'signal',
  unwind(frame) {
    const { arch } = frame;
    const trampoline = arch.signalTrampoline;
    if (!trampoline) return undefined;
    if (
      !cached(
        cached(trampolines, frame.thread, () => new Map()),
        frame.pc,
        () => frame.isAt(trampoline.code),
      )
    )
      return undefined;
    const sp = frame.register(arch.sp);
    const home = (register: number): { kind: 'saved'; address: bigint } | undefined => {
      const offset = trampoline.savedRegisters.get(register);
      return offset === undefined ? undefined : { kind: 'saved', address: sp + BigInt(offset) };
    };
    return { cfa: sp + arch.entryCfaOffset, returnAddress: home(arch.pc), isSignalFrame: true, home };
  },
};
