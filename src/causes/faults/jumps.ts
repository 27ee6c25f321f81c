// A call through a bad pointer faults at its target, with every register but the stack's as the call left it.
import { evaluateTerm, type MachineState } from '../../arch/effects/effects.ts';
import type { Thread } from '../../control/thread.ts';
import { attempt } from '../../support/errors.ts';
import { hex } from '../../support/text.ts';
import { instructionPlace } from '../../symbols/code/places.ts';
import type { Signal } from '../../target/signals.ts';
import { Frame } from '../../unwind/frame.ts';
import type { Cause } from '../cause.ts';
import { functionName, inFrame } from '../own-code.ts';
import { stateOf } from '../reading.ts';
import { type Blame, blamePointer } from '../tracing/blame.ts';
import { calleeOf } from '../tracing/callees.ts';
import { FunctionCode, type Step } from '../tracing/function-code.ts';
import { Tracer } from '../tracing/origins.ts';
import { type BadAddress, judgeAddress } from './addresses.ts';

export interface BadCall {
  /** The frame that made it. */
  readonly frame: Frame;
  readonly blame: Blame | undefined;
}

function leadsTo(thread: Thread, { destination }: Step, state: MachineState, target: bigint): boolean {
  const value = destination && evaluateTerm(destination, state);
  return value !== undefined && thread.space.arch.codeAddress(value) === target;
}

function blameDestination(tracer: Tracer | undefined, state: MachineState): Blame | undefined {
  const destination = tracer?.now.step.destination;
  const address = destination && evaluateTerm(destination, state);
  if (!destination || address === undefined) return undefined;
  return attempt(() => blamePointer(tracer, destination, { address, shown: tracer.frame }));
}

/** A function that ends by jumping through a pointer has left the stack. Its jump is blamed only if it has no other way out. */
function findTailCall(
  thread: Thread,
  landed: Frame,
  caller: Frame,
  call: Step,
  state: MachineState,
): BadCall | undefined {
  const start = calleeOf(thread, call)?.address;
  const [exit, ...others] = (start === undefined ? undefined : FunctionCode.around(thread, start))?.exits() ?? [];
  const module = exit && thread.space.moduleAt(exit.address);
  const code = module?.codeAt(exit.address);
  if (!module || !code || others.length > 0 || !leadsTo(thread, exit, state, landed.pc)) return undefined;
  const { address } = exit;
  const place = instructionPlace(code, module.linkAddress(address));
  const frame = new Frame(
    0,
    {
      machine: landed.machine,
      module,
      pc: address,
      address,
      place,
      enteredBy: () => undefined,
    },
    place,
  );
  const calling = Tracer.at(thread, caller);
  const atEntry = (register: number): bigint | undefined =>
    calling?.valueOf(calling.trace({ kind: 'register', register }));
  const blame = blameDestination(Tracer.at(thread, frame, { ...state, atEntry }), state);
  return blame?.isConfirmed ? { frame, blame } : undefined;
}

function returnsTo(thread: Thread, landed: Frame): Frame | undefined {
  let caller = thread.stack.at(landed.level + 1);
  while (caller?.kind === 'tail-call') caller = thread.stack.at(caller.level + 1);
  return caller;
}

/** The call that brought a frame to an address without code. */
export function findBadCall(thread: Thread, landed: Frame): BadCall | undefined {
  const { arch } = thread.space;
  const caller = returnsTo(thread, landed);
  const call = caller && FunctionCode.around(thread, caller.address)?.callReturningTo(caller.pc);
  if (!caller || !call) return undefined;
  const after = stateOf(thread, landed.machine);
  const before: MachineState = {
    ...after,
    register(number) {
      if (number === arch.linkRegister) return undefined;
      return number === arch.sp ? attempt(() => caller.machine.register(number)) : after.register(number);
    },
  };
  if (!leadsTo(thread, call, before, landed.pc)) return findTailCall(thread, landed, caller, call, after);
  return { frame: caller, blame: blameDestination(Tracer.at(thread, caller, before), before) };
}

function jumpCause(how: string, target: bigint, bad: BadAddress, rest: string, blame?: Blame): Cause {
  return {
    kind: 'memory',
    text: `${how} ${hex(target)}${blame?.isNull ? '' : `, which is ${bad.text}`}.${rest && ` ${rest}`}`,
    access: 'execute',
    address: hex(target),
    region: bad.region,
    expression: blame?.expression,
  };
}

function callCause(target: bigint, bad: BadAddress, { frame, blame }: BadCall): Cause {
  return jumpCause(
    `a call through a bad function pointer${inFrame(frame)} tried to execute`,
    target,
    bad,
    blame?.text ?? '',
    blame,
  );
}

/** For a thread whose pc is where no code is. */
export function explainBadJump(thread: Thread, bad: BadAddress): Cause {
  const frame = thread.frame();
  const call = findBadCall(thread, frame);
  return call ? callCause(frame.pc, bad, call) : jumpCause('an attempt to execute', frame.pc, bad, '');
}

/** x86 refuses a target that is not canonical before it goes there. */
export function explainBadTarget(thread: Thread, signal: Signal, step: Step): Cause | undefined {
  const frame = thread.frame();
  if (step.role === 'privileged')
    return { kind: 'trap', text: 'the instruction is a privileged one, which only the kernel may run.' };
  const state = stateOf(thread, frame.machine);
  const target = step.destination && evaluateTerm(step.destination, state);
  const bad = target === undefined ? undefined : judgeAddress(thread, signal, target, 'execute');
  if (target === undefined || bad?.region !== 'not-canonical') return undefined;
  if (step.role !== 'return')
    return callCause(target, bad, { frame, blame: blameDestination(Tracer.at(thread, frame), state) });
  return jumpCause(
    `${functionName(frame)} tried to return to`,
    target,
    bad,
    'Its return address on the stack was overwritten.',
  );
}
