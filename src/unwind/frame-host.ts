import { registerInfo } from '../arch/architecture.ts';
import { At } from '../dwarf/constants.ts';
import type { Entry } from '../dwarf/entry.ts';
import { evaluateNumber, type ExpressionHost } from '../dwarf/expressions/expression.ts';
import { expressionAt, readLocationList } from '../dwarf/location-lists.ts';
import type { Span } from '../support/cursor.ts';
import { UnavailableError } from '../support/errors.ts';
import type { Memory } from '../support/memory.ts';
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

/** Answers what a frame base may depend on, which does not include itself. */
class RegisterHost implements ExpressionHost {
  readonly memory: Memory;

  constructor(protected readonly activation: Activation) {
    this.memory = activation.machine.thread.memory;
  }

  register(number: number): bigint {
    return ownFrame(this.activation).register(number);
  }

  relocate(address: bigint): bigint {
    return this.activation.module?.relocate(address) ?? address;
  }

  cfa(): bigint {
    return ownFrame(this.activation).cfa;
  }
}

/** Answers a DWARF expression's questions for one activation. */
export class FrameHost extends RegisterHost {
  constructor(
    activation: Activation,
    private readonly callersFollowed = 0,
  ) {
    super(activation);
  }

  registerSize(number: number): number | undefined {
    return registerInfo(this.activation.machine.arch, number)?.size;
  }

  frameBase(): bigint {
    const { place } = this.activation;
    const entry = place?.block?.function.entry;
    const list = entry && readLocationList(entry, At.FrameBase);
    const expression = list && place && expressionAt(list, place.address);
    if (!entry || !expression) throw new UnavailableError('its function has no frame base here');
    return evaluateNumber(expression, entry.unit, new RegisterHost(this.activation));
  }

  entryValue(number: number): bigint {
    const { activation } = this;
    const { machine } = activation;
    const isAtEntry = !activation.tailCall && machine.isInterrupted && activation.pc === functionStart(activation);
    return isAtEntry ? machine.register(number) : this.fromCaller((site) => passedInRegister(site, number));
  }

  removedParameter(parameter: Entry): bigint {
    return this.fromCaller((site) => passedForParameter(site, parameter));
  }

  private fromCaller(passed: (site: CallSite) => Span | undefined): bigint {
    const entry = this.callersFollowed < MAX_CALLERS ? this.activation.enteredBy() : undefined;
    const expression = entry && passed(entry.site);
    if (!entry || !expression) throw new UnavailableError('neither the function nor its caller kept what was passed');
    return evaluateNumber(expression, entry.site.entry.unit, new FrameHost(entry.caller, this.callersFollowed + 1));
  }
}
