import { cfiUnwinder } from './cfi-unwinder.ts';
import { entryUnwinder } from './entry-unwinder.ts';
import { exidxUnwinder } from './exidx-unwinder.ts';
import { framePointerUnwinder } from './frame-pointer-unwinder.ts';
import { sframeUnwinder } from './sframe-unwinder.ts';
import { signalUnwinder } from './signal-unwinder.ts';
import type { Unwinder } from './unwinder.ts';

/** The unwinders that each setting tries, in order. */
export const UNWINDER_CHOICES = {
  auto: [signalUnwinder, sframeUnwinder, cfiUnwinder, exidxUnwinder, framePointerUnwinder, entryUnwinder],
  sframe: [signalUnwinder, sframeUnwinder, entryUnwinder],
  cfi: [signalUnwinder, cfiUnwinder, entryUnwinder],
  fp: [signalUnwinder, framePointerUnwinder, entryUnwinder],
} satisfies Record<string, readonly Unwinder[]>;

export type UnwinderChoice = keyof typeof UNWINDER_CHOICES;
