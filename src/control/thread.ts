import type { Printer } from '../display/printers/view.ts';
import { Scope } from '../expressions/scope.ts';
import { decodeUnsigned, encodeInteger } from '../support/cursor.ts';
import { LodeError } from '../support/errors.ts';
import type { Memory } from '../support/memory.ts';
import type { AddressSpace } from '../symbols/address-space.ts';
import type { Place } from '../symbols/code/places.ts';
import type { ThreadId } from '../target/target.ts';
import type { Frame } from '../unwind/frame.ts';
import { MachineFrame } from '../unwind/machine-frame.ts';
import { Stack } from '../unwind/stack.ts';
import { UNWINDER_CHOICES } from '../unwind/unwinder-choice.ts';
import type { ThreadState } from '../unwind/unwinder.ts';
import type { ProgramState } from '../values/program-state.ts';
import type { Inferior } from './inferior.ts';
import type { FrameDecoration } from './settings.ts';

/** A thread of the debugged program. */
export class Thread implements ThreadState, ProgramState {
  /** The pc at which its breakpoints have been dealt with, so that resuming there passes the trap. */
  settledAt: bigint | undefined;
  /** The signal that it stopped with, which the program gets on resuming if the policy then says so. */
  pendingSignal: string | undefined;
  private shown: { readonly pc: bigint; readonly place: Place | undefined } | undefined;
  /** What the user has said of the pending signal, whatever its policy. */
  passesSignal: boolean | undefined;
  /** A signal that Lode has sent for the user, which is no news when it comes. */
  awaitedSignal: string | undefined;
  /** The user's name for it, which the program never sees. */
  givenName: string | undefined;
  private known: { readonly generation: number; readonly stack: Stack } | undefined;

  constructor(
    readonly inferior: Inferior,
    readonly id: ThreadId,
    /** Counts from 1 through the whole session; what commands and editors call it by. */
    readonly number: number,
  ) {}

  get name(): string | undefined {
    return this.givenName ?? this.inferior.target.threadName(this.id);
  }

  /** What a stub says that it is doing. */
  get state(): string | undefined {
    return this.inferior.target.threadState?.(this.id);
  }

  get isAlive(): boolean {
    return this.inferior.threads.get(this.id) === this;
  }

  get space(): AddressSpace {
    return this.inferior.space;
  }

  get memory(): Memory {
    const { target } = this.inferior;
    return target.memoryOf?.(this.id) ?? target.memory;
  }

  get printers(): readonly Printer[] {
    return this.inferior.settings.printers;
  }

  get call(): ProgramState['call'] {
    return this.inferior.target.live && ((call) => this.inferior.session.call(this, call));
  }

  get device(): ProgramState['device'] {
    return this.inferior.settings.device;
  }

  readRegister(register: number): Buffer | undefined {
    return this.inferior.target.readRegister(this.id, register);
  }

  register(register: number): bigint {
    const bytes = this.readRegister(register);
    if (!bytes) throw new LodeError('No registers.');
    return decodeUnsigned(bytes, this.space.arch.littleEndian);
  }

  get pc(): bigint {
    return this.register(this.space.arch.pc);
  }

  get sp(): bigint {
    return this.register(this.space.arch.sp);
  }

  writeRegister(register: number, bytes: Buffer): void {
    this.inferior.live.writeRegister(this.id, register, bytes);
    this.inferior.generation++;
  }

  setRegister(register: number, value: bigint): void {
    const { wordSize, littleEndian } = this.space.arch;
    this.writeRegister(register, encodeInteger(value, wordSize, littleEndian));
  }

  writeMemory(address: bigint, bytes: Buffer): void {
    this.inferior.live.writeMemory(address, bytes);
    this.inferior.generation++;
  }

  /** Which of the places at its pc the thread is at. It holds until the thread moves. */
  get place(): Place | undefined {
    return this.shown && this.shown.pc === this.pc ? this.shown.place : undefined;
  }

  set place(place: Place | undefined) {
    this.shown = place && { pc: this.pc, place };
    this.known = undefined;
  }

  machineFrame(): MachineFrame {
    const { unwinder, scriptUnwinders } = this.inferior.settings;
    return MachineFrame.innermost(this, [...scriptUnwinders, ...UNWINDER_CHOICES[unwinder]]);
  }

  /** How scripts want a frame shown. */
  decorate(frame: Frame): FrameDecoration {
    return this.inferior.settings.frameFilters.reduce(
      (decoration, filter) => ({ ...decoration, ...filter(this, frame) }),
      {},
    );
  }

  get stack(): Stack {
    const { generation } = this.inferior;
    if (this.known?.generation !== generation) this.known = { generation, stack: this.stackAt(this.place) };
    return this.known.stack;
  }

  stackAt(place: Place | undefined): Stack {
    return new Stack(() => this.machineFrame(), { place, pastMain: this.inferior.settings.backtracePastMain });
  }

  /** Chooses the signal, or none, that the thread gets when it goes on. */
  chooseSignal(name: string | undefined): void {
    const { live } = this.inferior;
    const isReady = name !== undefined && (name === this.pendingSignal || live.giveSignal(this.id, name));
    this.passesSignal = isReady;
    if (isReady) this.pendingSignal = name;
    else this.awaitedSignal = name;
  }

  readonly callers = (frame: Frame, count: number): Frame[] => {
    // A condition's frame is at its breakpoint's place, which the thread's own stack does not know of yet.
    const { level } = frame;
    return (level === 0 ? this.stackAt(frame.place) : this.stack).slice(level, level + count + 1);
  };

  frame(level = 0): Frame {
    const frame = this.stack.at(level);
    if (!frame)
      throw new LodeError(level === 0 ? (this.stack.endReason ?? 'No stack.') : `No frame at level ${level}.`);
    return frame;
  }

  scope(frame: Frame | undefined = this.stack.at(0)): Scope {
    return new Scope(this, frame, frame, { language: this.inferior.settings.language });
  }
}
