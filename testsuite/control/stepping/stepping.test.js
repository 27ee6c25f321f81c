import assert from 'node:assert/strict';
import { at, compile, lineOf } from '../../harness/programs.js';
import { debug, open } from '../../harness/session.js';
import { C_COMPILERS } from '../../harness/toolchains.js';

async function stopAt(marker, compiler, ...settings) {
  const session = await open(compile('stepping.c', [], compiler), ...settings);
  return session.runTo(at('stepping.c', marker));
}

describe('stepping', () => {
  for (const compiler of C_COMPILERS) {
    it(`goes over, into and out of calls built by ${compiler}`, async () => {
      const session = await stopAt('start', compiler);
      await session.expectSteps([
        ['next', 'main', 'call square'],
        ['step', 'square', 'square'],
        ['next', 'square', 'square returns'],
        ['finish', 'main', 'call square'],
        ['next', 'main', 'take address'],
        ['step', 'main', 'call indirect'],
        ['step', 'square', 'square'],
        ['up', 'main', 'call indirect'],
        ['next', 'main', 'call factorial'],
        ['next', 'main', 'sort'],
        ['next', 'main', 'long loop'],
        ['next', 'main', 'short loop'],
        ['next', 'main', 'body'],
        ['next', 'main', 'short loop'],
        ['until', 'main', 'after loop'],
        ['step', 'classify', 'switch'],
        ['step', 'classify', 'case three'],
      ]);
      await session.finishes();
      assert.equal(session.output.text, '9 4 120\n');
    });
  }

  it('returns to the caller after the last line', async () => {
    await (
      await stopAt('square returns')
    ).expectSteps([
      ['next', 'square', 'square ends'],
      ['next', 'main', 'take address'],
    ]);
  });

  it('tells a recursive call from its own frame', async () => {
    const session = await stopAt('recurse');
    await session.expectSteps([['next', 'factorial', 'multiply']]);
    await session.expectValues({ n: '5', rest: '24' });
  });

  it('finishes the selected frame of a recursion, with its value', async () => {
    const session = await stopAt('base');
    assert.match(await session.run('frame 2', 'finish'), /Value returned is \$1 = 6$/);
    assert.equal(await session.print('n'), '4');
    await assert.rejects(session.run('frame 2', 'finish'), /"finish" not meaningful in the outermost frame/);
  });

  it('stops at a breakpoint inside a call that it steps over', async () => {
    const session = await stopAt('call square');
    await session.run('break square');
    await session.expectSteps([['next', 'square', 'square']]);
    assert.equal(session.stop.reason, 'breakpoint');
  });

  it('costs a few stops for a line with a million calls', async () => {
    const session = await stopAt('long loop');
    const counter = session.countStops();
    await session.expectSteps([['next', 'main', 'short loop']]);
    assert.equal(await session.print('sink'), '1000000');
    assert.ok(counter.stops <= 3, `${counter.stops} stops`);
  });

  it('costs a few stops to step through a million calls that are skipped', async () => {
    const session = await stopAt('long loop', 'gcc', 'skip tick');
    const counter = session.countStops();
    await session.expectSteps([['step', 'main', 'short loop']]);
    assert.ok(counter.stops <= 6, `${counter.stops} stops`);
  });

  it('steps by instruction, into and over calls', async () => {
    const session = await stopAt('call square');
    await session.run('stepi 2');
    assert.deepEqual(session.functions, ['square', 'main']);
    await session.runTo(at('stepping.c', 'call factorial'));
    await session.run('nexti 3');
    assert.deepEqual([session.functions, await session.print('product')], [['main'], '120']);
  });

  it('runs to a location with until and advance', async () => {
    const session = await stopAt('recurse');
    await session.run(`until ${lineOf('stepping.c', 'multiply')}`);
    assert.equal(await session.print('n'), '5');
    await session.expectSteps([
      ['advance tick', 'main', 'call factorial'],
      ['advance tick', 'tick', 'tick'],
    ]);
  });

  it('jumps within a function, and refuses to jump out of it', async () => {
    const session = await stopAt('call factorial');
    await assert.rejects(session.run('jump square'), /not in the current function/);
    await session.run('set var product = -1', `tbreak ${lineOf('stepping.c', 'print')}`);
    await session.expectSteps([[`jump ${lineOf('stepping.c', 'print')}`, 'main', 'print']]);
    await session.finishes();
    assert.equal(session.output.text, '9 4 -1\n');
  });

  it('forces a return with a value', async () => {
    const session = await stopAt('square');
    await session.expectSteps([['return 77', 'main', 'call square']]);
    await session.finishes();
    assert.equal(session.output.text, '77 4 120\n');
  });

  it('follows a longjmp out of a call that it steps over', async () => {
    for (const [start, command] of [
      ['call between', 'next'],
      ['between', 'next'],
      ['leap', 'next'],
    ]) {
      const session = await (await debug('signals.c')).runTo(at('signals.c', start), 'longjmp');
      await session.run(command);
      assert.equal(session.place[0], 'main');
      assert.ok(['setjmp', 'landed'].includes(session.place[1]), session.place[1]);
    }
  });

  it('follows a C++ exception to its handler, and ignores one that is caught deeper', async () => {
    const session = await (await debug('exceptions.cpp')).runTo(at('exceptions.cpp', 'shrug'));
    await session.expectSteps([
      ['next', 'main', 'call spend'],
      ['step', 'spend', 'spend'],
      ['next', 'main', 'catch'],
      ['next', 'main', 'handler'],
    ]);
  });

  it('is not derailed by signals that keep arriving', async () => {
    const session = await (await debug('signals.c')).runTo(at('signals.c', 'first'), 'storm');
    await session.expectSteps([
      ['step', 'work', 'work'],
      ['finish', 'main', 'second'],
      ['next', 'main', 'third'],
      ['stepi', 'main', 'third'],
      ['step', 'work', 'work'],
    ]);
  });
});

describe('stepping through other code', () => {
  for (const binding of ['lazy', 'now']) {
    it(`passes through the PLT and the loader into a library, with ${binding} binding`, async () => {
      const session = await open(compile('stepping.c', [`-Wl,-z,${binding}`]));
      await session.runTo(at('stepping.c', 'sort'));
      await session.run('step');
      assert.deepEqual(session.functions, ['qsort', 'main']);
    });
  }

  it('lands in a callback behind the C library with just-my-code, and steps over calls that have none', async () => {
    const session = await stopAt('sort', 'gcc', 'set just-my-code on');
    await session.expectSteps([['step', 'ascending', 'compare']]);
    await session.runTo(at('stepping.c', 'print'));
    await session.expectSteps([
      ['step', 'main', 'return'],
      ['next 2', 'exited'],
    ]);
  });

  for (const [compiler, ...flags] of [['g++'], ['clang++-22'], ['clang++-22', '-stdlib=libc++']]) {
    it(`lands behind std::function and in a lambda with ${[compiler, ...flags].join(' ')}`, async () => {
      const session = await open(compile('exceptions.cpp', flags, compiler), 'set just-my-code on');
      await session.runTo(at('exceptions.cpp', 'resize'));
      const counter = session.countStops();
      await session.expectSteps([['step', 'main', 'call function']]);
      assert.ok(counter.stops < 1000, `${counter.stops} stops for 100,000 elements`);
      await session.expectSteps([['step', 'callback', 'callback']]);
      while (session.place[1] !== 'for each') await session.run('next');
      await session.run('step');
      assert.deepEqual([session.place[0].split('::').at(-1), session.place[1]], ['operator()', 'lambda']);
    });
  }

  it('enters the standard library without just-my-code', async () => {
    const session = await (await debug('exceptions.cpp')).runTo(at('exceptions.cpp', 'resize'));
    await session.run('step');
    assert.match(session.place[0], /^std::vector<int.*::resize$/);
  });

  it("lands in a Rust closure behind the standard library's iterators", async () => {
    const session = await open(compile('panics.rs'), 'set just-my-code on');
    await session.runTo(at('panics.rs', 'collect'));
    for (let steps = 0; steps < 3 && session.place[1] !== 'closure'; steps++) await session.run('step');
    assert.deepEqual(session.place, ['panics::main::{closure#0}', 'closure']);
  });

  it('keeps skipped functions and files numbered and without duplicates', async () => {
    const session = await stopAt(
      'call square',
      'gcc',
      'skip function tick,square, fact* square',
      'skip file *.h */vendor/*.c *.h',
    );
    assert.deepEqual(
      (await session.run('info skip'))
        .split('\n')
        .slice(1)
        .map((row) => row.replace(/ +/g, ' ')),
      [
        '1 y n <none> n tick',
        '2 y n <none> n square',
        '3 y n <none> n fact*',
        '4 y y *.h n <none>',
        '5 y y */vendor/*.c n <none>',
      ],
    );
    await session.expectSteps([
      ['step', 'main', 'take address'],
      ['step 2', 'main', 'call factorial'],
      ['skip delete fact*', 'main', 'call factorial'],
      ['skip file step*.c', 'main', 'call factorial'],
      ['step', 'main', 'sort'],
    ]);
  });
});
