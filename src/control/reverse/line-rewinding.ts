import { walkCode } from '../../arch/code-walk.ts';
import { cached } from '../../support/cache.ts';
import { arrivalsIn } from '../../symbols/code/arrivals/arrivals.ts';
import type { Block } from '../../symbols/code/blocks.ts';
import type { CodeUnit } from '../../symbols/code/code-unit.ts';
import { instructionsAt } from '../../symbols/code/instructions.ts';
import { entryPlace, instructionPlace, type Place, sameLine, statementAddresses } from '../../symbols/code/places.ts';
import type { Module } from '../../symbols/module.ts';
import type { Journey } from '../../target/target.ts';
import type { Plan } from '../stepping/plan.ts';
import { isOpaque, treatmentOf, treatmentWithin } from '../stepping/step-filter.ts';
import type { Thread } from '../thread.ts';
import type { Activation } from './activation.ts';

/** `out` leaves an inlined call. */
export type RewindMode = 'into' | 'over' | 'out';

/** A place with a line, in a thread's innermost real frame. */
export interface Origin {
  readonly module: Module;
  readonly code: CodeUnit;
  readonly place: Place & { readonly block: Block };
}

/** How many arrivals in a row may merely continue a pass, before a step takes them for a loop within the line. */
const PATIENT_TURNS = 3;

const returnSitesByFunction = new WeakMap<Block, readonly bigint[]>();

const viewOf = ({ view }: Place): number => view ?? 0;

/** By default the place is that of the thread's next instruction. */
export function originAt(thread: Thread, given?: Place): Origin | undefined {
  const module = thread.space.moduleAt(thread.pc);
  const code = module?.codeAt(thread.pc);
  if (!module || !code) return undefined;
  const place = given ?? instructionPlace(code, module.linkAddress(thread.pc));
  return place.block && place.position ? { module, code, place: { ...place, block: place.block } } : undefined;
}

/** As `originAt`, unless that is code in which the user does not want to stop. */
export function welcomeOriginAt(thread: Thread): Origin | undefined {
  const { settings } = thread.inferior;
  const module = thread.space.moduleAt(thread.pc);
  const origin = module && !isOpaque(module, settings) ? originAt(thread) : undefined;
  return origin && treatmentOf(origin.place.block.function, settings) === 'enter' ? origin : undefined;
}

/** Goes back, within one real frame, to where a step forwards would last have stopped: the latest arrival at a line. */
export class LineRewind {
  private readonly func: Block;
  /** By the process's addresses, each in the order that the source passes them. */
  private readonly arrivals = new Map<bigint, Place[]>();

  constructor(
    private readonly thread: Thread,
    private readonly journey: Journey,
    private readonly origin: Origin,
    private readonly activation: Activation,
    private readonly mode: RewindMode,
  ) {
    const { module, code, place: start } = origin;
    const func = (this.func = start.block.function);
    const places = arrivalsIn({ binary: module.binary, code }, func, (frame) => this.mayEndIn(frame));
    // A step into the function stops here, be it an arrival or not.
    const entry = this.mayEndIn(func) ? entryPlace(code, func) : undefined;
    const isArrival = places.some(({ address, block }) => address === entry?.address && block?.frame === func);
    for (const place of entry?.position && !isArrival ? [entry, ...places] : places)
      cached(this.arrivals, module.relocate(place.address), () => []).push(place);
  }

  private mayEndIn(frame: Block): boolean {
    const { mode } = this;
    const start = this.origin.place.block;
    const { settings } = this.thread.inferior;
    if (frame === start.frame) return mode !== 'out';
    if (frame.encloses(start)) return mode === 'out' || treatmentOf(frame, settings) !== 'pass-through';
    return mode === 'into' && treatmentWithin(frame, start, settings) === 'enter';
  }

  /** Where the function's calls return to. Going back from there leads into the callee's end. */
  private returnSites(): bigint[] {
    const { thread, activation, func } = this;
    const { module, code } = this.origin;
    const linked = cached(returnSitesByFunction, func, () => {
      const decoder = instructionsAt(thread.space, activation.entry);
      // A jump table's targets can be found only as statements.
      const starts = new Set([
        activation.entry,
        ...statementAddresses(code, func).map((each) => module.relocate(each)),
      ]);
      const calls = [...starts].flatMap(
        (start) => walkCode(decoder, thread.memory, activation.ranges, start, (address) => starts.has(address)).calls,
      );
      return calls.map(({ address, length }) => module.linkAddress(address) + BigInt(length));
    });
    return linked.map((address) => module.relocate(address));
  }

  private arrivalsOfLine({ continues }: Place): Set<bigint> {
    return new Set([...(continues?.keys() ?? [])].map(({ address }) => this.origin.module.relocate(address)));
  }

  /** Where that depends on the line's arrival before this one, the thread goes to look at it, and comes back. */
  private *beginsPass(place: Place): Plan<boolean> {
    const { thread, journey, activation } = this;
    const { module } = this.origin;
    const continued = place.continues?.get(place) ?? [];
    if (continued.length === 0 || thread.pc === activation.entry) return true;
    const ofLine = this.arrivalsOfLine(place);
    journey.isLooking = true;
    yield* activation.runTo(new Set([...ofLine, activation.entry]));
    const earlier = module.linkAddress(thread.pc);
    journey.isBackwards = false;
    yield* activation.runTo(ofLine);
    [journey.isBackwards, journey.isLooking] = [true, false];
    return !continued.some(({ address }) => address === earlier);
  }

  /** Goes back to the first turn of a loop that never leaves its line, without stopping in the others. */
  private *skipTurns(place: Place, traps: ReadonlySet<bigint>): Plan<void> {
    const { journey, activation } = this;
    const ofLine = this.arrivalsOfLine(place);
    yield* activation.runTo(
      new Set([...traps].filter((address) => address === activation.entry || !ofLine.has(address))),
    );
    [journey.isBackwards, journey.isLooking] = [false, true];
    yield* activation.runTo(ofLine);
    [journey.isBackwards, journey.isLooking] = [true, false];
  }

  /** Whether the step goes on in the function whose end the thread has just come back into. */
  private entersCallee(returnSite: bigint): boolean {
    const { module, code, place: start } = this.origin;
    const { block } = instructionPlace(code, module.linkAddress(returnSite) - 1n);
    const isSkipped = block && treatmentWithin(block, start.block, this.thread.inferior.settings) === 'skip';
    return !isSkipped && welcomeOriginAt(this.thread) !== undefined;
  }

  /** The view of the origin's place. An instruction at which its line arrives is at that arrival. */
  private startView(): number {
    const { view, block, position } = this.origin.place;
    const own = this.arrivals
      .get(this.thread.pc)
      ?.findLast((each) => each.block?.frame === block.frame && sameLine(each.position, position));
    return view ?? (own ? viewOf(own) : Infinity);
  }

  /** With `hasMoved`, all the places at the pc are yet to be passed. Gives `undefined` once it is in another frame. */
  *run(hasMoved: boolean): Plan<Place | undefined> {
    const { thread, activation, arrivals } = this;
    const edges = new Set([activation.entry, ...(this.mode === 'into' ? this.returnSites() : [])]);
    const traps = new Set([...arrivals.keys(), ...edges]);
    let turns = 0;
    for (let beforeView = hasMoved ? Infinity : this.startView(); ; beforeView = Infinity) {
      const { pc } = thread;
      const here = (arrivals.get(pc) ?? []).filter((place) => viewOf(place) < beforeView);
      for (const place of here.toReversed()) if (yield* this.beginsPass(place)) return place;
      if (here.length > 0 && !edges.has(pc) && ++turns === PATIENT_TURNS) {
        yield* this.skipTurns(here[0], traps);
        continue;
      }
      if (edges.has(pc)) {
        yield 'instruction';
        if (activation.isCurrent()) continue;
        if (pc === activation.entry || this.entersCallee(pc)) return undefined;
      }
      yield* activation.runTo(traps);
    }
  }
}
