// From a user's breakpoint to a stop. The `Binder` finds its addresses, this table keeps them planted as modules come
// and go, `Sites` counts the reasons for each trap, and the `HitJudge` weighs a hit. `TrapPassage` gets a thread past a
// trap that is to stay, and compiled/ spares the program the hits that are of no interest.
import { cached } from '../../support/cache.ts';
import { attempt, LodeError } from '../../support/errors.ts';
import type { AddressSpace } from '../../symbols/address-space.ts';
import type { CodeLocation } from '../../symbols/code/code-locations.ts';
import type { Place } from '../../symbols/code/places.ts';
import { PassTracker } from '../stepping/pass-tracker.ts';
import type { BreakpointHit, Notice } from '../stop.ts';
import type { Thread } from '../thread.ts';
import { type Binder, isOnCode } from './binder.ts';
import { type Binding, Breakpoint, type BreakpointOptions, type BreakpointSpec } from './breakpoint.ts';
import type { HitJudge } from './hit-judge.ts';
import { IndirectFunctions } from './indirect.ts';
import type { Sites } from './sites.ts';
import { thrownType } from './thrown-type.ts';

export interface Planted {
  readonly breakpoint: Breakpoint;
  readonly location: CodeLocation;
}

/** An address space that breakpoints are bound in. It has sites once it is a running process. */
interface Ground {
  readonly sites: Sites | undefined;
  indirect?: IndirectFunctions;
  readonly planted: Map<bigint, Planted[]>;
}

/** A place without a view is the instruction itself, which counts as reached on arrival. */
function viewOf({ location }: Planted): number {
  return location.place?.view ?? Number.MIN_SAFE_INTEGER;
}

/** An exception whose type cannot be read stops the program, since it may be the wanted one. */
function isOfWantedType(spec: BreakpointSpec, thread: Thread): boolean {
  if (spec.kind !== 'catch' || !spec.matching) return true;
  const type = thrownType(thread);
  return type === undefined || spec.matching.test(type);
}

/** The user's breakpoints, kept bound and planted in every process as modules come and go. */
export class BreakpointTable {
  private readonly byId = new Map<number, Breakpoint>();
  private readonly grounds = new Map<AddressSpace, Ground>();
  /** Each breakpoint follows its own line, for as long as it is planted. */
  private readonly trackers = new WeakMap<Breakpoint, WeakMap<Thread, PassTracker>>();
  /** Lode's own, which have no number and are in no list. */
  readonly builtIn: Breakpoint[] = [];
  private nextId = 1;

  constructor(
    private readonly binder: Binder,
    private readonly judge: HitJudge,
    private readonly notify: (notice: Notice) => void,
  ) {}

  all(): Breakpoint[] {
    return [...this.byId.values()];
  }

  get(id: number): Breakpoint {
    const breakpoint = this.byId.get(id);
    if (!breakpoint) throw new LodeError(`No breakpoint number ${id}.`);
    return breakpoint;
  }

  /** `accept` sees the bound breakpoint and may throw to refuse it, which uses up no number. */
  add(spec: BreakpointSpec, options: BreakpointOptions, accept?: (breakpoint: Breakpoint) => void): Breakpoint {
    const breakpoint = new Breakpoint(this.nextId, spec, options);
    try {
      for (const space of this.grounds.keys()) this.bind(breakpoint, space);
      accept?.(breakpoint);
    } catch (error) {
      for (const space of this.grounds.keys()) this.unbind(breakpoint, space);
      throw error;
    }
    this.byId.set(this.nextId++, breakpoint);
    return breakpoint;
  }

  delete(breakpoint: Breakpoint): void {
    const { bindings } = breakpoint;
    // Whoever reports its last hit still wants to say where it was.
    const last = [...bindings];
    for (const space of this.grounds.keys()) this.unbind(breakpoint, space);
    for (const [space, binding] of last) bindings.set(space, binding);
    this.byId.delete(breakpoint.id);
  }

  setEnabled(breakpoint: Breakpoint, isEnabled: boolean): void {
    if (!isEnabled) this.trackers.delete(breakpoint);
    breakpoint.isEnabled = isEnabled;
    for (const space of this.grounds.keys()) this.bind(breakpoint, space);
  }

  /** Binds every breakpoint in a new address space, or again in one whose modules have changed. */
  bindAll(space: AddressSpace, sites: Sites | undefined): void {
    cached(this.grounds, space, (): Ground => ({ sites, planted: new Map() }));
    for (const breakpoint of this.builtIn) this.bind(breakpoint, space);
    const summary = ({ locations, problem }: Breakpoint): string =>
      `${locations.map(({ address }) => address).join()} ${problem?.message}`;
    for (const breakpoint of this.byId.values()) {
      const before = summary(breakpoint);
      this.bind(breakpoint, space);
      if (summary(breakpoint) !== before) this.notify({ kind: 'breakpoint-changed', breakpoint });
    }
  }

  /** For when debug info has arrived, or paths have been mapped anew. */
  rebind(): void {
    this.binder.forget();
    for (const [space, { sites }] of this.grounds) this.bindAll(space, sites);
  }

  /** For an address space that is gone; its memory is not touched. */
  drop(space: AddressSpace): void {
    this.grounds.delete(space);
    for (const breakpoint of [...this.builtIn, ...this.byId.values()]) breakpoint.bindings.delete(space);
  }

  addressesIn(space: AddressSpace): bigint[] {
    return [...(this.grounds.get(space)?.planted.keys() ?? [])];
  }

  plantedAt(space: AddressSpace, address: bigint): readonly Planted[] {
    return this.grounds.get(space)?.planted.get(address) ?? [];
  }

  get hasUnbound(): boolean {
    return this.all().some(({ problem, spec }) => problem !== undefined && spec.kind !== 'catch');
  }

  private locate(spec: BreakpointSpec, space: AddressSpace): Binding {
    const found = (): Binding => this.binder.bind(spec, space);
    if (spec.kind !== 'function' || spec.pattern || spec.label || spec.file !== undefined) return found();
    const ground = this.grounds.get(space)!;
    ground.indirect ??= new IndirectFunctions(space, {
      memory: ground.sites?.memory,
      plant: (trap) => this.bind(trap, space),
      remove: (trap) => this.unbind(trap, space),
      bindAgain: () => this.bindAll(space, ground.sites),
    });
    return ground.indirect.complete(spec.name, found);
  }

  private bind(breakpoint: Breakpoint, space: AddressSpace): void {
    if (!isOnCode(breakpoint.spec)) return;
    const { sites, planted } = this.grounds.get(space)!;
    const previous = breakpoint.bindings.get(space)?.locations ?? [];
    let { locations, problem } = this.locate(breakpoint.spec, space);
    for (const { address } of previous)
      planted.set(address, planted.get(address)?.filter((each) => each.breakpoint !== breakpoint) ?? []);
    const plant = (location: CodeLocation): boolean => {
      sites?.add(location.address, 'user', breakpoint.options.isHardware);
      const here = cached(planted, location.address, () => []);
      const { block, view } = location.place ?? {};
      const isSame = ({ place }: CodeLocation): boolean => place?.block === block && place?.view === view;
      if (!here.some((each) => each.breakpoint === breakpoint && isSame(each.location)))
        here.push({ breakpoint, location });
      here.sort((a, b) => viewOf(a) - viewOf(b));
      return true;
    };
    const refuse = (error: LodeError): boolean => {
      problem = { message: `Cannot insert a breakpoint: ${error.message}`, isFinal: false, isRefusal: true };
      return false;
    };
    if (breakpoint.isEnabled)
      locations = locations.filter(
        (location) => breakpoint.isOffAt(location) || attempt(() => plant(location), refuse),
      );
    // Last, so that a trap that is still wanted is never out of the code while threads run.
    this.clearUnused(previous, space);
    breakpoint.bindings.set(space, { locations, problem });
    breakpoint.wasEverBound ||= locations.length > 0;
  }

  private unbind(breakpoint: Breakpoint, space: AddressSpace): void {
    const { planted } = this.grounds.get(space)!;
    const locations = breakpoint.bindings.get(space)?.locations ?? [];
    for (const { address } of locations)
      planted.set(address, planted.get(address)?.filter((each) => each.breakpoint !== breakpoint) ?? []);
    this.clearUnused(locations, space);
    breakpoint.bindings.delete(space);
  }

  private clearUnused(locations: readonly CodeLocation[], space: AddressSpace): void {
    const { sites, planted } = this.grounds.get(space)!;
    for (const { address } of locations) {
      if (planted.get(address)?.length !== 0) continue;
      planted.delete(address);
      sites?.remove(address, 'user');
    }
  }

  /**
   * Judges the breakpoints at a thread's pc whose places lie after view `after` and no later than `upTo`, a place at
   * a time. Those behind the first place that stops are left for when the thread goes on.
   */
  reached(
    thread: Thread,
    after: number,
    upTo: number,
  ): { hits: BreakpointHit[]; place: Place | undefined } | undefined {
    const hits: BreakpointHit[] = [];
    let first: Planted | undefined;
    for (const planted of this.plantedAt(thread.space, thread.pc)) {
      const view = viewOf(planted);
      if (view > upTo || (first && view > viewOf(first))) break;
      const { breakpoint, location } = planted;
      const beginsPass = !location.place?.continues || this.trackerOf(breakpoint, thread).arrive(location.place);
      const hit =
        view > after && beginsPass && isOfWantedType(breakpoint.spec, thread)
          ? this.judge.judge(breakpoint, thread, location.place)
          : undefined;
      if (!hit) continue;
      first ??= planted;
      hits.push(breakpoint.spec.kind === 'catch' ? { ...hit, detail: thrownType(thread) } : hit);
    }
    return first && { hits, place: first.location.place };
  }

  private trackerOf(breakpoint: Breakpoint, thread: Thread): PassTracker {
    const byThread = cached(this.trackers, breakpoint, () => new WeakMap<Thread, PassTracker>());
    return cached(byThread, thread, () => new PassTracker(thread));
  }

  /** Judges the catchpoints for an event that has no address. */
  caught(thread: Thread, detail: string, isFor: (spec: BreakpointSpec) => boolean): BreakpointHit[] {
    return this.all().flatMap((breakpoint) => {
      const hit = isFor(breakpoint.spec) ? this.judge.judge(breakpoint, thread) : undefined;
      return hit ? [{ ...hit, detail }] : [];
    });
  }
}
