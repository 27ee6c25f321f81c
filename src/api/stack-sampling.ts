import { Inferior } from '../control/inferior.ts';
import type { Thread } from '../control/thread.ts';
import { groupStacks, type StackReport } from '../inspect/stack-report.ts';
import { attempt, LodeError } from '../support/errors.ts';
import { hex } from '../support/text.ts';
import { containerRoot } from '../symbols/files/search-places.ts';
import { attachToProcess } from '../target/ptrace/attach.ts';
import { Snapshot } from '../target/snapshot.ts';
import type { MachineFrame } from '../unwind/machine-frame.ts';
import type { Debugger } from './debugger.ts';
import { localArchitecture } from './launching.ts';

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
  const process = attachToProcess(localArchitecture(), pid);
  const snapshot = new Snapshot(process);
  let inferior: Inferior;
  try {
    for (const event of process.halt()) if (event.kind === 'fork') event.child.detach(() => true);
    if (process.threadIds().length === 0) throw new LodeError(`process ${pid} has ended.`);
    inferior = new Inferior(snapshot, dbg.session, true, dbg.file.program);
    for (const thread of inferior.threads.values()) readStack(thread);
    snapshot.freeze();
  } finally {
    process.detach(() => true);
  }
  dbg.downloads.request(inferior.space.modules.map(({ binary }) => binary));
  await dbg.downloads.settled();
  return { pid, signal: null, stacks: groupStacks([...inferior.threads.values()]) };
}

export async function sampleCore(dbg: Debugger, path: string): Promise<StackReport> {
  const stop = await dbg.targets.openCore(path);
  const address = stop.reason === 'signal' ? stop.signal.fault?.address : undefined;
  const signal =
    stop.reason === 'signal' ? { name: stop.signal.name, address: address === undefined ? null : hex(address) } : null;
  return { pid: stop.thread.inferior.target.pid ?? null, signal, stacks: groupStacks(dbg.threads()) };
}
