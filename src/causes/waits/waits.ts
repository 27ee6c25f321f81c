import type { Thread } from '../../control/thread.ts';
import { cached, lazy } from '../../support/cache.ts';
import { attempt } from '../../support/errors.ts';
import { hex, oneLine } from '../../support/text.ts';
import type { Cause, Wait } from '../cause.ts';
import { inFrame, ownFrameOf } from '../own-code.ts';
import { type BlockedCall, blockedCall, type FutexCall } from './blocked-calls.ts';
import { lockName, type LockName } from './lock-names.ts';
import { isJoinOf, type Lock, lockOf, ownerId, ownId, possibleOwners } from './locks.ts';

interface KnownLock {
  readonly key: string;
  readonly lock: Lock;
  readonly name: () => LockName | undefined;
}

/** An editor asks at every stop, and a thread that has not moved since waits for the same lock. */
const knownLocks = new WeakMap<Thread, KnownLock>();
const COMPARED_STACK_BYTES = 256;

const NOUNS = {
  mutex: 'mutex',
  rwlock: 'read-write lock',
  condition: 'condition',
  semaphore: 'semaphore',
  barrier: 'barrier',
  futex: 'futex',
};
const ON_FILES = {
  read: 'to read from',
  write: 'to write to',
  accept: 'for a connection on',
  connect: 'to connect',
  'file lock': 'for a lock on',
};
const OTHERS = {
  poll: 'waits for one of several files to be ready',
  sleep: 'sleeps',
  child: 'waits for a child process',
  signal: 'waits for a signal',
};

function knownLock(thread: Thread, call: FutexCall): KnownLock {
  const stack = attempt(() => thread.memory.read(thread.sp, COMPARED_STACK_BYTES).toString('latin1'));
  const key = `${call.address} ${call.operation} ${call.expected} ${thread.sp} ${stack}`;
  if (knownLocks.get(thread)?.key !== key) {
    const lock = lockOf(thread, call);
    knownLocks.set(thread, { key, lock, name: lazy(() => attempt(() => lockName(thread, lock.address))) });
  }
  return knownLocks.get(thread)!;
}

/** One cause for all of a process's deadlocks. */
export function asOneCause(deadlocks: readonly Cause[]): Cause | undefined {
  const text = deadlocks.map((each) => each.text).join('\nThere is also a ');
  return text ? { kind: 'deadlock', text, threads: deadlocks.flatMap(({ threads = [] }) => threads) } : undefined;
}

/** What the threads of one stopped process wait for. */
export class Waits {
  private readonly calls = new Map<Thread, BlockedCall | undefined>();
  private readonly joins = new Map<FutexCall, Thread | undefined>();
  private readonly byId = lazy(() => new Map(this.threads.map((thread) => [ownId(thread), thread])));

  /** `label` gives the number that the front end calls a thread by. */
  constructor(
    private readonly threads: readonly Thread[],
    private readonly label: (thread: Thread) => number = ({ number }) => number,
  ) {}

  /** Reads what only the running process can tell, for one that is let go before its symbols are read. Gives the threads at locks. */
  readNow(): Thread[] {
    return this.threads.filter((thread) => {
      const call = this.callOf(thread);
      if (call?.kind !== 'futex') return false;
      this.possibleBlockers(thread, call);
      return !this.joined(call);
    });
  }

  private callOf(thread: Thread): BlockedCall | undefined {
    return cached(this.calls, thread, () => attempt(() => blockedCall(thread)));
  }

  private joined(call: FutexCall): Thread | undefined {
    return cached(this.joins, call, () => {
      const other = this.byId().get(Number(call.expected));
      return other && isJoinOf(other, call) ? other : undefined;
    });
  }

  /** Costs no unwinding, and so shows cheaply that there is no deadlock. */
  private possibleBlockers(thread: Thread, call: FutexCall): Thread[] {
    return [this.joined(call), ...possibleOwners(thread, call).map((id) => this.byId().get(id))].filter(
      (other) => other !== undefined,
    );
  }

  of(thread: Thread): Wait | undefined {
    const call = this.callOf(thread);
    if (!call) return undefined;
    if (call.kind === 'futex') return attempt(() => this.onFutex(thread, call));
    if (!('descriptor' in call)) return { kind: call.kind, text: OTHERS[call.kind] };
    const { kind, descriptor, file } = call;
    const what = file ? `${oneLine(file)} (descriptor ${descriptor})` : `descriptor ${descriptor}`;
    return { kind, text: `waits ${ON_FILES[kind]} ${what}`, name: file };
  }

  private onFutex(thread: Thread, call: FutexCall): Wait {
    const joined = this.joined(call);
    if (joined) return { kind: 'join', text: `waits to join thread ${this.label(joined)}`, thread: joined.id };
    const { lock, name: findName } = knownLock(thread, call);
    const [{ kind, purpose }, address] = [lock, hex(lock.address)];
    if (purpose) return { kind, text: `waits for ${purpose}`, address };
    const name = findName();
    const what = name ? `${oneLine(name.text)}${name.isGlobal ? '' : ` (${address})`}` : `at ${address}`;
    const owner = ownerId(thread, lock);
    const holder = owner === undefined ? undefined : this.byId().get(owner);
    const held = holder
      ? `, held by thread ${this.label(holder)}${holder === thread ? ' itself' : ''}`
      : owner && `, held by LWP ${owner}, which has ended or is in another process`;
    return {
      kind,
      text: `waits for ${NOUNS[kind]} ${what}${held ?? ''}`,
      name: name?.text,
      address,
      thread: holder?.id,
    };
  }

  /** The thread that must move before this one can, where the wait has no time limit. */
  private blocker(thread: Thread): Thread | undefined {
    const call = this.callOf(thread);
    if (call?.kind !== 'futex' || call.isTimed) return undefined;
    const isWaiting = (other: Thread): boolean => this.callOf(other)?.kind === 'futex';
    if (!this.possibleBlockers(thread, call).some(isWaiting)) return undefined;
    const owner = (): number | undefined => attempt(() => ownerId(thread, knownLock(thread, call).lock));
    return this.joined(call) ?? this.byId().get(owner() ?? 0);
  }

  /** The cycles of threads that each wait for the next. */
  deadlocks(): Cause[] {
    const seen = new Set<Thread>();
    const cycles: Thread[][] = [];
    for (const first of this.threads) {
      const path: Thread[] = [];
      let thread: Thread | undefined = first;
      for (; thread && !seen.has(thread); thread = this.blocker(thread)) {
        seen.add(thread);
        path.push(thread);
      }
      if (thread && path.includes(thread)) cycles.push(path.slice(path.indexOf(thread)));
    }
    return cycles.map((cycle) => this.describeDeadlock(cycle));
  }

  private describeDeadlock(cycle: readonly Thread[]): Cause {
    const labels = cycle.map(this.label);
    const who =
      labels.length === 1
        ? `thread ${labels[0]} with itself`
        : `threads ${labels.slice(0, -1).join(', ')} and ${labels.at(-1)}`;
    const lines = cycle.map(
      (thread) => `  Thread ${this.label(thread)}${oneLine(inFrame(ownFrameOf(thread)))} ${this.of(thread)?.text}.`,
    );
    return { kind: 'deadlock', text: [`deadlock of ${who}.`, ...lines].join('\n'), threads: cycle.map(({ id }) => id) };
  }
}
