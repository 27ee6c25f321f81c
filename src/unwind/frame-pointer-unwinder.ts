import { attempt } from '../support/errors.ts';
import { isFrameless } from './entry-unwinder.ts';
import type { MachineFrame } from './machine-frame.ts';
import { LOST, type Unwinder } from './unwinder.ts';

/** A function sets its frame pointer up early, if at all. */
const PROLOGUE_SEARCH_BYTES = 4096;

/** In a function that keeps none, the frame pointer is still its caller's, and following it would hide that caller. */
function hasSetUpFramePointer(frame: MachineFrame, setUp: Buffer): boolean {
  const start = frame.module?.symbolAt(frame.address)?.address;
  if (start === undefined) return true;
  const size = Math.min(Number(frame.pc - start), PROLOGUE_SEARCH_BYTES);
  return attempt(() => frame.thread.memory.read(start, size).includes(setUp)) ?? true;
}

/** Follows the chain of frame records. It knows where the pc and frame pointer are saved, and no other register. */
export const framePointerUnwinder: Unwinder = {
  name: 'fp',
  unwind(frame) {
    const { arch } = frame;
    const layout = arch.frameRecord;
    if (!layout || isFrameless(frame)) return undefined;
    const isJustPushed = frame.isInterrupted && frame.isAt(layout.setUp);
    if (!isJustPushed && !hasSetUpFramePointer(frame, layout.setUp)) return undefined;
    const sp = frame.register(arch.sp);
    const record = isJustPushed ? sp : frame.register(arch.fp);
    if (record < sp || record % BigInt(arch.wordSize) !== 0n) return undefined;
    return {
      cfa: record + layout.cfa,
      returnAddress: { kind: 'saved', address: record + layout.returnAddress },
      isSignalFrame: false,
      home: (register) =>
        register === arch.sp
          ? undefined
          : register === arch.fp
            ? { kind: 'saved', address: record + layout.savedFp }
            : LOST,
    };
  },
};
