import { evaluateNumber } from '../dwarf/expressions/expression.ts';
import { cached, lazy } from '../support/cache.ts';
import { attempt, LodeError } from '../support/errors.ts';
import {
  callReturningTo,
  type CallSite,
  computedTarget,
  directTarget,
  type LoadedFunction,
} from '../symbols/code/call-sites.ts';
import type { CodeUnit } from '../symbols/code/code-unit.ts';
import { instructionPlace, type Place } from '../symbols/code/places.ts';
import type { Module } from '../symbols/module.ts';
import { FrameHost } from './frame-host.ts';
import { type Activation, functionOf } from './frame.ts';
import type { MachineFrame } from './machine-frame.ts';
import { functionStartingAt, mayTailCallItself, type TailCalls, tailCallsBetween } from './tail-calls.ts';

const NO_TAIL_CALLERS: readonly Activation[] = [];
const placesByUnit = new WeakMap<CodeUnit, Map<bigint, Place>>();

/** Deep recursion returns to the same few addresses. */
export function placeOfInstruction(module: Module | undefined, address: bigint): Place | undefined {
  const code = module?.codeAt(address);
  if (!module || !code) return undefined;
  return cached(
    cached(placesByUnit, code, () => new Map<bigint, Place>()),
    module.linkAddress(address),
    (at) => instructionPlace(code, at),
  );
}

/** What lies between a machine frame and the next one out. */
export type Callers =
  /** Those that left by tail calls, the latest first, and then the one that will be returned to. */
  | {
      readonly tailCallers: readonly Activation[];
      readonly caller: RealActivation;
      readonly entry?: ReturnType<Activation['enteredBy']>;
    }
  /** The stack ends here; a reason is given unless this is its true end. */
  | { readonly caller?: undefined; readonly reason?: string };

/** The activation of a machine frame. Its callers are worked out when they are first needed. */
export class RealActivation implements Activation {
  readonly module: Module | undefined;
  readonly pc: bigint;
  readonly address: bigint;
  readonly place: Place | undefined;
  private knownCallers: Callers | undefined = undefined;

  /** `place` says which of the places at the pc the thread is at, where run control knows. */
  constructor(
    readonly machine: MachineFrame,
    place?: Place,
  ) {
    this.module = machine.module;
    this.pc = machine.pc;
    this.address = machine.address;
    this.place = place ?? placeOfInstruction(this.module, this.address);
  }

  callers(): Callers {
    return (this.knownCallers ??= attempt(
      () => this.findCallers(),
      (error) => ({ reason: error.message }),
    ));
  }

  enteredBy(): ReturnType<Activation['enteredBy']> {
    const callers = this.callers();
    const func = functionOf(this);
    return callers.caller && func && !mayTailCallItself(this.machine.thread.space, func) ? callers.entry : undefined;
  }

  private findCallers(): Callers {
    const { machine } = this;
    const callerFrame = machine.caller();
    if (!callerFrame) return {};
    // Unless the return address was loaded from a new place, the same frame would come for ever.
    const spOf = (frame: MachineFrame): bigint => frame.register(frame.arch.sp);
    const home = machine.unwound?.returnAddress?.kind;
    if (
      callerFrame.pc === machine.pc &&
      (home === 'computed' ? spOf(callerFrame) === spOf(machine) : home !== 'saved' && !machine.isInterrupted)
    ) {
      throw new LodeError('previous frame identical to this frame (corrupt stack?)');
    }
    const caller = new RealActivation(callerFrame);
    const call = attempt(() => this.callFrom(caller));
    if (!call) return { caller, tailCallers: NO_TAIL_CALLERS };

    const { sites, isComplete } = call.tailCalls;
    const tailCallers: Activation[] = [];
    const entryOf = (index: number): ReturnType<Activation['enteredBy']> =>
      isComplete ? { site: sites.at(index) ?? call.site, caller: tailCallers.at(index) ?? caller } : undefined;
    for (const [index, site] of sites.entries()) tailCallers.push(this.tailCaller(site, () => entryOf(index + 1)));
    return { caller, tailCallers, entry: entryOf(0) };
  }

  private callFrom(caller: RealActivation): { site: CallSite; tailCalls: TailCalls } | undefined {
    const [own, callers] = [functionOf(this), functionOf(caller)];
    const site = own && callers && !caller.machine.isInterrupted ? callReturningTo(callers, caller.pc) : undefined;
    const called = site && calledFunction(site, caller);
    return own && site && called && { site, tailCalls: tailCallsBetween(this.machine.thread.space, called, own.block) };
  }

  private tailCaller(site: CallSite, entry: Activation['enteredBy']): Activation {
    const { module } = site.caller;
    const address = module.relocate(site.address);
    const enteredBy = lazy(() => (mayTailCallItself(this.machine.thread.space, site.caller) ? undefined : entry()));
    return {
      machine: this.machine,
      module,
      pc: module.relocate(site.returnAddress),
      address,
      place: placeOfInstruction(module, address),
      tailCall: site,
      enteredBy,
    };
  }
}

const directlyCalled = new WeakMap<Module, WeakMap<object, LoadedFunction | undefined>>();
/** An indirect call's target can itself be an entry value, which would otherwise unwind the whole stack at once. */
let targetNesting = 0;
const MAX_TARGET_NESTING = 8;

function calledFunction(site: CallSite, caller: Activation): LoadedFunction | undefined {
  const { space } = caller.machine.thread;
  const expression = computedTarget(site);
  if (!expression) {
    return cached(
      cached(directlyCalled, site.caller.module, () => new WeakMap()),
      site.entry,
      () => functionStartingAt(space, directTarget(site, space)),
    );
  }
  if (targetNesting === MAX_TARGET_NESTING) return undefined;
  targetNesting++;
  try {
    return functionStartingAt(space, evaluateNumber(expression, site.entry.unit, new FrameHost(caller)));
  } finally {
    targetNesting--;
  }
}
