import assert from 'node:assert/strict';
import { copyFileSync, rmSync } from 'node:fs';
import { at, compile, compileAfresh, eventually, lineOf, tool } from '../../harness/programs.js';
import { debug, open } from '../../harness/session.js';
import { C_COMPILERS } from '../../harness/toolchains.js';

describe('breakpoints', () => {
  for (const compiler of C_COMPILERS) {
    for (const linking of ['-pie', '-no-pie', '-static']) {
      it(`stops after the prologue with ${compiler} ${linking}`, async () => {
        const session = await (await debug('stepping.c', [linking], compiler)).runTo('square');
        assert.deepEqual([session.place, await session.print('n')], [['square', 'square'], '3']);
        await session.finishes();
      });
    }
  }

  it('moves to the next line that has code, and refuses a line past the last', async () => {
    const session = await debug('stepping.c');
    assert.match(
      await session.run(`break stepping.c:${lineOf('stepping.c', 'square ends') + 1}`),
      new RegExp(`line ${lineOf('stepping.c', 'factorial')}\\.$`),
    );
    await assert.rejects(session.run('break stepping.c:9999'), /No line 9999 in file "stepping.c"/);
    assert.match(await session.run('break epping.c:7'), /No source file named epping.c/);
  });

  it('stops once for each pass at a closing brace, where rustc puts clean-up code first', async () => {
    const session = await debug('drops.rs');
    await session.run(...['label ends', 'apply ends', 'parse ends'].map((marker) => `break ${at('drops.rs', marker)}`));
    await session.expectSteps([
      ['run', 'drops::label', 'label ends'],
      ...Array.from({ length: 5 }, () => ['continue', 'drops::apply', 'apply ends']),
      ...Array.from({ length: 2 }, () => ['continue', 'drops::parse', 'parse ends']),
      ['continue', 'exited'],
    ]);
  });

  for (const compiler of ['g++', 'clang++-22']) {
    it(`stops once in a handler and at the function's closing brace, with ${compiler}`, async () => {
      const session = await debug('exceptions.cpp', [], compiler);
      const end = lineOf('exceptions.cpp', 'return') + 1;
      await session.run(`break ${at('exceptions.cpp', 'handler')}`, `break exceptions.cpp:${end}`);
      await session.expectSteps([
        ['run', 'main', 'handler'],
        ['continue', 'main', end],
        ['continue', 'exited'],
      ]);
    });
  }

  it('binds when a library is loaded, and again after it was unloaded', async () => {
    const plugin = compile('plugin.c', ['-shared', '-fPIC']);
    const session = await debug('host.c');
    assert.match(
      await session.run('break plugin_run', `break ${at('plugin.c', 'plugin returns')}`, 'info breakpoints'),
      /<PENDING> +plugin_run\n\tFunction "plugin_run" not defined/,
    );
    await session.expectSteps([
      [`run ${plugin}`, 'plugin_run', 'plugin'],
      ['continue', 'plugin_run', 'plugin returns'],
      ['continue', 'plugin_run', 'plugin'],
    ]);
    await session.expectValues({ n: '1', plugin_calls: '0' });
    assert.match(await session.run('info sharedlibrary'), /plugin +in the file/);
    await session.finishes();
    assert.equal(session.output.text, '7\n8\n');
  });

  it('keeps its breakpoints for a new run of a rebuilt program', async () => {
    const program = compileAfresh('stepping.c');
    const session = await open(program, 'break square', 'run');
    rmSync(program);
    copyFileSync(compile('stepping.c', [], 'clang-22'), program);
    await session.expectSteps([['run', 'square', 'square']]);
  });

  it('never shows a trap byte in memory', async () => {
    const session = await (await debug('stepping.c')).runTo('main');
    const before = await session.print('/x *(unsigned char *) square@16');
    await session.run('break *square', 'break square');
    assert.equal(await session.print('/x *(unsigned char *) square@16'), before);
  });

  it('stops only where the condition holds, with one stop for each false hit', async () => {
    const session = await (await debug('stepping.c')).runTo(at('stepping.c', 'long loop'));
    await session.run('set breakpoint condition-evaluation host', 'break tick if sink == 2000');
    const counter = session.countStops();
    await session.run('continue');
    assert.deepEqual([await session.print('sink'), counter.stops], ['2000', 2001]);
    assert.match(await session.run('info breakpoints'), /stop only if sink == 2000\n\tbreakpoint already hit 1 time$/);
  });

  it('stops before the first statement of a function that has no prologue', async () => {
    const session = await (await debug('stepping.c', ['-fomit-frame-pointer'])).runTo('tick');
    await session.expectValues({ sink: '0' });
  });

  it('runs any instruction out of line with the same effect', async () => {
    const program = compile('frames.c', ['-O2']);
    const plain = await (await open(program)).runTo(at('frames.c', 'end'));
    const session = await (await open(program)).runTo('main');
    const { bias } = session.dbg.space.program;
    const addresses = [...tool('objdump', ['-d', '-j', '.text', program]).matchAll(/^ +(\w+):\t[^\t]+\t/gm)].map(
      ([, address]) => BigInt(`0x${address}`) + bias,
    );
    await session.run('set breakpoint condition-evaluation host');
    await session.run(...addresses.map((address) => `break *${address} if 0`));
    await session.runTo(at('frames.c', 'end'));
    assert.equal(await session.print('sink'), await plain.print('sink'));
    await session.finishes();
  });

  it('stops and shows the error where a condition cannot be evaluated', async () => {
    const session = await debug('stepping.c');
    assert.match(
      await session.run('break square if *(int *) 0 == n', 'run'),
      /Error in testing the condition of breakpoint 1: Cannot access memory at address 0x0\n\nBreakpoint 1, square/,
    );
    assert.match(await session.run('condition 1 missing', 'continue'), /No symbol "missing"/);
  });

  it('counts hits, ignores some, and can be turned off and on', async () => {
    const session = await debug('stepping.c');
    await session.run('break factorial', 'ignore 1 2', 'run');
    assert.equal(await session.print('n'), '3');
    await session.run('continue 2');
    assert.equal(await session.print('n'), '1');
    await session.run('break tick', 'disable 2', `tbreak ${at('stepping.c', 'print')}`);
    await session.expectSteps([['continue', 'main', 'print']]);
    assert.deepEqual(
      session.dbg.breakpoints.all().map(({ id, hitCount }) => [id, hitCount]),
      [
        [1, 5],
        [2, 0],
      ],
    );
    await session.expectSteps([
      ['enable 2', 'main', 'print'],
      ['delete 1', 'main', 'print'],
      ['run', 'tick', 'tick'],
    ]);
  });

  it('logs without stopping', async () => {
    const session = await debug('stepping.c');
    assert.match(
      await session.run('dprintf square,"n=%d %5.1f %s\\n", n, n / 2.0, "x"', 'run'),
      /\nn=3   1\.5 x\nn=2   1\.0 x\n.*exited normally/,
    );
  });

  it('runs command lists', async () => {
    const session = await debug('stepping.c');
    assert.match(
      await session.run('break factorial', 'commands', 'silent', 'print n', 'continue', 'end', 'run'),
      /\$1 = 5\n.*\n\$2 = 4\n[^]*\$5 = 1\n.*\n.*exited normally/,
    );
  });

  it('breaks on every function that matches a regular expression', async () => {
    const session = await debug('stepping.c');
    await session.run('rbreak ^(sq|fac)');
    assert.deepEqual(
      session.dbg.breakpoints.all().map(({ spec }) => spec.name),
      ['factorial', 'square'],
    );
    await assert.rejects(session.run('rbreak ('), /Invalid regular expression/);
  });

  it('takes a C++ name with or without its scopes', async () => {
    for (const name of ['withdraw', 'Account::withdraw', 'bank::Account::withdraw(int)']) {
      assert.deepEqual((await (await debug('exceptions.cpp')).runTo(name)).place, [
        'bank::Account::withdraw',
        'withdraw',
      ]);
    }
  });

  it('can be changed while the program runs, which notices nothing', async () => {
    const session = await debug('signals.c');
    const running = session.run('run block epoll');
    await session.output.until(/blocking/);
    const { breakpoints } = session.dbg;
    for (let round = 0; round < 20; round++) breakpoints.delete(breakpoints.add({ kind: 'function', name: 'work' }));
    breakpoints.add({ kind: 'function', name: 'on_signal' });
    process.kill(session.dbg.inferiors[0].target.pid, 'SIGALRM');
    await running;
    assert.deepEqual([session.place, session.output.text], [['on_signal', 'handler'], 'blocking\n']);
  });

  it('can be paused in a stream of false conditions', async () => {
    const session = await debug('threads.c');
    await session.run('set breakpoint condition-evaluation host');
    const running = session.run('break pass if round < 0', 'run count 1000000000 1');
    await eventually(() => session.dbg.isRunning && Number(session.dbg.evaluate('passes').integer()) > 100);
    session.dbg.interrupt();
    await running;
    assert.equal(session.stop.reason, 'pause');
  });
});

describe('catchpoints', () => {
  for (const [compiler, ...flags] of [['g++'], ['clang++-22', '-stdlib=libc++']]) {
    it(`catch C++ throw and catch with ${compiler}`, async () => {
      const session = await debug('exceptions.cpp', flags, compiler);
      assert.match(
        await session.run('catch throw', 'catch catch', 'run'),
        /Catchpoint 1 \(exception thrown: std::out_of_range\)/,
      );
      assert.deepEqual(session.functions.slice(1), ['bank::Account::withdraw', 'spend', 'shrug', 'main']);
      assert.match(await session.run('continue'), /Catchpoint 2 \(exception caught\)/);
      assert.deepEqual(session.functions.slice(1), ['shrug', 'main']);
      await session.finishes();
    });
  }

  it('catch a Rust panic', async () => {
    const session = await debug('panics.rs');
    assert.match(await session.run('catch panic', 'run'), /Catchpoint 1 \(panic\)/);
    assert.ok(session.functions.includes('panics::pick'));
  });

  it('catch a signal that would pass unseen', async () => {
    const session = await debug('signals.c');
    assert.match(await session.run('catch signal SIGALRM', 'run raise'), /Catchpoint 1 \(signal SIGALRM\)/);
  });

  it('catch fork and exec', async () => {
    const session = await debug('children.c');
    assert.match(await session.run('catch fork', 'catch exec', 'run fork'), /Catchpoint 1 \(forked process \d+\)/);
    assert.match(await session.run('run exec'), /Catchpoint 2 \(exec'd \S+\/children\)/);
    await session.finishes();
  });
});
