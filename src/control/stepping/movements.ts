import { convert } from '../../expressions/conversions.ts';
import { attempt, LodeError } from '../../support/errors.ts';
import type { CodeLocation } from '../../symbols/code/code-locations.ts';
import { instructionsAt } from '../../symbols/code/instructions.ts';
import type { Frame } from '../../unwind/frame.ts';
import type { Stack } from '../../unwind/stack.ts';
import { conventionAt } from '../../values/results/function-convention.ts';
import { resultRegisters, returnedValue } from '../../values/results/returned-value.ts';
import type { Value } from '../../values/value.ts';
import type { Thread } from '../thread.ts';
import { extentAround } from './call-follower.ts';
import { FrameExits, leaveFrame } from './frame-exits.ts';
import { placeAfterReturn, stepLine } from './line-stepping.ts';
import type { Plan } from './plan.ts';
import { isOpaque, treatmentOf } from './step-filter.ts';

/** `stepi`, or `nexti`, which lets a call run to its end. */
export function* stepInstruction(thread: Thread, overCalls: boolean): Plan {
  const { pc } = thread;
  const cfa = overCalls ? thread.machineFrame().unwound?.cfa : undefined;
  yield 'instruction';
  const frame = thread.machineFrame();
  const caller = cfa === undefined || frame.unwound?.cfa === cfa ? undefined : attempt(() => frame.caller());
  const hasCalled = caller !== undefined && caller.unwound?.cfa === cfa && caller.pc >= pc;
  if (hasCalled) yield* leaveFrame(thread, frame);
  return {};
}

/** `finish`. Refuses at once, before anything runs, where there is nowhere to return to. */
export function stepOut(thread: Thread, frame: Frame): Plan {
  if (!thread.stack.at(frame.level + 1)) {
    const reason = thread.stack.endReason;
    throw new LodeError(
      reason ? `Cannot find the caller to return to: ${reason}.` : '"finish" not meaningful in the outermost frame.',
    );
  }
  const isUserCode =
    thread.inferior.settings.justMyCode && nearestUserLevel(thread, thread.stack, frame.level) === frame.level;
  return isUserCode ? finishInUserCode(thread, finishOne(thread, frame)) : finishOne(thread, frame);
}

function finishOne(thread: Thread, frame: Frame): Plan {
  return frame.kind === 'inline' && !frame.activation.tailCall
    ? stepLine(thread, frame, 'out')
    : finishReal(thread, frame);
}

function* finishReal(thread: Thread, frame: Frame): Plan {
  const exit = yield* leaveFrame(thread, frame.machine);
  if (exit !== 'returned') return { note: 'The function did not return: an exception or longjmp left it.' };
  const entry = frame.place?.block?.function.entry;
  const { module, address } = frame;
  const returned = entry && module && attempt(() => returnedValue(thread, entry, module, address));
  return { place: placeAfterReturn(thread), returned };
}

/** With just-my-code, stepping out of the user's code goes on through library code to the user's nearest frame. */
function* finishInUserCode(thread: Thread, finishing: Plan): Plan {
  let result = yield* finishing;
  let { returned } = result;
  while (!result.note) {
    const stack = thread.stackAt(result.place);
    const level = nearestUserLevel(thread, stack, 0);
    if (!level) break;
    // The frames that are passed on the way may own the value's memory.
    const value = returned;
    returned = value && attempt(() => value.snapshot());
    thread.place = result.place;
    result = yield* finishOne(thread, stack.at(level - 1)!);
  }
  return { ...result, returned };
}

function nearestUserLevel({ inferior }: Thread, stack: Stack, from: number): number | undefined {
  for (let level = from, frame = stack.at(level); frame; frame = stack.at(++level)) {
    const block = frame.module && !isOpaque(frame.module, inferior.settings) ? frame.place?.block : undefined;
    if (block && !frame.activation.tailCall && treatmentOf(block.frame, inferior.settings) !== 'pass-through')
      return level;
  }
  return undefined;
}

/** `advance`, or `until LOCATION`, which passes the location in deeper calls. Both end when the frame does. */
export function* runToLocation(
  thread: Thread,
  frame: Frame,
  locations: readonly CodeLocation[],
  ownFrameOnly: boolean,
): Plan {
  const exits = new FrameExits(thread, frame.machine);
  for (;;) {
    yield new Set([...locations.map(({ address }) => address), ...exits.addresses]);
    const exit = yield* exits.check();
    if (exit === 'returned') return { place: placeAfterReturn(thread) };
    const location = locations.find(({ address }) => address === thread.pc);
    if (exit === 'unwound' || (location && (!ownFrameOnly || exits.isInFrame()))) return { place: location?.place };
  }
}

/** How many bytes of arguments the caller expects a function to take off the stack, which its own returns show. */
function poppedOnReturn({ space, memory }: Thread, { module, address, place }: Frame): number {
  const ranges = module ? extentAround(module, address, place?.block?.function) : [];
  const instructions = ranges.flatMap(({ start, end }) =>
    instructionsAt(space, start).decode(memory.read(start, Number(end - start)), start),
  );
  return instructions.find(({ flow }) => flow === 'return')?.popped ?? 0;
}

/** `return`: makes the frame's caller the innermost frame, without running any more of it. */
export function popFrame(thread: Thread, frame: Frame, result: Value | undefined): void {
  if (frame.kind === 'inline')
    throw new LodeError('Cannot force a return from an inlined function: it has no frame of its own to pop.');
  const caller = frame.machine.caller();
  if (!caller) throw new LodeError('Cannot force a return from the outermost frame.');
  const { arch } = caller;
  // Everything is read before anything is written, so that a register that cannot be recovered changes nothing.
  const moved = [...arch.preserved, arch.sp].filter((register) => caller.home(register).kind !== 'live');
  const values = [...moved, arch.pc].map((register): [number, Buffer] => [
    register,
    Buffer.from(caller.registerBytes(register)),
  ]);
  const entry = frame.place?.block?.function.entry;
  if (result)
    values.push(
      ...resultRegisters(
        thread,
        entry ? convert(result, thread.space.types.typeOf(entry)) : result,
        conventionAt(thread, frame.address),
      ),
    );
  const popped = arch.calls.calleeMayPop ? poppedOnReturn(thread, frame) : 0;
  for (const [register, bytes] of values) thread.writeRegister(register, bytes);
  if (popped > 0) thread.setRegister(arch.sp, thread.sp + BigInt(popped));
  thread.place = placeAfterReturn(thread);
}

/** `jump`: moves the thread's pc. Another function's code would run in this one's frame, so that takes an address. */
export function jumpTo(thread: Thread, locations: readonly CodeLocation[], mayLeaveFunction: boolean): void {
  const func = thread.frame().place?.block?.function;
  const location = locations.find(({ place }) => mayLeaveFunction || place?.block?.function === func);
  if (!location)
    throw new LodeError(
      'That place is not in the current function, and its code would wreck this frame. To jump there anyway, give its *ADDRESS.',
    );
  thread.setRegister(thread.space.arch.pc, location.address);
  thread.place = location.place;
}
