import { entryArgument } from '../arch/architecture.ts';
import { runtimeCall } from '../expressions/calls/machine-call.ts';
import { now } from '../support/clock.ts';
import { encodeInteger } from '../support/cursor.ts';
import { attempt, LodeError } from '../support/errors.ts';
import { isInterruptPending } from '../support/interruption/interruption.ts';
import { functionSymbols } from '../symbols/code/code-locations.ts';
import { NamePattern } from '../symbols/names/qualified-names.ts';
import { describeSignal } from '../target/signals.ts';
import { Auxiliary, type TargetEvent } from '../target/target.ts';
import type { MachineCall } from '../values/program-state.ts';
import type { Value } from '../values/value.ts';
import { hookAddresses, LONGJMP } from './stepping/frame-exits.ts';
import type { Thread } from './thread.ts';

/** What a call needs of run control. */
export interface CallHost {
  haltAll(): void;
  /** Deals with something that happened to the process during the call, as if the program had been running. */
  absorb(thread: Thread, event: TargetEvent): void;
  /** The loader has reported a change. */
  librariesChanged(thread: Thread): void;
}

const EXITS = ['exit', '_exit', 'quick_exit', 'abort', '__assert_fail'];
const THROW = ['_Unwind_RaiseException'];
const CATCH = [['__cxa_begin_catch'], ['__cxa_end_catch']];

/** Why a call was given up. `exception` is one that found no handler. */
interface Failure {
  readonly what: string;
  readonly exception?: bigint;
}

/** One call in one thread, with all the others held. */
class Call {
  /** The functions that there is no way back from, and what reaching each means. */
  private readonly hazards = new Map<bigint, string>();
  private readonly throwers: ReadonlySet<bigint>;
  /** The thrown objects, by the address that the unwinder returns to only where it finds no handler. */
  private readonly unhandled = new Map<bigint, bigint>();
  private readonly traps = new Set<bigint>();
  private readonly returnAddress: bigint;

  constructor(
    private readonly thread: Thread,
    private readonly host: CallHost,
  ) {
    const { space, inferior } = thread;
    const entry = inferior.target.auxiliaryVector().get(Auxiliary.Entry);
    if (entry === undefined)
      throw new LodeError('Cannot call a function: the target does not say where the program starts.');
    // Start-up code never runs again, and an unwinder that gets there stops. With a link register its rules say so only
    // from the second instruction on, and an unwinder looks at the one before the return address.
    const { trap, linkRegister } = space.arch;
    this.returnAddress = entry + BigInt(trap.length * (linkRegister === undefined ? 1 : 2));
    this.throwers = hookAddresses(thread, THROW);
    for (const address of hookAddresses(thread, EXITS))
      this.hazards.set(address, `tried to end the program with ${space.label(address)}`);
    for (const address of hookAddresses(thread, LONGJMP)) this.hazards.set(address, 'called longjmp');
    const { program } = space;
    for (const { address } of program
      ? functionSymbols(program.binary.symbols, new NamePattern('rust_begin_unwind'))
      : [])
      this.hazards.set(program!.relocate(address), 'panicked');
  }

  private trap(address: bigint): void {
    this.thread.inferior.sites.add(address, 'call');
    this.traps.add(address);
  }

  removeTraps(): void {
    for (const address of this.traps) this.thread.inferior.sites.remove(address, 'call');
  }

  run(call: MachineCall): Value | Failure {
    const { thread } = this;
    const { arch } = thread.space;
    for (const address of [this.returnAddress, ...this.hazards.keys(), ...this.throwers]) this.trap(address);
    const { sp, registers } = call.prepare(thread, thread.sp - arch.calls.redZone);
    for (const [register, bytes] of registers) thread.writeRegister(register, bytes);
    if (arch.linkRegister !== undefined) thread.setRegister(arch.linkRegister, this.returnAddress);
    else
      thread.writeMemory(sp - arch.entryCfaOffset, encodeInteger(this.returnAddress, arch.wordSize, arch.littleEndian));
    thread.setRegister(arch.sp, sp - arch.entryCfaOffset);
    thread.setRegister(arch.pc, call.address);
    return this.runToReturn() ?? call.result(thread);
  }

  private runToReturn(): Failure | undefined {
    const { thread, host } = this;
    const { live, settings } = thread.inferior;
    const deadline = now() + settings.callTimeoutSeconds * 1000;
    for (let [passing, deliverSignal]: [bigint | undefined, boolean] = [undefined, false]; ;) {
      if (passing !== undefined) live.removeTrap(passing);
      const events = live.runAlone(thread.id, { step: passing !== undefined, deliverSignal }, deadline);
      if (passing !== undefined) attempt(() => thread.inferior.sites.restore(passing!));
      thread.inferior.generation++;
      [passing, deliverSignal] = [undefined, false];
      if (events.length === 0 && isInterruptPending()) return { what: 'was interrupted' };
      if (events.length === 0)
        return { what: `did not return within ${settings.callTimeoutSeconds} s (see \`set call-timeout\`)` };
      for (const event of events) {
        if (event.kind === 'signal') {
          const { signal } = event;
          if (signal.fault || signal.name === 'SIGABRT')
            return { what: `got ${describeSignal(signal)} in ${thread.frame().name ?? 'unknown code'}` };
          deliverSignal = settings.signals.get(signal.name).pass;
        } else if (event.kind === 'refused') return { what: `failed: ${event.message}` };
        else if (event.kind === 'trap') {
          const failure = thread.pc === this.returnAddress ? undefined : this.atTrap();
          if (failure || thread.pc === this.returnAddress) return failure;
          passing = thread.pc;
        } else if (event.kind !== 'stepped' && event.kind !== 'accessed') host.absorb(thread, event);
      }
      if (!thread.isAlive || events.some(({ kind }) => kind === 'exec' || kind === 'exited'))
        throw new LodeError('The thread or its program ended during the call.');
      if (isInterruptPending()) return { what: 'was interrupted' };
    }
  }

  private atTrap(): Failure | undefined {
    const { thread } = this;
    const { pc, inferior } = thread;
    if (this.hazards.has(pc)) return { what: this.hazards.get(pc)! };
    if (this.unhandled.has(pc))
      return { what: 'threw an exception that it did not catch', exception: this.unhandled.get(pc) };
    if (inferior.sites.has(pc, 'user') && !thread.stackAt(undefined).at(0)?.name?.startsWith('__cxa_'))
      return { what: `hit a breakpoint in ${thread.frame().name ?? 'unknown code'}` };
    if (inferior.sites.has(pc, 'loader')) this.host.librariesChanged(thread);
    const caller = this.throwers.has(pc) ? thread.machineFrame().caller() : undefined;
    if (caller) {
      this.unhandled.set(caller.pc, entryArgument(thread, 0));
      this.trap(caller.pc);
    }
    return undefined;
  }
}

function runRestoring(thread: Thread, call: MachineCall, host: CallHost): Value | Failure {
  const { inferior, place } = thread;
  if (inferior.live.hasShadowStack(thread.id))
    throw new LodeError(
      `Cannot call ${call.name}: the thread has a shadow stack, which Lode's return address would violate.`,
    );
  const running = new Call(thread, host);
  const restore = inferior.live.saveThread(thread.id);
  const undo = (): void => {
    inferior.undoCall = undefined;
    if (!inferior.target.threadIds().includes(thread.id)) return;
    restore();
    running.removeTraps();
    inferior.generation++;
    thread.place = place;
  };
  inferior.undoCall = undo;
  try {
    return running.run(call);
  } finally {
    undo();
  }
}

/** Calls one of the program's functions. However that ends, the thread is left with every register as it was. */
export function callInThread(thread: Thread, call: MachineCall, host: CallHost): Value {
  thread.inferior.requireLive();
  host.haltAll();
  const outcome = runRestoring(thread, call, host);
  if (!('what' in outcome)) return outcome;
  // Catching the exception frees it, and keeps std::uncaught_exceptions true.
  for (const names of outcome.exception === undefined ? [] : CATCH) {
    const [address] = hookAddresses(thread, names);
    if (address !== undefined) runRestoring(thread, runtimeCall(thread, names[0], address, [outcome.exception!]), host);
  }
  throw new LodeError(
    `The call of ${call.name} ${outcome.what}. It was undone: the registers are as before, though what it wrote to memory stays.`,
  );
}
