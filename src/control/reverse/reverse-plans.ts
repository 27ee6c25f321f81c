import { attempt, LodeError } from '../../support/errors.ts';
import type { Frame } from '../../unwind/frame.ts';
import type { MachineFrame } from '../../unwind/machine-frame.ts';
import type { Journey } from '../../target/target.ts';
import type { Plan } from '../stepping/plan.ts';
import type { Thread } from '../thread.ts';
import { Activation } from './activation.ts';
import { LineRewind, originAt, type RewindMode, welcomeOriginAt } from './line-rewinding.ts';
import { backwards } from './journeys.ts';

function undoCall(thread: Thread, frame: MachineFrame): Plan<void> {
  const activation = Activation.of(thread, frame);
  if (!activation) throw new LodeError('nothing says where this function begins, so its call cannot be found.');
  return activation.undo();
}

function* rewindLine(thread: Thread, journey: Journey, frame: Frame, mode: RewindMode): Plan {
  const { callee } = frame.machine;
  if (callee) yield* undoCall(thread, callee);
  let origin = originAt(thread, frame.place);
  let hasMoved = callee !== undefined;
  for (; ; hasMoved = true) {
    const activation = Activation.of(thread, thread.machineFrame());
    if (!activation) {
      if (!hasMoved) yield 'instruction';
      return { note: 'This code has no line numbers and no symbol, so Lode went back no further.' };
    }
    if (origin) {
      const place = yield* new LineRewind(thread, journey, origin, activation, mode).run(hasMoved);
      if (place || mode === 'out') return { place };
    } else yield* activation.undo();
    origin = welcomeOriginAt(thread);
  }
}

/** `reverse-continue`. */
export function runBack(thread: Thread): Plan {
  return backwards(thread, function* () {
    const nowhere = new Set<bigint>();
    for (;;) yield nowhere;
  });
}

/** `reverse-step` and `reverse-next`, from `frame`, which need not be the innermost. */
export function stepLineBack(thread: Thread, frame: Frame, mode: 'into' | 'over'): Plan {
  return backwards(thread, (journey) => rewindLine(thread, journey, frame, mode));
}

/** `reverse-stepi`, or `reverse-nexti`, which undoes a whole call. */
export function stepInstructionBack(thread: Thread, overCalls: boolean): Plan {
  return backwards(thread, function* () {
    const { pc, sp } = thread;
    yield 'instruction';
    const frame = thread.machineFrame();
    const caller = overCalls ? attempt(() => frame.caller()) : undefined;
    if (caller?.pc === pc && attempt(() => caller.register(frame.arch.sp)) === sp) yield* undoCall(thread, frame);
    return {};
  });
}

/** `reverse-finish`: to where the frame was called. */
export function stepOutBack(thread: Thread, frame: Frame): Plan {
  const plan = backwards(thread, function* (journey) {
    if (frame.kind === 'inline') return yield* rewindLine(thread, journey, frame, 'out');
    yield* undoCall(thread, frame.machine);
    return {};
  });
  if (!thread.stack.at(frame.level + 1)) throw new LodeError('"reverse-finish" not meaningful in the outermost frame.');
  return plan;
}
