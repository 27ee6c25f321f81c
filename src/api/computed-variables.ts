import { Thread } from '../control/thread.ts';
import { integerType } from '../values/builtin-types.ts';
import type { ProgramState } from '../values/program-state.ts';
import { signalInfoValue } from '../values/signal-info.ts';
import { Value } from '../values/value.ts';
import { exceptionIn } from './causes.ts';

export function intIn(program: ProgramState, number: number): Value {
  return Value.ofInteger(program, integerType(program.space.arch, 'int'), BigInt(number));
}

const threadNumber = (program: ProgramState): Value => intIn(program, program instanceof Thread ? program.number : 0);

/** The convenience variables that are read from the thread whenever they are used, in a condition too. */
export const COMPUTED_VARIABLES: Readonly<Record<string, (program: ProgramState) => Value | undefined>> = {
  _exception: exceptionIn,
  _thread: threadNumber,
  _gthread: threadNumber,
  _inferior: (program) => intIn(program, program instanceof Thread ? program.inferior.number : 1),
  _siginfo(program) {
    const bytes = program instanceof Thread ? program.inferior.target.signalInfo?.(program.id) : undefined;
    return bytes && signalInfoValue(program, bytes);
  },
};
