// Tracing a process that Node itself spawned. At each SIGCHLD Node collects whatever its children have to report, and
// would take a stop for that child's exit. So the signal is kept from Node, and passed on only when it is safe.
import { now } from '../../../support/clock.ts';
import { system } from '../system-calls.ts';
import { nodeHasLooked, tracer } from '../tracer.ts';

const POLL_MS = 1;
/** A child that is not Node's stays uncollected, and hides any that is. Looking at every poll would leave Lode no turn. */
const LOOK_AGAIN_MS = 50;

/** For each such process, what makes its main thread report now, so that it has nothing to report to Node. */
const silencers = new Set<() => void>();
let poller: NodeJS.Timeout | undefined;
/** Whether Node has had a signal since the process last ran, which it may not have acted on yet. */
let isLookDue = false;
let lastLook = { child: 0, time: 0 };

function passOnFor(pid: number): void {
  if (silencers.size > 0 && system().passOnChildSignals(pid)) isLookDue = true;
}

function poll(): void {
  tracer.schedule();
  const ended = tracer.isSuspended ? 0 : system().endedChild();
  if (ended <= 0 || tracer.ownerOf(ended)) return;
  if (ended === lastLook.child && now() - lastLook.time < LOOK_AGAIN_MS) return;
  for (const silence of silencers) silence();
  lastLook = { child: ended, time: Infinity };
  void nodeHasLooked().then(() => (lastLook.time = now()));
  tracer.giveWayToNode();
  system().withholdChildSignal(false);
  system().withholdChildSignal(true);
}

/** While the process stands still it has nothing to report, and `execSync` must hear of its child with no poll. */
export function relaxShield(): void {
  passOnFor(tracer.spared);
}

export function raiseShield(): void {
  passOnFor(0);
}

/** For before the process runs on its own. Where Node is about to look, the result must be waited for, and this asked again. */
export function pendingLook(): Promise<void> | undefined {
  raiseShield();
  const mustWait = silencers.size > 0 && (isLookDue || tracer.isSuspended);
  isLookDue = false;
  return mustWait ? nodeHasLooked() : undefined;
}

/** The result undoes it. */
export function shieldFromNode(pid: number, silence: () => void): () => void {
  tracer.spared = pid;
  if (silencers.add(silence).size === 1) {
    // With a listener of its own, Node leaves the signal's handler alone meanwhile.
    process.on('SIGCHLD', nothing);
    system().withholdChildSignal(true);
    isLookDue = true;
    poller = setInterval(poll, POLL_MS).unref();
  }
  return () => {
    if (tracer.spared === pid) tracer.spared = 0;
    if (!silencers.delete(silence) || silencers.size > 0) return;
    clearInterval(poller);
    system().withholdChildSignal(false);
    process.off('SIGCHLD', nothing);
  };
}

function nothing(): void {}
