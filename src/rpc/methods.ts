// The API as JSON-RPC methods. docs/scripting.md lists them; fields may be added, and none may change.
import type * as Public from '../api/public/types.ts';
import { library } from '../index.ts';
import { attempt, LodeError } from '../support/errors.ts';
import { hex } from '../support/text.ts';

/** A parameter that is missing or of the wrong kind. */
export class ParameterError extends LodeError {}

interface Kinds {
  readonly string: string;
  readonly number: number;
}

export class Parameters {
  constructor(readonly all: Readonly<Record<string, unknown>>) {}

  optional<Kind extends keyof Kinds>(name: string, kind: Kind): Kinds[Kind] | undefined {
    const value = this.all[name] ?? undefined;
    if (value !== undefined && typeof value !== kind) throw new ParameterError(`"${name}" must be a ${kind}.`);
    return value as Kinds[Kind] | undefined;
  }

  required<Kind extends keyof Kinds>(name: string, kind: Kind): Kinds[Kind] {
    const value = this.optional(name, kind);
    if (value === undefined) throw new ParameterError(`"${name}" is missing.`);
    return value;
  }

  address(): bigint {
    const text = this.required('address', 'string');
    if (!/^(0x[\da-f]+|\d+)$/i.test(text))
      throw new ParameterError('"address" must be a number in a string, such as "0x1000".');
    return BigInt(text);
  }
}

function typeData({ name, kind, size }: Public.Type): object {
  return { name, kind, size };
}

function valueData(value: Public.Value): object {
  return { type: value.type.name, address: value.address, text: value.toString(), value: value.toJSON() };
}

const variableData = ({ name, value }: Public.Variable): object => ({ name, ...valueData(value) });
const threadData = ({ number, id, name }: Public.Thread): object => ({ number, id, name });

export function stopData(stop: Public.Stop): object {
  const { reason, signal, exitCode, note, cause, breakpoints, returned } = stop;
  const thread = reason === 'exited' ? undefined : stop.thread;
  return {
    reason,
    signal,
    exitCode,
    note,
    cause,
    thread: thread?.number,
    frame: attempt(() => thread?.frames(1).at(0)),
    breakpoints: breakpoints.map(({ id }) => id),
    returned: returned && valueData(returned),
  };
}

/** Every bigint of the API is an address. */
export function toWire(result: unknown): unknown {
  return JSON.parse(
    JSON.stringify(result ?? null, (_, item: unknown) => (typeof item === 'bigint' ? hex(item) : item)),
  );
}

function threadIn(dbg: Public.Debugger, parameters: Parameters): Public.Thread {
  const wanted = parameters.optional('thread', 'number');
  const thread = wanted === undefined ? dbg.thread : dbg.threads().find(({ number }) => number === wanted);
  if (!thread) throw new LodeError(`Unknown thread ${wanted}.`);
  return thread;
}

function frameIn(dbg: Public.Debugger, parameters: Parameters): Public.Frame {
  const level = parameters.optional('frame', 'number') ?? 0;
  const frame = threadIn(dbg, parameters)
    .frames(level + 1)
    .at(level);
  if (!frame) throw new LodeError(`No frame at level ${level}.`);
  return frame;
}

function valueIn(dbg: Public.Debugger, parameters: Parameters): Public.Value {
  const expression = parameters.required('expression', 'string');
  return (parameters.all.thread ?? parameters.all.frame) === undefined
    ? dbg.evaluate(expression)
    : frameIn(dbg, parameters).evaluate(expression);
}

function breakpointOptions(parameters: Parameters): Public.BreakpointOptions {
  return {
    condition: parameters.optional('condition', 'string'),
    hitCondition: parameters.optional('hitCondition', 'string'),
    temporary: parameters.all.temporary === true,
  };
}

function breakpointIn(dbg: Public.Debugger, parameters: Parameters): Public.Breakpoint {
  const wanted = parameters.required('id', 'number');
  const breakpoint = dbg.breakpoints.list().find(({ id }) => id === wanted);
  if (!breakpoint) throw new LodeError(`No breakpoint number ${wanted}.`);
  return breakpoint;
}

/** The methods that give a connection its program. Their other parameters are the API's options. */
export const OPENERS: Readonly<Record<string, ((parameters: Parameters) => Promise<Public.Debugger>) | undefined>> = {
  launch: (parameters) =>
    library.launch(parameters.required('program', 'string'), { ...parameters.all, captureOutput: true }),
  attach: (parameters) => library.attach(parameters.required('pid', 'number'), parameters.all),
  connect: (parameters) => library.connect(parameters.required('address', 'string'), parameters.all),
  openCore: (parameters) => library.openCore(parameters.required('core', 'string'), parameters.all),
};

type Method = (dbg: Public.Debugger, parameters: Parameters) => unknown;

type Movement = 'continue' | 'next' | 'step' | 'finish' | 'stepInstruction';

const running =
  (how: Movement | `reverse${Capitalize<Movement>}`): Method =>
  async (dbg, parameters) => {
    if (parameters.all.thread !== undefined) threadIn(dbg, parameters).select();
    return stopData(await dbg[how]());
  };

export const METHODS: Readonly<Record<string, Method | undefined>> = {
  continue: running('continue'),
  next: running('next'),
  step: running('step'),
  finish: running('finish'),
  stepInstruction: running('stepInstruction'),
  reverseContinue: running('reverseContinue'),
  reverseNext: running('reverseNext'),
  reverseStep: running('reverseStep'),
  reverseFinish: running('reverseFinish'),
  reverseStepInstruction: running('reverseStepInstruction'),
  pause: (dbg) => dbg.pause(),
  threads: (dbg) => dbg.threads().map((thread) => ({ ...threadData(thread), wait: attempt(() => thread.wait()) })),
  frames: (dbg, parameters) => threadIn(dbg, parameters).frames(parameters.optional('count', 'number')),
  variables(dbg, parameters) {
    const frame = frameIn(dbg, parameters);
    return { arguments: frame.arguments().map(variableData), locals: frame.locals().map(variableData) };
  },
  evaluate: (dbg, parameters) => valueData(valueIn(dbg, parameters)),
  children: (dbg, parameters) =>
    valueIn(dbg, parameters)
      .children(parameters.optional('start', 'number'), parameters.optional('count', 'number'))
      .map(variableData),
  addBreakpoint: (dbg, parameters) =>
    dbg.breakpoints.add(parameters.required('location', 'string'), breakpointOptions(parameters)),
  watch(dbg, parameters) {
    const access = (['write', 'read', 'access'] as const).find(
      (each) => each === (parameters.optional('access', 'string') ?? 'write'),
    );
    if (!access) throw new ParameterError('"access" must be write, read or access.');
    return dbg.breakpoints.watch(parameters.required('expression', 'string'), {
      ...breakpointOptions(parameters),
      access,
    });
  },
  breakpoints: (dbg) => dbg.breakpoints.list(),
  enableBreakpoint: (dbg, parameters) =>
    void (breakpointIn(dbg, parameters).enabled = parameters.all.enabled !== false),
  deleteBreakpoint: (dbg, parameters) => breakpointIn(dbg, parameters).delete(),
  findType(dbg, parameters) {
    const type = dbg.findType(parameters.required('name', 'string'));
    return (
      type && {
        ...typeData(type),
        target: type.target?.name,
        fields: type.fields().map((field) => ({ ...field, type: field.type.name })),
      }
    );
  },
  findSymbol: (dbg, parameters) => dbg.findSymbol(parameters.required('name', 'string')),
  symbolAt: (dbg, parameters) => dbg.symbolAt(parameters.address()),
  modules: (dbg) => dbg.modules(),
  readMemory: (dbg, parameters) =>
    Buffer.from(dbg.readMemory(parameters.address(), parameters.required('size', 'number'))).toString('base64'),
  writeMemory: (dbg, parameters) =>
    dbg.writeMemory(parameters.address(), Buffer.from(parameters.required('bytes', 'string'), 'base64')),
  execute: (dbg, parameters) => dbg.execute(parameters.required('command', 'string')),
};
