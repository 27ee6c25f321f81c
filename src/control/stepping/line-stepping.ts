import { hasSystemCall, type Instruction } from '../../arch/architecture.ts';
import { walkCode } from '../../arch/code-walk.ts';
import { cached } from '../../support/cache.ts';
import { attempt } from '../../support/errors.ts';
import { type AddressRange, anyContains } from '../../support/ranges.ts';
import {
  arrivalsAt,
  arrivalsIn,
  type CodeSource,
  laterParts,
  recursInCall,
} from '../../symbols/code/arrivals/arrivals.ts';
import type { Block } from '../../symbols/code/blocks.ts';
import type { CodeUnit } from '../../symbols/code/code-unit.ts';
import { instructionsAt } from '../../symbols/code/instructions.ts';
import {
  comparePlaces,
  instructionPlace,
  type Place,
  sameLine,
  statementAddresses,
  statementPlaces,
} from '../../symbols/code/places.ts';
import type { Module } from '../../symbols/module.ts';
import type { Frame } from '../../unwind/frame.ts';
import type { Thread } from '../thread.ts';
import { CallFollower } from './call-follower.ts';
import { type FrameExit, FrameExits, leaveFrame } from './frame-exits.ts';
import { PassTracker } from './pass-tracker.ts';
import type { Plan, PlanResult } from './plan.ts';
import { isOpaque, treatmentOf, treatmentWithin, userFrameAround } from './step-filter.ts';
import type { StepTarget } from './step-targets.ts';

/** `until` is `over` that does not go backwards, and `out` leaves an inlined call. */
export type StepMode = 'into' | 'over' | 'until' | 'out';

/** Where a step starts from: a place in the thread's innermost real frame. */
interface Origin {
  readonly module: Module;
  readonly code: CodeUnit;
  readonly place: Place & { readonly block: Block };
  /** Whether the step came out to here, and the user did not choose it. */
  readonly hasReturned?: boolean;
}

/** With no more places than this to end at, trapping them all is quicker than loading a decoder to pick among them. */
const FEW_PLACES = 48;

const sizes = new WeakMap<Block, number>();
/** What a step saw on its way still holds for the next, if the thread has not left the place where it ended. */
const trackers = new WeakMap<Thread, { readonly end: Place; readonly tracker: PassTracker }>();

/** Steps within one real frame, until it reaches a place to stop at or the frame is gone. */
class LineStep {
  private readonly func: Block;
  private readonly source: CodeSource;
  private readonly wantedFrames = new Map<Block, boolean>();
  private readonly accepted = new Map<bigint, readonly Place[]>();
  private readonly exits: FrameExits;
  private readonly follower: CallFollower;
  /** Calls that `next` enters, since they are the rest of its own function. */
  private readonly parts: ReadonlyMap<bigint, Place>;
  private readonly stops = new Set<bigint>();
  /** Computed jumps within the function, behind which there is more to look at. */
  private readonly forks = new Set<bigint>();
  private readonly ownTransfers = new Set<bigint>();
  private readonly walked = new Set<bigint>();
  private wanted: ReadonlySet<bigint> = new Set();
  /** Code with no branch from the pc to where the step ends, which a stub can run without traps. */
  private straight: AddressRange | undefined;

  constructor(
    private readonly thread: Thread,
    private readonly origin: Origin,
    private readonly mode: StepMode,
    /** The only call to enter. */
    private readonly target: StepTarget | undefined,
    private readonly tracker: PassTracker,
  ) {
    this.func = origin.place.block.function;
    this.source = { binary: origin.module.binary, code: origin.code };
    this.exits = new FrameExits(thread, thread.machineFrame());
    this.follower = new CallFollower(thread);
    const parts = mode === 'over' && !origin.hasReturned ? laterParts(this.source, origin.place) : [];
    this.parts = new Map(parts.map((place) => [origin.module.relocate(place.address), place]));
  }

  /** A step ends in its own frame or a caller's, and `step` also in a call that it may enter. */
  private readonly mayEndIn = (frame: Block): boolean =>
    cached(this.wantedFrames, frame, () => {
      const { mode, target } = this;
      const start = this.origin.place.block;
      const { settings } = this.thread.inferior;
      const whole = frame.wholeFrame;
      if (whole === start.wholeFrame && (mode === 'out' || !this.origin.hasReturned)) return mode !== 'out';
      if (whole.encloses(start)) return mode === 'out' || treatmentOf(frame, settings) !== 'pass-through';
      if (target !== undefined) return frame === target;
      return mode === 'into' && treatmentWithin(frame, start, settings) === 'enter';
    });

  private placesAt(pc: bigint): readonly Place[] {
    const { module, code, place: start } = this.origin;
    return cached(this.accepted, pc, () => {
      const address = module.linkAddress(pc);
      if (!this.isInFunction(pc) || (this.mode === 'until' && address < start.address)) return [];
      const arrivals = arrivalsAt(this.source, address, this.mayEndIn);
      if (this.mode === 'until') return arrivals.filter((place) => !this.isOnOwnLine(place));
      if (this.mode === 'over')
        return arrivals.filter((place) => !this.isOnOwnLine(place) || !recursInCall(this.source, place));
      if (this.mode === 'into') return arrivals;
      // `finish` ends with the call, which is seldom where a line begins.
      const statements = statementPlaces(code, address).filter(({ block }) => block && this.mayEndIn(block.frame));
      return [...arrivals, ...statements.filter(({ view }) => (view ?? 0) >= 0)].sort(comparePlaces);
    });
  }

  /** The first place at the thread's pc, among those after a view, where the step ends. */
  endAfter(view: number): Place | undefined {
    const { tracker } = this;
    return this.placesAt(this.thread.pc).find((place) => {
      // A step that began in the middle of a line has not seen it arrive there.
      const continuesUnseen =
        this.isOnOwnLine(place) && !tracker.knows(place) && Boolean(place.continues?.get(place)?.length);
      const beginsPass = tracker.arrive(place) && !continuesUnseen;
      return (place.view ?? 0) > view && (beginsPass || this.mode === 'out');
    });
  }

  private isOnOwnLine({ block, position }: Place): boolean {
    const start = this.origin.place;
    return block?.frame === start.block.frame && sameLine(position, start.position);
  }

  private isInFunction(pc: bigint): boolean {
    return anyContains(this.func.writtenRanges, this.origin.module.linkAddress(pc));
  }

  private lookAheadFrom(pc: bigint): void {
    if (this.walked.has(pc)) return;
    this.walked.add(pc);
    const { module, code, place } = this.origin;
    const { space, memory, inferior } = this.thread;
    // Each trap of a stub costs a round trip, and a board has only a few.
    const instructions =
      this.mode === 'into' || this.size > FEW_PLACES || inferior.target.files ? instructionsAt(space, pc) : undefined;
    if (!instructions) return this.trapEveryPlace();

    const reach = walkCode(
      instructions,
      memory,
      module.loadedRanges(this.func.writtenRanges),
      pc,
      (address) => this.placesAt(address).length > 0,
    );
    for (const stop of reach.stops) this.stops.add(stop);
    const [end] = reach.stops;
    if (
      reach.isStraight &&
      end > pc &&
      inferior.live.stepsRanges &&
      !hasSystemCall(space.arch, memory.read(pc, Number(end - pc)))
    )
      this.straight = { start: pc, end };
    for (const { address, target } of reach.escapes) if (target === undefined) this.forks.add(address);
    const mayEnter = ({ address }: Instruction): boolean => {
      if (this.target !== undefined) return address === this.target;
      const block = code.blockExecuting(module.linkAddress(address));
      return this.mode === 'into' && (!block || treatmentWithin(block, place.block, inferior.settings) !== 'skip');
    };
    for (const transfer of [...reach.calls, ...reach.escapes].filter(mayEnter)) {
      this.ownTransfers.add(transfer.address);
      this.follower.watch(transfer);
    }
  }

  private get size(): number {
    return cached(sizes, this.func, () => statementAddresses(this.origin.code, this.func).length);
  }

  private trapEveryPlace(): void {
    const { module, code } = this.origin;
    const arrivals = arrivalsIn(this.source, this.func, this.mayEndIn).map(({ address }) => address);
    for (const address of [...arrivals, ...(this.mode === 'out' ? statementAddresses(code, this.func) : [])]) {
      const pc = module.relocate(address);
      if (this.placesAt(pc).length > 0) this.stops.add(pc);
    }
    this.forks.clear();
  }

  /** The same set object while nothing has changed, which spares comparing the traps. */
  private nextMove(): ReadonlySet<bigint> {
    const wanted = new Set([
      ...this.stops,
      ...this.forks,
      ...this.parts.keys(),
      ...this.follower.addresses,
      ...this.exits.addresses,
    ]);
    const isSame = wanted.size === this.wanted.size && [...wanted].every((address) => this.wanted.has(address));
    return isSame ? this.wanted : (this.wanted = wanted);
  }

  *run(): Plan<Place | Exclude<FrameExit, 'landed'>> {
    const { thread, follower, exits } = this;
    this.lookAheadFrom(thread.pc);
    for (;;) {
      const from = thread.pc;
      const isOwn = this.forks.has(from) || this.ownTransfers.has(from);
      if ((this.forks.has(from) || follower.isWatching(from)) && (!isOwn || exits.isInFrame())) {
        yield 'instruction';
        const isStillInside = isOwn && this.isInFunction(thread.pc) && exits.isInFrame();
        if (follower.isWatching(from)) follower.followed(from, isStillInside);
        // A switch in a loop would cost a stop each turn; with every place trapped, it needs none.
        if (isStillInside && this.walked.has(thread.pc) && this.mode !== 'into') this.trapEveryPlace();
        else if (isStillInside) this.lookAheadFrom(thread.pc);
      } else yield this.straight?.start === from ? this.straight : this.nextMove();

      const exit = yield* exits.check();
      if (exit && exit !== 'landed') return exit;
      if (exit) this.lookAheadFrom(thread.pc);
      const entered = follower.arrivals.get(thread.pc);
      if (entered) return entered;
      if (this.parts.has(thread.pc) && exits.isJustCalled()) return this.parts.get(thread.pc)!;
      if (this.placesAt(thread.pc).length === 0 || !exits.isInFrame()) continue;
      const place = this.endAfter(-Infinity);
      if (place) return place;
      // The line goes on, and so the walk that ended here does.
      this.lookAheadFrom(thread.pc);
    }
  }
}

function originAt(thread: Thread, placeOf: (code: CodeUnit, address: bigint) => Place | undefined): Origin | undefined {
  const module = thread.space.moduleAt(thread.pc);
  const code = module?.codeAt(thread.pc);
  const place = module && code && placeOf(code, module.linkAddress(thread.pc));
  return module && code && place?.block && place.position
    ? { module, code, place: { ...place, block: place.block } }
    : undefined;
}

/** Where a step goes on after its frame has gone, unless that is code in which the user does not want to stop. */
function originAfter(thread: Thread, exit: FrameExit): Origin | undefined {
  const { settings } = thread.inferior;
  const module = thread.space.moduleAt(thread.pc);
  if (!module || isOpaque(module, settings) || thread.machineFrame().unwound?.isSignalFrame) return undefined;
  // After a return the line is that of the call; after a jump, any line is a new one.
  const origin = originAt(thread, (code, address) => {
    const place = instructionPlace(code, exit === 'returned' ? address - 1n : address);
    return exit === 'returned' || !place.position ? place : { ...place, position: { ...place.position, line: 0 } };
  });
  return origin && userFrameAround(origin.place.block, settings) && { ...origin, hasReturned: true };
}

/** `step`, `next`, `until`, and `finish` from an inlined call. It starts in `frame`, which need not be the innermost. */
export function* stepLine(thread: Thread, frame: Frame, initialMode: StepMode, target?: StepTarget): Plan {
  let mode = initialMode;
  let exit: FrameExit | undefined = frame.machine.callee ? yield* leaveFrame(thread, frame.machine.callee) : undefined;
  let origin = exit === 'unwound' ? originAfter(thread, exit) : originAt(thread, () => frame.place);
  const known = trackers.get(thread);
  const tracker = known && known.end === thread.place && !exit ? known.tracker : new PassTracker(thread);
  if (mode !== 'into') tracker.forget(({ block }) => !block?.frame.encloses(frame.place?.block));
  if (!origin && !exit && !new FrameExits(thread, frame.machine).hasCaller) return yield* stepWithoutLines();
  for (;;) {
    const step = origin && new LineStep(thread, origin, mode, exit ? undefined : target, tracker);
    const end: Place | FrameExit = step
      ? (step.endAfter(exit ? -Infinity : (origin?.place.view ?? Infinity)) ?? (yield* step.run()))
      : yield* passFrame(thread, mode === 'into' && exit !== undefined);
    if (typeof end !== 'string') {
      tracker.arrive(end);
      trackers.set(thread, { end, tracker });
      return { place: end };
    }
    exit = end;
    if (mode === 'out') return { place: placeAfterReturn(thread) };
    if (mode === 'until') mode = 'over';
    origin = originAfter(thread, exit);
  }
}

/** Runs a frame that has nowhere to stop to its end. With just-my-code, `step` ends sooner if it calls the user back. */
function* passFrame(thread: Thread, entersCalls: boolean): Plan<Place | FrameExit> {
  if (!entersCalls || !thread.inferior.settings.justMyCode) return yield* leaveFrame(thread, thread.machineFrame());
  const exits = new FrameExits(thread, thread.machineFrame());
  const follower = new CallFollower(thread);
  for (follower.explore(thread.pc); !follower.arrivals.has(thread.pc);) {
    const from = thread.pc;
    if (follower.isWatching(from)) {
      yield 'instruction';
      follower.followed(from, false);
    } else yield new Set([...follower.addresses, ...exits.addresses]);
    const exit = yield* exits.check();
    if (exit && exit !== 'landed') return exit;
  }
  return follower.arrivals.get(thread.pc)!;
}

function* stepWithoutLines(): Plan<PlanResult> {
  yield 'instruction';
  return { note: 'This code has no line numbers and no caller to return to, so Lode ran one instruction.' };
}

/** Shows a thread that has just returned in the frame that made the call, whatever inlined code comes next. */
export function placeAfterReturn(thread: Thread): Place | undefined {
  const module = thread.space.moduleAt(thread.pc);
  const code = attempt(() => module?.codeAt(thread.pc));
  if (!module || !code) return undefined;
  const address = module.linkAddress(thread.pc);
  const call = instructionPlace(code, address - 1n);
  const next = instructionPlace(code, address);
  const statement = statementPlaces(code, address).find(({ block }) => block?.frame.encloses(call.block));
  // Without a view of its own, the place comes before every statement here, so the next step still finds them.
  return (
    statement ??
    (next.block?.frame.encloses(call.block) && next.position?.line
      ? next
      : { ...call, address, view: Number.MIN_SAFE_INTEGER })
  );
}
