// Conditions that run inside the program. Once a breakpoint has been passed often enough, its trap becomes a detour,
// which passes the hits of no interest by itself and turns the others into that trap again, for the `HitJudge`.
// Every halt takes all detours out. So whatever Lode or the user does to a stopped program meets only plain traps, and
// each detour is made from the breakpoints as they are then. filter.ts says what one does, displacement.ts where.
import { cached } from '../../../support/cache.ts';
import { attempt, LodeError } from '../../../support/errors.ts';
import { type AddressRange, anyContains } from '../../../support/ranges.ts';
import type { Detours, HitCounter } from '../../../target/target.ts';
import type { Inferior } from '../../inferior.ts';
import type { Thread } from '../../thread.ts';
import type { BreakpointTable } from '../breakpoint-table.ts';
import type { Breakpoint } from '../breakpoint.ts';
import { checkFilterable, type Filter, filterAt, hasTest } from './filter.ts';
import { StubConditions } from './stub-conditions.ts';

/** Compiling loads a decoder and stops every thread, which a few hits are not worth. */
export const HITS_BEFORE_COMPILING = 32;

/** Who checks a breakpoint's hits at one address. */
export type Checker =
  { readonly kind: 'program' | 'program, once hot' | 'stub' } | { readonly kind: 'lode'; readonly because: string };

interface Heat {
  /** The hits to pass by the trap before the next try. */
  left: number;
  /** What that was at first. It doubles with each try that fails. */
  patience: number;
  isHot: boolean;
  /** Why the last try failed, where only trying could show that. */
  refusal?: string;
}

interface Installed {
  readonly detours: Detours;
  readonly ranges: AddressRange[];
  readonly counters: Map<Breakpoint, HitCounter>;
  /** The threads that filters name, by number, as they were found. */
  readonly threads: Map<number, boolean>;
}

function hasThread({ threads }: Inferior, number: number): boolean {
  return [...threads.values()].some((thread) => thread.number === number);
}

function stoppedThread({ threads }: Inferior): Thread | undefined {
  return [...threads.values()].find((thread) => attempt(() => thread.pc) !== undefined);
}

export class CompiledConditions {
  readonly inStubs: StubConditions;
  private heats = new WeakMap<Inferior['space'], Map<bigint, Heat>>();
  private readonly installed = new Map<Inferior, Installed>();
  private isWanted = false;

  /** `haltAll` must call `withdraw`. */
  constructor(
    private readonly table: BreakpointTable,
    private readonly inferiors: readonly Inferior[],
    private readonly haltAll: () => void,
  ) {
    this.inStubs = new StubConditions(table);
  }

  get isInstalled(): boolean {
    return this.installed.size > 0;
  }

  private heatsIn({ space }: Inferior): Map<bigint, Heat> {
    return cached(this.heats, space, () => new Map());
  }

  private heatAt(inferior: Inferior, site: bigint): Heat {
    const patience = inferior.settings.conditionEvaluation === 'target' ? 1 : HITS_BEFORE_COMPILING;
    return cached(this.heatsIn(inferior), site, () => ({ left: patience, patience, isHot: false }));
  }

  /** What stood in the way may have been changed since the last run. */
  runBegins(): void {
    for (const inferior of this.inferiors)
      for (const heat of this.heatsIn(inferior).values()) if (heat.isHot) heat.left = heat.patience = 1;
  }

  /** For a thread that has come to a breakpoint's address, and is not to stop. */
  passed(thread: Thread, site: bigint): void {
    const { inferior } = thread;
    if (!inferior.sites.has(site, 'user')) return;
    if (!inferior.live.detours || inferior.live.detours.passage(site) !== undefined) return;
    const heat = this.heatAt(inferior, site);
    if (--heat.left > 0) return;
    heat.isHot = true;
    heat.left = heat.patience *= 2;
    // A try stops every thread, so it is made only where it may work.
    const planted = this.table.plantedAt(inferior.space, site);
    this.isWanted ||= attempt(() => (checkFilterable(planted, thread), true)) ?? false;
  }

  isDue(isHalted: boolean): boolean {
    return (
      this.isWanted || (isHalted && this.inferiors.some(({ settings }) => settings.conditionEvaluation === 'target'))
    );
  }

  /** Every thread is stopped, and is in the program's own code. */
  install(): void {
    this.isWanted = false;
    for (const inferior of this.inferiors) {
      const { detours } = inferior.live;
      const thread = detours && stoppedThread(inferior);
      if (!thread) continue;
      const installed: Installed = { detours, ranges: [], counters: new Map(), threads: new Map() };
      const isEager = inferior.settings.conditionEvaluation === 'target';
      this.installed.set(inferior, installed);
      for (const site of this.table.addressesIn(inferior.space)) {
        if (!isEager && !this.heatsIn(inferior).get(site)?.isHot) continue;
        const heat = this.heatAt(inferior, site);
        const filter = attempt(() => this.plan(site, thread));
        heat.refusal =
          filter &&
          attempt(
            () => this.add(filter, inferior, installed),
            ({ message }) => message,
          );
        if (filter && heat.refusal === undefined) heat.left = heat.patience = HITS_BEFORE_COMPILING;
      }
      if (installed.ranges.length + installed.counters.size === 0) this.installed.delete(inferior);
      else inferior.sites.beforeChange = (address): void => this.makeWay(inferior, address);
    }
  }

  /** Throws any reason for keeping a trap that can be told without changing the program. */
  private plan(site: bigint, thread: Thread): Filter {
    const filter = filterAt(site, this.table.plantedAt(thread.space, site), thread);
    thread.inferior.live.detours!.check(filter.displaced);
    if (!filter.counted || this.inferiors.length === 1) return filter;
    if (!hasTest(filter.counted)) throw new LodeError('its hits are counted over several processes');
    return { ...filter, counted: undefined };
  }

  private add(filter: Filter, inferior: Inferior, installed: Installed): undefined {
    installed.detours.add({ ...filter, counter: this.counterFor(filter, installed)?.address });
    installed.ranges.push(filter.range);
    for (const { breakpoint } of this.table.plantedAt(inferior.space, filter.range.start)) {
      const number = breakpoint.options.thread;
      if (number !== undefined) installed.threads.set(number, hasThread(inferior, number));
    }
    return undefined;
  }

  /** One counter serves all of a breakpoint's addresses in a process. */
  private counterFor({ counted, range }: Filter, { detours, counters }: Installed): HitCounter | undefined {
    if (!counted) return undefined;
    const add = (): HitCounter => {
      const counter = cached(counters, counted, () => detours.addCounter(range.start, counted.quietHits));
      counted.collectHits = this.haltAll;
      return counter;
    };
    // A condition is worth compiling even where each true hit must stop.
    return hasTest(counted) ? attempt(add) : add();
  }

  /** Every thread is stopped. */
  withdraw(): void {
    for (const [inferior, { detours, counters }] of this.installed) {
      inferior.sites.beforeChange = undefined;
      inferior.generation++;
      detours.removeAll();
      for (const [breakpoint, counter] of counters) {
        breakpoint.collectHits = undefined;
        breakpoint.countQuietHits(counter.passed());
      }
    }
    this.installed.clear();
  }

  /** For an address that is to get or lose a trap, or that a signal handler will return to. */
  makeWay(inferior: Inferior, address: bigint): void {
    if (anyContains(this.installed.get(inferior)?.ranges ?? [], address)) this.haltAll();
  }

  /** A thread that has stopped with a signal may be between two instructions that a jump has replaced. */
  signalled(thread: Thread): void {
    if (this.isInstalled && thread.inferior.live.detours?.passage(thread.pc) === undefined)
      this.makeWay(thread.inferior, thread.pc);
  }

  /** A newborn thread has yet to run, and one that has ended leaves its thread pointer to another. */
  threadsChanged(inferior: Inferior): void {
    const installed = this.installed.get(inferior);
    const isOutdated = ([number, wasThere]: [number, boolean]): boolean => hasThread(inferior, number) !== wasThere;
    if (installed && (installed.detours.objection || [...installed.threads].some(isOutdated))) this.haltAll();
  }

  /** For a halted process. */
  checkerAt(inferior: Inferior, site: bigint): Checker {
    const heat = this.heatsIn(inferior).get(site);
    const foresee = (): undefined => {
      if (inferior.live.trapConditions) return void this.inStubs.at(inferior, site);
      const thread = stoppedThread(inferior);
      if (!thread) throw new LodeError('a thread cannot be stopped');
      this.plan(site, thread);
    };
    const because = attempt(foresee, ({ message }) => message) ?? heat?.refusal;
    if (because !== undefined) return { kind: 'lode', because };
    if (inferior.live.trapConditions) return { kind: 'stub' };
    return {
      kind: heat?.isHot || inferior.settings.conditionEvaluation === 'target' ? 'program' : 'program, once hot',
    };
  }
}
