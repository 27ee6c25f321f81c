import type { ThreadRegisters } from '../thread-registers.ts';
import { callNumbered, type KernelAbi, NO_CALL, type SystemCall } from './kernel-abi.ts';

/** A call's result. Restart codes never reach the program: it sees EINTR if a handler runs. */
export const enum Broken {
  Interrupted = -4,
  Restart = -512,
  RestartAlways = -513,
  RestartUnlessHandled = -514,
  Resume = -516,
}

export const RESTART_CODES: readonly number[] = [
  Broken.Restart,
  Broken.RestartAlways,
  Broken.RestartUnlessHandled,
  Broken.Resume,
];

/** At an `event` a thread is inside a call of its own. A `trap` is one that an instruction other than a call raised. */
export type StopKind = 'entry' | 'exit' | 'event' | 'trap' | 'signal';

/** What this needs of a thread. */
export interface CallingThread {
  readonly id: number;
  readonly abi: KernelAbi;
  readonly registers: ThreadRegisters;
  /** Goes on from the stop after a system call to one before the next instruction. */
  leaveCallStop(): void;
  /** Has the thread make the call that it is at, and breaks that off at once. */
  breakCallAgain(): void;
}

/** The system call that a stopped thread is in, or has just left, as its registers have it. */
export class CallState {
  protected readonly abi: KernelAbi;
  protected readonly registers: ThreadRegisters;

  constructor(protected readonly thread: CallingThread) {
    [this.abi, this.registers] = [thread.abi, thread.registers];
  }

  // These five are for a kernel that keeps less in the registers.

  stopped?(stop: StopKind): void;
  /** `signal` is the one that the thread is about to get. */
  beforeRunning?(signal: number | undefined): void;
  /** Before the thread runs code of Lode's choosing. The result is for when its registers are back. */
  setAside?(): () => void;
  /** Whether the kernel shows something else than the program's value. */
  hides?(register: number): boolean;

  /** Whether the thread must stop at system calls. */
  get isFollowed(): boolean {
    return false;
  }

  get number(): number {
    return Number(BigInt.asIntN(32, this.registers.word(this.abi.registers.currentCall)));
  }

  get current(): SystemCall {
    const args = this.abi.registers.args.map((name) => this.registers.word(name));
    return callNumbered(this.abi, this.number, args);
  }

  /** Signed. */
  get result(): bigint {
    return BigInt.asIntN(8 * this.abi.arch.wordSize, this.registers.word(this.abi.registers.result));
  }

  setResult(result: bigint): void {
    this.registers.setWord(this.abi.registers.result, result);
  }

  setArgument(index: number, value: bigint): void {
    this.registers.setWord(this.abi.registers.args[index], value);
  }

  get willRestart(): boolean {
    return this.number >= 0 && RESTART_CODES.includes(Number(this.result));
  }

  /** The kernel would step a new pc back, to restart the call. */
  abandon(): void {
    this.registers.setWord(this.abi.registers.currentCall, BigInt(NO_CALL));
  }

  /** Has the thread make a call next, with the instruction at `address`. */
  aim(address: bigint, { number, args }: SystemCall): void {
    this.abandon();
    this.registers.setWord('pc', address);
    this.abi.registers.args.forEach((name, index) => this.registers.setWord(name, args.at(index) ?? 0n));
    this.registers.setWord(this.abi.registers.nextCall, BigInt(number));
  }

  /** Leaves the thread as if a call had just returned to `address`. */
  conclude(address: bigint, call: SystemCall, result: bigint): void {
    this.aim(address, call);
    this.registers.setWord(this.abi.registers.currentCall, BigInt(call.number));
    this.setResult(result);
  }
}
