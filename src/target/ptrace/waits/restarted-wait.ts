// A stop breaks off a thread's wait, and so does a signal that the program ignores, once it is traced. Lode has the call
// made again, as it was. That would start its timeout anew, so Lode follows the call, and ends it at the first deadline.
import { type Architecture, readWord } from '../../../arch/architecture.ts';
import { now } from '../../../support/clock.ts';
import { encodeInteger } from '../../../support/cursor.ts';
import { attempt } from '../../../support/errors.ts';
import { contains } from '../../../support/ranges.ts';
import type { RawMemory } from '../../patches.ts';
import type { MemoryArea } from '../../system-facts.ts';
import { Broken, type CallState } from '../cpus/call-state.ts';
import { Call, callNamed, type KernelAbi, type SystemCall } from '../cpus/kernel-abi.ts';
import { filterObjection } from '../seccomp/filters.ts';
import { sampleSleep, type Sleep, startOfWait } from './sleep-start.ts';
import { type Caller, failsAfterStop, isResumedByKernel, type TimeLimit, timeLimitOf } from './waiting-calls.ts';

/** What this needs of a thread. */
export interface WaitingThread {
  readonly id: number;
  readonly abi: KernelAbi;
  readonly call: CallState;
  word(name: string): bigint;
  interrupt(): void;
}

interface FollowedCall extends SystemCall {
  readonly sp: bigint;
  readonly limit: TimeLimit;
  readonly deadline: number;
}

interface Detaching {
  readonly arch: Architecture;
  readonly memory: RawMemory;
  memoryAreas(): MemoryArea[];
}

/** Its wrappers have no further use for a system call's arguments. */
const GLIBC = /\/libc(\.so\.6|-2\.\d+\.so)/;
const LONGEST_TIMER_MS = 2 ** 31 - 1;

/** One thread's wait. */
export class RestartedWait {
  private call: FollowedCall | undefined;
  private sleep: Sleep | undefined;
  private timer: NodeJS.Timeout | undefined;
  /** Whether the result in the register is the one that Lode put there, before the thread ran again. */
  private isOwnResult = false;

  constructor(private readonly thread: WaitingThread) {}

  /** Whether the thread must stop at system calls, for the end of its wait to be seen. */
  get isFollowed(): boolean {
    return this.call !== undefined;
  }

  /** For a running thread. */
  sample(sleep = sampleSleep(this.thread.id, this.sleep)): void {
    this.sleep = sleep;
  }

  private isSameCall({ number, args }: SystemCall): boolean {
    const { call, thread } = this;
    return call?.number === number && call.sp === thread.word('sp') && call.args.every((each, at) => each === args[at]);
  }

  /** At the stop before a system call. */
  entering(): void {
    this.isOwnResult = false;
    if (this.call && !this.isSameCall(this.thread.call.current)) this.call = undefined;
  }

  /** At any other stop. Makes the wait go on, if the stop has broken one off and its time is not up. */
  stopped(caller: Caller, hasReturned: boolean): void {
    const { thread } = this;
    const result: Broken = Number(thread.call.result);
    if (
      !this.call &&
      result !== Broken.Interrupted &&
      result !== Broken.Resume &&
      result !== Broken.RestartUnlessHandled
    )
      return;
    const call = thread.call.current;
    // It may be about to make the call again, or be in a handler, which the next call will show.
    if (call.kind === Call.None || (!hasReturned && Number(result) === Number(this.call?.number))) return;
    if (result === Broken.RestartUnlessHandled && this.isOwnResult && this.isSameCall(call)) return;
    if (!this.mustRestart(call, result)) return void (this.call = undefined);

    if (!this.isSameCall(call)) this.call = this.follow(call, caller);
    const limit = this.call && now() >= this.call.deadline ? this.call.limit : undefined;
    thread.call.setResult(BigInt(limit?.result ?? Broken.RestartUnlessHandled));
    this.isOwnResult = true;
    if (limit) this.call = undefined;
  }

  private mustRestart(call: SystemCall, result: Broken): boolean {
    const { thread } = this;
    if (result === Broken.Interrupted) return failsAfterStop(call.kind);
    if (result === Broken.RestartUnlessHandled) return call.kind === Call.IoPgetevents;
    if (result !== Broken.Resume || !isResumedByKernel(call.kind)) return false;
    const resumption = callNamed(thread.abi, Call.Restart, call.args);
    return this.isSameCall(call) || filterObjection(thread, [resumption], thread.word('pc')) !== undefined;
  }

  private follow(call: SystemCall, caller: Caller): FollowedCall | undefined {
    const { thread } = this;
    const limit = attempt(() => timeLimitOf(call, caller));
    const deadline = limit && startOfWait(thread.id, this.sleep) + limit.milliseconds;
    return limit && deadline !== undefined ? { ...call, sp: thread.word('sp'), limit, deadline } : undefined;
  }

  /** The thread runs on. Past its deadline it still makes the call once more, since what it waits for may have come. */
  resumed(): void {
    if (!this.call) return;
    const patience = Math.min(Math.ceil(this.call.deadline - now()) + 1, LONGEST_TIMER_MS);
    this.timer = setTimeout(() => this.thread.interrupt(), Math.max(patience, 1)).unref();
  }

  stopTimer(): void {
    clearTimeout(this.timer);
    this.timer = undefined;
  }

  /** For a call that an expression makes meanwhile. The result puts the wait back. */
  setAside(): () => void {
    const { call, isOwnResult } = this;
    this.call = undefined;
    return () => void ([this.call, this.isOwnResult] = [call, isOwnResult]);
  }

  /** With Lode gone, only a shorter timeout can keep the deadline. That changes a register, so it is only done in glibc. */
  shorten(process: Detaching): void {
    const { call, thread } = this;
    const argument = call?.limit.argument;
    if (!argument || !this.isSameCall(thread.call.current)) return;
    const areas = process.memoryAreas();
    const fileAt = (address: bigint): string => areas.find((area) => contains(area, address))?.name ?? '';
    const { vdsoEntry } = thread.abi;
    const wrapper =
      vdsoEntry && fileAt(thread.word('pc')) === '[vdso]'
        ? readWord(process.arch, process.memory, call.sp + vdsoEntry.returnAddressOffset)
        : thread.word('pc');
    if (!GLIBC.test(fileAt(wrapper))) return;
    const left = Math.max(Math.ceil(call.deadline - now()), 0);
    // No signal's frame is built this near the stack pointer, and a wrapper keeps nothing this far from it.
    const spare = call.sp - (process.arch.calls.redZone || BigInt(2 * call.timeSize));
    const fields = [Math.floor(left / 1e3), (left % 1e3) * 1e6];
    const timespec = Buffer.concat(fields.map((field) => encodeInteger(BigInt(field), call.timeSize, true)));
    if (argument.isPointer) process.memory.write(spare, timespec);
    thread.call.setArgument(argument.index, argument.isPointer ? spare : BigInt(left));
  }
}
