// Stacks are unwound only as far as they are asked for. Each unwinder, in a file of its own, may give the caller of a
// `MachineFrame`; the first that can is used. A `Frame` is what the user sees of one: its function, an inlined call, or
// a tail call worked out from call sites.
import { cached } from '../support/cache.ts';
import { attempt } from '../support/errors.ts';
import { checkInterrupt } from '../support/interruption/interruption.ts';
import { callerPlace, type Place } from '../symbols/code/places.ts';
import { RealActivation } from './activations.ts';
import { type Activation, Frame, functionStart } from './frame.ts';
import type { MachineFrame } from './machine-frame.ts';

export interface StackOptions {
  /** The place that the thread is at, where run control knows better than the pc alone. */
  readonly place?: Place;
  /** Whether to go on into the C library's start-up code. */
  readonly pastMain: boolean;
}

/** One thread's frames, unwound only as far as they are asked for. */
export class Stack {
  private readonly frames: Frame[] = [];
  /** The functions seen at each CFA. */
  private readonly seen = new Map<bigint, Activation[]>();
  private readonly unfiled: Activation[] = [];
  private highestCfa = -1n;
  private outermost: RealActivation | undefined;
  private isComplete = false;
  private reason: string | undefined;

  constructor(
    private readonly innermost: () => MachineFrame,
    private readonly options: StackOptions,
  ) {}

  at(level: number): Frame | undefined {
    while (level >= this.frames.length && !this.isComplete) this.extend();
    return this.frames[level];
  }

  /** The frames from `start` up to, but not including, `end`. */
  slice(start = 0, end = Infinity): Frame[] {
    this.at(end - 1);
    return this.frames.slice(start, end);
  }

  /** How many frames have been worked out so far. */
  get knownDepth(): number {
    return this.frames.length;
  }

  /** Why the stack ended before its true end, once it has been unwound that far. */
  get endReason(): string | undefined {
    return this.reason;
  }

  private end(reason?: string): void {
    this.isComplete = true;
    this.reason = reason;
  }

  private extend(): void {
    checkInterrupt();
    if (!this.outermost) {
      return attempt(
        () => this.addReal(new RealActivation(this.innermost(), this.options.place), []),
        (error) => this.end(error.message),
      );
    }
    if (!this.options.pastMain && this.isMain(this.frames[this.frames.length - 1])) return this.end();
    const callers = this.outermost.callers();
    if (callers.caller) this.addReal(callers.caller, callers.tailCallers);
    else this.end(callers.reason);
  }

  private isMain(frame: Frame): boolean {
    // `main` may call itself.
    if (frame.module?.role !== 'program' || frame.name !== 'main') return false;
    const caller = attempt(() => frame.machine.caller());
    return (
      caller?.module !== frame.module ||
      /^_*libc_start|^_start/.test(caller.module.symbolAt(caller.address)?.name ?? '_start')
    );
  }

  private addReal(activation: RealActivation, tailCallers: readonly Activation[]): void {
    // Asking the innermost frame for its CFA now would make every stop pay for unwinding.
    if (this.frames.length > 0) {
      if (this.highestCfa < 0n) this.isRepeat(this.outermost!);
      if (this.isRepeat(activation)) return this.end('previous frame identical to this frame (corrupt stack?)');
    }
    this.outermost = activation;
    for (const each of [...tailCallers, activation as Activation]) {
      let { place } = each;
      do this.frames.push(new Frame(this.frames.length, each, place));
      while ((place = place && callerPlace(place)));
      if (each.tailCall && !this.options.pastMain && this.isMain(this.frames[this.frames.length - 1]))
        return this.end();
    }
  }

  /** Records the id of a real frame, and says whether the stack already has it. */
  private isRepeat(activation: RealActivation): boolean {
    const cfa = activation.machine.unwound?.cfa;
    if (cfa === undefined) return false;
    const isFurthest = cfa > this.highestCfa;
    if (isFurthest) this.highestCfa = cfa;
    // In a sound stack each frame lies above the last, and so cannot be a repeat.
    this.unfiled.push(activation);
    if (isFurthest) return false;
    for (const each of this.unfiled.splice(0)) cached(this.seen, each.machine.cfa, () => []).push(each);
    return this.seen
      .get(cfa)!
      .some((other) => other !== activation && functionStart(other) === functionStart(activation));
  }
}
