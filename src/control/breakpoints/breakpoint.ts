import type { Scope } from '../../expressions/scope.ts';
import { LodeError } from '../../support/errors.ts';
import type { AddressSpace } from '../../symbols/address-space.ts';
import type { CodeLocation } from '../../symbols/code/code-locations.ts';
import type { Watch } from '../../target/target.ts';
import type { Frame } from '../../unwind/frame.ts';
import type { Value } from '../../values/value.ts';
import type { Thread } from '../thread.ts';

export type CaughtEvent = 'throw' | 'catch' | 'panic' | 'sanitizer' | 'fork' | 'exec' | 'load' | 'unload';
export type WatchAccess = Watch['access'];

/** What a breakpoint waits for. */
export type BreakpointSpec =
  /** With `pattern`, it is every function whose qualified name matches, and `name` is only what the user typed. */
  | {
      readonly kind: 'function';
      readonly name: string;
      readonly file?: string;
      readonly label?: string;
      readonly pattern?: RegExp;
    }
  | { readonly kind: 'line'; readonly file: string; readonly line: number; readonly column?: number }
  /** With `binary`, the address is a link-time one of that file, and so survives a new run. */
  | { readonly kind: 'address'; readonly address: bigint; readonly binary?: string }
  /** `matching` picks C++ exceptions by their type's name, and libraries by their path. */
  | { readonly kind: 'catch'; readonly event: CaughtEvent; readonly matching?: RegExp }
  /** No numbers means every call. */
  /** The names count, since an exec can lead to a program that numbers them otherwise. */
  | { readonly kind: 'system-call'; readonly numbers: readonly number[]; readonly names: readonly string[] }
  /** No names means every signal but the debugger's own. */
  | { readonly kind: 'signal'; readonly signals: readonly string[] }
  /** With `isLocation`, the memory that the expression means now is watched, and not the pointers that lead to it. */
  | {
      readonly kind: 'watch';
      readonly expression: string;
      readonly access: WatchAccess;
      readonly isLocation: boolean;
      /** What the expression means now, where the front end has it already. */
      readonly object?: Value;
    };

export interface BreakpointOptions {
  readonly condition?: string;
  /** Pass a location where a name of the condition is unknown, instead of stopping to say so. */
  readonly isConditionForced?: boolean;
  /** Which hits stop: `5` or `>= 5` from the fifth on, `== 5`, `> 5`, `< 5`, `<= 5`, or `% 5` for every fifth. */
  readonly hitCondition?: string;
  /** Makes a line to print, instead of stopping. */
  readonly log?: (scope: Scope) => string;
  /** The command that `log` stands for, where one does. */
  readonly logCommand?: string;
  /** A script's say in whether a hit stops. */
  readonly decide?: (thread: Thread, frame: Frame) => boolean;
  readonly isTemporary?: boolean;
  /** Leave the code's bytes as they are. */
  readonly isHardware?: boolean;
  /** Stop only this thread, by its number. */
  readonly thread?: number;
}

/** Where a breakpoint is in one address space. */
export interface Binding {
  readonly locations: readonly CodeLocation[];
  /** Why there are none. `isFinal` says that no library can change that, and `isRefusal` that the target is the cause. */
  readonly problem?: { readonly message: string; readonly isFinal: boolean; readonly isRefusal?: boolean };
}

/** The result says how many more hits pass, after some number of them, before one is acted on. */
function parseHitCondition(text: string): (hits: number) => number {
  const match = /^\s*(==?|>=?|<=?|%)?\s*(\d+)\s*$/.exec(text);
  const count = Number(match?.[2]);
  if (!match || (match[1] === '%' && count === 0)) {
    throw new LodeError(
      `"${text}" is not a hit count. Write a number, with ==, >, >=, <, <= or % before it if you like.`,
    );
  }
  const exactly = (hits: number): number => (hits < count ? count - hits - 1 : Infinity);
  const gaps: Record<string, (hits: number) => number> = {
    '=': exactly,
    '==': exactly,
    '>': (hits) => Math.max(count - hits, 0),
    '>=': (hits) => Math.max(count - hits - 1, 0),
    '<': (hits) => (hits + 1 < count ? 0 : Infinity),
    '<=': (hits) => (hits < count ? 0 : Infinity),
    '%': (hits) => count - 1 - (hits % count),
  };
  return gaps[match[1] ?? '>='];
}

/** The same in every run, wherever the module is loaded. */
function lastingKey({ module, address }: CodeLocation): string {
  return `${module?.binary.elf.buildId() ?? module?.path} ${module?.linkAddress(address) ?? address}`;
}

/** A user's breakpoint, catchpoint or watchpoint. */
export class Breakpoint {
  isEnabled = true;
  /** Hits whose thread and condition fitted, whether or not they stopped. */
  hitCount = 0;
  /** How many more such hits to pass without stopping. */
  ignoreCount = 0;
  /** How many more stops until it is turned off. */
  stopsLeft: number | undefined;
  /** For the front end to run when it stops the program. */
  commands: readonly string[] = [];
  /** Whether it has had a location at any time. */
  wasEverBound = false;
  /** How a watchpoint is being watched, or why it is not. */
  watchMethod: string | undefined;
  /** Set while the program counts hits by itself. It halts the program, which brings the counts up to date. */
  collectHits: (() => void) | undefined;
  readonly bindings = new Map<AddressSpace, Binding>();
  private readonly locationsOff = new Set<string>();
  private current: BreakpointOptions = {};
  private gapAfter: ((hits: number) => number) | undefined;

  constructor(
    readonly id: number,
    readonly spec: BreakpointSpec,
    options: BreakpointOptions,
  ) {
    this.options = options;
  }

  get options(): BreakpointOptions {
    return this.current;
  }

  set options(options: BreakpointOptions) {
    this.gapAfter = options.hitCondition ? parseHitCondition(options.hitCondition) : undefined;
    this.current = options;
  }

  /** In every process, each address once. */
  get locations(): CodeLocation[] {
    const all = [...this.bindings.values()].flatMap(({ locations }) => locations);
    return [...new Map(all.map((location) => [location.address, location])).values()];
  }

  /** Why a breakpoint on code has no location. */
  get problem(): Binding['problem'] {
    const bindings = [...this.bindings.values()];
    return bindings.some(({ locations }) => locations.length > 0) ? undefined : bindings.at(0)?.problem;
  }

  isOffAt(location: CodeLocation): boolean {
    return this.locationsOff.size > 0 && this.locationsOff.has(lastingKey(location));
  }

  switchLocation(location: CodeLocation, isOn: boolean): void {
    this.locationsOff[isOn ? 'delete' : 'add'](lastingKey(location));
  }

  /** How many of the next hits are only to be counted. */
  get quietHits(): number {
    const { ignoreCount, hitCount } = this;
    return Math.min(ignoreCount + (this.gapAfter?.(hitCount + ignoreCount) ?? 0), Number.MAX_SAFE_INTEGER);
  }

  countQuietHits(count: number): void {
    this.hitCount += count;
    this.ignoreCount = Math.max(this.ignoreCount - count, 0);
  }

  /** Counts a hit, and says whether it is one to act on. */
  countHit(): boolean {
    this.collectHits?.();
    const isQuiet = this.quietHits > 0;
    this.countQuietHits(1);
    return !isQuiet;
  }
}
