import assert from 'node:assert/strict';
import { compile, tool } from '../harness/programs.js';
import { afterThisTest } from '../harness/scratch.js';
import { emulated } from '../harness/targets.js';
import { expectCallsAsCompiled, expectWholeSequences, PLAIN_ATOMICS } from './expectations.js';
import { runInGuest } from './guest.js';
import { QUICK } from './selection.js';

describe('on an arm64 kernel', () => {
  it('the packed package passes the tables of steps, stacks, values and watchpoints', async function () {
    this.timeout(900_000);
    const ending = new AbortController();
    afterThisTest(() => ending.abort());
    const { status, output } = await runInGuest({ ...QUICK, signal: ending.signal });
    assert.equal(status, 0, output);
  });
});

describe("through QEMU's stub for aarch64", () => {
  const begin = (program) => emulated('aarch64').open([], program);

  for (const compiler of [['aarch64-linux-gnu-gcc'], ['clang-22', '--target=aarch64-linux-gnu']])
    it(`calls have the results that the program prints, built by ${compiler[0]}`, async () => {
      const program = compile('arm64/calls.c', compiler.slice(1), compiler[0]);
      await expectCallsAsCompiled(
        await begin(program),
        tool('qemu-aarch64', ['-L', '/usr/aarch64-linux-gnu', program]),
      );
    });

  for (const level of ['-O0', '-O1'])
    it(`finish shows a result that was returned in memory, at ${level}`, async () => {
      const session = await begin(compile('arm64/calls.c', [level, '-fno-inline'], 'aarch64-linux-gnu-gcc'));
      await session.runTo('counts');
      assert.match(await session.run('finish'), /Value returned is \$1 = \{all = \{10, 11, 12, 13, 14, 3\}\}/);
    });

  it('a call that throws is undone', async () => {
    const session = await begin(compile('arm64/throwing.cpp', [], 'aarch64-linux-gnu-g++'));
    await session.runTo('main');
    await session.expectValues({ 'fail()': /threw an exception that it did not catch\. It was undone/ });
    await session.finishes();
  });

  it('signed return addresses are unwound', async () => {
    const program = compile('arm64/tags.c', ['-mbranch-protection=standard'], 'aarch64-linux-gnu-gcc');
    assert.deepEqual((await (await begin(program)).runTo('inner')).functions, ['inner', 'outer', 'main']);
  });

  it('an exclusive sequence is one step', async () => {
    await expectWholeSequences(await begin(compile('arm64/atomics.c', PLAIN_ATOMICS, 'aarch64-linux-gnu-gcc')));
  });
});
