// Faults that lie in the instruction itself: a division, or a trap that the compiler put there.
import { evaluateTerm, extend } from '../../arch/effects/effects.ts';
import type { Thread } from '../../control/thread.ts';
import { attempt } from '../../support/errors.ts';
import type { Signal } from '../../target/signals.ts';
import type { Frame } from '../../unwind/frame.ts';
import type { Cause } from '../cause.ts';
import { functionName } from '../own-code.ts';
import { stateOf } from '../reading.ts';
import { stepAt } from '../tracing/function-code.ts';
import { Namer } from '../tracing/naming.ts';
import { Tracer } from '../tracing/origins.ts';

/** clang describes a trap by an inlined call of a function with this name. */
const TRAP_MESSAGE = /^__clang_trap_msg\$([^$]*)\$(.*)$/s;

/** By `si_code`. */
const ARITHMETIC_FAULTS: Readonly<Record<number, string | undefined>> = {
  1: 'integer division by zero, or one whose result does not fit',
  2: 'integer overflow',
  3: 'floating-point division by zero',
  4: 'floating-point overflow',
  5: 'floating-point underflow',
  6: 'an inexact floating-point result',
  7: 'an invalid floating-point operation',
};

export function explainDivision(thread: Thread, frame: Frame): Cause | undefined {
  const division = stepAt(thread, frame.pc)?.division;
  const state = stateOf(thread, frame.machine);
  const [divisor, dividend] = [division?.divisor, division?.dividend].map((term) => {
    const value = term && evaluateTerm(term, state);
    return value === undefined ? undefined : extend(value, division!.size, true);
  });
  if (!division || divisor === undefined) return undefined;
  const expression = attempt(() => {
    const tracer = Tracer.at(thread, frame);
    const sum = tracer?.trace(division.divisor);
    const value = sum && tracer?.valueOf(sum);
    const isRight = value !== undefined && extend(value, division.size, true) === divisor;
    return tracer && sum && isRight ? new Namer(tracer).numberText(sum) : undefined;
  });
  const named = expression ? ` ${expression} is ${divisor}.` : '';
  if (divisor === 0n) return { kind: 'division', text: `integer division by zero.${named}`, expression };
  const operation = divisor === -1n && dividend !== undefined ? `${dividend} / -1` : 'the quotient';
  return {
    kind: 'division',
    text: `division overflow: ${operation} does not fit in ${division.size * 8} bits.${named}`,
    expression,
  };
}

/** For SIGFPE. */
export function explainArithmetic(thread: Thread, signal: Signal): Cause | undefined {
  const known = ARITHMETIC_FAULTS[signal.fault?.code ?? 0];
  return explainDivision(thread, thread.frame()) ?? (known ? { kind: 'division', text: `${known}.` } : undefined);
}

export function explainTrap(thread: Thread, frame: Frame): Cause | undefined {
  if (stepAt(thread, frame.pc)?.role !== 'trap') return undefined;
  const [, category, message] = TRAP_MESSAGE.exec(frame.place?.block?.frame.entry.name ?? '') ?? [];
  if (message !== undefined)
    return { kind: 'trap', text: `the compiler's trap for ${category}: ${message}`, type: category, message };
  return {
    kind: 'trap',
    text: `${functionName(frame)} reached a trap instruction. A compiler writes one for __builtin_trap, for a check that failed, and for code that must never run.`,
  };
}
