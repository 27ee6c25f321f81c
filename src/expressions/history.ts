import { LodeError } from '../support/errors.ts';
import type { ProgramState } from '../values/program-state.ts';
import type { Value } from '../values/value.ts';

/** The values that the user has printed (`$1`, `$`, `$$2`) and the convenience variables that they have set. */
export class History {
  /** Variables that are read from the program whenever they are used. */
  readonly computed = new Map<string, (program: ProgramState) => Value | undefined>();
  private readonly printed: Value[] = [];
  private readonly variables = new Map<string, Value>();

  /** Returns the value's number. */
  add(value: Value): number {
    return this.printed.push(value.snapshot());
  }

  set(name: string, value: Value): void {
    if (/^\$?\d*$/.test(name)) throw new LodeError('The history cannot be changed.');
    this.variables.set(name, value.snapshot());
  }

  /** Those that have been set, the newest first. */
  get named(): [name: string, value: Value][] {
    return [...this.variables].reverse();
  }

  unset(name: string): void {
    this.variables.delete(name);
  }

  /** `name` is what follows the first `$`. */
  get(name: string, program?: ProgramState): Value | undefined {
    if (/^\d+$/.test(name) && name !== '0') {
      if (Number(name) > this.printed.length) throw new LodeError(`History has not yet reached $${name}.`);
      return this.printed[Number(name) - 1];
    }
    const back = name === '' || name === '0' ? 0 : name.startsWith('$') ? Number(name.slice(1) || 1) : undefined;
    if (back !== undefined) return this.printed.at(-1 - back);
    return this.variables.get(name) ?? (program && this.computed.get(name)?.(program));
  }
}
