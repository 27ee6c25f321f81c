import type { Formula } from '../../arch/formula.ts';
import { costOf } from '../../expressions/formulas/algebra.ts';
import { TracingScope } from '../../expressions/formulas/scope.ts';
import { Varies } from '../../expressions/formulas/traced.ts';
import { History } from '../../expressions/history.ts';
import { LodeError } from '../../support/errors.ts';
import type { CodeLocation } from '../../symbols/code/code-locations.ts';
import { placeOfInstruction } from '../../unwind/activations.ts';
import type { Thread } from '../thread.ts';

const MAX_OPERATIONS = 4000;

/**
 * A formula that is not zero where the condition holds, for any thread of the process at that location.
 * Throws where there is none, with the reason as a clause: "it calls strlen".
 */
export function conditionFormula(condition: string, location: CodeLocation, thread: Thread): Formula {
  if (!thread.space.arch.littleEndian) throw new LodeError('the CPU is big-endian');
  const { module, address, place = placeOfInstruction(module, address) } = location;
  const scope = new TracingScope(thread, { module, address, place }, { language: thread.inferior.settings.language });
  try {
    const formula = scope.language.formula(condition, { scope, history: new History(), mode: 'full' });
    if (costOf(formula) > MAX_OPERATIONS) throw new LodeError(`it takes more than ${MAX_OPERATIONS} operations`);
    return formula;
  } catch (error) {
    throw error instanceof Varies ? new LodeError(error.message) : error;
  }
}
