// When a thread began the wait that it is in. The kernel keeps that to itself, and forgets it as the thread wakes.
import { now } from '../../../support/clock.ts';
import { callNumbered, type KernelAbi } from '../cpus/kernel-abi.ts';
import { readProcFile, statFields, statusField } from '../proc-files.ts';
import { system } from '../system-calls.ts';
import { failsAfterStop, isResumedByKernel } from './waiting-calls.ts';

/** A thread was asleep, having given up its core this often. */
export interface Sleep {
  readonly switches: number;
  /** It had begun by then. */
  readonly since: () => number;
}

const SWITCHES = 'voluntary_ctxt_switches';
/** In /proc/PID/stat, counted from the state. */
const CORE_FIELD = 36;

/** Takes a look at a running thread. `known` is what the last one found. */
export function sampleSleep(thread: number, known: Sleep | undefined): Sleep | undefined {
  const status = readProcFile(thread, 'status')?.toString('latin1') ?? '';
  // It may have been woken for a stop that Lode has yet to hear of. The count tells then.
  if (!status.includes('\nState:\tS')) return known;
  const switches = Number(new RegExp(`^${SWITCHES}:\\s*(\\d+)`, 'm').exec(status)?.[1]);
  const time = now();
  return switches === known?.switches ? known : { switches, since: () => time };
}

/** In milliseconds, on the scheduler's clock of the core that it ran on. */
function lastRan(thread: number): number {
  return Number(/^se\.exec_start\s*:\s*(\S+)/m.exec(readProcFile(thread, 'sched')?.toString('latin1') ?? '')?.[1]);
}

/** For a thread that Lode is about to attach to, and so has not been watching. */
export function recallSleep(thread: number, abi: KernelAbi): Sleep | undefined {
  const [number, ...args] = (readProcFile(thread, 'syscall')?.toString('latin1') ?? '').split(' ');
  const call = callNumbered(abi, Number.parseInt(number), args.map(BigInt)).kind;
  const sleep = failsAfterStop(call) || isResumedByKernel(call) ? sampleSleep(thread, undefined) : undefined;
  const ran = sleep && lastRan(thread);
  if (!sleep || !ran) return sleep;
  const core = Number(statFields(thread)[CORE_FIELD]);
  const since = (): number => {
    // The cores' clocks drift apart, so Lode reads its own on the same one.
    const coreTime = system().runOnCore(core, () => lastRan(process.pid));
    return coreTime !== undefined && coreTime > ran ? now() - (coreTime - ran) : sleep.since();
  };
  return { switches: sleep.switches, since };
}

/** For a thread that has just stopped. The answer is never too early. */
export function startOfWait(thread: number, sleep: Sleep | undefined): number {
  // Stopping counts as one more.
  return sleep && Number(statusField(thread, SWITCHES)) === sleep.switches + 1 ? sleep.since() : now();
}

const [SHORTEST_PERIOD_MS, PERIOD_MS_PER_THREAD] = [40, 3];

/** Looks at a process's threads now and then, for as long as it runs. */
export class SleepSampler {
  private isDue = false;

  /** `sample` returns how many threads it looked at. */
  constructor(private readonly sample: () => number) {}

  start(threadCount: number): void {
    if (this.isDue) return;
    this.isDue = true;
    setTimeout(
      () => {
        this.isDue = false;
        const count = this.sample();
        if (count > 0) this.start(count);
      },
      Math.max(SHORTEST_PERIOD_MS, threadCount * PERIOD_MS_PER_THREAD),
    ).unref();
  }
}
