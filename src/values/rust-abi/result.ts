// A compound value that a Rust function has just returned.
import { readWord } from '../../arch/architecture.ts';
import type { CallEvidence, Code } from '../../arch/x86/call-evidence.ts';
import type { Entry } from '../../dwarf/entry.ts';
import { decodeUnsigned } from '../../support/cursor.ts';
import { LodeError } from '../../support/errors.ts';
import { bare, type FunctionType, type Type } from '../../symbols/types/types.ts';
import type { ThreadState } from '../../unwind/unwinder.ts';
import type { ProgramState } from '../program-state.ts';
import { Value } from '../value.ts';
import { plausiblePlans } from './call-plan.ts';
import { conventionsOf } from './declaration.ts';
import {
  bufferRegister,
  codeAround,
  distinct,
  explains,
  fromRegisters,
  placeKey,
  requireKnownAbi,
  takenAt,
  UNCERTAIN,
  waysToReturn,
} from './passing.ts';

import { sizedFields } from './representation.ts';

type Thread = ThreadState & ProgramState;

function registerOf(thread: Thread, register: number | undefined): bigint | undefined {
  const bytes = register === undefined ? undefined : thread.readRegister(register);
  return bytes && decodeUnsigned(bytes, thread.space.arch.littleEndian);
}

/**
 * What the caller passed first. The convention hands a buffer's address back, but the optimiser drops that from a
 * function whose callers it all knows, and the debug info does not say so.
 */
function firstArgument(
  thread: Thread,
  evidence: CallEvidence,
  caller: Code,
  callee: Code | undefined,
): { address: bigint; isHandedBack: boolean } | undefined {
  const { arch } = thread.space;
  const found = evidence.firstArgument(caller, registerOf(thread, arch.pc)!);
  if (!found) return undefined;
  const { register, offset, isLoaded } = found.operand;
  const base = register === arch.sp || arch.preserved.has(register) ? registerOf(thread, register) : undefined;
  if (base === undefined) return undefined;
  const address = isLoaded ? readWord(arch, thread.memory, base + offset) : base + offset;
  const isHandedBack = address === registerOf(thread, bufferRegister(arch));
  // After a tail call, the function that returned is not the one that got the argument.
  const isOwn = found.callee !== undefined && found.callee === callee?.address && (!isLoaded || register === arch.sp);
  return isHandedBack || isOwn ? { address, isHandedBack } : undefined;
}

/** `address` is in the function that returned. */
export function readRustResult(thread: Thread, type: Type, entry: Entry, address: bigint): Value {
  const { arch } = thread.space;
  const evidence = requireKnownAbi(entry, arch);
  const pc = registerOf(thread, arch.pc)!;
  const [caller, callee] = [codeAround(thread, pc - 1n), codeAround(thread, address)];
  const possible = distinct(
    conventionsOf(entry).flatMap((convention) => waysToReturn(type, convention, arch)),
    placeKey,
  );

  const taken = takenAt(thread, evidence, pc);
  let ways = possible.filter((way) => explains(way, taken, arch));
  if (ways.length > 1) {
    const plans = plausiblePlans(thread, evidence, address, entry, thread.space.types.read(entry) as FunctionType);
    ways = ways.filter((way) => plans.some(({ result }) => placeKey(result) === placeKey(way)));
  }
  const buffer = ways.includes('buffer') && caller ? firstArgument(thread, evidence, caller, callee) : undefined;
  const hasOneWay = ways.length === 1;
  if (buffer && (hasOneWay || (buffer.isHandedBack && !beginsWithPointer(type))))
    return Value.at(thread, type, buffer.address).snapshot();
  if (hasOneWay && ways[0] !== 'buffer') return fromRegisters(thread, type, ways[0]);
  throw new LodeError(hasOneWay ? 'it was stored in memory, and the code does not show where' : UNCERTAIN);
}

/** Such a result, in registers, may be the first argument without being a buffer's address. */
function beginsWithPointer(type: Type): boolean {
  const first = sizedFields(type).find(({ bitOffset }) => bitOffset === 0);
  const actual = bare(type);
  if (first) return beginsWithPointer(first.type);
  return (
    actual.kind === 'pointer' ||
    (actual.kind === 'record' &&
      actual.variantPart !== undefined &&
      actual.variantPart.variants.some(({ value }) => value === undefined))
  );
}
