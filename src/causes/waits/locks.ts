// Tells what a futex is a part of. glibc's exported function names and its public layouts suffice, so its debug
// package is not needed.
import type { Thread } from '../../control/thread.ts';
import { attempt } from '../../support/errors.ts';
import { demangle } from '../../symbols/names/demangle.ts';
import type { MachineFrame } from '../../unwind/machine-frame.ts';
import { threadPointerOf } from '../../values/variables/thread-local.ts';
import { symbolOf } from '../own-code.ts';
import { addressOfSymbol, numberAt, registerOf } from '../reading.ts';
import { calleeOf } from '../tracing/callees.ts';
import { FunctionCode } from '../tracing/function-code.ts';
import type { FutexCall } from './blocked-calls.ts';

export interface Lock {
  readonly kind: 'mutex' | 'rwlock' | 'condition' | 'semaphore' | 'barrier' | 'futex';
  /** Replaces the kind in a sentence, for a wait that is no object of the user's. */
  readonly purpose?: string;
  readonly address: bigint;
  /** Where glibc records the id of the thread that holds it. */
  readonly ownerAt?: bigint;
}

/** Offsets in `pthread_mutex_t` and in `pthread_rwlock_t`, where the writer's place goes by the word size. */
const MUTEX_OWNER = 8n;
const RWLOCK = { phaseFutex: 8n, writersFutex: 12n, writer: { 4: 28n, 8: 24n } };
const CONTENDED = 2n;
/** Robust and priority-inheriting mutexes keep their owner's id in the futex, below two flags. */
const [THREAD_ID, HAS_WAITERS] = [0x3fffffffn, 0x80000000n];
/** A thread's own record lies this close to its thread pointer. */
const THREAD_RECORD_BYTES = 4096n;
/** The last of the three numbers by which glibc describes a field to debuggers is its offset. */
const DESCRIPTOR_OFFSET = 8n;
const MAX_RUNTIME_FRAMES = 8;

type Recogniser = readonly [name: RegExp, describe: (call: FutexCall, wordSize: 4 | 8) => Lock | undefined];

const plain =
  (kind: Lock['kind'], purpose?: string) =>
  ({ address }: FutexCall): Lock => ({ kind, purpose, address });

function mutexOf({ address, operation, expected }: FutexCall): Lock | undefined {
  if (operation === 'lock' || expected & HAS_WAITERS) return { kind: 'mutex', address, ownerAt: address };
  return expected === CONTENDED ? { kind: 'mutex', address, ownerAt: address + MUTEX_OWNER } : undefined;
}

/** Readers that wait behind a waiting writer sleep on the lock's first word, which then holds more than the two flags. */
function rwlockOf({ address: futex, expected }: FutexCall, wordSize: 4 | 8, isWriter: boolean): Lock {
  // A 32-bit lock's alignment does not tell its futexes apart. A writer waits for the phase only while it is a reading one.
  const isBehindWriter = wordSize === 8 ? futex % 8n !== 0n : isWriter && expected === 3n;
  const address = futex - (isBehindWriter ? RWLOCK.writersFutex : expected <= 3n ? RWLOCK.phaseFutex : 0n);
  return { kind: 'rwlock', address, ownerAt: address + RWLOCK.writer[wordSize] };
}

const RECOGNISERS: readonly Recogniser[] = [
  [/^(__GI_)?_*(pthread_mutex_(timed|clock|cond_)?lock|mtx_(timed)?lock)/, mutexOf],
  // A waiter that has been woken takes the mutex again, with the other kind of wait.
  [
    /^(__GI_)?_*(pthread_cond_(timed|clock)?wait|cnd_(timed)?wait)/,
    (call) => (call.operation === 'wait-bitset' ? plain('condition')(call) : mutexOf(call)),
  ],
  [/^(__GI_)?_*pthread_rwlock_(timed|clock)?rdlock/, (call, wordSize) => rwlockOf(call, wordSize, false)],
  [/^(__GI_)?_*pthread_rwlock_(timed|clock)?wrlock/, (call, wordSize) => rwlockOf(call, wordSize, true)],
  [/^_*(new_)?sem_(timed|clock)?wait/, plain('semaphore')],
  [/^_*pthread_barrier_wait/, plain('barrier')],
  [
    /^_*(pthread_once|call_once)|^std::sys::.*Once\b.*::(call|wait)/,
    plain('futex', 'another thread to finish a one-time initialisation'),
  ],
  [/^__cxa_guard_acquire/, plain('futex', 'a static variable to be initialised')],
  [/^(__GI_)?__lll_lock_wait_private/, plain('futex', "one of the C library's own locks")],
  [/^std::__atomic_futex_unsigned_base::/, plain('futex', 'a future')],
  [/^<?std::sys::.*Mutex>?::lock/, plain('mutex')],
  [/^<?std::sys::.*RwLock>?::(read|write)/, plain('rwlock')],
  [/^<?std::(sys|sync)::.*Condvar>?::wait/, plain('condition')],
  [
    /^<?std::.*(Parker>?|thread|Thread>?|functions)::park/,
    plain('futex', 'another thread to unpark it, as a channel does'),
  ],
];

/** The functions that a thread is in, innermost first. A stripped library's unnamed ones are told by the call that entered it. */
function* functionNames(thread: Thread): Generator<string> {
  const frames: MachineFrame[] = [];
  for (let frame = attempt(() => thread.machineFrame()); frame && frames.length < MAX_RUNTIME_FRAMES;) {
    frames.push(frame);
    const { module, address } = frame;
    const symbol = module?.binary.ownSymbols().containing(module.linkAddress(address));
    if (symbol) yield demangle(symbol.name);
    frame = attempt(() => frames.at(-1)!.caller());
  }
  // Without unwind tables, the link register still says who called a function that calls nothing.
  const { arch } = thread.space;
  const link =
    frames.length === 1 && arch.linkRegister !== undefined ? registerOf(thread, arch.linkRegister) : undefined;
  if (link) yield symbolOf({ module: thread.space.moduleAt(link), address: link - 1n });
  const inFiles = frames.filter(({ module }) => module?.path !== '[vdso]');
  const caller = inFiles.find(({ module }) => module !== inFiles[0].module);
  const call = caller && FunctionCode.around(thread, caller.address)?.callReturningTo(caller.pc);
  const callee = call && calleeOf(thread, call);
  if (callee) yield callee.name;
}

export function lockOf(thread: Thread, call: FutexCall): Lock {
  for (const name of functionNames(thread)) {
    const recogniser = RECOGNISERS.find(([pattern]) => pattern.test(name));
    if (recogniser) return recogniser[1](call, thread.space.arch.wordSize) ?? plain('futex')(call);
  }
  return plain('futex')(call);
}

export function ownerId(thread: Thread, { ownerAt }: Lock): number | undefined {
  return (ownerAt !== undefined && Number((numberAt(thread, ownerAt, 4) ?? 0n) & THREAD_ID)) || undefined;
}

/** The ids that a futex would have as its owner, whichever of glibc's locks it turned out to be. */
export function possibleOwners(thread: Thread, call: FutexCall): number[] {
  const rwlocks = [false, true].map((isWriter) => rwlockOf(call, thread.space.arch.wordSize, isWriter));
  return [mutexOf(call), ...rwlocks].flatMap((lock) => (lock && ownerId(thread, lock)) ?? []);
}

function threadPointer(thread: Thread): bigint | undefined {
  return attempt(() => threadPointerOf(thread)) || undefined;
}

/** The id that a thread knows itself by, which in a container is not the one that Lode sees. */
export function ownId(thread: Thread): number {
  const { space } = thread;
  const pointer = space.arch.threadLocal.blocksBelow ? threadPointer(thread) : undefined;
  const field = pointer && addressOfSymbol(space, '_thread_db_pthread_tid');
  const offset = field && numberAt(thread, field + DESCRIPTOR_OFFSET, 4);
  return (pointer && offset && Number(numberAt(thread, pointer + offset, 4) ?? 0n)) || thread.id;
}

/** A join sleeps on the word in the other thread's record that holds its id until it ends. */
export function isJoinOf(other: Thread, { address, expected, operation }: FutexCall): boolean {
  if (operation === 'lock' || expected === 0n) return false;
  const pointer = threadPointer(other);
  // Without a thread pointer, the word's place on the other's stack must do.
  const [start, end] = pointer
    ? [pointer - THREAD_RECORD_BYTES, pointer + THREAD_RECORD_BYTES]
    : [registerOf(other, other.space.arch.sp) ?? address, undefined];
  return start < address && (end === undefined || address < end) && expected === BigInt(ownId(other));
}
