import { type Access, evaluateTerm } from '../../arch/effects/effects.ts';
import type { Thread } from '../../control/thread.ts';
import { attempt } from '../../support/errors.ts';
import { alignDown } from '../../support/ranges.ts';
import { hex } from '../../support/text.ts';
import { PAGE_SIZE } from '../../support/memory.ts';
import type { Signal } from '../../target/signals.ts';
import type { Frame } from '../../unwind/frame.ts';
import type { Cause } from '../cause.ts';
import { stateOf } from '../reading.ts';
import { type Blame, blamePointer } from '../tracing/blame.ts';
import { type Step, stepAt } from '../tracing/function-code.ts';
import { Tracer } from '../tracing/origins.ts';
import { type BadAddress, describeAccess, judgeAddress } from './addresses.ts';
import { explainBadJump, explainBadTarget } from './jumps.ts';
import { explainStackOverflow } from './stack-overflow.ts';

export interface Attempted {
  readonly access: Access;
  /** As the program has it, and without any tag. */
  readonly pointer: bigint;
  readonly start: bigint;
}

/** The accesses that a frame's interrupted instruction was about to make. */
export function attemptedAccesses(thread: Thread, frame: Frame, step: Step | undefined): Attempted[] {
  const state = stateOf(thread, frame.machine);
  return (step?.accesses ?? []).flatMap((access) => {
    const pointer = evaluateTerm(access.address, state);
    return pointer === undefined
      ? []
      : [{ access, pointer, start: thread.space.arch.dataAddress?.(pointer) ?? pointer }];
  });
}

export function blameAccess(thread: Thread, frame: Frame, { access, pointer }: Attempted): Blame | undefined {
  const use = { address: pointer, size: access.size, shown: frame };
  return attempt(() => blamePointer(Tracer.at(thread, frame), access.address, use));
}

/** An access can begin in a good page and end in a bad one. */
function pagesOf({ access, start }: Attempted): bigint[] {
  const last = alignDown(start + BigInt(access.size - 1), PAGE_SIZE);
  return last > start ? [start, last] : [start];
}

interface Refused extends Attempted {
  readonly address: bigint;
  readonly bad: BadAddress | undefined;
}

function findRefused(thread: Thread, signal: Signal, attempts: readonly Attempted[]): Refused | undefined {
  const reported = signal.fault?.address;
  const judged = (each: Attempted, address: bigint): Refused => ({
    ...each,
    address,
    bad: judgeAddress(thread, signal, address, each.access.kind),
  });
  if (reported !== undefined) {
    // Some kernels give only the page.
    const covers = ({ access, start }: Attempted): boolean =>
      (start <= reported || reported === alignDown(start, PAGE_SIZE)) && reported < start + BigInt(access.size);
    const all = attempts.filter(covers).map((each) => judged(each, reported > each.start ? reported : each.start));
    return all.find(({ bad }) => bad) ?? all.at(0);
  }
  const misaligned = attempts.find(({ access, start }) => access.alignment && start % BigInt(access.alignment) !== 0n);
  const judgements = attempts.flatMap((each) => pagesOf(each).map((address) => judged(each, address)));
  const refused = judgements.find(({ bad }) => bad?.region === 'not-canonical') ?? judgements.find(({ bad }) => bad);
  if (refused || !misaligned) return refused;
  const text = `not a multiple of ${misaligned.access.alignment}, as the instruction needs`;
  return { ...misaligned, address: misaligned.start, bad: { region: 'misaligned', text } };
}

/** For SIGSEGV and SIGBUS. */
export function explainMemoryFault(thread: Thread, signal: Signal): Cause | undefined {
  const frame = thread.frame();
  const reported = signal.fault?.address;
  const badFetch = (reported ?? frame.pc) === frame.pc ? judgeAddress(thread, signal, frame.pc, 'execute') : undefined;
  if (badFetch && badFetch.region !== 'inaccessible') return explainBadJump(thread, badFetch);

  const step = stepAt(thread, frame.pc);
  const refused = findRefused(thread, signal, attemptedAccesses(thread, frame, step));
  const address = refused?.address ?? reported;
  if (address === undefined) return step && explainBadTarget(thread, signal, step);
  const bad = refused ? refused.bad : judgeAddress(thread, signal, address, undefined);
  const overflow = signal.name === 'SIGSEGV' ? explainStackOverflow(thread, address) : undefined;
  if (overflow || (!refused && !bad)) return overflow;

  const [access, start] = [refused?.access.kind, refused?.start ?? address];
  const size = refused?.access.isMasked ? undefined : refused?.access.size;
  const blame = refused && blameAccess(thread, frame, refused);
  const isToldByBlame = !bad || (bad.region === 'null' && blame?.isNull);
  const which = isToldByBlame
    ? ''
    : `, which ${start === address ? 'is' : `reaches ${hex(address)}, and that is`} ${bad.text}`;
  return {
    kind: 'memory',
    text: `${describeAccess(access, size, start)}${which}.${blame ? ` ${blame.text}` : ''}`,
    access,
    size,
    address: hex(start),
    region: bad?.region,
    expression: blame?.expression,
  };
}
