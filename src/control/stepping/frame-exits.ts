import { entryArgument } from '../../arch/architecture.ts';
import { cached } from '../../support/cache.ts';
import { attempt } from '../../support/errors.ts';
import type { Binary } from '../../symbols/binary.ts';
import type { MachineFrame } from '../../unwind/machine-frame.ts';
import type { Thread } from '../thread.ts';
import type { Plan } from './plan.ts';

export const LONGJMP = ['longjmp', '_longjmp', 'siglongjmp', '__longjmp_chk'];
/** Every personality routine, C++'s and Rust's, calls this with the landing pad as its second argument. */
const SET_LANDING_PAD = ['_Unwind_SetIP'];
/** longjmp takes about a hundred instructions, and at most this much stack. */
const MAX_LONGJMP_STEPS = 10_000;
const MAX_LONGJMP_STACK = 0x10000n;
const MAX_INSTRUCTION_BYTES = 16n;
const MAX_POPPED_BYTES = 0xffffn;
/** Bounds the search of a stack that has become a cycle. */
const MAX_FRAMES = 1_000_000;

const hooksByBinary = new WeakMap<Binary, Map<readonly string[], bigint[]>>();

export function hookAddresses({ space }: Thread, names: readonly string[]): Set<bigint> {
  const addresses = space.modules.flatMap((module) => {
    const { binary } = module;
    const known = cached(hooksByBinary, binary, () => new Map<readonly string[], bigint[]>());
    const linked = cached(known, names, () =>
      names.flatMap((name) => binary.ownSymbols().named(name)).map(({ address }) => address),
    );
    return linked.map((address) => module.relocate(address));
  });
  return new Set(addresses);
}

/** What became of the watched frame: it returned, it was left by a jump, or a jump came back into it. */
export type FrameExit = 'returned' | 'unwound' | 'landed';

/** Watches every way out of one frame: its return, a longjmp and an exception. */
export class FrameExits {
  /** Absent where the frame cannot be unwound; then any activation of its function counts as it. */
  private readonly cfa: bigint | undefined;
  private readonly caller: { readonly pc: bigint; readonly sp: bigint | undefined } | undefined;
  private readonly longjmps: ReadonlySet<bigint>;
  private readonly padSetters: ReadonlySet<bigint>;
  private landingPad: bigint | undefined;

  constructor(
    private readonly thread: Thread,
    frame: MachineFrame,
  ) {
    this.cfa = frame.unwound?.cfa;
    const caller = attempt(() => frame.caller());
    // A damaged return address may point at data, which a trap would corrupt.
    const isCode = caller && (!caller.module || caller.module.binary.isCode(caller.module.linkAddress(caller.address)));
    this.caller = caller && isCode ? { pc: caller.pc, sp: attempt(() => caller.register(frame.arch.sp)) } : undefined;
    this.longjmps = hookAddresses(thread, LONGJMP);
    this.padSetters = hookAddresses(thread, SET_LANDING_PAD);
  }

  get hasCaller(): boolean {
    return this.caller !== undefined;
  }

  get addresses(): bigint[] {
    return [this.caller?.pc, this.landingPad, ...this.longjmps, ...this.padSetters].filter(
      (address) => address !== undefined,
    );
  }

  /** Whether the thread is in the watched frame itself, and not in a deeper call of the same function. */
  isInFrame(): boolean {
    return this.cfa === undefined || this.thread.machineFrame().unwound?.cfa === this.cfa;
  }

  /** Whether the thread is in a function that the watched frame has itself called, or jumped to. */
  isJustCalled(): boolean {
    return this.isInFrame() || attempt(() => this.thread.machineFrame().caller())?.unwound?.cfa === this.cfa;
  }

  /** A deeper call of the same function returns to the same place, but lower on the stack. */
  private hasReturnedTo(callerSp: bigint | undefined): boolean {
    if (callerSp === undefined) return true;
    const popped = this.thread.sp - callerSp;
    return popped >= 0n && popped <= (this.thread.space.arch.calls.calleeMayPop ? MAX_POPPED_BYTES : 0n);
  }

  /** Looks at a thread that has stopped at one of `addresses`, and follows a longjmp to its end. */
  *check(): Plan<FrameExit | undefined> {
    const { thread, caller } = this;
    const { pc } = thread;
    if (pc === caller?.pc && this.hasReturnedTo(caller.sp)) return 'returned';
    if (this.padSetters.has(pc)) this.landingPad = entryArgument(thread, 1);
    if (this.longjmps.has(pc)) yield* this.followLongjmp();
    else if (pc === this.landingPad) this.landingPad = undefined;
    else return undefined;
    return this.afterJump();
  }

  private *followLongjmp(): Plan<void> {
    const { thread } = this;
    const entrySp = thread.sp;
    for (let steps = 0; steps < MAX_LONGJMP_STEPS; steps++) {
      const before = thread.pc;
      yield 'instruction';
      const hasLeftStack = thread.sp > entrySp || entrySp - thread.sp > MAX_LONGJMP_STACK;
      if (hasLeftStack && (thread.pc < before || thread.pc > before + MAX_INSTRUCTION_BYTES)) return;
    }
  }

  private afterJump(): FrameExit | undefined {
    let frame: MachineFrame | undefined = this.thread.machineFrame();
    for (let depth = 0; frame && depth < MAX_FRAMES; depth++) {
      if (frame.unwound?.cfa === this.cfa) return depth === 0 ? 'landed' : undefined;
      const callee: MachineFrame = frame;
      frame = attempt(() => callee.caller());
    }
    return 'unwound';
  }
}

/** Runs until a frame is gone. */
export function* leaveFrame(thread: Thread, frame: MachineFrame): Plan<FrameExit> {
  const exits = new FrameExits(thread, frame);
  for (;;) {
    yield new Set(exits.addresses);
    const exit = yield* exits.check();
    if (exit && exit !== 'landed') return exit;
  }
}
