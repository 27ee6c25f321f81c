import type { StubRequest } from '../../../arch/detours/detour.ts';
import type { Formula } from '../../../arch/formula.ts';
import { readWord } from '../../../arch/architecture.ts';
import { constant, FALSE, integer, TRUE } from '../../../expressions/formulas/algebra.ts';
import { attempt, LodeError } from '../../../support/errors.ts';
import type { AddressRange } from '../../../support/ranges.ts';
import type { Inferior } from '../../inferior.ts';
import type { Thread } from '../../thread.ts';
import type { Planted } from '../breakpoint-table.ts';
import type { Breakpoint } from '../breakpoint.ts';
import { conditionFormula } from '../condition-formula.ts';
import { displacedAt } from './displacement.ts';

/** What a detour at one address is to do. */
export interface Filter extends StubRequest {
  /** The code that it changes or moves. */
  readonly range: AddressRange;
  /** The breakpoint whose next hits it can count and pass. */
  readonly counted: Breakpoint | undefined;
}

export function hasTest({ options }: Breakpoint): boolean {
  return options.condition !== undefined || options.thread !== undefined;
}

/** Whether a breakpoint on code has hits that Lode need not see. */
export function passesHits(breakpoint: Breakpoint): boolean {
  return (
    ['function', 'line', 'address'].includes(breakpoint.spec.kind) && (hasTest(breakpoint) || breakpoint.quietHits > 0)
  );
}

function isInThread(number: number, { inferior, space }: Thread): Formula {
  const wanted = [...inferior.threads.values()].find((thread) => thread.number === number);
  if (!wanted) return FALSE;
  const register = space.arch.detours!.threadPointer;
  const bits = wanted.register(register);
  const isShared = [...inferior.threads.values()].some(
    (other) => other !== wanted && attempt(() => other.register(register)) === bits,
  );
  if (isShared || attempt(() => readWord(space.arch, wanted.memory, bits)) !== bits)
    throw new LodeError(`thread ${number} has no thread pointer of its own`);
  return integer('equal', { kind: 'register', number: register }, constant(bits));
}

function testOf({ breakpoint: { options }, location }: Planted, thread: Thread): Formula {
  const condition = options.condition ? conditionFormula(options.condition, location, thread) : TRUE;
  if (options.thread === undefined) return condition;
  return { kind: 'choose', test: isInThread(options.thread, thread), whenTrue: condition, whenFalse: FALSE };
}

/** Throws the reason why Lode must see every hit of the breakpoints at an address. */
export function checkNeedsNoHit(planted: readonly Planted[], { settings }: Inferior): void {
  if (settings.conditionEvaluation === 'host') throw new LodeError('`breakpoint condition-evaluation` is host');
  for (const { breakpoint, location } of planted) {
    if (!passesHits(breakpoint) || (planted.length > 1 && !hasTest(breakpoint)))
      throw new LodeError('a breakpoint at the same address needs every hit');
    if (location.place?.continues) throw new LodeError('whether a hit begins its line depends on the hit before');
  }
}

/** Throws the reason why the breakpoints at an address need a trap, as far as it can be told while threads run. */
export function checkFilterable(planted: readonly Planted[], { inferior, space }: Thread): void {
  checkNeedsNoHit(planted, inferior);
  if (!inferior.live.detours) throw new LodeError('the stub cannot check conditions');
  if (!space.arch.detours) throw new LodeError('Lode compiles conditions only into x86-64 programs');
  if (inferior.live.detours.objection) throw new LodeError(inferior.live.detours.objection);
  if (planted.some(({ breakpoint }) => breakpoint.options.isHardware))
    throw new LodeError('a hardware breakpoint leaves the code as it is');
}

/** Throws the reason why there can be none. `thread` is any that is stopped. */
export function filterAt(site: bigint, planted: readonly Planted[], thread: Thread): Filter {
  checkFilterable(planted, thread);
  const formula = planted
    .map((each) => testOf(each, thread))
    .reduce((test, whenFalse): Formula => ({ kind: 'choose', test, whenTrue: TRUE, whenFalse }));
  const { arch } = thread.space;
  const displaced = displacedAt(site, thread);
  const range = { start: site, end: site + BigInt(Math.max(displaced.code.length, arch.detours!.jumpLength)) };
  const { sites } = thread.inferior;
  for (let address = site; address < range.end; address++)
    if (address === site ? sites.hasOtherThan(site, 'user') : sites.has(address))
      throw new LodeError('another breakpoint is in the bytes that a jump would replace');
  // Only writing the stub shows whether the CPU's part can be done.
  arch.detours!.write({ displaced, formula }, site);
  const [{ breakpoint }] = planted;
  return {
    displaced,
    formula,
    range,
    counted: planted.length === 1 && breakpoint.quietHits > 0 ? breakpoint : undefined,
  };
}
