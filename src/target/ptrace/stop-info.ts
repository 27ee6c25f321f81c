// What the kernel tells of a stopped thread beyond its registers: its signal, and its system call.
import { linuxSignalNumber, parseSignalInfo, type Signal } from '../signals.ts';
import { callNumbered, type KernelAbi, type SystemCall } from './cpus/kernel-abi.ts';
import { hostAbi } from './cpus/known.ts';
import { Request, system } from './system-calls.ts';

/** `siginfo_t`. */
export const [SIGNAL_INFO_SIZE, SIGNAL_CODE_OFFSET, SIGNAL_SENDER_OFFSET] = [128, 8, 16];
export const SIGTRAP = linuxSignalNumber('SIGTRAP');
const SI_USER = 0;
const MAX_PEEKED_SIGNALS = 32;
/** `struct ptrace_syscall_info`, and two of its kinds of stop. */
const [CALL_INFO_SIZE, CALL_INFO_NUMBER_OFFSET, AT_ENTRY, AT_FILTER] = [88, 24, 1, 3];
const SECCOMP_EVENT = 7;

/** ptrace gives a `siginfo_t` in Lode's own layout, whatever the program's is. */
export function readSignal(info: Buffer): Signal {
  return parseSignalInfo(info, hostAbi().arch);
}

export function signalInfoOf(thread: number): Buffer {
  const bytes = Buffer.allocUnsafe(SIGNAL_INFO_SIZE).fill(0);
  system().ptrace(Request.GetSignalInfo, thread, 0, bytes);
  return bytes;
}

/** Those that are meant for this thread alone, and that it has yet to stop for. */
export function queuedSignals(thread: number): Buffer[] {
  const query = Buffer.alloc(16);
  query.writeInt32LE(MAX_PEEKED_SIGNALS, 12);
  const queue = Buffer.allocUnsafe(SIGNAL_INFO_SIZE * MAX_PEEKED_SIGNALS);
  const count = system().ptrace(Request.PeekSignalInfo, thread, query, queue);
  return Array.from({ length: Math.max(count, 0) }, (_, index) => queue.subarray(index * SIGNAL_INFO_SIZE));
}

/** Some kernels end a step over a system call with a SIGTRAP that nobody has sent. */
export function isTrapFromNobody(info: Buffer): boolean {
  const [signal, code, sender] = [0, SIGNAL_CODE_OFFSET, SIGNAL_SENDER_OFFSET].map((at) => info.readInt32LE(at));
  return signal === SIGTRAP && code === SI_USER && sender === 0;
}

function callAt(kindOfStop: number, thread: number, abi: KernelAbi): SystemCall | undefined {
  const info = Buffer.alloc(CALL_INFO_SIZE);
  system().ptrace(Request.GetSystemCallInfo, thread, CALL_INFO_SIZE, info);
  const [number, ...args] = Array.from({ length: 7 }, (_, index) =>
    info.readBigUInt64LE(CALL_INFO_NUMBER_OFFSET + 8 * index),
  );
  return info[0] === kindOfStop ? callNumbered(abi, Number(BigInt.asIntN(32, number)), args) : undefined;
}

/** At a system call stop: the call that is about to be made, or `undefined` on the way out of one. */
export function callBeingEntered(thread: number, abi: KernelAbi): SystemCall | undefined {
  return callAt(AT_ENTRY, thread, abi);
}

/**
 * The arguments of a thread's last call, as the kernel has kept them. It tells them only at some stops, which it knows
 * by their `siginfo_t`, so the present one is passed off as a seccomp filter's for a moment.
 */
export function lastCallArguments(thread: number, abi: KernelAbi): readonly bigint[] | undefined {
  const [real, pretended] = [signalInfoOf(thread), Buffer.alloc(SIGNAL_INFO_SIZE)];
  pretended.writeInt32LE(SIGTRAP);
  pretended.writeInt32LE(SIGTRAP | (SECCOMP_EVENT << 8), SIGNAL_CODE_OFFSET);
  system().ptrace(Request.SetSignalInfo, thread, 0, pretended);
  const call = callAt(AT_FILTER, thread, abi);
  system().ptrace(Request.SetSignalInfo, thread, 0, real);
  return call?.args;
}
