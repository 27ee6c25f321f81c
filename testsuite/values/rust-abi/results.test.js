import assert from 'node:assert/strict';
import { compile, tool } from '../../harness/programs.js';
import { open } from '../../harness/session.js';

/** Those whose layout leaves two places open: the code may not tell either, and then Lode must say so. */
const MAY_BE_UNCERTAIN = /^(c_\w+|\w*plain\w*)$/;
const UNCERTAIN = /which the debug info leaves out/;

function resultsOf(level) {
  const program = compile('rust/results.rs', ['--edition=2021', `-Copt-level=${level}`]);
  const rows = tool(program, []).trimEnd().split('\n');
  return { program, expected: Object.fromEntries(rows.map((row) => row.split('\t'))) };
}

const excusing = (name, answer, expected) =>
  MAY_BE_UNCERTAIN.test(name) && UNCERTAIN.test(answer) ? expected[name] : answer;

describe('what a Rust function returns', () => {
  for (const level of [0, 3]) {
    it(`is shown by finish as its caller prints it, at opt-level ${level}`, async () => {
      const { program, expected } = resultsOf(level);
      const session = await open(program);
      const actual = {};
      for (const name of Object.keys(expected)) {
        await session.runTo(`results::${name}`);
        const report = await session.run('finish');
        actual[name] = excusing(name, /Value returned is \$\d+ = (.*)/.exec(report)?.[1] ?? report, expected);
      }
      assert.deepEqual(actual, expected);
    });
  }

  it('is the same when an expression calls it', async () => {
    const { program, expected } = resultsOf(0);
    const session = await (await open(program)).runTo('results::main');
    const actual = {};
    for (const name of Object.keys(expected))
      actual[name] = excusing(name, await session.print(`${name}()`).catch(({ message }) => message), expected);
    assert.deepEqual(actual, expected);
  });
});
