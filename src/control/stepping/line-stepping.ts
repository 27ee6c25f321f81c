import type { Instruction } from '../../arch/architecture.ts';
import { walkCode } from '../../arch/code-walk.ts';
import { cached } from '../../support/cache.ts';
import { attempt } from '../../support/errors.ts';
import { type AddressRange, anyContains } from '../../support/ranges.ts';
import type { Block } from '../../symbols/code/blocks.ts';
import type { CodeUnit } from '../../symbols/code/code-unit.ts';
import { instructionsAt } from '../../symbols/code/instructions.ts';
import {
  callerPlace,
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
import type { Plan, PlanResult } from './plan.ts';
import { isOpaque, treatmentOf, treatmentWithin } from './step-filter.ts';
import type { StepTarget } from './step-targets.ts';

/** `until` is `over` that does not go backwards, and `out` leaves an inlined call. */
export type StepMode = 'into' | 'over' | 'until' | 'out';

/** Where a step starts from: a place in the thread's innermost real frame. */
interface Origin {
  readonly module: Module;
  readonly code: CodeUnit;
  readonly place: Place & { readonly block: Block };
}

/** With no more places than this to end at, trapping them all is quicker than loading a decoder to pick among them. */
const FEW_PLACES = 48;

const addressesByFunction = new WeakMap<Block, ReadonlySet<bigint>>();

/** Steps within one real frame, until it reaches a place to stop at or the frame is gone. */
class LineStep {
  private readonly func: Block;
  private readonly candidates: ReadonlySet<bigint>;
  private readonly accepted = new Map<bigint, Place | undefined>();
  private readonly exits: FrameExits;
  private readonly follower: CallFollower;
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
  ) {
    this.func = origin.place.block.function;
    this.candidates = cached(addressesByFunction, this.func, () => new Set(statementAddresses(origin.code, this.func)));
    this.exits = new FrameExits(thread, thread.machineFrame());
    this.follower = new CallFollower(thread);
  }

  /** A step ends on another line of its own frame or of a caller's, and `step` also in a call that it may enter. */
  private accepts(place: Place): boolean {
    const { mode, thread } = this;
    const start = this.origin.place;
    if (!place.block || (mode === 'until' && place.address < start.address)) return false;
    const { frame } = place.block;
    const { settings } = thread.inferior;
    if (!frame.encloses(start.block))
      return this.target !== undefined
        ? frame === this.target
        : mode === 'into' && treatmentWithin(place.block, start.block, settings) === 'enter';
    if (frame === start.block.frame) return mode !== 'out' && !sameLine(place.position, start.position);
    if (mode === 'out') return true;
    let seenFromCaller: Place | undefined = start;
    while (seenFromCaller && seenFromCaller.block?.frame !== frame) seenFromCaller = callerPlace(seenFromCaller);
    return !sameLine(place.position, seenFromCaller?.position) && treatmentOf(frame, settings) !== 'pass-through';
  }

  /** The first acceptable place at an address of the process, among those after a view. */
  placeAt(pc: bigint, afterView = -Infinity): Place | undefined {
    const address = this.origin.module.linkAddress(pc);
    const find = (): Place | undefined =>
      statementPlaces(this.origin.code, address).find((place) => (place.view ?? 0) > afterView && this.accepts(place));
    if (!this.candidates.has(address)) return undefined;
    return afterView === -Infinity ? cached(this.accepted, address, find) : find();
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
      this.mode === 'into' || this.candidates.size > FEW_PLACES || inferior.target.files
        ? instructionsAt(space, pc)
        : undefined;
    if (!instructions) return this.trapEveryPlace();

    const reach = walkCode(
      instructions,
      memory,
      module.loadedRanges(this.func.writtenRanges),
      pc,
      (address) => this.placeAt(address) !== undefined,
    );
    for (const stop of reach.stops) this.stops.add(stop);
    const [end] = reach.stops;
    if (
      reach.isStraight &&
      end > pc &&
      inferior.live.stepsRanges &&
      !memory.read(pc, Number(end - pc)).includes(space.arch.systemCall)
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

  private trapEveryPlace(): void {
    for (const address of this.candidates) {
      const pc = this.origin.module.relocate(address);
      if (this.placeAt(pc)) this.stops.add(pc);
    }
    this.forks.clear();
  }

  /** The same set object while nothing has changed, which spares comparing the traps. */
  private nextMove(): ReadonlySet<bigint> {
    const wanted = new Set([...this.stops, ...this.forks, ...this.follower.addresses, ...this.exits.addresses]);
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
      const own = this.placeAt(thread.pc);
      const place = follower.arrivals.get(thread.pc) ?? (own && exits.isInFrame() ? own : undefined);
      if (place) return place;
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
  if (!origin) return undefined;
  for (let frame: Block | undefined = origin.place.block.frame; frame; frame = frame.parent?.frame) {
    if (treatmentOf(frame, settings) === 'enter') return origin;
  }
  return undefined;
}

/** `step`, `next`, `until`, and `finish` from an inlined call. It starts in `frame`, which need not be the innermost. */
export function* stepLine(thread: Thread, frame: Frame, initialMode: StepMode, target?: StepTarget): Plan {
  let mode = initialMode;
  let exit: FrameExit | undefined = frame.machine.callee ? yield* leaveFrame(thread, frame.machine.callee) : undefined;
  let origin = exit === 'unwound' ? originAfter(thread, exit) : originAt(thread, () => frame.place);
  if (!origin && !exit && !new FrameExits(thread, frame.machine).hasCaller) return yield* stepWithoutLines();
  for (;;) {
    if (origin) {
      const step = new LineStep(thread, origin, mode, exit ? undefined : target);
      const end = step.placeAt(thread.pc, exit ? -Infinity : (origin.place.view ?? Infinity)) ?? (yield* step.run());
      if (typeof end !== 'string') return { place: end };
      exit = end;
    } else exit = yield* leaveFrame(thread, thread.machineFrame());
    if (mode === 'out') return { place: placeAfterReturn(thread) };
    if (mode === 'until') mode = 'over';
    origin = originAfter(thread, exit);
  }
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
