import { registerInfo } from '../arch/architecture.ts';
import { At } from '../dwarf/constants.ts';
import { evaluateNumber, type ExpressionHost } from '../dwarf/expressions/expression.ts';
import { expressionAt, readLocationList } from '../dwarf/location-lists.ts';
import type { Span } from '../support/cursor.ts';
import { UnavailableError } from '../support/errors.ts';
import { type CallSite, passedForParameter, passedInRegister } from '../symbols/code/call-sites.ts';
import { type Activation, functionStart } from './frame.ts';
import type { MachineFrame } from './machine-frame.ts';

/** A value can be handed down unchanged through any number of callers; this many are followed. */
const MAX_CALLERS = 64;

/** The machine frame whose registers are an activation's own. */
export function ownFrame(activation: Activation): MachineFrame {
  if (activation.tailCall) throw new UnavailableError('a tail call has replaced its frame');
  return activation.machine;
}

/** Answers a DWARF expression's questions for one activation. */
export function frameHost(activation: Activation, callersFollowed = 0): ExpressionHost {
  const { module, place, machine } = activation;

  const fromCaller = (passed: (site: CallSite) => Span | undefined): bigint => {
    const entry = callersFollowed < MAX_CALLERS ? activation.enteredBy() : undefined;
    const expression = entry && passed(entry.site);
    if (!entry || !expression) throw new UnavailableError('neither the function nor its caller kept what was passed');
    return evaluateNumber(expression, entry.site.entry.unit, frameHost(entry.caller, callersFollowed + 1));
  };

  const { memory } = machine.thread;
  const register = (number: number): bigint => ownFrame(activation).register(number);
  const relocate = (address: bigint): bigint => module?.relocate(address) ?? address;
  const cfa = (): bigint => ownFrame(activation).cfa;
  return {
    memory,
    register,
    relocate,
    cfa,
    registerSize: (number) => registerInfo(machine.arch, number)?.size,
    frameBase() {
      const entry = place?.block?.function.entry;
      const list = entry && readLocationList(entry, At.FrameBase);
      const expression = list && place && expressionAt(list, place.address);
      if (!entry || !expression) throw new UnavailableError('its function has no frame base here');
      return evaluateNumber(expression, entry.unit, { memory, register, relocate, cfa });
    },
    entryValue(number) {
      const isAtEntry = !activation.tailCall && machine.isInterrupted && activation.pc === functionStart(activation);
      return isAtEntry ? machine.register(number) : fromCaller((site) => passedInRegister(site, number));
    },
    removedParameter: (parameter) => fromCaller((site) => passedForParameter(site, parameter)),
  };
}
