import { type Architecture, registerInfo } from '../arch/architecture.ts';
import { decodeUnsigned, encodeInteger } from '../support/cursor.ts';
import { attempt, LodeError, UnavailableError } from '../support/errors.ts';
import { hex } from '../support/text.ts';
import type { Module } from '../symbols/module.ts';
import { isPlantedReturn } from './planted-return.ts';
import { type CallerHome, LOST, type RegisterHome, type ThreadState, type Unwinder, type Unwound } from './unwinder.ts';

/** One real activation on the stack. It needs unwind tables only, so stepping never pays for debug info. */
export class MachineFrame {
  readonly arch: Architecture;
  readonly module: Module | undefined;
  /** An address inside the instruction that the frame is at: a return address may already be in another function. */
  readonly address: bigint;
  /** Or why there is none. */
  private outcome: Unwound | string | undefined = undefined;
  private unwinder: Unwinder | undefined = undefined;
  private homes: Map<number, RegisterHome> | undefined = undefined;

  private constructor(
    readonly thread: ThreadState,
    private readonly unwinders: readonly Unwinder[],
    readonly callee: MachineFrame | undefined,
    readonly pc: bigint,
    /** Whether the pc is the next instruction to run, as in the innermost frame and under a signal handler. */
    readonly isInterrupted: boolean,
  ) {
    this.arch = thread.space.arch;
    this.address = isInterrupted ? pc : pc - 1n;
    this.module = thread.space.moduleAt(this.address);
  }

  static innermost(thread: ThreadState, unwinders: readonly Unwinder[]): MachineFrame {
    const { arch } = thread.space;
    const pc = thread.readRegister(arch.pc);
    if (!pc) throw new LodeError('This thread has no registers, and so no stack.');
    return new MachineFrame(thread, unwinders, undefined, decodeUnsigned(pc, arch.littleEndian), true);
  }

  private unwind(): Unwound | string {
    try {
      for (const unwinder of this.unwinders) {
        const unwound = unwinder.unwind(this);
        if (!unwound) continue;
        this.unwinder = unwinder;
        return unwound;
      }
    } catch (error) {
      if (error instanceof LodeError) return error.message;
      throw error;
    }
    const where = this.module ? `in ${this.module.path}` : '(in no known program or library)';
    return `no unwind information for ${hex(this.pc)} ${where}`;
  }

  /** Absent where no unwinder could make sense of the frame. */
  get unwound(): Unwound | undefined {
    const outcome = (this.outcome ??= this.unwind());
    return typeof outcome === 'string' ? undefined : outcome;
  }

  get unwinderName(): string | undefined {
    return this.unwound && this.unwinder?.name;
  }

  private requireUnwound(): Unwound {
    const outcome = (this.outcome ??= this.unwind());
    if (typeof outcome === 'string') throw new UnavailableError(outcome);
    return outcome;
  }

  get cfa(): bigint {
    return this.requireUnwound().cfa;
  }

  /** Gives `undefined` for the outermost frame, and throws with the reason where the caller cannot be found. */
  caller(): MachineFrame | undefined {
    const { returnAddress, isSignalFrame } = this.requireUnwound();
    if (!returnAddress) return undefined;
    const home = returnAddress.kind === 'callee' ? this.home(returnAddress.register) : returnAddress;
    if (home.kind === 'lost') throw new UnavailableError('the return address was not saved');
    const stored = this.decode(this.bytesAt(home, this.arch.pc));
    const pc = isSignalFrame ? stored : this.withoutSignature(stored);
    if (pc === 0n && !isSignalFrame) return undefined;
    const caller = new MachineFrame(this.thread, this.unwinders, this, pc, isSignalFrame);
    return isPlantedReturn(caller) ? undefined : caller;
  }

  private withoutSignature(stored: bigint): bigint {
    const { arch, thread } = this;
    const pc = arch.codeAddress(stored);
    if (arch.signatureMask === undefined || thread.space.moduleAt(pc)) return pc;
    const mask = thread.readRegister(arch.signatureMask);
    // In the kernel's half of the addresses, the bits under a signature are ones.
    return mask && BigInt.asIntN(64, pc) >= 0n ? pc & ~this.decode(mask) : pc;
  }

  /** Where this frame keeps one of its caller's registers. */
  homeForCaller(register: number): CallerHome {
    const { arch } = this;
    const unwound = this.requireUnwound();
    const stated = unwound.home(register);
    if (stated) return stated;
    if (register === arch.sp) return { kind: 'computed', value: unwound.cfa - arch.callerSpOffset };
    // Any other register may have been overwritten by the call, and showing what is in it now would be a lie.
    return arch.preserved.has(register) ? { kind: 'callee', register } : LOST;
  }

  home(register: number): RegisterHome {
    if (!this.callee) return { kind: 'live', register };
    if (register === this.arch.pc) return { kind: 'computed', value: this.pc };
    const near = this.homes?.get(register) ?? this.callee.homeForCaller(register);
    if (near.kind !== 'callee') return near;
    // A loop, since a register can pass unchanged through more frames than JavaScript can recurse.
    const visited: [MachineFrame, number][] = [];
    let home: CallerHome = { kind: 'callee', register };
    for (let frame: MachineFrame | undefined = this as MachineFrame; home.kind === 'callee'; frame = frame.callee) {
      const wanted: number = home.register;
      if (!frame?.callee) {
        home = { kind: 'live', register: wanted };
        break;
      }
      visited.push([frame, wanted]);
      home = frame.homes?.get(wanted) ?? frame.callee.homeForCaller(wanted);
    }
    for (const [frame, number] of visited) (frame.homes ??= new Map()).set(number, home);
    return home;
  }

  private bytesAt(home: RegisterHome, register: number): Buffer {
    const { arch, thread } = this;
    if (home.kind === 'live') {
      const bytes = thread.readRegister(home.register);
      if (bytes) return bytes;
    }
    const info = registerInfo(arch, register);
    const size = info?.size ?? arch.wordSize;
    if (home.kind === 'saved') return thread.memory.read(home.address, size);
    if (home.kind === 'computed') return encodeInteger(home.value, size, arch.littleEndian);
    const name = info?.name ?? `number ${register}`;
    throw new UnavailableError(
      home.kind === 'lost'
        ? `register ${name} was not saved across the call`
        : `register ${name} cannot be read on this target`,
    );
  }

  private decode(bytes: Buffer): bigint {
    return decodeUnsigned(bytes, this.arch.littleEndian);
  }

  registerBytes(register: number): Buffer {
    return this.bytesAt(this.home(register), register);
  }

  register(register: number): bigint {
    return this.decode(this.registerBytes(register));
  }

  /** Whether the code at the pc begins with these bytes. */
  isAt(code: Buffer): boolean {
    return attempt(() => this.thread.memory.read(this.pc, code.length).equals(code)) ?? false;
  }
}
