// A step is a plan: a generator that yields the thread's next move, such as one instruction or a run to some addresses,
// and looks at the thread when that is done. line-stepping.ts has the plans for `step` and `next`, and movements.ts the
// others. The step filter says which functions are entered.
import { attempt } from '../../support/errors.ts';
import { type AddressRange, contains } from '../../support/ranges.ts';
import type { Place } from '../../symbols/code/places.ts';
import type { Value } from '../../values/value.ts';
import type { Thread } from '../thread.ts';

/** What a plan wants next of its thread: one instruction, to step out of a range, or to run until it reaches one of some addresses. */
export type Move = 'instruction' | AddressRange | ReadonlySet<bigint>;

export interface PlanResult {
  readonly place?: Place;
  readonly returned?: Value;
  /** Why the step ended where the user might not expect it to. */
  readonly note?: string;
}

/** A step, written as straight-line code: it yields a move, and looks at the thread when that is done. */
export type Plan<Result = PlanResult> = Generator<Move, Result, void>;

const NOWHERE: ReadonlySet<bigint> = new Set();

function isAddressSet(move: Move): move is ReadonlySet<bigint> {
  return move instanceof Set;
}

/** A plan under way, and the traps that it has planted. */
export class ActivePlan {
  private move: Move = NOWHERE;
  private planted = NOWHERE;
  /** A target with too few breakpoints gets there an instruction at a time. */
  private lacksTraps = false;

  constructor(
    readonly thread: Thread,
    private readonly plan: Plan,
  ) {}

  get wantsInstruction(): boolean {
    return !isAddressSet(this.move) || this.lacksTraps;
  }

  get range(): AddressRange | undefined {
    return this.move === 'instruction' || isAddressSet(this.move) ? undefined : this.move;
  }

  isMoveDone(pc: bigint, hasStepped: boolean, hasMoved: boolean): boolean {
    const { move } = this;
    if (isAddressSet(move)) return hasMoved && move.has(pc);
    return move === 'instruction' ? hasStepped : !contains(move, pc);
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
    if (isAddressSet(next.value)) this.plant(next.value);
    return undefined;
  }

  private plant(wanted: ReadonlySet<bigint>): void {
    const { planted } = this;
    if (wanted === planted) return;
    const { sites } = this.thread.inferior;
    // A return address from a damaged stack can be anywhere, and must not spoil the other traps.
    const refused = (address: bigint): void =>
      void (this.lacksTraps ||= this.thread.space.moduleAt(address) !== undefined);
    for (const address of planted) if (!wanted.has(address)) sites.remove(address, 'step');
    for (const address of wanted)
      if (!planted.has(address) && !this.lacksTraps)
        attempt(
          () => sites.add(address, 'step'),
          () => refused(address),
        );
    this.planted = wanted;
  }

  end(): void {
    this.plant(NOWHERE);
  }
}
