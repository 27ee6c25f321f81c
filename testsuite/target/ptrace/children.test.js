import assert from 'node:assert/strict';
import { chmodSync } from 'node:fs';
import { compile, eventually, processState, start } from '../../harness/programs.js';
import { open, Session } from '../../harness/session.js';
import { gdbserver } from '../../harness/targets.js';
import { published, unprivileged } from '../../harness/unprivileged.js';

const relatives = () => compile('process/relatives.c');

async function visitors(session, first) {
  const names = [];
  for (await session.run(first); session.stop.reason === 'breakpoint'; await session.run('continue'))
    names.push(/"(\w+)/.exec(await session.print('who'))[1]);
  assert.deepEqual([session.stop.status, session.warnings], [{ code: 0 }, []]);
  return names;
}

describe('a child', () => {
  for (const how of ['shares', 'shares-silently', 'shares-then-exec', 'copies-silently', 'borrows']) {
    it(`that ${how} passes its parent's breakpoints, and leaves them in place`, async () => {
      const session = await open(relatives(), 'break visit');
      assert.deepEqual(await visitors(session, `run ${how}`), ['parent']);
      assert.equal(session.output.text, 'child\nparent\n');
    });
  }

  it('that shares memory writes to a protected page', async () => {
    const session = await (await open(relatives())).runTo('main', 'shares');
    assert.match(await session.run('watch visits', 'break visit'), /page protection/);
    do await session.run('continue');
    while (session.stop.reason === 'breakpoint');
    assert.deepEqual([session.stop.status, session.output.text], [{ code: 0 }, 'child\nparent\n']);
  });

  it('that shares memory outlives its parent, and finds no trap left', async () => {
    const session = await open(relatives(), 'break visit');
    assert.deepEqual(await visitors(session, 'run outlives'), ['parent']);
    await session.output.until(/child/);
  });

  for (const follows of ['off', 'on']) {
    it(`of vfork may wait for its parent's other thread, with follow-children ${follows}`, async () => {
      const session = await open(relatives(), `set follow-children ${follows}`, 'break visit');
      assert.deepEqual(await visitors(session, 'run borrows-and-waits'), ['thread', 'parent']);
    });
  }

  it('of vfork that never calls exec does not keep Lode from attaching to its parent, or from leaving', async () => {
    const [program, session] = [start(relatives(), ['borrows-for-ever']), new Session()];
    await eventually(() => processState(program.pid) === 'D');
    await session.run(`attach ${program.pid}`);
    assert.match(session.warnings.join(), /cannot be interrupted/);
    await session.run('detach');
    program.stdin.end();
    assert.deepEqual([await program.ended, program.output.text], [0, 'child\nparent\n']);
  });

  for (const how of ['forks', 'borrows']) {
    it(`that ${how} behind a stub keeps no watchpoint`, async () => {
      const { address } = await gdbserver(relatives(), [how]);
      const session = await open(relatives(), `target remote ${address}`);
      await session.run('handle SIGUSR1 nostop', 'tbreak main', 'continue', 'watch visits[500]');
      do await session.run('continue');
      while (session.stop.reason === 'breakpoint');
      assert.deepEqual(session.stop.status, { code: 0 });
    });
  }
});

describe('a process that is not dumpable', () => {
  const COMMANDS = (how) => ['break visit', 'break cbrt', `run ${how} secret`, 'continue', 'continue'];
  const EXPECTED = /child\n[^]*Breakpoint 1, visit \(who=\S+ "parent[^]*Breakpoint 2\S*, [^]*exited normally/;

  for (const how of ['forks', 'borrows', 'shares']) {
    it(`keeps its breakpoints and finds new libraries, and a child that ${how} runs unharmed`, async () => {
      assert.match(await unprivileged(COMMANDS(how), published(relatives())), EXPECTED);
    });
  }

  it('does so in a container too', async () => {
    const container = [published(compile('process/container.c')), '999'];
    assert.match(await unprivileged(COMMANDS('forks'), published(relatives()), container), EXPECTED);
  });
});

describe('a set-user-ID program', () => {
  it('is warned of where tracing costs it its privilege, at the start and after an exec', async () => {
    // An ordinary user cannot make one, and uses the system's.
    const program = process.getuid() === 0 ? published(compile('process/inheritance.c')) : '/usr/bin/mount';
    if (process.getuid() === 0) chmodSync(program, 0o4755);
    const warning = new RegExp(`${program} runs without its set-user-ID privilege`);
    assert.match(await unprivileged(['run'], program), warning);
    assert.match(await unprivileged([`run ${program}`], '/usr/bin/env'), warning);
    assert.doesNotMatch(await unprivileged(['run true'], '/usr/bin/env'), /privilege/);
  });
});
