import assert from 'node:assert/strict';
import { readdirSync } from 'node:fs';
import { compile, eventually, processState, start } from '../../harness/programs.js';
import { open, Session } from '../../harness/session.js';

describe('a system call that fails', () => {
  it('to set a register is reported, and leaves the thread known to be stopped', async () => {
    const session = await (await open(compile('ledger.c'))).runTo('transfer');
    // The kernel accepts no code segment of its own ring.
    assert.match(await session.run('print $cs = 8', 'continue'), /cannot change the registers of thread \d+/);
    assert.equal(session.place[0], 'transfer');
    await session.finishes();
  });

  it('to seize one thread refuses the whole attach, and lets the others go', async () => {
    const program = start(compile('stress.c'));
    await program.output.until(/ready/);
    const worker = readdirSync(`/proc/${program.pid}/task`).find((id) => Number(id) !== program.pid);
    const other = start('strace', ['-e', 'none', '-o', '/dev/null', '-p', worker]);
    await other.output.until(/attached/);
    await assert.rejects(new Session().run(`attach ${program.pid}`), /already traced by process \d+ \(strace\)/);
    await eventually(() => processState(program.pid) === 'S');
    program.stdin.end();
    assert.equal(await program.ended, 0);
  });
});
