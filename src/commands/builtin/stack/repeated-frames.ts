// A deep stack returns to the same few places again and again, and its lines differ only in the arguments' values.
import type { Thread } from '../../../control/thread.ts';
import { type FormatOptions, formatValue } from '../../../display/format.ts';
import { attempt } from '../../../support/errors.ts';
import type { Place } from '../../../symbols/code/places.ts';
import { FrameHost } from '../../../unwind/frame-host.ts';
import type { Frame } from '../../../unwind/frame.ts';
import { type FrameSlot, slotValue } from '../../../values/variables/variables.ts';
import { argumentOptions, numberedFrame, numberOf, textAroundArguments } from '../../frame-text.ts';

interface Template {
  readonly pc: bigint;
  readonly before: string;
  readonly slots: readonly FrameSlot[];
  readonly after: string;
}

/** Writes what `numberedFrame` does, for the frames of one backtrace. */
export class FrameLines {
  /** `null` where the arguments must be looked for in each frame. */
  private readonly templates = new Map<Place, Template | null>();
  private readonly options: FormatOptions;

  constructor(private readonly thread: Thread) {
    this.options = { ...argumentOptions(thread), pointerTexts: new Map() };
  }

  of(frame: Frame, shownName: string | undefined): string {
    const template = shownName === undefined ? this.templateFor(frame) : undefined;
    const base = template?.pc === frame.pc ? attempt(() => new FrameHost(frame.activation).frameBase()) : undefined;
    if (!template || base === undefined) return numberedFrame(this.thread, frame, shownName);
    const values = template.slots.map(
      (slot) => `${slot.name}=${formatValue(slotValue(this.thread, slot, base), this.options)}`,
    );
    return [numberOf(frame), template.before, values.join(', '), template.after].join('');
  }

  private templateFor(frame: Frame): Template | null {
    const { place, activation, machine } = frame;
    if (!place || place !== activation.place || machine.isInterrupted || frame.kind !== 'normal') return null;
    let template = this.templates.get(place);
    if (template === undefined) this.templates.set(place, (template = this.readTemplate(frame)));
    return template;
  }

  private readTemplate(frame: Frame): Template | null {
    const { thread } = this;
    const showsValues = ['all', 'scalars'].includes(thread.inferior.settings.frameArguments);
    const slots = showsValues ? attempt(() => thread.scope(frame).parameterSlots()) : undefined;
    return slots ? { pc: frame.pc, slots, ...textAroundArguments(thread, frame) } : null;
  }
}
