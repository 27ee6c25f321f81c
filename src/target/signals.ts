import type { Architecture } from '../arch/architecture.ts';
import { Cursor } from '../support/cursor.ts';

export interface Signal {
  /** Such as `SIGSEGV`. Names, unlike numbers, are the same on every target. */
  readonly name: string;
  /** Set where the thread's own instruction caused the signal. */
  readonly fault?: { readonly address: bigint | undefined; readonly isProtection: boolean; readonly code?: number };
}

/** Linux's signals from 1 on, with the words that gdb and `strsignal` use. */
const LINUX_SIGNALS: readonly (readonly [name: string, description: string])[] = [
  ['SIGHUP', 'Hangup'],
  ['SIGINT', 'Interrupt'],
  ['SIGQUIT', 'Quit'],
  ['SIGILL', 'Illegal instruction'],
  ['SIGTRAP', 'Trace/breakpoint trap'],
  ['SIGABRT', 'Aborted'],
  ['SIGBUS', 'Bus error'],
  ['SIGFPE', 'Arithmetic exception'],
  ['SIGKILL', 'Killed'],
  ['SIGUSR1', 'User defined signal 1'],
  ['SIGSEGV', 'Segmentation fault'],
  ['SIGUSR2', 'User defined signal 2'],
  ['SIGPIPE', 'Broken pipe'],
  ['SIGALRM', 'Alarm clock'],
  ['SIGTERM', 'Terminated'],
  ['SIGSTKFLT', 'Stack fault'],
  ['SIGCHLD', 'Child status changed'],
  ['SIGCONT', 'Continued'],
  ['SIGSTOP', 'Stopped (signal)'],
  ['SIGTSTP', 'Stopped (user)'],
  ['SIGTTIN', 'Stopped (tty input)'],
  ['SIGTTOU', 'Stopped (tty output)'],
  ['SIGURG', 'Urgent I/O condition'],
  ['SIGXCPU', 'CPU time limit exceeded'],
  ['SIGXFSZ', 'File size limit exceeded'],
  ['SIGVTALRM', 'Virtual timer expired'],
  ['SIGPROF', 'Profiling timer expired'],
  ['SIGWINCH', 'Window size changed'],
  ['SIGIO', 'I/O possible'],
  ['SIGPWR', 'Power fail/restart'],
  ['SIGSYS', 'Bad system call'],
];

const LAST_SIGNAL = 64;
export const FAULT_SIGNALS: readonly string[] = ['SIGILL', 'SIGTRAP', 'SIGBUS', 'SIGFPE', 'SIGSEGV', 'SIGSYS'];
/** The kernel raised the signal, and says no more: a trap instruction, or an address that is not canonical. */
export const SI_KERNEL = 0x80;
const SEGV_ACCERR = 2;

export function linuxSignalName(number: number): string {
  return LINUX_SIGNALS[number - 1]?.[0] ?? `SIG${number}`;
}

export const SIGNAL_NAMES: readonly string[] = Array.from({ length: LAST_SIGNAL }, (_, index) =>
  linuxSignalName(index + 1),
);

export function linuxSignalNumber(name: string): number {
  return SIGNAL_NAMES.indexOf(name) + 1;
}

/** As in `SIGSEGV, Segmentation fault`. */
export function describeSignal({ name }: Signal): string {
  return `${name}, ${LINUX_SIGNALS.find(([known]) => known === name)?.[1] ?? (/^SIG\d+$/.test(name) ? `Real-time event ${name.slice(3)}` : 'Unknown signal')}`;
}

/** Reads a `siginfo_t`, from ptrace or a core file. */
export function parseSignalInfo(bytes: Buffer, { wordSize, littleEndian, dataAddress }: Architecture): Signal {
  const cursor = new Cursor({ bytes, littleEndian, file: 'the target', name: 'siginfo' });
  const name = linuxSignalName(cursor.i32());
  cursor.i32(); // si_errno
  const code = cursor.i32();
  if (code <= 0 || !FAULT_SIGNALS.includes(name)) return { name };
  cursor.offset = wordSize === 8 ? 16 : 12;
  const pointer = code === SI_KERNEL ? undefined : cursor.big(wordSize);
  const address = pointer === undefined ? undefined : (dataAddress?.(pointer) ?? pointer);
  return { name, fault: { address, isProtection: name === 'SIGSEGV' && code === SEGV_ACCERR, code } };
}
