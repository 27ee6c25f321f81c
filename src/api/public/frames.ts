import type { Thread } from '../../control/thread.ts';
import type { NamedValue, Scope } from '../../expressions/scope.ts';
import { attempt, LodeError } from '../../support/errors.ts';
import type { Frame } from '../../unwind/frame.ts';
import { waitOf } from '../causes.ts';
import type { Debugger } from '../debugger.ts';
import type * as Public from './types.ts';
import { type Moment, PublicValue } from './values.ts';

/** The present stop, as `scope` sees it. */
export function momentOf(dbg: Debugger, scope: () => Scope): Moment {
  const { epoch } = dbg;
  return {
    check(what) {
      if (dbg.epoch !== epoch)
        throw new LodeError(
          `This ${what} is from an earlier stop: the program has moved on since. Get it again from the present one.`,
        );
    },
    findType: (name) => dbg.evaluate(name, scope(), 'type').type,
  };
}

export function publicFrame(dbg: Debugger, thread: Thread, frame: Frame): Public.Frame {
  const moment = momentOf(dbg, () => thread.scope(frame));
  const scope = (): Scope => (moment.check('frame'), thread.scope(frame));
  const variables = (list: readonly NamedValue[]): Public.Variable[] =>
    list.map(({ name, value }) => ({ name, value: new PublicValue(value, moment) }));
  const { level, kind, pc, position, module } = frame;
  const facts = {
    level,
    kind,
    pc,
    name: attempt(() => frame.name),
    file: position?.file.path,
    line: position?.line || undefined,
    module: module?.path,
  };
  const methods: Omit<Public.Frame, keyof typeof facts> = {
    thread: publicThread(dbg, thread),
    evaluate: (expression) => new PublicValue(dbg.evaluate(expression, scope()), moment),
    arguments: () => variables(scope().parameters()),
    locals: () => variables(scope().locals()),
    register(name) {
      const value = scope().register(name);
      if (!value) throw new LodeError(`There is no register named ${name}.`);
      return value.bits();
    },
  };
  // With the methods on a prototype, a frame prints as its facts.
  return Object.assign(Object.create(methods) as typeof methods, facts);
}

export function publicThread(dbg: Debugger, thread: Thread): Public.Thread {
  const stopped = (): Thread => {
    if (!thread.isAlive) throw new LodeError(`Thread ${thread.number} has ended.`);
    if (dbg.isRunning && !dbg.isInCallback) throw new LodeError('The program is running. Pause it first.');
    return thread;
  };
  const methods: Omit<Public.Thread, 'number' | 'id'> = {
    get name() {
      return thread.name;
    },
    frames: (count = Infinity) =>
      stopped()
        .stack.slice(0, count)
        .map((frame) => publicFrame(dbg, thread, frame)),
    endReason: () => (stopped().stack.slice(), thread.stack.endReason),
    wait: () => waitOf(stopped()),
    select: () => dbg.select(stopped()),
  };
  return Object.assign(Object.create(methods) as typeof methods, { number: thread.number, id: thread.id });
}
