// What tracing a program needs to know of its CPU, beyond its `Architecture`. Each CPU has a file that fills in
// `KernelAbi`, and known.ts picks one for a program. The rest of ptrace/ knows calls and registers by name.
import type { Architecture } from '../../../arch/architecture.ts';
import { systemCallNames } from '../../../arch/system-call-names.ts';
import { cached } from '../../../support/cache.ts';
import type { Memory } from '../../../support/memory.ts';
import type { DebugRegisters } from '../watching/debug-registers.ts';
import type { CallingThread, CallState } from './call-state.ts';

/** The system calls that Lode knows something of, by the kernel's names. */
export const enum Call {
  /** The kernel makes no call, and restarts none. */
  None = 'none',
  Accept = 'accept',
  Accept4 = 'accept4',
  Brk = 'brk',
  ClockNanosleep = 'clock_nanosleep',
  Clone = 'clone',
  Clone3 = 'clone3',
  Close = 'close',
  Connect = 'connect',
  EpollPwait = 'epoll_pwait',
  EpollPwait2 = 'epoll_pwait2',
  EpollWait = 'epoll_wait',
  Execve = 'execve',
  Execveat = 'execveat',
  Exit = 'exit',
  ExitGroup = 'exit_group',
  Fork = 'fork',
  Futex = 'futex',
  Getpid = 'getpid',
  Ioctl = 'ioctl',
  IoGetevents = 'io_getevents',
  IoPgetevents = 'io_pgetevents',
  IoUringEnter = 'io_uring_enter',
  Kill = 'kill',
  Lseek = 'lseek',
  MemfdCreate = 'memfd_create',
  Mmap = 'mmap',
  Mprotect = 'mprotect',
  Mremap = 'mremap',
  Munmap = 'munmap',
  Nanosleep = 'nanosleep',
  Open = 'open',
  Openat = 'openat',
  Pause = 'pause',
  PkeyMprotect = 'pkey_mprotect',
  Poll = 'poll',
  Prctl = 'prctl',
  Pread = 'pread64',
  Preadv = 'preadv',
  Preadv2 = 'preadv2',
  ProcessVmReadv = 'process_vm_readv',
  ProcessVmWritev = 'process_vm_writev',
  Pselect = 'pselect6',
  Pwrite = 'pwrite64',
  Pwritev = 'pwritev',
  Pwritev2 = 'pwritev2',
  Read = 'read',
  Readv = 'readv',
  Recvfrom = 'recvfrom',
  Recvmmsg = 'recvmmsg',
  Recvmsg = 'recvmsg',
  Restart = 'restart_syscall',
  SchedYield = 'sched_yield',
  Seccomp = 'seccomp',
  Semop = 'semop',
  Semtimedop = 'semtimedop',
  Sendfile = 'sendfile',
  Sendmmsg = 'sendmmsg',
  Sendmsg = 'sendmsg',
  Sendto = 'sendto',
  Sigreturn = 'rt_sigreturn',
  Sigtimedwait = 'rt_sigtimedwait',
  Tgkill = 'tgkill',
  Vfork = 'vfork',
  Vmsplice = 'vmsplice',
  Write = 'write',
  Writev = 'writev',
}

export const NO_CALL = -1;

/** What a call that does the jobs of many, such as `socketcall`, was asked for. */
export interface Multiplexed {
  readonly kind: Call;
  /** The arguments as the job's own call would take them. */
  readonly args?: (memory: Memory) => readonly bigint[];
}

export interface SystemCall {
  /** As the program's CPU has it. */
  readonly number: number;
  /** It may be none of those that are listed. */
  readonly kind: Call;
  /** Unsigned. */
  readonly args: readonly bigint[];
  /** The size of each field of a `timespec` that it takes. */
  readonly timeSize: 4 | 8;
  readonly multiplexed?: Multiplexed;
}

export interface KernelAbi {
  readonly arch: Architecture;
  /** By name. */
  readonly registers: {
    /** Where a program puts a call's number, and where the kernel keeps it during the call. */
    readonly nextCall: string;
    readonly currentCall: string;
    readonly result: string;
    readonly args: readonly string[];
  };
  /** Where the registers alone do not tell of the call that a thread is in. */
  readonly callState?: (thread: CallingThread) => CallState;
  /** Calls that do another's job under a name of their own. */
  readonly synonyms?: Readonly<Record<string, Call>>;
  readonly multiplexed?: (name: string, args: readonly bigint[]) => Multiplexed | undefined;
  /** Where programs make their calls through a function in the vDSO. */
  readonly vdsoEntry?: {
    /** Its ways into the kernel that may be skipped, since the plain instruction follows. They read the stack unannounced. */
    readonly fastPaths: readonly Buffer[];
    /** From the stack pointer during a call. */
    readonly returnAddressOffset: bigint;
  };
  /** The `si_code` of the SIGTRAP that a trap raises. */
  readonly trapCode: number;
  /** Where a trap leaves the pc at itself: those with which a program asks its debugger for a stop, and means to go on. */
  readonly pauses?: readonly Buffer[];
  /** What a seccomp filter sees as `arch`. */
  readonly auditArch: number;
  readonly debugRegisters: DebugRegisters;
  /** Whether the CPU checks the thread's return addresses against a copy. */
  hasShadowStack(thread: number): boolean;
}

/** From here on every CPU has the same calls, and their times have 64 bits. */
const FIRST_WITH_WIDE_TIMES = 403;

const tables = new WeakMap<KernelAbi, ReadonlyMap<number, string>>();

function namesOf(abi: KernelAbi): ReadonlyMap<number, string> {
  return cached(tables, abi, () => systemCallNames(abi.arch).set(NO_CALL, Call.None));
}

export function callNumbered(abi: KernelAbi, number: number, args: readonly bigint[] = []): SystemCall {
  const name = namesOf(abi).get(number) ?? '';
  const timeSize = number >= FIRST_WITH_WIDE_TIMES ? 8 : abi.arch.wordSize;
  const multiplexed = abi.multiplexed?.(name, args);
  return { number, kind: multiplexed?.kind ?? abi.synonyms?.[name] ?? (name as Call), args, timeSize, multiplexed };
}

export function argumentsOf({ args, multiplexed }: SystemCall, memory: Memory): readonly bigint[] {
  return multiplexed?.args?.(memory) ?? args;
}

/** Only for the calls that every CPU has. */
export function callNamed(abi: KernelAbi, kind: Call, args: readonly bigint[] = []): SystemCall {
  for (const [number, name] of namesOf(abi)) if (name === (kind as string)) return callNumbered(abi, number, args);
  throw new Error(`${abi.arch.name} has no ${kind}`);
}
