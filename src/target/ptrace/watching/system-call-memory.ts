import type { AddressRange } from '../../../support/ranges.ts';
import { Call, type SystemCall } from '../cpus/kernel-abi.ts';

// What Linux's system calls may do to memory. The answers err towards "yes": a needless one costs only time.

const FUTEX_PRIVATE = 128n;
/** FUTEX_WAIT, FUTEX_WAKE and their bitset forms. */
const FUTEX_READING_OPERATIONS = [0n, 1n, 9n, 10n];

export const CHANGE_MAPPINGS: ReadonlySet<Call> = new Set([
  Call.Mmap,
  Call.Mprotect,
  Call.Munmap,
  Call.Brk,
  Call.Mremap,
  Call.PkeyMprotect,
]);
/** Calls that write through pointers inside their arguments. */
const WRITE_ANYWHERE: ReadonlySet<Call> = new Set([
  Call.Ioctl,
  Call.Readv,
  Call.Recvmsg,
  Call.Vmsplice,
  Call.Preadv,
  Call.Recvmmsg,
  Call.Sendmmsg,
  Call.ProcessVmReadv,
  Call.Preadv2,
  Call.IoUringEnter,
]);
/** Their child or new image must not inherit Lode's protections. */
const HAND_ON_MEMORY: ReadonlySet<Call> = new Set([
  Call.Clone,
  Call.Clone3,
  Call.Fork,
  Call.Vfork,
  Call.Execve,
  Call.Execveat,
]);
/** Calls that read through pointers inside their arguments. */
const READ_ANYWHERE: ReadonlySet<Call> = new Set([
  Call.Sigreturn,
  Call.Writev,
  Call.Sendmsg,
  Call.Pselect,
  Call.Pwritev,
  Call.ProcessVmWritev,
  Call.Pwritev2,
]);
const NEVER_WRITE: ReadonlySet<Call> = new Set([
  Call.Write,
  Call.Open,
  Call.Close,
  Call.Lseek,
  Call.Sigreturn,
  Call.Pwrite,
  Call.Writev,
  Call.SchedYield,
  Call.Pause,
  Call.Getpid,
  Call.Sendto,
  Call.Sendmsg,
  Call.Exit,
  Call.Kill,
  Call.ExitGroup,
  Call.Tgkill,
  Call.Openat,
]);
/** The second argument is a buffer, and the third its length. */
const BUFFER_AND_LENGTH: ReadonlySet<Call> = new Set([Call.Read, Call.Write, Call.Pread, Call.Pwrite]);

/** No structure that a call fills is larger than this, and no element of an array that it fills is larger than that. */
const LARGEST_STRUCTURE = 4096n;
const LARGEST_ELEMENT = 32n;
const LARGEST_COUNT = 2n ** 32n;

/** Whether a call could be refused because `pages` cannot be written or, with `blocksReads`, read. */
export function mayTouch(
  { kind: call, args, multiplexed }: SystemCall,
  pages: readonly AddressRange[],
  blocksReads: boolean,
): boolean {
  if (multiplexed) return true;
  if (WRITE_ANYWHERE.has(call) || HAND_ON_MEMORY.has(call) || (blocksReads && READ_ANYWHERE.has(call))) return true;
  const isReadingFutex =
    call === Call.Futex && (args[1] & FUTEX_PRIVATE) !== 0n && FUTEX_READING_OPERATIONS.includes(args[1] & 0x7fn);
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
