import assert from 'node:assert/strict';
import { attemptedAccesses, blameAccess } from '../../src/causes/faults/memory.ts';
import { stepAt } from '../../src/causes/tracing/function-code.ts';
import { attempt } from '../../src/support/errors.ts';
import { PYTHON } from '../harness/programs.js';
import { open } from '../harness/session.js';

const STEPS = Number(process.env.LODE_FAULTS ?? 500);
const PROGRAM = process.env.LODE_PYTHON ?? PYTHON;

describe("the pointers of Python's own instructions", () => {
  it('are named by expressions that the evaluator gives the same value', async () => {
    const session = await open(PROGRAM);
    await session.runTo('builtin_sorted', `-S -c "sorted({'b': 1, 'a': [2]}.items(), key=repr)"`);
    const [agreeing, differing] = [[], []];
    for (let count = 0; count < STEPS; count++) {
      await session.run('stepi');
      const { thread, frame } = session.dbg;
      // A step may rest at a place before the instruction's own; a fault never does.
      thread.place = undefined;
      for (const attempted of attemptedAccesses(thread, frame, stepAt(thread, frame.pc))) {
        const { expression, text, level } = blameAccess(thread, thread.frame(), attempted) ?? {};
        const claimed = expression && /^(?: in \S+)? is (0x\w+)/.exec(text.slice(expression.length))?.[1];
        const value =
          claimed && attempt(() => session.dbg.evaluate(expression, thread.scope(thread.frame(level))).bits());
        if (value !== undefined)
          (value === BigInt(claimed) ? agreeing : differing).push(`${frame.pc.toString(16)} ${frame.name}: ${text}`);
      }
    }
    if (process.env.LODE_FAULTS) console.log(`${agreeing.length} agree, ${differing.length} differ`);
    assert.deepEqual(differing, []);
    assert.ok(agreeing.length > STEPS / 20, `only ${agreeing.length} were named`);
  });
});
