import assert from 'node:assert/strict';
import { at, compile } from '../../harness/programs.js';
import { HAS_GCC_16 } from '../../harness/toolchains.js';
import { BUILDS, checkConditions, locally, through } from './round.js';

const COUNT = 25;

async function expectSameStops(start, build, seed, leastCompiled) {
  const { compiled, refused, falseHits, needlessStops } = await checkConditions(start, build, seed, COUNT);
  assert.ok(compiled >= leastCompiled, refused.join('\n'));
  assert.ok(needlessStops <= falseHits / 20, `${needlessStops} of ${falseHits} false hits came to Lode`);
}

describe('generated conditions', () => {
  for (const [seed, build] of BUILDS.entries())
    it(`stop in the program as they do in Lode, with ${build[2]} ${build[1].at(-1)}`, () =>
      expectSameStops(locally, build, seed, 20));

  // Those with real numbers stay with Lode.
  it('stop in gdbserver as they do in Lode', () => expectSameStops(through('gdbserver'), BUILDS[0], 0, 20));
});

for (const gdbserver of ['gdbserver', ...(HAS_GCC_16 ? ['gdbserver-18'] : [])]) {
  describe(`a condition in ${gdbserver}`, () => {
    const SOURCE = 'conditions/varied.c';
    async function begin(condition) {
      const session = await through(gdbserver)(compile(SOURCE, ['-g3'], 'gcc'));
      await session.runTo('round_starts');
      await session.run(`break ${at(SOURCE, 'probe')} if ${condition}`);
      return Object.assign(session, { counter: session.countStops('trap') });
    }

    it('costs a false hit no round trip, until it is changed or the setting says so', async () => {
      const session = await begin('pass == 20');
      assert.match(await session.run('info breakpoints', 'continue'), /\tchecked by the stub\n[^]*probe \(pass=20,/);
      assert.match(await session.run('condition 2', 'continue'), /probe \(pass=21,/);
      assert.match(await session.run('condition 2 pass == 3', 'continue'), /probe \(pass=3,/);
      assert.equal(session.counter.stops, 3);
      await session.run('set breakpoint condition-evaluation host', 'continue');
      assert.equal(session.counter.stops, 3 + 24);
    });

    it('stops to say that memory cannot be read, whatever the stub makes of that', async () => {
      for (const type of ['char', 'short', 'int', 'long']) {
        const session = await begin(`*(${type} *)(pass == 5 ? 8 : (long)&seed) == 1 && pass == 5`);
        assert.match(await session.run('continue'), /Cannot access memory at address 0x8[^]*probe \(pass=5,/);
      }
    });

    it('does not hide its address from a step', async () => {
      const session = await begin('pass < 0');
      await session.runTo('probe');
      await session.run(`advance ${at(SOURCE, 'probe')}`);
      assert.deepEqual(session.place, ['probe', 'probe']);
      await session.expectValues({ pass: '0' });
    });

    it('says why real numbers stay with Lode', async () => {
      const session = await begin('d > 1');
      assert.match(await session.run('info breakpoints'), /checked by Lode.*: a stub cannot compute with real numbers/);
    });
  });
}
