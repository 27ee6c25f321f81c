import { decodeUnsigned } from '../../../support/cursor.ts';
import { describeSystemError, LodeError } from '../../../support/errors.ts';
import type { Memory } from '../../../support/memory.ts';
import { type AddressRange, alignDown, alignUp, anyContains, overlaps } from '../../../support/ranges.ts';
import { hex } from '../../../support/text.ts';
import type { MemoryArea } from '../../system-facts.ts';
import type { Watch } from '../../target.ts';
import { findSystemCall } from '../borrowed-call.ts';
import { Call, callNamed, type KernelAbi, type SystemCall } from '../cpus/kernel-abi.ts';
import { addsFilter, filterObjection } from '../seccomp/filters.ts';
import { mayTouch } from './system-call-memory.ts';
import { systemError } from '../system-calls.ts';
import type { TracedThread } from '../traced-thread.ts';

const enum Protection {
  Read = 1,
  Write = 2,
  Execute = 4,
}

interface GuardedRun extends AddressRange {
  readonly original: number;
  readonly guarded: number;
}

function protection(abi: KernelAbi, run: GuardedRun, which: 'original' | 'guarded'): SystemCall {
  return callNamed(abi, Call.Mprotect, [run.start, run.end - run.start, BigInt(run[which])]);
}

/** glibc's `struct pthread`, which starts or ends at the thread pointer, and holds the words that the kernel writes unasked. */
const THREAD_BLOCK_BYTES = 2560n;

/**
 * Watches memory by taking away the right to write, or to read, its pages. The guard is open, with the program's own
 * protections back in place, while any thread holds it: to complete an access, a system call or a signal's delivery.
 */
export class PageGuard {
  private runs: GuardedRun[] = [];
  private readonly holders = new Set<TracedThread>();
  private systemCallAddress: bigint | undefined;

  /** Takes effect with `close`. */
  constructor(
    private readonly abi: KernelAbi,
    private readonly memory: Memory,
    private readonly areas: () => readonly MemoryArea[],
    private readonly pageSize: bigint,
    readonly watches: readonly Watch[],
    threads: readonly TracedThread[],
  ) {
    this.plan();
    const objection = this.objection(threads);
    if (objection) throw new LodeError(`Cannot watch that: debug registers cannot be used, and ${objection}.`);
    for (const thread of threads) {
      const pointer = abi.arch.threadLocal.threadPointer((register) =>
        decodeUnsigned(thread.registers.read(register) ?? Buffer.alloc(8), true),
      );
      const start = abi.arch.threadLocal.blocksBelow ? pointer : pointer - THREAD_BLOCK_BYTES;
      if (pointer === 0n || !this.runs.some((run) => overlaps(run, { start, end: start + THREAD_BLOCK_BYTES })))
        continue;
      throw new LodeError(
        `Cannot watch that: debug registers cannot be used, and its page also holds the control block of thread ${thread.id}, which the kernel must be able to write at any time.`,
      );
    }
  }

  /** Works out the runs of pages from the program's present protections. */
  private plan(): void {
    const areas = this.areas();
    const pages = this.watches.map(({ start, end, access }) => ({
      start: alignDown(start, this.pageSize),
      end: alignUp(end, this.pageSize),
      access,
    }));
    // Watches on reads go last, so that theirs is the protection that a shared page ends up with.
    pages.sort((a, b) => Number(a.access !== 'write') - Number(b.access !== 'write'));
    const runs = pages.flatMap((page) =>
      areas
        .filter((area) => overlaps(area, page))
        .map(({ start, end, permissions }): GuardedRun => {
          const original =
            (permissions[0] === 'r' ? Protection.Read : 0) |
            (permissions[1] === 'w' ? Protection.Write : 0) |
            (permissions[2] === 'x' ? Protection.Execute : 0);
          if (page.access !== 'write' && original & Protection.Execute)
            throw new LodeError(
              `Cannot watch reads at ${hex(page.start)}: debug registers cannot be used, and that page holds code.`,
            );
          return {
            start: start > page.start ? start : page.start,
            end: end < page.end ? end : page.end,
            original,
            guarded: page.access === 'write' ? original & ~Protection.Write : 0,
          };
        }),
    );
    this.runs = [...new Map(runs.map((run) => [`${run.start} ${run.end} ${run.guarded}`, run])).values()];
    this.systemCallAddress ??= findSystemCall(this.abi.arch, this.memory, areas);
  }

  get isOpen(): boolean {
    return this.holders.size > 0;
  }

  get watchesReads(): boolean {
    return this.watches.some(({ access }) => access !== 'write');
  }

  covers(address: bigint): boolean {
    return anyContains(this.runs, address);
  }

  isInTheWayOf(call: SystemCall): boolean {
    // After a new filter, it may be too late to open the guard.
    return addsFilter(call) || mayTouch(call, this.runs, this.watchesReads);
  }

  /** Why these stopped threads cannot work the guard, if they cannot. Putting off a thread's own call makes one too. */
  objection(threads: readonly TracedThread[]): string | undefined {
    const calls = this.runs.flatMap((run) => [
      protection(this.abi, run, 'original'),
      protection(this.abi, run, 'guarded'),
    ]);
    const pc = (this.systemCallAddress ?? 0n) + BigInt(this.abi.arch.systemCall.length);
    for (const thread of threads) {
      const objection = filterObjection(thread, [...calls, callNamed(this.abi, Call.None)], pc);
      if (objection) return `protecting its page takes system calls in the program, but ${objection}`;
    }
    return undefined;
  }

  isHeldBy(thread: TracedThread): boolean {
    return this.holders.has(thread);
  }

  hold(thread: TracedThread): void {
    if (!this.isOpen) this.protect(thread, 'original');
    this.holders.add(thread);
  }

  /** `mappingsChanged` says that the program may have changed the protections itself while it held the guard. */
  release(thread: TracedThread, mappingsChanged = false): void {
    if (!this.holders.delete(thread)) return;
    if (mappingsChanged) this.plan();
    if (!this.isOpen) this.close(thread);
  }

  close(thread: TracedThread): void {
    this.protect(thread, 'guarded');
  }

  private protect(thread: TracedThread, which: 'original' | 'guarded'): void {
    if (this.systemCallAddress === undefined)
      throw new LodeError('Cannot protect pages: the program has no system call instruction to borrow.');
    for (const run of this.runs) {
      const result = thread.callSystem(this.systemCallAddress, protection(this.abi, run, which));
      // The program may have unmapped the pages since.
      if (result < 0n && systemError(Number(result)).message !== 'ENOMEM') {
        throw new LodeError(
          `Cannot protect the page at ${hex(run.start)}: ${describeSystemError(systemError(Number(result)))}.`,
        );
      }
    }
  }
}
