import type { Cause } from '../causes/cause.ts';
import type { Breakpoint, CaughtEvent } from '../control/breakpoints/breakpoint.ts';
import type { BreakpointHit } from '../control/stop.ts';
import { hex } from '../support/text.ts';
import { describeSignal, type Signal } from '../target/signals.ts';
import type { ExitStatus } from '../target/target.ts';

// The words that every front end uses for the same things.

export function describeExit(status: ExitStatus): string {
  if ('lost' in status) return `is out of reach. ${status.lost.replace(/\.$/, '')}`;
  if ('signal' in status) return `was ended by signal ${describeSignal(status.signal)}`;
  // gdb writes the code in octal, which reads the same only below 8.
  return status.code === 0 ? 'exited normally' : `exited with code ${String(status.code).padStart(2, '0')}`;
}

export function describeSignalStop(signal: Signal, cause: Cause | undefined): string {
  const address = signal.fault?.address;
  return `${describeSignal(signal)}.${cause ? `\nCause: ${cause.text}` : ''}${address !== undefined && signal.name !== 'SIGTRAP' ? `\nFault address: ${hex(address)}` : ''}`;
}

const WATCH_TITLES = { write: 'Watchpoint', read: 'Read watchpoint', access: 'Access (read/write) watchpoint' };
const CAUGHT: Partial<Record<CaughtEvent, string>> = {
  throw: 'exception thrown',
  catch: 'exception caught',
  panic: 'panic',
  sanitizer: 'sanitizer',
};

/** As in `Temporary breakpoint 2`. */
export function breakpointTitle({ id, spec, options }: Breakpoint): string {
  if (spec.kind === 'watch') return `${WATCH_TITLES[spec.access]} ${id}`;
  const kind = ['catch', 'signal', 'system-call'].includes(spec.kind)
    ? 'Catchpoint'
    : options.log
      ? 'Dprintf'
      : 'Breakpoint';
  return `${options.isTemporary ? `Temporary ${kind.toLowerCase()}` : kind} ${id}`;
}

export function describeHit({ breakpoint, detail, isExpired }: BreakpointHit): string {
  const { spec } = breakpoint;
  const title = breakpointTitle(breakpoint);
  if (isExpired)
    return `Watchpoint ${breakpoint.id} deleted because the program has left the block in which its expression is valid.`;
  if (spec.kind === 'watch') return `${title}: ${spec.expression}${detail ? ` (${detail})` : ''}`;
  if (spec.kind === 'catch' && spec.event in CAUGHT)
    return `${title} (${CAUGHT[spec.event]}${detail ? `: ${detail}` : ''})`;
  return detail ? `${title} (${detail})` : title;
}

/** Why a breakpoint has no location, and what will change that. */
export function describeUnbound({ problem }: Breakpoint): string {
  if (!problem) return 'No program is loaded yet.';
  return `${problem.message}${problem.isFinal ? '' : '; it is pending until a library that has it is loaded'}.`;
}
