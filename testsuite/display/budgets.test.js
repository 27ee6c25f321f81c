import assert from 'node:assert/strict';
import { expansionOf } from '../../src/display/contents.ts';
import { summarise } from '../../src/display/summary.ts';
import { looking } from '../harness/expectations.js';
import { compile } from '../harness/programs.js';

describe('values and types that have no end', () => {
  const endless = () => looking(compile('display/endless.cpp', ['-std=c++20', '-fstandalone-debug'], 'clang++-22'));

  it("shows a class's static members of its own type once", async () => {
    const session = await endless();
    assert.equal((await session.print('direction')).match(/static up/g).length, 1);
    await session.expectValues({ direction: /^\{v = 1, static up = /, order: /less/ });
  });

  it('ends every walk, whatever the limit on elements', async () => {
    const session = await endless();
    await session.run('set print elements unlimited');
    for (const expression of ['*wide', '*lattice', 'knot', 'fb9']) {
      const value = session.dbg.evaluate(expression);
      assert.ok((await session.print(expression)).length < 1e6, expression);
      assert.ok(summarise({ value }).length < 400, expression);
      expansionOf(value);
    }
    for (const command of ['ptype/o *wide', 'whatis fb9', 'print *wide = *wide'])
      assert.ok((await session.run(command)).length < 1e6, command);
    await session.expectValues({ 'lattice->absent': /no member named absent/ });
  });
});
