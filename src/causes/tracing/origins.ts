// Follows a register back through the instructions that made it, until it meets a variable, a load or a call.
// It goes back only where every path agrees, and keeps count of what has changed since, so that the registers and
// memory of now are never taken for those of then.
import { extend, type MachineState, type Term } from '../../arch/effects/effects.ts';
import type { Thread } from '../../control/thread.ts';
import { cached } from '../../support/cache.ts';
import { attempt } from '../../support/errors.ts';
import { contains } from '../../support/ranges.ts';
import type { Frame } from '../../unwind/frame.ts';
import { numberAt, stateOf } from '../reading.ts';
import { FunctionCode, type Step } from './function-code.ts';
import { type Held, FrameVariables } from './frame-variables.ts';
import { byteSize } from './paths.ts';
import { entersAt } from './simple-calls.ts';
import { argumentStore, frameBaseAt, offsetFrom, storeInFrame } from './stack-slots.ts';

/** The time just before an instruction ran. */
export interface Moment {
  readonly step: Step;
  /** Every instruction that may have run since. */
  readonly since: ReadonlySet<Step>;
  /** Set on one of several paths. The program may have taken another, so its registers say nothing of this one. */
  readonly isUncertain?: boolean;
}

/** Something that a number was made from. `known` is its value, where the registers tell it. */
export type Origin = { known?: bigint } & (
  | { readonly kind: 'variable'; readonly holders: readonly Held[] }
  | { readonly kind: 'load'; readonly address: Sum; readonly size: number; readonly moment: Moment }
  | { readonly kind: 'low'; readonly whole: Sum; readonly size: number; readonly isSigned: boolean }
  | { readonly kind: 'result'; readonly moment: Moment }
  /** What a register held when the function was entered. */
  | { readonly kind: 'argument'; readonly register: number }
  /** A word of the arguments on the stack. */
  | { readonly kind: 'pushed'; readonly index: number }
  | { readonly kind: 'opaque' }
);

/** A constant plus multiples of origins. */
export interface Sum {
  readonly constant: bigint;
  readonly parts: ReadonlyMap<Origin, bigint>;
}

/** Whether memory may have been written since a load: `overwritten` is for certain, `perhaps` by a call or a stray store. */
export type Disturbance = 'none' | 'perhaps' | 'overwritten';

export interface TracedState extends MachineState {
  /** What a register held when the function was entered, where the caller can tell. */
  atEntry?(register: number): bigint | undefined;
}

const MAX_DEPTH = 64;
const MAX_PATHS = 4;
const MAX_ORIGINS = 2000;
const RED_ZONE = 128n;
const MAX_ARGUMENT_BYTES = 64n;

const fixed = (constant: bigint): Sum => ({ constant, parts: new Map() });
const just = (origin: Origin): Sum => ({ constant: 0n, parts: new Map([[origin, 1n]]) });

function add(left: Sum, right: Sum, factor = 1n): Sum {
  const parts = new Map(left.parts);
  for (const [origin, own] of right.parts) parts.set(origin, (parts.get(origin) ?? 0n) + own * factor);
  return {
    constant: left.constant + right.constant * factor,
    parts: new Map([...parts].filter(([, each]) => each !== 0n)),
  };
}

/** Copying a variable's own bytes, however they are extended, leaves it the same variable. */
function withoutCopying(sum: Sum): Sum {
  const origin = soleOrigin(sum);
  const whole = origin?.kind === 'low' ? withoutCopying(origin.whole) : undefined;
  const inner = whole && soleOrigin(whole);
  return origin?.kind === 'low' && inner?.kind === 'variable' && byteSize(inner.holders[0].type) <= origin.size
    ? whole!
    : sum;
}

function isSame(left: Sum, right: Sum): boolean {
  const { constant, parts } = add(withoutCopying(left), withoutCopying(right), -1n);
  return constant === 0n && parts.size === 0;
}

/** The origin that a sum is nothing more than. */
export function soleOrigin({ constant, parts }: Sum): Origin | undefined {
  const [[origin, factor] = []] = parts;
  return constant === 0n && parts.size === 1 && factor === 1n ? origin : undefined;
}

/** Traces the values that one frame had at one instruction. */
export class Tracer {
  readonly now: Moment;
  readonly variables: FrameVariables;
  private readonly results = new Map<string, Sum>();
  private readonly disturbances = new Map<Origin, Disturbance>();
  private depth = 0;
  private count = 0;

  private constructor(
    readonly thread: Thread,
    readonly frame: Frame,
    readonly code: FunctionCode,
    step: Step,
    private readonly state: TracedState,
    /** Whether the instruction is a call that is under way, so that memory may have changed since. */
    private readonly isInCall: boolean,
    private readonly isNamed: (frame: Frame) => boolean = () => true,
  ) {
    this.now = { step, since: new Set() };
    this.variables = new FrameVariables(thread, frame, isNamed);
  }

  /** At the instruction that a frame was interrupted at, or at the call that it is making. */
  static at(thread: Thread, frame: Frame, state?: TracedState): Tracer | undefined {
    const code = frame.activation.tailCall ? undefined : FunctionCode.around(thread, frame.address);
    const { isInterrupted } = frame.machine;
    const step = isInterrupted ? code?.at(frame.pc) : code?.callReturningTo(frame.pc);
    return (
      code &&
      step &&
      new Tracer(thread, frame, code, step, state ?? stateOf(thread, frame.machine), !isInterrupted && !state)
    );
  }

  /** The same, but blind to the variables of other frames, so that it goes on to where their values came from. */
  naming(isNamed: (frame: Frame) => boolean): Tracer {
    return new Tracer(this.thread, this.frame, this.code, this.now.step, this.state, this.isInCall, isNamed);
  }

  /** The tracer of the call that entered this function, provided that nothing came between the two. */
  caller(): Tracer | undefined {
    const { thread, frame } = this;
    let outer = thread.stack.at(frame.level + 1);
    while (outer && outer.machine === frame.machine) outer = thread.stack.at(outer.level + 1);
    const tracer = outer && !outer.machine.isInterrupted ? Tracer.at(thread, outer) : undefined;
    return tracer && entersAt(thread, tracer.now.step, this.code.entry) ? tracer.naming(this.isNamed) : undefined;
  }

  /** An integer argument of the call at a moment. */
  argument(index: number, moment = this.now): Sum {
    const { arch } = this.thread.space;
    if (!this.pushesArguments) return this.trace({ kind: 'register', register: arch.argumentRegisters[index] }, moment);
    const store = argumentStore(this.code, moment.step, arch, BigInt(index * arch.wordSize));
    if (!store) return just({ kind: 'opaque' });
    return this.trace(store.stored, {
      ...moment,
      step: store.steps[0],
      since: new Set([...moment.since, ...store.steps]),
    });
  }

  private get pushesArguments(): boolean {
    return this.thread.space.arch.argumentRegisters.length === 0;
  }

  trace(term: Term, moment = this.now): Sum {
    if (this.depth > MAX_DEPTH || this.count++ > MAX_ORIGINS) return just({ kind: 'opaque' });
    this.depth++;
    const sum = this.expand(term, moment);
    this.depth--;
    return sum;
  }

  private expand(term: Term, moment: Moment): Sum {
    switch (term.kind) {
      case 'constant':
        return fixed(term.value);
      case 'register':
        return this.traceRegister(term.register, moment);
      case 'sum':
        return add(this.trace(term.left, moment), this.trace(term.right, moment));
      case 'product': {
        const [left, right] = [this.trace(term.left, moment), this.trace(term.right, moment)];
        if (left.parts.size > 0 && right.parts.size > 0) return just({ kind: 'opaque' });
        return right.parts.size === 0 ? add(fixed(0n), left, right.constant) : add(fixed(0n), right, left.constant);
      }
      case 'low': {
        const { size, isSigned } = term;
        const whole = this.trace(term.term, moment);
        return whole.parts.size > 0
          ? just({ kind: 'low', whole, size, isSigned })
          : fixed(extend(whole.constant, size, isSigned));
      }
      case 'load': {
        const address = this.trace(term.address, moment);
        const spilled = this.traceSpill(term.address, address, term.size, moment);
        return spilled ?? just({ kind: 'load', address, size: term.size, moment });
      }
      default:
        return just({ kind: 'opaque' });
    }
  }

  private changes(step: Step, register: number): boolean {
    const { arch } = this.thread.space;
    if (step.flow === 'call')
      return register === arch.sp ? arch.calls.calleeMayPop === true : !arch.preserved.has(register);
    return step.isOpaque === true || step.results.has(register);
  }

  private registerAt(register: number, { since }: Moment): bigint | undefined {
    for (const step of since) if (this.changes(step, register)) return undefined;
    return this.state.register(register);
  }

  private isInFrame(address: bigint): boolean {
    const [sp, cfa] = [this.state.register(this.thread.space.arch.sp), attempt(() => this.frame.machine.cfa)];
    return (
      sp !== undefined &&
      cfa !== undefined &&
      contains({ start: sp - RED_ZONE, end: cfa + (this.pushesArguments ? MAX_ARGUMENT_BYTES : 1n) }, address)
    );
  }

  /** The wanted instruction that each path to a moment passed last, or the function's entry. Empty where a path is not known. */
  private lastBefore(moment: Moment, isWanted: (step: Step) => boolean): (Moment | 'entry')[] {
    const [passed, found] = [new Set<Step>(), new Set<Step | 'entry'>()];
    const pending = [moment.step];
    for (let step = pending.pop(); step; step = pending.pop()) {
      const earlier = this.code.predecessors(step);
      if (step.address === this.code.entry) found.add('entry');
      else if (earlier.length === 0) return [];
      for (const each of earlier) {
        if (isWanted(each)) found.add(each);
        else if (!passed.has(each) && passed.add(each)) pending.push(each);
      }
      if (found.size > MAX_PATHS) return [];
    }
    const isUncertain = moment.isUncertain || found.size > 1;
    return [...found].map((step) =>
      step === 'entry' ? step : { step, since: new Set([...moment.since, ...passed, step]), isUncertain },
    );
  }

  private variableIn(register: number, steps: readonly Step[], known: bigint | undefined): Sum | undefined {
    const holders = this.variables.inRegister(register, steps, known, this.now.step);
    if (holders.length === 0) return undefined;
    const [{ text, level }] = holders;
    const sum = cached(this.results, `${text} ${level}`, () => just({ kind: 'variable', holders }));
    const value = known ?? (steps.at(-1)!.address === this.code.entry ? this.state.atEntry?.(register) : undefined);
    if (value !== undefined) this.learn(sum, value);
    return sum;
  }

  private traceRegister(register: number, moment: Moment): Sum {
    const { arch } = this.thread.space;
    const present = this.registerAt(register, moment);
    const known = moment.isUncertain ? undefined : present;
    const variable = this.variableIn(register, this.sameValueAt(register, moment.step), known);
    if (variable) return variable;
    const base = this.pushesArguments ? frameBaseAt(this.frame.machine, moment.step, register) : undefined;
    if (base !== undefined) return fixed(base);
    if (present !== undefined && (register === arch.sp || (register === arch.fp && this.isInFrame(present))))
      return fixed(present);
    const sums = this.lastBefore(moment, (step) => this.changes(step, register)).map((last) => {
      const key = (last === 'entry' ? [last, register] : [last.step.address, last.isUncertain, register]).join();
      if (!this.results.has(key)) {
        // A loop leads back to here.
        this.results.set(key, just({ kind: 'opaque' }));
        this.results.set(key, this.resultOf(last, register));
      }
      return this.results.get(key)!;
    });
    if (sums.length === 0 || !sums.every((sum) => isSame(sum, sums[0]))) return just({ kind: 'opaque', known });
    if (known !== undefined) this.learn(sums[0], known);
    return sums[0];
  }

  private resultOf(last: Moment | 'entry', register: number): Sum {
    if (last === 'entry')
      return (
        this.variableIn(register, [this.code.at(this.code.entry)!], undefined) ?? just({ kind: 'argument', register })
      );
    const { flow, results, isOpaque } = last.step;
    if (flow === 'call' && register === this.code.lifter.resultRegister) return just({ kind: 'result', moment: last });
    return flow === 'call' || isOpaque ? just({ kind: 'opaque' }) : this.trace(results.get(register)!, last);
  }

  /** An instruction, and those straight before it at which a register already had the same value. */
  private sameValueAt(register: number, step: Step): Step[] {
    const steps = [step];
    for (
      let earlier = this.code.predecessors(step);
      steps.length < MAX_DEPTH;
      earlier = this.code.predecessors(earlier[0])
    ) {
      if (earlier.length !== 1 || steps.at(-1)!.address === this.code.entry || this.changes(earlier[0], register))
        break;
      steps.push(earlier[0]);
    }
    return steps;
  }

  /** A sum's value gives that of its one part that is not known yet. */
  private learn({ constant, parts }: Sum, value: bigint): void {
    const unknown = [...parts].filter(([origin]) => origin.known === undefined);
    if (unknown.length !== 1 || unknown[0][1] !== 1n) return;
    const rest = [...parts].reduce((total, [origin, factor]) => total + (origin.known ?? 0n) * factor, constant);
    unknown[0][0].known = this.word(value - rest);
  }

  /** A slot of the frame that is no variable's holds what was last stored there. */
  private traceSpill(term: Term, address: Sum, size: number, moment: Moment): Sum | undefined {
    const slot = this.word(address.constant);
    if (address.parts.size > 0 || !this.isInFrame(slot) || this.variables.localsAround(slot).length > 0)
      return undefined;
    if (this.pushesArguments) return this.tracePushed(slot, size, moment);
    const { arch } = this.thread.space;
    const bases = [arch.sp, arch.fp].filter((register) => offsetFrom(register, term) !== undefined);
    if (bases.length !== 1) return undefined;
    const offset = offsetFrom(bases[0], term)!;
    const storeIn = ({ accesses }: Step): Step['accesses'][number] | undefined =>
      accesses.find((access) => {
        const other = access.kind === 'write' ? offsetFrom(bases[0], access.address) : undefined;
        return other !== undefined && other < offset + BigInt(size) && offset < other + BigInt(access.size);
      });
    const [last, other] = this.lastBefore(
      moment,
      (step) => this.changes(step, bases[0]) || (step.flow !== 'call' && !!storeIn(step)),
    );
    const store =
      last && !other && last !== 'entry' && !this.changes(last.step, bases[0]) ? storeIn(last.step) : undefined;
    if (!store?.stored || store.size !== size || offsetFrom(bases[0], store.address) !== offset) return undefined;
    return this.stillStored(this.trace(store.stored, last as Moment), slot, size);
  }

  /** Where arguments are pushed. A slot above the frame that nothing has stored to holds what was passed. */
  private tracePushed(slot: bigint, size: number, moment: Moment): Sum | undefined {
    const { machine } = this.frame;
    const storeIn = (step: Step): ReturnType<typeof storeInFrame> => storeInFrame(machine, step, slot, size);
    const [last, other] = this.lastBefore(moment, (step) => storeIn(step) !== undefined);
    if (!last || other) return undefined;
    if (last !== 'entry') {
      const [{ stored, size: storedSize }, at] = storeIn(last.step)!;
      return stored && storedSize === size && at === slot
        ? this.stillStored(this.trace(stored, last), slot, size)
        : undefined;
    }
    const index = Number(slot - machine.cfa) / machine.arch.wordSize;
    if (index < 0 || !Number.isInteger(index) || size !== machine.arch.wordSize) return undefined;
    const known = [...moment.since].some(storeIn) ? undefined : numberAt(this.thread, slot, size);
    return cached(this.results, `pushed ${index}`, () => just({ kind: 'pushed', index, known }));
  }

  /** A callee that was given the slot's address may have filled it anew. */
  private stillStored(sum: Sum, slot: bigint, size: number): Sum | undefined {
    const [then, now] = [this.valueOf(sum), numberAt(this.thread, slot, size)];
    return then === undefined || extend(then, size, false) === now ? sum : undefined;
  }

  word(value: bigint): bigint {
    return extend(value, this.state.wordSize, false);
  }

  valueOf({ constant, parts }: Sum): bigint | undefined {
    let total = constant;
    for (const [origin, factor] of parts) {
      const value = this.valueOfOrigin(origin);
      if (value === undefined) return undefined;
      total += value * factor;
    }
    return this.word(total);
  }

  valueOfOrigin(origin: Origin): bigint | undefined {
    if (origin.known !== undefined) return origin.known;
    if (origin.kind === 'variable') return origin.holders[0].value && this.word(origin.holders[0].value);
    if (origin.kind === 'load') return this.disturbance(origin) === 'overwritten' ? undefined : this.inMemory(origin);
    const whole = origin.kind === 'low' ? this.valueOf(origin.whole) : undefined;
    return origin.kind === 'low' && whole !== undefined
      ? this.word(extend(whole, origin.size, origin.isSigned))
      : undefined;
  }

  /** Whether a variable that an origin was reached through has changed since. */
  isOutdated(origin: Origin): boolean {
    if (origin.kind === 'variable') {
      const [{ known }, { type, value }] = [origin, origin.holders[0]];
      return known !== undefined && value !== undefined && extend(known ^ value, byteSize(type), false) !== 0n;
    }
    const inner = origin.kind === 'load' ? origin.address : origin.kind === 'low' ? origin.whole : undefined;
    const isMoved = (part: Origin): boolean =>
      this.isOutdated(part) || (part.kind === 'load' && this.disturbance(part) === 'overwritten');
    return [...(inner?.parts.keys() ?? [])].some(isMoved);
  }

  /** What the memory that was loaded from holds now. */
  inMemory({ address, size }: Origin & { kind: 'load' }): bigint | undefined {
    const at = this.valueOf(address);
    return at === undefined ? undefined : numberAt(this.thread, at, size);
  }

  disturbance(origin: Origin & { kind: 'load' }): Disturbance {
    const known = this.disturbances.get(origin);
    if (known) return known;
    // A store's own address may depend on this load.
    this.disturbances.set(origin, 'perhaps');
    const { moment, size } = origin;
    const start = this.valueOf(origin.address);
    let result: Disturbance = this.isInCall ? 'perhaps' : 'none';
    for (const step of moment.since) {
      if (step.flow === 'call' || step.isOpaque) result = 'perhaps';
      for (const store of step.flow === 'call' ? [] : step.accesses.filter(({ kind }) => kind === 'write')) {
        const at =
          start === undefined
            ? undefined
            : this.valueOf(this.trace(store.address, { ...moment, step, isUncertain: true }));
        if (start === undefined || at === undefined) result = 'perhaps';
        else if (at < start + BigInt(size) && start < at + BigInt(store.size))
          return this.disturbances.set(origin, 'overwritten').get(origin)!;
      }
    }
    return this.disturbances.set(origin, result).get(origin)!;
  }
}
