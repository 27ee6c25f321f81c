// How a program calls the kernel on this machine's CPU, x86-64. The rest of the folder knows calls and registers by name.

export const enum Call {
  /** The kernel makes no call, and restarts none. */
  None = -1,
  Read = 0,
  Write = 1,
  Open = 2,
  Close = 3,
  Poll = 7,
  Lseek = 8,
  Mmap = 9,
  Mprotect = 10,
  Munmap = 11,
  Brk = 12,
  Sigreturn = 15,
  Ioctl = 16,
  Pread = 17,
  Pwrite = 18,
  Readv = 19,
  Writev = 20,
  SchedYield = 24,
  Mremap = 25,
  Pause = 34,
  Nanosleep = 35,
  Getpid = 39,
  Sendfile = 40,
  Connect = 42,
  Accept = 43,
  Sendto = 44,
  Recvfrom = 45,
  Sendmsg = 46,
  Recvmsg = 47,
  Clone = 56,
  Fork = 57,
  Vfork = 58,
  Execve = 59,
  Exit = 60,
  Kill = 62,
  Semop = 65,
  Sigtimedwait = 128,
  Prctl = 157,
  Futex = 202,
  IoGetevents = 208,
  Restart = 219,
  Semtimedop = 220,
  ClockNanosleep = 230,
  ExitGroup = 231,
  EpollWait = 232,
  Tgkill = 234,
  Openat = 257,
  Pselect = 270,
  Vmsplice = 278,
  EpollPwait = 281,
  Accept4 = 288,
  Preadv = 295,
  Pwritev = 296,
  Recvmmsg = 299,
  Sendmmsg = 307,
  ProcessVmReadv = 310,
  ProcessVmWritev = 311,
  Seccomp = 317,
  Execveat = 322,
  Preadv2 = 327,
  Pwritev2 = 328,
  PkeyMprotect = 329,
  IoPgetevents = 333,
  IoUringEnter = 426,
  Clone3 = 435,
  EpollPwait2 = 441,
}

export interface SystemCall {
  readonly number: Call;
  readonly args: readonly bigint[];
}

export const REGISTERS = {
  /** Where a program puts a call's number, and where the kernel keeps it during the call. */
  nextCall: 'rax',
  currentCall: 'orig_rax',
  result: 'rax',
  args: ['rdi', 'rsi', 'rdx', 'r10', 'r8', 'r9'],
  threadPointer: 'fs_base',
} as const;

/** What a seccomp filter sees as `arch`. */
export const AUDIT_ARCH = 0xc000003e;
/** The line of a thread's status that lists `shstk` where it has a shadow stack. */
export const THREAD_FEATURES_FIELD = 'x86_Thread_features';
