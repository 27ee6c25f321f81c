import assert from 'node:assert/strict';
import { allThreadsSleep, at } from '../harness/programs.js';
import { debug } from '../harness/session.js';

describe('signals', () => {
  it("has gdb's defaults: SIGALRM passes unseen, SIGUSR1 stops and is then delivered with its sender", async () => {
    const session = await debug('signals.c');
    assert.match(await session.run('run raise'), /Program received signal SIGUSR1, User defined signal 1\./);
    await session.finishes();
    assert.equal(session.output.text, 'handled 2, from itself 1\n');
  });

  it('obeys handle', async () => {
    const session = await debug('signals.c');
    assert.match(await session.run('handle SIGUSR1 nostop nopass'), /^SIGUSR1 +No +Yes +No +User defined signal 1$/m);
    assert.match(await session.run('run raise'), /received signal SIGUSR1[^]*exited normally/);
    assert.equal(session.output.text, 'handled 1, from itself 1\n');
    await assert.rejects(session.run('handle SIGNONE stop'), /Unknown signal or action "SIGNONE"/);
  });

  it('holds a signal through a single instruction, and still delivers it', async () => {
    const session = await debug('signals.c');
    await session.run('run raise', 'stepi');
    assert.equal(await session.print('handled'), '1');
    await session.finishes();
    assert.equal(session.output.text, 'handled 2, from itself 1\n');
  });

  it('steps out of a handler, back to the code that it interrupted', async () => {
    const session = await debug('signals.c');
    await session.run('set just-my-code on', `tbreak ${at('signals.c', 'handler')}`, 'run raise');
    await session.expectSteps([['next 3', 'main', 'raise']]);
  });

  it('reports a crash with its address, and then the death', async () => {
    const session = await debug('stacks.c');
    assert.match(
      await session.run('run crash'),
      /Program received signal SIGSEGV, Segmentation fault\.\nCause: .*\nFault address: 0x1234\n0x\w+ in crash/,
    );
    assert.match(await session.run('continue'), /Program terminated with signal SIGSEGV/);
  });

  for (const call of ['sigwait', 'read', 'nanosleep', 'epoll']) {
    it(`pauses a program in ${call}, which goes on waiting afterwards`, async () => {
      const session = await debug('signals.c');
      let running = session.run(`run block ${call}`);
      await session.output.until(/blocking\n/);
      const { pid } = session.dbg.inferiors[0].target;
      for (let round = 0; round < 3; round++) {
        await allThreadsSleep(pid);
        session.dbg.interrupt();
        await running;
        assert.deepEqual([session.stop.reason, session.functions.slice(-2)], ['pause', ['block', 'main']]);
        running = session.run('continue');
      }
      await allThreadsSleep(pid);
      assert.equal(session.output.text, 'blocking\n');
      process.kill(pid, 'SIGALRM');
      await running;
      assert.match(session.output.text, call === 'sigwait' ? /woke with 14,/ : /woke with -1, errno 4/);
    });
  }
});
