import assert from 'node:assert/strict';
import { at } from '../harness/programs.js';
import { TARGETS } from '../harness/targets.js';

for (const target of TARGETS) {
  describe(`on ${target.name}`, () => {
    it('steps over, into and out of calls, through a switch and past a loop', async () => {
      const session = await (await target.open()).runTo('main');
      await session.expectSteps([
        ['next', 'main', 'take address'],
        ['next', 'main', 'call factorial'],
        ['step', 'factorial', 'factorial'],
        ['next', 'factorial', 'recurse'],
        ['next', 'factorial', 'multiply'],
        ['finish', 'main', 'call factorial'],
        ['next', 'main', 'call indirect'],
        ['step', 'classify', 'switch'],
        ['next', 'classify', 'case three'],
        ['finish', 'main', 'call indirect'],
        ['next', 'main', 'loop'],
        ['next', 'main', 'results'],
      ]);
      assert.deepEqual(session.warnings, []);
    });

    it("shows the stack, each frame's values and globals, and changes them", async () => {
      const session = await target.open();
      await session.run('break factorial if n == 1', 'continue');
      assert.deepEqual(session.functions.slice(0, 5), ['factorial', 'factorial', 'factorial', 'factorial', 'main']);
      await session.run('frame 2');
      await session.expectValues({
        n: '3',
        global: /^\{low = -2, bits = -7, weight = 2.5, name = 0x\w+ .*"sample"\}$/,
      });
      await session.run('set var n = 10', 'frame 4');
      await session.expectValues({ 'local.bits': '-7', indirect: /<classify>$/ });
      await session.runTo(at('portable.c', 'call indirect'));
      await session.expectValues({ sink: '80' });
    });

    it('shows returned values', async () => {
      const session = await target.open();
      for (const [name, result] of [
        ['classify', '45'],
        ['half', '2.5'],
        ['third', '0.75'],
        ['widen', '-30000000000'],
      ]) {
        await session.runTo(name);
        assert.equal(/Value returned is \$\d+ = (.*)/.exec(await session.run('finish'))[1], result);
      }
    });

    it('unwinds optimised code', async () => {
      const session = await (await target.open(['-O1', '-fno-inline'])).runTo(at('portable.c', 'recurse'));
      await session.runTo(at('portable.c', 'recurse'));
      await session.run('up');
      assert.deepEqual(
        [session.functions.slice(0, 3), await session.print('n')],
        [['factorial', 'factorial', 'main'], '4'],
      );
    });

    if (!target.isHosted) return;
    it('passes a signal on, unwinds its handler through the C library, and sees the exit', async () => {
      const session = await target.open();
      assert.match(await session.run('break on_signal', 'continue'), /received signal SIGUSR1/);
      await session.expectSteps([['continue', 'on_signal', 'handler']]);
      assert.deepEqual([session.functions[1], session.functions.at(-1)], ['<signal handler called>', 'main']);
      await session.runTo('printf');
      assert.match(session.dbg.frame.module.path, /libc\.so/);
      await session.finishes();
    });
  });
}
