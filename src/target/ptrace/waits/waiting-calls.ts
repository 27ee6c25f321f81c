// The system calls that a stop breaks off for good, though no handler ran (signal(7)), and that are safe to make again.
import { constants } from 'node:os';
import { decodeUnsigned } from '../../../support/cursor.ts';
import type { Memory } from '../../../support/memory.ts';
import { argumentsOf, Call, type SystemCall } from '../cpus/kernel-abi.ts';
import { system } from '../system-calls.ts';

const { EAGAIN, EINPROGRESS, ETIME, ETIMEDOUT } = constants.errno;
/** Options of SOL_SOCKET. */
const [SO_TYPE, SO_RCVTIMEO, SO_SNDTIMEO, SO_DOMAIN] = [3, 20, 21, 39];
const [AF_UNIX, SOCK_STREAM] = [1, 1];
const [URING_EXTENDED_ARGUMENT, URING_TIMEOUT_FLAGS, URING_TIMEOUT_OFFSET] = [0x08n, 0x68n, 16n];
/** CLOCK_REALTIME, CLOCK_MONOTONIC and CLOCK_BOOTTIME; the others count something else than time. */
const PLAIN_CLOCKS = [0n, 1n, 7n];
const [FUTEX_OPERATION_MASK, FUTEX_WAIT] = [0x7fn, 0n];

export interface TimeLimit {
  /** From the start of the call. */
  readonly milliseconds: number;
  /** What the call returns when that has passed. */
  readonly result: number;
  /** The argument that gives it, where one does. */
  readonly argument?: { readonly index: number; readonly isPointer: boolean };
}

export interface Caller {
  readonly pid: number;
  readonly memory: Memory;
}

type Reading = Caller & Pick<SystemCall, 'timeSize'>;

/** Gives `undefined` for a wait with no limit, or with one that a new start does not move. */
type LimitReader = (args: readonly bigint[], caller: Reading) => TimeLimit | undefined;

const inMilliseconds =
  (index: number): LimitReader =>
  (args) => {
    const milliseconds = Number(BigInt.asIntN(32, args[index]));
    return milliseconds > 0 ? { milliseconds, result: 0, argument: { index, isPointer: false } } : undefined;
  };

function readTimespec(address: bigint, result: number, { memory, timeSize }: Reading): TimeLimit | undefined {
  if (address === 0n) return undefined;
  const field = (offset: number, size: number): number =>
    Number(decodeUnsigned(memory.read(address + BigInt(offset), size), true));
  // A 32-bit program may leave anything above the nanoseconds.
  return { milliseconds: field(0, timeSize) * 1e3 + field(timeSize, 4) / 1e6, result };
}

const inTimespec =
  (index: number, result: number): LimitReader =>
  (args, caller) => {
    const limit = readTimespec(args[index], result, caller);
    return limit && { ...limit, argument: { index, isPointer: true } };
  };

/** The next argument gets the time that is left, and may be the same structure. */
const sleeps =
  (index: number): LimitReader =>
  (args, caller) =>
    args[index] === args[index + 1] ? undefined : inTimespec(index, 0)(args, caller);

function socketOption(descriptor: bigint, option: number, { pid }: Caller): Buffer | undefined {
  const bytes = Buffer.alloc(16);
  return system().socketOption(pid, Number(BigInt.asIntN(32, descriptor)), option, bytes) < 0 ? undefined : bytes;
}

export function isStreamSocket(descriptor: bigint, caller: Caller): boolean {
  return socketOption(descriptor, SO_TYPE, caller)?.readInt32LE() === SOCK_STREAM;
}

const ofSocket =
  (option: number): LimitReader =>
  ([descriptor], caller) => {
    const time = socketOption(descriptor, option, caller);
    const milliseconds = time && Number(time.readBigInt64LE()) * 1e3 + Number(time.readBigInt64LE(8)) / 1e3;
    return milliseconds ? { milliseconds, result: -EAGAIN } : undefined;
  };

const [receives, sends] = [ofSocket(SO_RCVTIMEO), ofSocket(SO_SNDTIMEO)];

const connects: LimitReader = (args, caller) => {
  const limit = sends(args, caller);
  const isLocal = socketOption(args[0], SO_DOMAIN, caller)?.readInt32LE() === AF_UNIX;
  return limit && { ...limit, result: isLocal ? -EAGAIN : -EINPROGRESS };
};

const entersRing: LimitReader = ([, , , flags, extra], caller) =>
  (flags & URING_TIMEOUT_FLAGS) === URING_EXTENDED_ARGUMENT
    ? readTimespec(caller.memory.read(extra + URING_TIMEOUT_OFFSET, 8).readBigUInt64LE(), -ETIME, caller)
    : undefined;

const RECEIVING = [Call.Read, Call.Readv, Call.Recvfrom, Call.Recvmsg, Call.Recvmmsg, Call.Accept, Call.Accept4];
const SENDING = [Call.Write, Call.Writev, Call.Sendto, Call.Sendmsg, Call.Sendmmsg, Call.Sendfile];

const FAIL_AFTER_STOP = new Map<Call, LimitReader>([
  ...RECEIVING.map((call) => [call, receives] as const),
  ...SENDING.map((call) => [call, sends] as const),
  [Call.Connect, connects],
  [Call.EpollWait, inMilliseconds(3)],
  [Call.EpollPwait, inMilliseconds(3)],
  [Call.EpollPwait2, inTimespec(3, 0)],
  [Call.Sigtimedwait, inTimespec(2, -EAGAIN)],
  [Call.Semop, (): undefined => undefined],
  [Call.Semtimedop, inTimespec(3, -EAGAIN)],
  [Call.IoGetevents, inTimespec(4, 0)],
  [Call.IoPgetevents, inTimespec(4, 0)],
  [Call.IoUringEnter, entersRing],
]);

/** The kernel takes these up again itself, but through restart_syscall, which a seccomp filter may not allow. */
const RESUMED_BY_KERNEL = new Map<Call, LimitReader>([
  [Call.Poll, inMilliseconds(2)],
  [Call.Nanosleep, sleeps(0)],
  [Call.ClockNanosleep, (args, caller) => (PLAIN_CLOCKS.includes(args[0]) ? sleeps(2)(args, caller) : undefined)],
  [
    Call.Futex,
    (args, caller) =>
      (args[1] & FUTEX_OPERATION_MASK) === FUTEX_WAIT ? readTimespec(args[3], -ETIMEDOUT, caller) : undefined,
  ],
]);

export function failsAfterStop(call: Call): boolean {
  return FAIL_AFTER_STOP.has(call);
}

export function isResumedByKernel(call: Call): boolean {
  return RESUMED_BY_KERNEL.has(call);
}

export function timeLimitOf(call: SystemCall, { pid, memory }: Caller): TimeLimit | undefined {
  const { kind, timeSize } = call;
  const args = argumentsOf(call, memory);
  const limit = (FAIL_AFTER_STOP.get(kind) ?? RESUMED_BY_KERNEL.get(kind))?.(args, { pid, memory, timeSize });
  if (!limit?.argument || !call.multiplexed) return limit;
  const index = call.args.lastIndexOf(args[limit.argument.index]);
  return { ...limit, argument: index < 0 ? undefined : { ...limit.argument, index } };
}
