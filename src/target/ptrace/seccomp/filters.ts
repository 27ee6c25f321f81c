// Whether a thread may be made to issue a system call. Its seccomp filters could kill it for that, so Lode finds out
// first: it reads and runs them where it has the privilege, and else tries the call itself if they are its own too.
import { readlinkSync } from 'node:fs';
import { cached } from '../../../support/cache.ts';
import { quietly } from '../../../support/errors.ts';
import { Call, type KernelAbi, type SystemCall } from '../cpus/kernel-abi.ts';
import { hostAbi } from '../cpus/known.ts';
import { statusField } from '../proc-files.ts';
import { Request, system } from '../system-calls.ts';
import { runFilter } from './filter-program.ts';

/** `fails` is an error number and nothing worse. */
type Verdict = 'allowed' | 'fails' | 'punished' | 'unknown';

const [MODE_OFF, MODE_STRICT] = ['0', '1'];
const [ACTION_MASK, ACTION_ERRNO, ACTION_LOG, ACTION_ALLOW] = [0xffff0000, 0x00050000, 0x7ffc0000, 0x7fff0000];
const LONGEST_FILTER_BYTES = 4096 * 8;
const NO_SUCH_FILTER = -2;
const TRIAL_VERDICTS: readonly Verdict[] = ['allowed', 'fails', 'punished'];

/** It takes CAP_SYS_ADMIN, and a Lode that has no filter itself. */
function readFilters(thread: number): Buffer[] | undefined {
  for (const filters: Buffer[] = []; ;) {
    const program = Buffer.allocUnsafe(LONGEST_FILTER_BYTES);
    const length = system().ptrace(Request.GetSeccompFilter, thread, filters.length, program);
    if (length < 0) return length === NO_SUCH_FILTER && filters.length > 0 ? filters : undefined;
    filters.push(program);
  }
}

function judge(filters: readonly Buffer[], call: SystemCall, pc: bigint, abi: KernelAbi): Verdict {
  const objections = filters
    .map((program) => (runFilter(program, call, pc, abi.auditArch) & ACTION_MASK) >>> 0)
    .filter((action) => action !== ACTION_ALLOW && action !== ACTION_LOG);
  if (objections.length === 0) return 'allowed';
  return objections.every((action) => action === ACTION_ERRNO) ? 'fails' : 'punished';
}

function ancestry(thread: number): number[] {
  const line: number[] = [];
  for (let id = thread; id > 0 && !line.includes(id); id = Number(statusField(id, 'PPid'))) line.push(id);
  return line;
}

/**
 * Filters are inherited and never dropped. So two processes have the same ones if each has as many as their nearest
 * common ancestor. Those that a container's runtime starts have none, and each gets the container's profile.
 */
function hasOwnFilters(thread: number): boolean {
  const count = (id: number): string | undefined => statusField(id, 'Seccomp_filters');
  const mounts = (id: number): string | undefined => quietly(() => readlinkSync(`/proc/${id}/ns/mnt`));
  const own = count(process.pid);
  if (own === undefined || count(thread) !== own) return false;
  const ours = ancestry(process.pid);
  const common = ancestry(thread).find((id) => ours.includes(id));
  return common === undefined ? count(1) === own && mounts(thread) === mounts(process.pid) : count(common) === own;
}

/** Given nothing to work on, these fail. */
const FAIL_ON_TRIAL = [Call.Restart, Call.Mmap, Call.Munmap, Call.MemfdCreate];

const trials = new Map<string, Verdict>();

/** In a child of Lode's that is there to be killed. */
function tryCall({ number, kind, args }: SystemCall, abi: KernelAbi): Verdict {
  // With no length it changes nothing, and a filter looks at the protection.
  const harmless =
    kind === Call.Mprotect || kind === Call.Mmap
      ? [0, 0, Number(args[2])]
      : kind === Call.Prctl
        ? args.map(Number)
        : [];
  const [first = 0, second = 0, third = 0] = harmless;
  return cached(
    trials,
    `${abi.arch.name} ${number} ${harmless.join()}`,
    () => TRIAL_VERDICTS[system().trySystemCall(number, first, second, third, abi === hostAbi() ? 0 : 1)] ?? 'unknown',
  );
}

/** Why a stopped thread must not be made to issue these calls with an instruction that ends at `pc`, if it must not. */
export function filterObjection(
  { id: thread, abi }: { readonly id: number; readonly abi: KernelAbi },
  calls: readonly SystemCall[],
  pc: bigint,
): string | undefined {
  const mode = statusField(thread, 'Seccomp') ?? MODE_OFF;
  if (mode === MODE_OFF) return undefined;
  if (mode === MODE_STRICT) return `thread ${thread} is in seccomp's strict mode`;
  const filters = readFilters(thread);
  if (!filters && !hasOwnFilters(thread))
    return `thread ${thread} has a seccomp filter that Lode cannot read, and that might kill it`;
  const isRefused = (call: SystemCall): boolean => {
    const verdict = filters ? judge(filters, call, pc, abi) : tryCall(call, abi);
    // No call at all is meant to fail.
    const mayFail = call.kind === Call.None || (!filters && FAIL_ON_TRIAL.includes(call.kind));
    return verdict !== 'allowed' && !(verdict === 'fails' && mayFail);
  };
  return calls.some(isRefused) ? `the seccomp filter of thread ${thread} forbids that` : undefined;
}

const PR_SET_SECCOMP = 22n;

export function addsFilter({ kind, args }: SystemCall): boolean {
  return kind === Call.Seccomp || (kind === Call.Prctl && BigInt.asIntN(32, args[0]) === PR_SET_SECCOMP);
}
