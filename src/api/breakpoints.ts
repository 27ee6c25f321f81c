import type { BreakpointTable } from '../control/breakpoints/breakpoint-table.ts';
import type { Breakpoint, BreakpointOptions, BreakpointSpec } from '../control/breakpoints/breakpoint.ts';
import type { Checker } from '../control/breakpoints/compiled/compiled-conditions.ts';
import { passesHits } from '../control/breakpoints/compiled/filter.ts';
import type { RunControl } from '../control/run-control.ts';
import type { BreakpointHit } from '../control/stop.ts';
import type { Thread } from '../control/thread.ts';
import type { Watchpoints } from '../control/watching/watchpoints.ts';
import type { Scope } from '../expressions/scope.ts';
import { interruptible } from '../support/interruption/interruption.ts';
import type { CodeLocation } from '../symbols/code/code-locations.ts';

/** Changes to breakpoints, made safe while the program runs: it is halted for each, and notices nothing. */
export class Breakpoints {
  constructor(
    private readonly table: BreakpointTable,
    private readonly watchpoints: Watchpoints,
    private readonly control: RunControl,
  ) {}

  all(): Breakpoint[] {
    return this.table.all();
  }

  get(id: number): Breakpoint {
    return this.table.get(id);
  }

  /** `accept` sees the bound breakpoint, and may throw to refuse it. */
  add(spec: BreakpointSpec, options: BreakpointOptions = {}, accept?: (breakpoint: Breakpoint) => void): Breakpoint {
    return this.control.whileHalted(() => interruptible(() => this.table.add(spec, options, accept)));
  }

  /** Watches an expression as `scope` sees it. Without a thread, watching begins when the program does. */
  watch(
    spec: BreakpointSpec & { kind: 'watch' },
    options: BreakpointOptions,
    scope: Scope,
    thread: Thread | undefined,
  ): Breakpoint {
    return this.add(spec, options, (breakpoint) => this.watchpoints.add(breakpoint, scope, thread));
  }

  setOptions(breakpoint: Breakpoint, options: BreakpointOptions): void {
    this.control.whileHalted(() => (breakpoint.options = options));
  }

  setIgnoreCount(breakpoint: Breakpoint, count: number): void {
    this.control.whileHalted(() => (breakpoint.ignoreCount = count));
  }

  /** With those that a running program has counted by itself. */
  hitCount(breakpoint: Breakpoint): number {
    return breakpoint.collectHits ? this.control.whileHalted(() => breakpoint.hitCount) : breakpoint.hitCount;
  }

  /** Who checks the hits at each location that has some to pass. It is known only in a live process. */
  checkers(breakpoint: Breakpoint): Map<bigint, Checker> {
    const { control } = this;
    const find = (): (readonly [bigint, Checker])[] =>
      control.inferiors.flatMap((inferior) =>
        (breakpoint.bindings.get(inferior.space)?.locations ?? [])
          .filter((location) => !breakpoint.isOffAt(location))
          .map(({ address }) => [address, control.compiled.checkerAt(inferior, address)] as const),
      );
    return new Map(
      breakpoint.isEnabled && passesHits(breakpoint) ? control.whileHalted(() => interruptible(find)) : [],
    );
  }

  delete(breakpoint: Breakpoint): void {
    this.control.whileHalted(() => {
      this.table.delete(breakpoint);
      this.watchpoints.remove(breakpoint);
    });
  }

  setEnabled(breakpoint: Breakpoint, isEnabled: boolean): void {
    this.control.whileHalted(() => {
      this.table.setEnabled(breakpoint, isEnabled);
      this.watchpoints.enabledChanged(breakpoint);
    });
  }

  setLocationsEnabled(breakpoint: Breakpoint, locations: readonly CodeLocation[], isEnabled: boolean): void {
    for (const location of locations) breakpoint.switchLocation(location, isEnabled);
    this.setEnabled(breakpoint, breakpoint.isEnabled);
  }

  /** Turns off those that were on for a number of stops, and have had them. */
  countStop(hits: readonly BreakpointHit[]): void {
    for (const { breakpoint } of hits) {
      if (breakpoint.stopsLeft === undefined) continue;
      breakpoint.stopsLeft = Math.max(breakpoint.stopsLeft - 1, 0);
      if (breakpoint.stopsLeft === 0) this.setEnabled(breakpoint, false);
    }
  }
}
