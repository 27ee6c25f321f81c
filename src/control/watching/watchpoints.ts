// A watchpoint is an expression and the memory that evaluating it read. The target only says that such memory may have
// been touched; the expression is then evaluated again, which tells whether it changed and what to watch next.
import type { History } from '../../expressions/history.ts';
import type { Scope } from '../../expressions/scope.ts';
import { attempt } from '../../support/errors.ts';
import { type AddressRange, overlaps } from '../../support/ranges.ts';
import type { TargetEvent, Watch, WatchMethod } from '../../target/target.ts';
import type { Frame } from '../../unwind/frame.ts';
import type { BreakpointTable } from '../breakpoints/breakpoint-table.ts';
import type { Breakpoint, BreakpointSpec } from '../breakpoints/breakpoint.ts';
import type { HitJudge } from '../breakpoints/hit-judge.ts';
import type { Inferior, Session } from '../inferior.ts';
import type { BreakpointHit } from '../stop.ts';
import type { Thread } from '../thread.ts';
import { type Reading, WatchedExpression } from './watched-expression.ts';

export type AccessEvent = TargetEvent & { readonly kind: 'accessed' };

const AT_ONCE = 'one of several threads that accessed it at once; the value is from after them all';

/** The frame whose variables a watch uses. */
interface Home {
  readonly thread: Thread;
  readonly id: Frame['id'];
  readonly returnAddress: bigint | undefined;
}

interface Armed {
  readonly inferior: Inferior;
  readonly expression: WatchedExpression;
  readonly home: Home | undefined;
  reading: Reading;
  /** Whether the value has changed since `reading`, by an access that has yet to be reported. */
  isEventDue?: boolean;
  /** The accesses that several threads made before any of them had stopped. */
  readonly simultaneous: WeakSet<AccessEvent>;
}

function specOf({ spec }: Breakpoint): BreakpointSpec & { kind: 'watch' } {
  return spec as BreakpointSpec & { kind: 'watch' };
}

function isSameValue(a: Reading, b: Reading): boolean {
  return a.bytes && b.bytes ? a.bytes.equals(b.bytes) : a.bytes === b.bytes;
}

function describeMethod(method: WatchMethod | undefined): string | undefined {
  return method && `watched by ${method.kind}${method.kind === 'page protection' ? ` (${method.because})` : ''}`;
}

/** The user's watchpoints: their values, their frames, and what each process is asked to watch. */
export class Watchpoints {
  /** A watchpoint that waits for its program has no entry yet. */
  private readonly watches = new Map<Breakpoint, Armed | undefined>();
  private readonly applied = new WeakMap<
    Inferior,
    { readonly key: string; readonly method: string | undefined; readonly returns: readonly bigint[] }
  >();

  constructor(
    private readonly table: BreakpointTable,
    private readonly judge: HitJudge,
    private readonly history: History,
    private readonly session: Session,
  ) {}

  get hasUnarmed(): boolean {
    return [...this.watches.values()].includes(undefined);
  }

  add(breakpoint: Breakpoint, scope: Scope, thread: Thread | undefined): void {
    if (thread) return this.arm(breakpoint, scope, thread);
    const { expression, isLocation } = specOf(breakpoint);
    // Reading it from the file is enough to refuse a name that does not exist.
    new WatchedExpression(expression, isLocation, scope, this.history).read();
    this.watches.set(breakpoint, undefined);
    breakpoint.watchMethod = 'watched once the program runs';
  }

  private arm(breakpoint: Breakpoint, scope: Scope, thread: Thread): void {
    const { inferior } = thread;
    const spec = specOf(breakpoint);
    const expression = new WatchedExpression(spec.expression, spec.isLocation, scope, this.history, spec.object);
    const frame = expression.isLocal ? scope.frame : undefined;
    const home = frame && { thread, id: frame.id, returnAddress: attempt(() => frame.machine.caller()?.pc) };
    const before = this.watches.has(breakpoint);
    this.watches.set(breakpoint, {
      inferior,
      expression,
      home,
      reading: expression.read(),
      simultaneous: new WeakSet(),
    });
    try {
      this.apply(inferior);
    } catch (error) {
      if (before) this.watches.set(breakpoint, undefined);
      else this.watches.delete(breakpoint);
      attempt(() => this.apply(inferior));
      throw error;
    }
  }

  remove(breakpoint: Breakpoint): void {
    const inferior = this.watches.get(breakpoint)?.inferior;
    this.watches.delete(breakpoint);
    if (inferior) this.reapply(inferior);
  }

  enabledChanged(breakpoint: Breakpoint): void {
    const armed = this.watches.get(breakpoint);
    if (armed) armed.reading = armed.expression.read();
    if (armed) this.reapply(armed.inferior);
  }

  private armedIn(inferior: Inferior): [Breakpoint, Armed][] {
    return [...this.watches].filter((pair): pair is [Breakpoint, Armed] => pair[1]?.inferior === inferior);
  }

  /** Before the program runs: takes in what the user has changed, and arms the watches that were waiting for it. */
  refresh(thread: Thread): void {
    for (const [breakpoint, armed] of this.watches) {
      if (armed?.isEventDue) continue;
      if (armed) armed.reading = armed.expression.read();
      else
        attempt(
          () => this.arm(breakpoint, thread.scope(), thread),
          ({ message }) => (breakpoint.watchMethod = `not watched yet: ${message}`),
        );
    }
    if (this.watches.size > 0) this.reapply(thread.inferior);
  }

  /** Lode cannot try a stub's watchpoints beforehand, so it looks at each stop whether they have let a change through. */
  warnOfMisses(inferior: Inferior): void {
    for (const [{ id, isEnabled }, { expression, reading, home }] of inferior.target.files
      ? this.armedIn(inferior)
      : []) {
      const now = isEnabled && !home ? expression.read().bytes : undefined;
      if (now && reading.bytes && !now.equals(reading.bytes))
        this.session.binaries.context.diagnostics.warn(
          `the value of watchpoint ${id} has changed and the stub did not stop there; its machine's debug registers may not work.`,
        );
    }
  }

  /** For a process that is gone. A watch on a global waits for the next run. */
  drop(inferior: Inferior): void {
    this.applied.delete(inferior);
    for (const [breakpoint, { home }] of this.armedIn(inferior)) {
      this.watches.set(breakpoint, undefined);
      breakpoint.watchMethod = 'watched once the program runs';
      if (home || specOf(breakpoint).isLocation) this.expire(breakpoint);
    }
  }

  private expire(breakpoint: Breakpoint): BreakpointHit {
    this.table.delete(breakpoint);
    this.remove(breakpoint);
    this.session.notify({ kind: 'breakpoint-deleted', breakpoint });
    return { breakpoint, isExpired: true };
  }

  /** A pointer can move a watch to memory that cannot be watched. That must be said, not passed over. */
  private reapply(inferior: Inferior): void {
    attempt(
      () => this.apply(inferior),
      ({ message }) => {
        for (const [breakpoint] of this.armedIn(inferior)) breakpoint.watchMethod = `not watched: ${message}`;
        this.session.binaries.context.diagnostics.warn(`no watchpoint is working: ${message}`);
      },
    );
  }

  private apply(inferior: Inferior): void {
    const armed = this.armedIn(inferior);
    const wanted = armed
      .filter(([{ isEnabled }]) => isEnabled)
      .flatMap(([breakpoint, { reading }]) =>
        reading.inputs.map((range): Watch => ({
          ...range,
          access: range === reading.own ? specOf(breakpoint).access : 'write',
        })),
      );
    const byKey = new Map(wanted.map((watch) => [`${watch.start} ${watch.end} ${watch.access}`, watch]));
    const key = [...byKey.keys()].join();
    const before = this.applied.get(inferior);
    const returns = armed.flatMap(([, { home }]) => home?.returnAddress ?? []);
    for (const address of returns) inferior.sites.add(address, 'watch-scope');
    for (const address of before?.returns ?? [])
      if (!returns.includes(address)) inferior.sites.remove(address, 'watch-scope');
    this.applied.set(inferior, { key: '', method: undefined, returns });
    const method =
      key === (before?.key ?? '') ? before?.method : describeMethod(inferior.live.setWatches([...byKey.values()]));
    this.applied.set(inferior, { key, method, returns });
    for (const [breakpoint, { reading }] of armed) {
      const waiting = reading.bytes ? '' : '; it cannot be read now, so Lode waits for the pointers that lead to it';
      breakpoint.watchMethod = breakpoint.isEnabled ? method && method + waiting : undefined;
    }
  }

  /** The watch's frame, if it is still on its thread's stack. */
  private findHome({ thread, id }: Home): Frame | undefined {
    const stack = thread.isAlive ? thread.stackAt(undefined) : undefined;
    let fallback: Frame | undefined;
    for (let level = 0, frame = stack?.at(0); frame; frame = stack?.at(++level)) {
      const other = frame.id;
      if (other.cfa !== id.cfa || other.function !== id.function) continue;
      if (other.inlineDepth === id.inlineDepth) return frame;
      fallback = frame;
    }
    return fallback;
  }

  /** A thread has reached the return address of some watch's frame, though perhaps from a deeper call. */
  frameReturned(thread: Thread): BreakpointHit[] {
    const ended = this.armedIn(thread.inferior).filter(
      ([, { home }]) => home?.thread === thread && home.returnAddress === thread.pc && !this.findHome(home),
    );
    return ended.map(([breakpoint]) => this.expire(breakpoint));
  }

  /** `queued` holds what other threads reported while the process was being stopped. */
  accessed(thread: Thread, event: AccessEvent, queued: readonly AccessEvent[]): BreakpointHit[] {
    const hits = this.armedIn(thread.inferior).flatMap(([breakpoint, armed]): BreakpointHit[] => {
      const before = armed.reading;
      const isInput = (access: AddressRange): boolean => before.inputs.some((input) => overlaps(access, input));
      if (event.accesses.length > 0 && !event.accesses.some(isInput)) {
        // Any change is another thread's, whose own event comes later and must still find the old value.
        armed.isEventDue = !isSameValue(before, armed.expression.read());
        return [];
      }
      armed.isEventDue = false;
      const after = (armed.reading = armed.expression.read());
      const hasChanged = !isSameValue(before, after);
      const { access } = specOf(breakpoint);
      const touchesOf = ({ accesses }: AccessEvent): AccessEvent['accesses'] =>
        accesses.filter((each) => after.own && overlaps(each, after.own) && !(access === 'write' && each.reads));
      const touches = touchesOf(event);
      const rivals = [event, ...queued].filter((each) => touchesOf(each).length > 0);
      if (rivals.length > 1) for (const rival of rivals) armed.simultaneous.add(rival);
      // The values between such accesses are lost, so any of them may have been a change, or a read.
      const isSimultaneous = armed.simultaneous.has(event);
      // As in gdb, an instruction that changes the value does not count as reading it.
      const isHit =
        access === 'read'
          ? !hasChanged && touches.some(({ reads }) => reads)
          : hasChanged || (access === 'access' && touches.length > 0);
      if (!(isHit || isSimultaneous) || !breakpoint.isEnabled) return [];

      // A longjmp or an exception can end the frame without a return.
      const home = armed.home && this.findHome(armed.home);
      if (armed.home && !home) return [this.expire(breakpoint)];
      const hit = this.judge.judge(breakpoint, thread, undefined, home && (() => armed.home!.thread.scope(home)));
      return hit
        ? [
            {
              ...hit,
              detail: isSimultaneous ? AT_ONCE : event.note,
              change: { before: hasChanged ? before.value : undefined, after: after.value },
            },
          ]
        : [];
    });
    this.reapply(thread.inferior);
    return hits;
  }
}
