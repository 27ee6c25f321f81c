import { attempt } from '../support/errors.ts';
import type { MachineFrame } from './machine-frame.ts';
import type { Unwinder } from './unwinder.ts';

/** Whether the frame is as a call left it: at a function's start or return, or at an address with no code at all. */
export function isFrameless(frame: MachineFrame): boolean {
  if (!frame.isInterrupted) return false;
  const { module, pc } = frame;
  const hasCode = module
    ? module.binary.isCode(module.linkAddress(pc))
    : attempt(() => frame.thread.memory.read(pc, 1)) !== undefined;
  return (
    !hasCode ||
    module?.symbolAt(pc)?.address === pc ||
    (frame.arch.frameRecord?.frameless.some((code) => frame.isAt(code)) ?? false)
  );
}

/** The ABI's rule for a function's first instruction, which also finds who called through a null pointer. */
export const entryUnwinder: Unwinder = {
  name: 'entry',
  unwind(frame) {
    if (!isFrameless(frame)) return undefined;
    const { arch } = frame;
    const sp = frame.register(arch.sp);
    return {
      cfa: sp + arch.entryCfaOffset,
      returnAddress:
        arch.linkRegister === undefined
          ? { kind: 'saved', address: sp }
          : { kind: 'callee', register: arch.linkRegister },
      isSignalFrame: false,
      home: () => undefined,
    };
  },
};
