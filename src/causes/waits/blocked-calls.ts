// The system call that a thread is blocked in, from its registers alone: this needs no symbols and no unwinding.
import { registerNamed } from '../../arch/architecture.ts';
import { extend } from '../../arch/effects/effects.ts';
import { systemCallFacts, type WaitingCall } from '../../arch/waiting-calls.ts';
import type { Thread } from '../../control/thread.ts';
import { attempt } from '../../support/errors.ts';
import { numberAt, registerOf, wordAt } from '../reading.ts';
import { Tracer } from '../tracing/origins.ts';

export interface FutexCall {
  readonly kind: 'futex';
  readonly address: bigint;
  readonly operation: 'wait' | 'wait-bitset' | 'lock';
  /** What the word must hold for the thread to sleep. */
  readonly expected: bigint;
  readonly isTimed: boolean;
}

export type BlockedCall =
  | FutexCall
  | {
      readonly kind: 'read' | 'write' | 'accept' | 'connect' | 'file lock';
      readonly descriptor: number;
      readonly file: string | undefined;
    }
  | { readonly kind: 'poll' | 'sleep' | 'child' | 'signal' };

/** The results with which the kernel marks a call that it will make again. */
const INTERRUPTED = [-512n, -513n, -514n, -516n, -4n];
/** Without the flags for a private futex and for the real-time clock. */
const FUTEX_COMMAND = 0x7fn;
const FUTEX_OPERATIONS: Readonly<Record<number, FutexCall['operation'] | undefined>> = {
  0: 'wait',
  9: 'wait-bitset',
  6: 'lock',
  13: 'lock',
};

/** The number that the code gave the call, which the kernel forgets when it restarts a timed one. */
function originalNumber(thread: Thread, register: number, call: bigint): bigint | undefined {
  let tracer = Tracer.at(thread, thread.frame());
  const step = tracer?.code.at(call);
  let sum = step && tracer?.trace({ kind: 'register', register }, { step, since: new Set([step]) });
  // i386 makes its calls in the vDSO, which is given the number in the same register.
  const outer = thread.frame().module?.path === '[vdso]' && sum?.parts.size ? thread.stack.at(1) : undefined;
  if (outer) {
    tracer = Tracer.at(thread, outer);
    sum = tracer?.trace({ kind: 'register', register });
  }
  // The `syscall` function has the number as its first argument.
  if (sum && sum.parts.size > 0 && thread.space.label(outer?.address ?? call)?.startsWith('syscall+')) {
    tracer = tracer?.caller();
    sum = tracer?.argument(0);
  }
  return sum?.parts.size === 0 ? sum.constant : undefined;
}

function futexCall(thread: Thread, [address, command, value, timeout]: readonly bigint[]): FutexCall | undefined {
  const operation = FUTEX_OPERATIONS[Number(command & FUTEX_COMMAND)];
  const [expected, word] = [extend(value, 4, false), numberAt(thread, address, 4)];
  // Once the word has changed, the call returns as soon as the thread runs.
  const sleeps = operation === 'lock' ? Boolean(word) : word === expected;
  return operation && sleeps ? { kind: 'futex', address, operation, expected, isTimed: timeout !== 0n } : undefined;
}

export function blockedCall(thread: Thread): BlockedCall | undefined {
  const { arch } = thread.space;
  const facts = systemCallFacts(arch);
  const pc = facts && registerOf(thread, arch.pc);
  // A thread that a breakpoint or a step has brought here has yet to make any call.
  if (!facts || pc === undefined || thread.settledAt === pc) return undefined;
  const numberOf = (name: string): number => registerNamed(arch, name)!.number;
  const read = (name: string): bigint | undefined => registerOf(thread, numberOf(name));
  const { systemCall } = arch;
  const isCallAt = (address: bigint): boolean =>
    attempt(() => thread.memory.read(address, systemCall.length).equals(systemCall)) ?? false;
  const behind = pc - BigInt(systemCall.length);
  const isRewound = isCallAt(pc);
  if (!isRewound && !isCallAt(behind)) return undefined;

  const saved = facts.savedNumber && !isRewound ? read(facts.savedNumber) : undefined;
  if (saved !== undefined && !INTERRUPTED.includes(extend(read(facts.number) ?? 0n, arch.wordSize, true)))
    return undefined;
  const kindOf = (
    number: bigint | undefined,
    calls: Partial<typeof facts.calls> = facts.calls,
  ): WaitingCall | undefined =>
    (Object.keys(calls) as WaitingCall[]).find((name) => calls[name]!.includes(Number(number)));
  const number = saved ?? read(facts.number);
  let kind = kindOf(number);
  if (kind === 'restart')
    kind = kindOf(attempt(() => originalNumber(thread, numberOf(facts.number), isRewound ? pc : behind)));
  const values = facts.arguments.map((name) => read(name) ?? 0n);
  if (Number(number) === facts.socketCall?.number)
    [kind, values[0]] = [kindOf(values[0], facts.socketCall.calls), wordAt(thread, values[1]) ?? -1n];
  if (kind === 'futex') return futexCall(thread, values);
  // Behind the instruction, and without the kernel's word, the call may as well have returned.
  if (!kind || kind === 'restart' || (!isRewound && saved === undefined)) return undefined;
  if (kind === 'poll' || kind === 'sleep' || kind === 'child' || kind === 'signal') return { kind };
  const descriptor = Number(extend(values[0], 4, true));
  return { kind, descriptor, file: attempt(() => thread.inferior.target.system?.openFile?.(descriptor)) };
}
