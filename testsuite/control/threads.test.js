import assert from 'node:assert/strict';
import { at } from '../harness/programs.js';
import { debug } from '../harness/session.js';

describe('threads', () => {
  for (const evaluation of ['host', 'auto']) {
    const setting = `set breakpoint condition-evaluation ${evaluation}`;

    it(`counts exactly 16,000 hits from 16 threads, with evaluation ${evaluation}`, async () => {
      const session = await debug('threads.c');
      await session.run(setting, 'break pass', 'ignore 1 1000000', 'run count 1000');
      assert.deepEqual(
        [session.dbg.breakpoints.get(1).hitCount, session.output.text, session.stop.status],
        [16000, 'passes 16000\n', { code: 0 }],
      );
    });

    it(`counts exactly while signals keep arriving, with evaluation ${evaluation}`, async () => {
      const session = await debug('signals.c');
      await session.run(setting, 'break work', 'ignore 1 1000000', 'run storm');
      assert.equal(session.dbg.breakpoints.get(1).hitCount, 3002);
    });
  }

  it('reports each hit exactly once when every one stops the program', async () => {
    const session = await debug('threads.c');
    const seen = new Set();
    let stops = 0;
    for (
      await session.run('break pass', 'run count 50');
      session.stop.reason === 'breakpoint';
      await session.run('continue'), stops++
    ) {
      seen.add(`${await session.print('id')} ${await session.print('round')}`);
    }
    assert.deepEqual([stops, seen.size], [800, 800]);
  });

  it('names threads, and announces their start and end', async () => {
    const session = await debug('threads.c');
    assert.match(
      await session.run('tbreak pass if id == 1', 'run count 1 2'),
      /\[New Thread 2 [^]*Thread 3 "worker-1" hit Temporary breakpoint 1, pass \(id=1/,
    );
    assert.match(await session.run('info threads'), /^\* 3 +LWP \d+ "worker-1" +pass \(id=1/m);
    await session.run('thread 1');
    assert.equal(session.functions.at(-1), 'main');
    assert.match(await session.run('continue'), /\[Thread 3 \(LWP \d+\) exited\]/);
  });

  it('has the whole stack of a thread that is starting another', async () => {
    const session = await debug('threads.c');
    await session.run('catch syscall clone clone3', 'run count 1 1');
    assert.equal(session.functions.at(-1), 'main');
    await session.run('continue');
    assert.equal(session.functions.at(-1), 'main');
  });

  it('stops only the thread that a breakpoint is for', async () => {
    const session = await debug('threads.c');
    await session.run('tbreak pass if id == 2', 'run count 200 4', 'break pass thread 4');
    for (let round = 1; round < 20; round++) {
      await session.run('continue');
      await session.expectValues({ id: '2', round: String(round) });
    }
  });

  it('keeps a step on its thread while others run the same lines', async () => {
    const session = await debug('threads.c');
    await session.run(`tbreak ${at('threads.c', 'call pass')}`, 'run count 1000000000 4');
    const { thread } = session.dbg;
    const first = Number(await session.print('round'));
    for (let turn = 0; turn < 10; turn++)
      await session.expectSteps([
        ['next', 'count', 'loop'],
        ['next', 'count', 'call pass'],
      ]);
    assert.deepEqual([session.dbg.thread, await session.print('round')], [thread, String(first + 10)]);
  });

  it('lets the others run during a step, so that stepping over a join ends', async () => {
    const session = await (await debug('threads.c')).runTo(at('threads.c', 'open gate'), 'join');
    await session.expectSteps([
      ['next', 'main', 'join'],
      ['next', 'main', 'joined'],
    ]);
  });

  it('holds the others with scheduler-locking', async () => {
    const session = await debug('threads.c');
    await session.run(`tbreak ${at('threads.c', 'call pass')}`, 'run count 1000000000 4', 'set scheduler-locking step');
    const before = Number(await session.print('passes'));
    await session.run('next 20');
    assert.equal(await session.print('passes'), String(before + 10));
  });

  it('says so when a thread ends in a step', async () => {
    const session = await (await debug('threads.c')).runTo(at('threads.c', 'gate passed'), 'join');
    assert.match(
      await session.run('set just-my-code on', 'next 3'),
      /Thread 2 exited before the step ended|exited normally/,
    );
  });

  it('goes on after the main thread has ended', async () => {
    const session = await (await debug('threads.c')).runTo(at('threads.c', 'alone'), 'orphan');
    assert.deepEqual([session.dbg.threads().map(({ number }) => number), await session.print('rounds')], [[2], '0']);
    await session.finishes();
    assert.equal(session.output.text, 'alone\n');
  });

  it('reports a program that is killed at a stop as its exit', async () => {
    const session = await (await debug('threads.c')).runTo('pass', 'count 1000');
    process.kill(session.dbg.thread.inferior.target.pid, 'SIGKILL');
    assert.match(await session.run('continue'), /Program terminated with signal SIGKILL/);
  });
});
