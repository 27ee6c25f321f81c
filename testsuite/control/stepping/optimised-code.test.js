import assert from 'node:assert/strict';
import { at, compile, lineOf, tool } from '../../harness/programs.js';
import { debug } from '../../harness/session.js';
import { C_COMPILERS } from '../../harness/toolchains.js';

const stopAt = async (marker, compiler) =>
  (await debug('optimised.c', ['-O2'], compiler)).runTo(at('optimised.c', marker));

describe('optimised code', () => {
  it('steps over inlined calls whose ranges gcc truncates', async () => {
    const session = await (await debug('ledger.c', ['-O2'])).runTo('transfer');
    assert.deepEqual(session.place, ['transfer', 17]);
    await session.expectSteps([18, 19, 20].map((line) => ['next', 'transfer', line]));
  });

  it('steps through those calls in frames of their own', async () => {
    const session = await (await debug('ledger.c', ['-O2'])).runTo('transfer');
    await session.expectSteps([
      ['step', 'account', 9],
      ['next', 'account', 11],
      ['next', 'account', 12],
      ['next', 'transfer', 18],
      ['step', 'account', 9],
    ]);
    assert.equal(await session.print('id'), '1');
    await session.expectSteps([['finish', 'transfer', 19]]);
  });

  it('stops in an inlined call that has no code, with its argument', async () => {
    const session = await (await debug('note.c', ['-O2'])).runTo('note');
    assert.deepEqual([session.functions, await session.print('v')], [['note', 'twice', 'main'], '21']);
    await session.expectSteps([
      ['up', 'twice', 11],
      ['down', 'note', 5],
      ['next', 'twice', 12],
    ]);
  });

  it('stops once for each of several breakpoints on one address, in the order of the source', async () => {
    const session = await debug('note.c', ['-O2']);
    await session.run('break note.c:12', 'break note', 'break note.c:11');
    await session.expectSteps([
      ['run', 'twice', 11],
      ['continue', 'note', 5],
      ['continue', 'twice', 12],
      ['continue', 'exited'],
    ]);
  });

  for (const compiler of C_COMPILERS) {
    it(`enters, one at a time, inlined calls that start at one address, with ${compiler}`, async () => {
      const session = await (await debug('optimised.c', ['-O2'], compiler)).runTo('nested');
      const { pc } = session.dbg.frame;
      assert.deepEqual(session.place, ['nested', 'nested']);
      await session.expectSteps([
        ['step', 'middle', 'middle'],
        ['step', 'innermost', 'innermost'],
      ]);
      assert.deepEqual(
        [session.dbg.frame.pc, session.functions, await session.print('n')],
        [pc, ['innermost', 'middle', 'nested', 'main'], '1'],
      );
      await session.expectSteps([
        ['finish', 'middle', 'middle stores'],
        ['finish', 'nested', 'after nested'],
        ['next', 'nested', 'second copy'],
        ['next', 'nested', 'after second'],
      ]);
    });

    it(`breaks in every inlined copy from ${compiler}`, async () => {
      const session = await debug('optimised.c', ['-O2'], compiler);
      assert.match(await session.run('break middle'), /\(2 locations\)/);
      for (const [command, caller] of [
        ['run', 'nested'],
        ['continue', 'second copy'],
      ]) {
        await session.expectSteps([
          [command, 'middle', 'middle'],
          ['up', 'nested', caller],
        ]);
      }
    });

    it(`recovers a parameter from its call site with ${compiler}`, async () => {
      assert.equal(await (await stopAt('entry value', compiler)).print('passed'), '1234');
    });

    it(`shows the frames that tail calls replaced, with ${compiler}`, async () => {
      const session = await stopAt('leaf returns', compiler);
      assert.deepEqual(
        session.dbg.thread.stack.slice().map(({ name, kind, position }) => [name, kind, position.line]),
        [
          ['leaf', 'normal', lineOf('optimised.c', 'leaf returns')],
          ['relay', 'tail-call', lineOf('optimised.c', 'relay')],
          ['origin', 'tail-call', lineOf('optimised.c', 'origin')],
          ['main', 'normal', lineOf('optimised.c', 'call origin')],
        ],
      );
      await session.run('frame 2');
      assert.equal(await session.print('n'), '5');
      await session.run('frame 0');
      // Each tail call changed the argument, so the 5 that main passed must not be shown for it.
      assert.match(await session.print('n'), compiler === 'gcc' ? /^11$/ : /^(11$|<optimized out>)/);
    });

    it(`shows the live half of a struct, with ${compiler}`, async () => {
      const session = await stopAt('both live', compiler);
      assert.equal(await session.print('both'), '{first = 3, second = 4}');
      await session.runTo(at('optimised.c', 'second live'));
      await session.expectValues({
        both: '{first = <optimized out>, second = 4}',
        'both.second + 1': '5',
        'both.first + 1': /^error: value has been optimized out/,
      });
    });
  }

  it('names the lines where a lost variable is available', async () => {
    const session = await stopAt('lost', 'gcc');
    const [, first, last] = /^<optimized out> \(available at lines (\d+)-(\d+)\)$/.exec(await session.print('sample'));
    assert.deepEqual(
      [Number(first), Number(last)],
      [lineOf('optimised.c', 'kept'), lineOf('optimised.c', 'last kept')],
    );
  });

  it('follows a pointer that exists only in the debug info, and shows constants', async () => {
    const session = await stopAt('implicit pointer', 'gcc');
    await session.expectValues({
      pointer: '(const long *) <synthetic pointer>',
      '*pointer': '21',
      'pointer[0] * 2': '42',
    });
    await session.run('up');
    await session.expectValues({ ratio: '1.5', '&local': /^error: The value is not in memory/ });
  });

  it('computes values with typed floating-point operations', async () => {
    assert.match(
      tool('readelf', ['--debug-dump=info,loc', compile('optimised.c', ['-O2'], 'gcc')]),
      /DW_OP_regval_type/,
    );
    await (await stopAt('typed', 'gcc')).expectValues({ doubled: '4.5', narrow: '2.25' });
  });

  it("never shows a caller's scratch register as its value", async () => {
    const session = await stopAt('clobber', 'gcc');
    await session.run('up');
    assert.equal(await session.print('$rdi'), '<optimized out> (register rdi was not saved across the call)');
  });

  it("breaks in a function's clones, and never at the start of its cold part", async () => {
    const symbols = tool('nm', [compile('optimised.c', ['-O3'])]);
    assert.match(symbols, /scaled\.constprop/);
    const cold = BigInt(`0x${/^(\w+) t checked\.cold$/m.exec(symbols)[1]}`);
    const session = await debug('optimised.c', ['-O3']);
    await session.run('break scaled', 'break checked');
    const [, checked] = session.dbg.breakpoints.all();
    assert.ok(checked.locations.length === 1 && checked.locations[0].address !== cold);
    await session.expectSteps([['run', 'scaled', 'scaled']]);
    await session.expectValues({ n: '1' });
    await session.expectSteps([
      ['continue', 'scaled', 'scaled'],
      ['continue', 'checked', 'checked'],
      ['next', 'checked', 'cold'],
    ]);
    assert.deepEqual(session.functions, ['checked', 'main']);
  });
});
