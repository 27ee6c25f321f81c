import type { Debugger } from '../../src/api/debugger.ts';
import { attempt, type BreakpointSpec, hex, type Scope, sizeOf, type Value } from '../../src/api/front-end.ts';
import type { VariableEntry } from '../variables.ts';

/** A bit-field has no address of its own, but the byte that it starts in has. */
function firstByteOf(value: Value): bigint {
  return value.part({ kind: 'void' }, -(value.bitOffset % 8)).requireAddress();
}

/** Whether an address lies in the very variable that an expression starts from, with no pointer or reference between. */
function isInNamedVariable(address: bigint, expression: string, scope: Scope, dbg: Debugger): boolean {
  const name = /^\(*([A-Za-z_][\w:]*)/.exec(expression)?.[1];
  // Inside a method, any other name is a member of `*this`.
  if (!name || !(scope.hasLocal(name) || scope.program.space.moduleAt(address))) return false;
  const variable = scope.local(name) ?? dbg.evaluate(name, scope, 'read');
  const start = variable.requireAddress();
  return start <= address && address < start + BigInt(sizeOf(variable.type));
}

/**
 * What a data breakpoint on an entry is to watch. A part of a variable lasts as long as the variable does. Behind a
 * pointer or a reference the user picked one object, which is watched at its address whatever becomes of the frame.
 */
export function watchSpecFor(
  { name, value, expression }: VariableEntry,
  scope: Scope,
  dbg: Debugger,
): Omit<BreakpointSpec & { kind: 'watch' }, 'access'> {
  const object = value.referent();
  const address = firstByteOf(object);
  // An index could change, and the watch would move with it.
  const isFixed = expression !== undefined && !/\[(?!\d+\])/.test(expression);
  if (isFixed && attempt(() => isInNamedVariable(address, expression, scope, dbg)))
    return { kind: 'watch', expression, isLocation: false };
  return { kind: 'watch', expression: expression ?? `${name} at ${hex(address)}`, isLocation: true, object };
}
