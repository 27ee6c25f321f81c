import assert from 'node:assert/strict';
import { at, compile } from '../harness/programs.js';
import { debug, open } from '../harness/session.js';

async function hitsUntilExit(session, first) {
  const hits = [];
  for (await session.run(first); session.stop.reason === 'breakpoint'; await session.run('continue'))
    hits.push(/"(.*)"/.exec(await session.print('who'))[1]);
  assert.deepEqual(session.stop.status, { code: 0 });
  return hits;
}

describe('child processes', () => {
  for (const [how, child] of [
    ['fork', 'child'],
    ['vfork', 'child'],
    ['spawn', 'new image'],
  ]) {
    it(`lets a child of ${how} run free, with no trap left in it`, async () => {
      const session = await open(compile('children.c'), 'break shared', 'break execve', 'break fflush if 0');
      assert.deepEqual(await hitsUntilExit(session, `run ${how}`), ['parent']);
      assert.equal(session.output.text, `${child}\nparent\n`);
    });
  }

  it('steps over a fork, whose child runs through the same lines', async () => {
    const session = await (await debug('children.c')).runTo(at('children.c', 'fork'), 'fork');
    await session.expectSteps([['next', 'main', 'forked']]);
    await session.finishes();
  });

  it('binds its breakpoints anew after exec', async () => {
    const session = await open(compile('children.c'), 'break shared');
    assert.deepEqual(await hitsUntilExit(session, 'run exec'), ['new image']);
  });

  for (const [how, child] of [
    ['fork', 'child'],
    ['spawn', 'new image'],
  ]) {
    it(`debugs a child of ${how} beside its parent`, async () => {
      const session = await open(compile('children.c'), 'set follow-children on', 'break shared', `run ${how}`);
      assert.equal(session.dbg.inferiors.length, 2);
      assert.match(
        await session.run('info threads'),
        new RegExp(`  1 +process \\d+ [^]*\\* 2 +process \\d+ .*"${child}"`),
      );
      assert.deepEqual(await hitsUntilExit(session, 'continue'), ['parent']);
    });
  }

  it("does not end the child with its parent's exit", async () => {
    const session = await open(compile('children.c'), 'set follow-children on', 'break shared');
    assert.deepEqual(await hitsUntilExit(session, 'run abandon'), ['child']);
    assert.equal(session.output.text, 'child\n');
  });
});
