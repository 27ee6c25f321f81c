// arm64's kernel shows a tracer less of a system call than x86's does (arch/arm64/kernel/signal.c and ptrace.c):
// - The result takes the register of the first argument.
// - Before the stop for a signal or an interrupt, it forgets the call's number. If the call was broken off it also
//   steps the thread back to it, and keeps to itself whether a handler is to make it fail. That is lost if the thread
//   runs anything else first.
// - At a system call stop, it borrows x7.
// This works out from the rest what `CallState` promises.
import { systemCallFacts } from '../../../arch/waiting-calls.ts';
import { hasHandler } from '../proc-files.ts';
import { lastCallArguments } from '../stop-info.ts';
import { Request, system } from '../system-calls.ts';
import { failsAfterStop } from '../waits/waiting-calls.ts';
import { Broken, CallState, RESTART_CODES, type StopKind } from './call-state.ts';
import { Call, callNumbered, NO_CALL, type SystemCall } from './kernel-abi.ts';

const NT_ARM_SYSTEM_CALL = 0x404;
const [INSTRUCTION, BORROWED_REGISTER, FUTEX_TIMEOUT] = [4n, 7, 3];
/** The bits of the status register that make the next instruction fault, unless it is marked as a branch's target. */
const BRANCH_TYPE = 0xc00n;
/** -ENOSYS, which x86 has as the result of a call that is being made. */
const NOT_YET = -38n;
/** A handler that makes this many calls has most likely been left by a jump. */
const LONGEST_HANDLER = 256;

/** Tells one making of a call from those in other frames. */
interface Site {
  readonly call: bigint;
  readonly sp: bigint;
}

type State =
  | { readonly kind: 'none' }
  /** The kernel has the number. */
  | { readonly kind: 'inside'; readonly number: number; first: bigint | undefined }
  /** The pc is behind the call's instruction. */
  | { readonly kind: 'returned'; readonly number: number; first: bigint | undefined }
  /** The pc is at the instruction: the call is to be made again, or for the first time. */
  | { readonly kind: 'rewound'; readonly number: number };

const NONE: State = { kind: 'none' };

const isSame = (a: Site | undefined, b: Site): boolean => a?.call === b.call && a.sp === b.sp;

export class Aarch64CallState extends CallState {
  private state = NONE;
  private stop: StopKind = 'trap';
  /** How the call that is to be made again was broken off, where that was seen or is Lode's choice. */
  private broken: (Site & { readonly number: number; readonly code: Broken }) | undefined;
  /** A call to be made again, of which the kernel no longer knows that it was broken off. */
  private forgotten: Site | undefined;
  /** Calls that are done with. A thread that is back from a handler looks as if it had just made them. */
  private concluded: (Site & { callsLeft: number })[] = [];
  private hasRunAside = false;

  private get site(): Site {
    const pc = this.registers.word('pc');
    return { call: this.state.kind === 'rewound' ? pc : pc - INSTRUCTION, sp: this.registers.word('sp') };
  }

  private get kernelNumber(): number {
    const bytes = Buffer.alloc(4, 0xff);
    system().ptrace(Request.GetRegisterSet, this.thread.id, NT_ARM_SYSTEM_CALL, bytes);
    return bytes.readInt32LE();
  }

  private set kernelNumber(number: number) {
    const bytes = Buffer.alloc(4);
    bytes.writeInt32LE(number);
    system().ptrace(Request.SetRegisterSet, this.thread.id, NT_ARM_SYSTEM_CALL, bytes);
  }

  private isCallAt(address: bigint): boolean {
    const bytes = Buffer.alloc(8);
    const offset = Number(address % 8n);
    system().ptrace(Request.PeekText, this.thread.id, Number(address) - offset, bytes);
    return bytes.subarray(offset, offset + 4).equals(this.abi.arch.systemCall);
  }

  override stopped(stop: StopKind): void {
    const { registers } = this;
    [this.stop, this.state, this.hasRunAside] = [stop, NONE, false];
    if (stop === 'trap') return;
    if (stop === 'signal') return this.inferState();
    if (stop === 'entry') this.entering();
    const first = stop === 'exit' ? undefined : registers.word('x0');
    const number = this.kernelNumber;
    this.state = { kind: 'inside', number, first };
    if (stop !== 'exit') return;
    const code = Number(super.result);
    if (number >= 0 && RESTART_CODES.includes(code)) this.broken = { ...this.site, number, code };
    // The return from a handler.
    for (const each of this.concluded) if (number === NO_CALL && isSame(each, this.site)) each.callsLeft = 0;
  }

  private inferState(): void {
    const { registers } = this;
    const [pc, number] = [registers.word('pc'), Number(BigInt.asIntN(32, registers.word('x8')))];
    if (this.isCallAt(pc)) this.state = { kind: 'rewound', number };
    else if (this.isCallAt(pc - INSTRUCTION) && !this.concluded.some((each) => isSame(each, this.site)))
      this.state = { kind: 'returned', number, first: undefined };
  }

  private entering(): void {
    const { broken, site } = this;
    // Where Lode has chosen that the call be made again as it was, the kernel may still go for restart_syscall.
    if (isSame(broken, site) && broken?.code === Broken.RestartUnlessHandled) {
      this.kernelNumber = broken.number;
      this.registers.setWord('x8', BigInt(broken.number));
    }
    this.broken = undefined;
    this.concluded = this.concluded.filter((each) => !isSame(each, site) && each.callsLeft-- > 0);
  }

  override get isFollowed(): boolean {
    return this.concluded.length > 0 || this.broken !== undefined;
  }

  private firstArgument(): bigint | undefined {
    const { state } = this;
    if (state.kind === 'none' || state.kind === 'rewound') return this.registers.word('x0');
    return (state.first ??= lastCallArguments(this.thread.id, this.abi)?.[0]);
  }

  /** For a call that is to be made again: its restart code, where that is known or follows from the call. */
  private get restartCode(): Broken | undefined {
    if (this.state.kind !== 'rewound') return undefined;
    if (isSame(this.broken, this.site)) return this.broken?.code;
    const { kind } = callNumbered(this.abi, this.state.number);
    if (kind === Call.IoPgetevents) return Broken.RestartUnlessHandled;
    const isTimedFutex = kind === Call.Futex && this.registers.word(`x${FUTEX_TIMEOUT}`) !== 0n;
    return kind === Call.Nanosleep || kind === Call.ClockNanosleep || isTimedFutex ? Broken.Resume : undefined;
  }

  override get number(): number {
    const { state } = this;
    return state.kind === 'none' || (state.kind === 'rewound' && !this.restartCode) ? NO_CALL : state.number;
  }

  override get current(): SystemCall {
    const first = this.number === NO_CALL ? undefined : this.firstArgument();
    const others = this.abi.registers.args.slice(1).map((name) => this.registers.word(name));
    const isKnown = first !== undefined || this.state.kind === 'inside';
    return callNumbered(this.abi, isKnown ? this.number : NO_CALL, [first ?? 0n, ...others]);
  }

  override get result(): bigint {
    // Until the call ends, x0 still holds its first argument.
    if (this.state.kind === 'inside' && this.stop !== 'exit') return NOT_YET;
    return BigInt(this.restartCode ?? super.result);
  }

  override setResult(result: bigint): void {
    const { state, site, registers } = this;
    if (state.kind === 'none') return super.setResult(result);
    const [{ number }, first, code] = [state, this.firstArgument(), Number(result)];
    this.broken = RESTART_CODES.includes(code) ? { ...site, number, code } : undefined;
    if (state.kind === 'inside') return super.setResult(result);
    registers.setWord('pc', this.broken ? site.call : site.call + INSTRUCTION);
    registers.setWord('x0', this.broken ? first! : result);
    this.state = this.broken ? { kind: 'rewound', number } : { kind: 'returned', number, first };
    if (this.broken && state.kind === 'returned') this.forgotten = site;
  }

  override abandon(): void {
    if (this.state.kind === 'inside') this.kernelNumber = NO_CALL;
    [this.state, this.broken] = [NONE, undefined];
    this.registers.setWord('cpsr', this.registers.word('cpsr') & ~BRANCH_TYPE);
  }

  override conclude(address: bigint, call: SystemCall, result: bigint): void {
    this.aim(address, call);
    super.setResult(result);
    this.state = { kind: 'returned', number: call.number, first: call.args[0] };
  }

  override hides(register: number): boolean {
    return register === BORROWED_REGISTER && (this.stop === 'entry' || this.stop === 'exit');
  }

  override setAside(): () => void {
    // The kernel must still write the result of a call that it is inside, or give x7 back.
    if (this.stop === 'exit') this.thread.leaveCallStop();
    // Only then does the kernel put restart_syscall in the call's place, which keeps the deadline.
    if (this.restartCode === Broken.Resume) this.thread.breakCallAgain();
    if (this.state.kind === 'returned') this.firstArgument();
    const { state, broken, concluded, site } = this;
    this.concluded = [];
    return () => {
      [this.state, this.stop, this.broken, this.concluded, this.hasRunAside] = [
        state,
        'signal',
        broken,
        concluded,
        true,
      ];
      if (state.kind === 'rewound') this.forgotten = site;
    };
  }

  override beforeRunning(signal: number | undefined): void {
    if (this.state.kind === 'none' || this.state.kind === 'inside') return;
    const isHandled = signal !== undefined && hasHandler(this.thread.id, signal);
    if (isHandled && this.state.kind === 'rewound' && isSame(this.forgotten, this.site) && this.mayWait())
      this.thread.breakCallAgain();
    if (isHandled) this.broken = undefined;
    const { site } = this;
    const mayMislead = isHandled || (this.hasRunAside && this.state.kind === 'returned');
    if (mayMislead && !this.concluded.some((each) => isSame(each, site)))
      this.concluded.push({ ...site, callsLeft: isHandled ? LONGEST_HANDLER : 0 });
  }

  /** Whether the call in x8 is one that can be broken off, and that does nothing to the thread itself. */
  private mayWait(): boolean {
    const number = Number(this.registers.word('x8'));
    const waits = Object.values(systemCallFacts(this.abi.arch)!.calls).flat();
    return waits.includes(number) || failsAfterStop(callNumbered(this.abi, number).kind);
  }
}
