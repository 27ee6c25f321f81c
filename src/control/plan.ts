import { attempt } from '../support/errors.ts';
import type { Place } from '../symbols/places.ts';
import type { Value } from '../values/value.ts';
import type { Thread } from './thread.ts';

/** What a plan wants next of its thread: one instruction, or a free run until it reaches one of some addresses. */
export type Move = 'instruction' | ReadonlySet<bigint>;

export interface PlanResult {
  readonly place?: Place;
  readonly returned?: Value;
  /** Why the step ended where the user might not expect it to. */
  readonly note?: string;
}

/** A step, written as straight-line code: it yields a move, and looks at the thread when that is done. */
export type Plan<Result = PlanResult> = Generator<Move, Result, void>;

const NOWHERE: ReadonlySet<bigint> = new Set();

/** A plan under way, and the traps that it has planted. */
export class ActivePlan {
  private move: Move = NOWHERE;
  private planted = NOWHERE;

  constructor(
    readonly thread: Thread,
    private readonly plan: Plan,
  ) {}

  get wantsInstruction(): boolean {
    return this.move === 'instruction';
  }

  waitsAt(address: bigint): boolean {
    return this.move !== 'instruction' && this.move.has(address);
  }

  /** Tells the plan that its move is done. Returns its result if it has finished. */
  advance(): PlanResult | undefined {
    const next = attempt(
      () => this.plan.next(),
      (error) => ({ done: true as const, value: { note: `The step ended early: ${error.message}` } }),
    );
    if (next.done) return next.value;
    this.move = next.value;
    // Traps stay through single instructions: most are wanted again straight afterwards.
    if (next.value !== 'instruction') this.plant(next.value);
    return undefined;
  }

  private plant(wanted: ReadonlySet<bigint>): void {
    const { planted } = this;
    if (wanted === planted) return;
    const { sites } = this.thread.inferior;
    // A return address from a damaged stack can be anywhere, and must not spoil the other traps.
    for (const address of wanted) if (!planted.has(address)) attempt(() => sites.add(address, 'step'));
    for (const address of planted) if (!wanted.has(address)) sites.remove(address, 'step');
    this.planted = wanted;
  }

  end(): void {
    this.plant(NOWHERE);
  }
}
