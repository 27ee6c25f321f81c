import { causeOf } from '../causes/explain.ts';
import { asOneCause, Waits } from '../causes/waits/waits.ts';
import { Inferior } from '../control/inferior.ts';
import type { Thread } from '../control/thread.ts';
import { groupStacks, type StackReport } from '../inspect/stack-report.ts';
import { attempt, LodeError } from '../support/errors.ts';
import { PAGE_SIZE } from '../support/memory.ts';
import { hex } from '../support/text.ts';
import { containerRoot } from '../symbols/files/search-places.ts';
import { attachToProcess } from '../target/ptrace/attach.ts';
import { Snapshot } from '../target/snapshot.ts';
import type { MachineFrame } from '../unwind/machine-frame.ts';
import type { Debugger } from './debugger.ts';

/** How much of a blocked thread's stack is kept, for the variables that name its lock. */
const NAMING_STACK_BYTES = 2n ** 14n;

/** Reports call threads by the system's ids. */
function waitsOf(threads: readonly Thread[]): Waits {
  return new Waits(threads, ({ id }) => id);
}

function readVariables({ memory, sp }: Thread): void {
  for (let at = sp; at < sp + NAMING_STACK_BYTES && attempt(() => memory.read(at, 1));) at += PAGE_SIZE;
}

/** Touches all that a backtrace will read, using unwind tables alone. */
function readStack(thread: Thread): void {
  const seen = new Set<string>();
  for (let frame: MachineFrame | undefined = attempt(() => thread.machineFrame()); frame;) {
    const current: MachineFrame = frame;
    const id = `${current.unwound?.cfa} ${current.pc}`;
    if (seen.has(id)) return;
    seen.add(id);
    frame = attempt(() => current.caller());
  }
}

/** Every stack of a live process, which is stopped only while they are read. Symbols are looked up afterwards. */
export async function sampleProcess(dbg: Debugger, pid: number): Promise<StackReport> {
  dbg.session.binaries.enterContainer(containerRoot(pid));
  const process = attachToProcess(pid);
  const snapshot = new Snapshot(process);
  let inferior: Inferior;
  let waits: Waits;
  try {
    for (const event of process.halt()) if (event.kind === 'fork') event.child.detach(() => true);
    if (process.threadIds().length === 0) throw new LodeError(`process ${pid} has ended.`);
    inferior = new Inferior(snapshot, dbg.session, true, dbg.file.program);
    for (const thread of inferior.threads.values()) readStack(thread);
    waits = waitsOf([...inferior.threads.values()]);
    waits.readNow().forEach(readVariables);
    snapshot.freeze();
  } finally {
    process.detach(() => true);
  }
  dbg.downloads.request(inferior.space.modules.map(({ binary }) => binary));
  await dbg.downloads.settled();
  const deadlocks = waits.deadlocks();
  const stacks = groupStacks([...inferior.threads.values()], waits, dbg.settings.foldsRecursion);
  return { pid, signal: null, cause: asOneCause(deadlocks) ?? null, deadlocks, stacks };
}

export async function sampleCore(dbg: Debugger, path: string): Promise<StackReport> {
  const stop = await dbg.targets.openCore(path);
  const address = stop.reason === 'signal' ? stop.signal.fault?.address : undefined;
  const signal =
    stop.reason === 'signal' ? { name: stop.signal.name, address: address === undefined ? null : hex(address) } : null;
  const waits = waitsOf(dbg.threads());
  const [ending, deadlocks] = [causeOf(stop), waits.deadlocks()];
  return {
    pid: stop.thread.inferior.target.pid ?? null,
    signal,
    cause: (ending?.kind === 'deadlock' ? asOneCause(deadlocks) : ending) ?? null,
    deadlocks,
    stacks: groupStacks(dbg.threads(), waits, dbg.settings.foldsRecursion),
  };
}
