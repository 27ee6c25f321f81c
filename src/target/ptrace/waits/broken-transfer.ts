// A blocking write to a pipe or a socket moves all of its bytes, unless a signal's handler runs. But any stop cuts it
// short, and so does an ignored signal. Lode has the thread make the call again for the rest, and adds up the results.
import { constants, readlinkSync } from 'node:fs';
import { quietly } from '../../../support/errors.ts';
import { Broken } from '../cpus/call-state.ts';
import { argumentsOf, Call, callNamed, NO_CALL, type SystemCall } from '../cpus/kernel-abi.ts';
import { readProcFile } from '../proc-files.ts';
import { filterObjection } from '../seccomp/filters.ts';
import type { WaitingThread } from './restarted-wait.ts';
import { type Caller, isStreamSocket, timeLimitOf } from './waiting-calls.ts';

const [MSG_PEEK, MSG_DONTWAIT, MSG_WAITALL] = [0x02n, 0x40n, 0x100n];
/** The kernel moves no more in one call. */
const LARGEST_TRANSFER = 0x7ffff000n;
const [BUFFER, LENGTH, FLAGS] = [1, 2, 3];

function movesEverything({ kind, args }: SystemCall): boolean {
  if (kind === Call.Recvfrom) return (args[FLAGS] & (MSG_PEEK | MSG_DONTWAIT | MSG_WAITALL)) === MSG_WAITALL;
  return kind === Call.Write || !(args[FLAGS] & MSG_DONTWAIT);
}

/** Whether nothing but a stop, an error or the other end's closing can have cut the call short. */
function blocks(thread: number, call: SystemCall, caller: Caller): boolean {
  const descriptor = BigInt.asIntN(32, call.args[0]);
  const flags = /^flags:\s*(\d+)/m.exec(readProcFile(thread, `fdinfo/${descriptor}`)?.toString() ?? '')?.[1];
  if (flags === undefined || Number.parseInt(flags, 8) & constants.O_NONBLOCK) return false;
  if (quietly(() => readlinkSync(`/proc/${thread}/fd/${descriptor}`))?.startsWith('pipe:')) return true;
  return isStreamSocket(descriptor, caller) && !timeLimitOf(call, caller);
}

/** One thread's transfer. While the thread is stopped, its registers are always those of a call that has returned. */
export class BrokenTransfer {
  private rest: { readonly call: SystemCall; readonly done: bigint; readonly pc: bigint } | undefined;
  private hasEntered = false;
  private hasFailed = false;

  constructor(private readonly thread: WaitingThread) {}

  /** Whether the thread must stop at system calls, for the end of the transfer to be seen. */
  get isFollowed(): boolean {
    return this.rest !== undefined;
  }

  /** For a thread that is about to run. `mayRepeat` is asked last, with the address of the call's instruction. */
  takeUp(caller: Caller, instructionLength: number, mayRepeat: (address: bigint) => boolean): void {
    const { thread, hasFailed } = this;
    this.hasFailed = false;
    if (hasFailed || thread.call.number === NO_CALL) return;
    const [call, done, pc] = [thread.call.current, thread.call.result, thread.word('pc')];
    if (call.kind !== Call.Write && call.kind !== Call.Sendto && call.kind !== Call.Recvfrom) return;
    // The rest of a multiplexed call is asked for directly, since its arguments are in the program's own memory.
    const direct =
      call.multiplexed && done > 0n ? callNamed(thread.abi, call.kind, argumentsOf(call, caller.memory)) : call;
    const length = direct.args[LENGTH];
    if (done <= 0n || done >= length || length > LARGEST_TRANSFER || !movesEverything(direct)) return;
    const instruction = pc - BigInt(instructionLength);
    if (!blocks(thread.id, direct, caller) || !mayRepeat(instruction)) return;
    if (direct !== call && filterObjection(thread, [direct], pc)) return;
    [this.rest, this.hasEntered] = [{ call, done, pc }, false];
    const args = direct.args.with(BUFFER, direct.args[BUFFER] + done).with(LENGTH, length - done);
    thread.call.aim(instruction, { ...direct, args });
  }

  /** At the stop before a system call. */
  entering(): void {
    this.hasEntered = true;
  }

  /** At any other stop. */
  stopped(): void {
    const { thread, rest } = this;
    if (!rest) return;
    this.rest = undefined;
    const result = this.hasEntered ? Number(thread.call.result) : Broken.Restart;
    this.hasFailed = result <= 0 && result !== Number(Broken.Restart);
    thread.call.conclude(rest.pc, rest.call, rest.done + BigInt(Math.max(result, 0)));
  }
}
