import type { AddressRange } from '../../../support/ranges.ts';

// What x86-64 Linux system calls may do to memory. The answers err towards "yes": a needless one costs only time.

export const MPROTECT = 10;
const FUTEX = 202;
const FUTEX_PRIVATE = 128n;
/** FUTEX_WAIT, FUTEX_WAKE and their bitset forms. */
const FUTEX_READING_OPERATIONS = [0n, 1n, 9n, 10n];

/** mmap, mprotect, munmap, brk, mremap and pkey_mprotect. */
export const CHANGE_MAPPINGS: ReadonlySet<number> = new Set([9, 10, 11, 12, 25, 329]);
/**
 * Calls that write through pointers inside their arguments (ioctl, readv, recvmsg and their kin), and those whose
 * child or new image must not inherit Lode's protections (clone, fork, vfork, execve, clone3).
 */
const WRITE_ANYWHERE: ReadonlySet<number> = new Set([
  16, 19, 47, 56, 57, 58, 59, 278, 295, 299, 307, 310, 322, 327, 426, 435,
]);
/** Calls that read through pointers inside their arguments: rt_sigreturn, writev, sendmsg, pselect6, pwritev. */
const READ_ANYWHERE: ReadonlySet<number> = new Set([15, 20, 46, 270, 296, 311, 328]);
/** write, open, close, lseek, rt_sigreturn, pwrite, writev, sched_yield, pause, getpid, sendto, sendmsg, exit, kill, exit_group, tgkill, openat. */
const NEVER_WRITE: ReadonlySet<number> = new Set([1, 2, 3, 8, 15, 18, 20, 24, 34, 39, 44, 46, 60, 62, 231, 234, 257]);
/** read, write, pread and pwrite: the second argument is a buffer, and the third its length. */
const BUFFER_AND_LENGTH: ReadonlySet<number> = new Set([0, 1, 17, 18]);

/** No structure that a call fills is larger than this, and no element of an array that it fills is larger than that. */
const LARGEST_STRUCTURE = 4096n;
const LARGEST_ELEMENT = 32n;
const LARGEST_COUNT = 2n ** 32n;

/** Whether a call could be refused because `pages` cannot be written or, with `blocksReads`, read. */
export function mayTouch(
  call: number,
  args: readonly bigint[],
  pages: readonly AddressRange[],
  blocksReads: boolean,
): boolean {
  if (WRITE_ANYWHERE.has(call) || (blocksReads && READ_ANYWHERE.has(call))) return true;
  const isReadingFutex =
    call === FUTEX && (args[1] & FUTEX_PRIVATE) !== 0n && FUTEX_READING_OPERATIONS.includes(args[1] & 0x7fn);
  if (!blocksReads && (NEVER_WRITE.has(call) || isReadingFutex)) return false;
  const overlaps = (start: bigint, size: bigint): boolean =>
    pages.some((range) => start < range.end && start + size > range.start);
  if (BUFFER_AND_LENGTH.has(call)) return overlaps(args[1], args[2]);
  if (CHANGE_MAPPINGS.has(call) && args[0] !== 0n && overlaps(args[0], args[1])) return true;
  return args.some((argument, index) => {
    const count = args[index + 1] < LARGEST_COUNT ? args[index + 1] : 0n;
    return argument >= LARGEST_STRUCTURE && overlaps(argument, LARGEST_STRUCTURE + count * LARGEST_ELEMENT);
  });
}
