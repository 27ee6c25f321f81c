// Mutexes and threads, which both libraries keep as glibc's.
import { decodeUnsigned } from '../../../support/cursor.ts';
import { attempt } from '../../../support/errors.ts';
import { hex, plural } from '../../../support/text.ts';
import type { Value } from '../../../values/value.ts';
import type { CppPrinters } from './views.ts';
import { field, isDefined, known, numberIn, optionalField } from '../layout.ts';
import { check } from '../storage-kinds.ts';
import type { View } from '../view.ts';

/** Linux's highest thread id. */
const MAX_THREAD_ID = 2n ** 22n;

/** Where glibc says what offset a thread's id has: it describes the field for debuggers, in three numbers. */
function idDescription({ program: { space } }: Value): bigint | undefined {
  for (const module of space.modules) {
    const symbol = module.binary.ownSymbols().named('_thread_db_pthread_tid').at(0);
    if (symbol) return module.relocate(symbol.address);
  }
  return undefined;
}

function intAt({ program: { space, memory } }: Value, address: bigint, index = 0): bigint {
  return decodeUnsigned(memory.read(address + BigInt(index * 4), 4), space.arch.littleEndian);
}

function mutexState(value: Value): bigint[] {
  const state = optionalField(value, '_M_mutex.__data', '__m_.__data');
  if (state) return ['__lock', '__count', '__owner'].map((name) => numberIn(state, name));
  // clang leaves some of the classes to the library's debug info. Each is just the C library's mutex.
  known(isDefined(value.type) ? undefined : idDescription(value));
  return [0, 1, 2].map((index) => intAt(value, value.requireAddress(), index));
}

function mutex(value: Value): View {
  const [lock, depth, owner] = mutexState(value);
  // A lock is free, held, or held and waited for.
  check(lock <= 2n && owner <= MAX_THREAD_ID, 'it is neither locked nor unlocked');
  if (lock === 0n) return { summary: 'unlocked' };
  return { summary: `locked${depth > 1n ? ` ${depth} times` : ''}${owner ? ` by thread ${owner}` : ''}` };
}

const [WRITE_PHASE, READER_SHIFT] = [1n, 3n];

function sharedMutex(value: Value): View {
  const state = field(value, '_M_impl._M_rwlock.__data', '_M_rwlock.__data');
  const [readers, writer] = [numberIn(state, '__readers'), numberIn(state, '__cur_writer')];
  check(writer <= MAX_THREAD_ID && readers >> READER_SHIFT <= MAX_THREAD_ID, 'it is neither locked nor unlocked');
  if (writer) return { summary: `locked by thread ${writer}` };
  // In a write phase the count is of those who wait.
  const count = readers & WRITE_PHASE ? 0 : Number(readers >> READER_SHIFT);
  return { summary: count ? `shared by ${plural(count, 'reader')}` : 'unlocked' };
}

function thread(value: Value): View {
  const handle = numberIn(value, '_M_id', '_M_thread._M_id', '__t_', '__thread_.__t_');
  if (handle === 0n) return { summary: 'no thread' };
  const description = idDescription(value);
  const id = description && attempt(() => intAt(value, handle + intAt(value, description, 2)));
  check(id === undefined || id <= MAX_THREAD_ID, 'it leads to no thread');
  if (id === undefined) return { summary: `handle ${hex(handle)}` };
  return { summary: id === 0n ? 'finished, not joined' : `thread ${id}`, note: `handle ${hex(handle)}` };
}

export const THREADS: CppPrinters = {
  mutex,
  recursive_mutex: mutex,
  // libc++'s is a flag behind a mutex, and reads well as it is.
  timed_mutex: (value) => (optionalField(value, '_M_mutex') ? mutex(value) : undefined),
  shared_mutex: sharedMutex,
  thread,
  jthread: thread,
};
