import assert from 'node:assert/strict';
import { readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { explainRefusal } from '../../src/target/ptrace/attach.ts';
import { batch, batchArguments, LODE, startLode } from '../harness/command-line.js';
import { allThreadsSleep, compile, compileAfresh, start, tool } from '../harness/programs.js';
import { scratchFolder } from '../harness/scratch.js';
import { Session } from '../harness/session.js';

async function startCounting(program = compile('threads.c'), ...wrapper) {
  const [command, ...args] = [...wrapper, program, 'count', '0', '4'];
  const child = start(command, args);
  await child.output.until(/ready/);
  return child;
}

async function endsWell(child) {
  child.stdin.end();
  assert.equal(await child.ended, 0, child.output.text);
}

/** A user namespace makes anyone root enough to mount things and drop capabilities. */
const UNSHARE = process.getuid() === 0 ? ['unshare'] : ['unshare', '--map-root-user'];

describe('attaching', () => {
  it('detaches 50 times from threads that have just hit a breakpoint, and leaves the original bytes', async () => {
    const child = await startCounting();
    const session = new Session();
    const code = () => {
      const [, from, to] = /^(\w+)-(\w+) r-xp/m.exec(readFileSync(`/proc/${child.pid}/maps`, 'utf8'));
      return session.dbg.thread.inferior.target.traced.image.read(
        BigInt(`0x${from}`),
        parseInt(to, 16) - parseInt(from, 16),
      );
    };
    await session.run(`attach ${child.pid}`, 'break pass if round % 3 == 0', 'disable');
    const original = code();
    for (let round = 0; round < 50; round++) {
      await session.run(
        'enable',
        'continue',
        'continue',
        round % 2 ? 'next' : 'stepi',
        'detach',
        'disable',
        `attach ${child.pid}`,
      );
      const { bias } = session.dbg.space.program;
      assert.ok(bias > 0n && code().equals(original), `round ${round}`);
    }
    await session.run('detach');
    await endsWell(child);
  });

  it('takes away its page protections when it detaches', async () => {
    const child = await startCounting();
    assert.match(
      batch(['watch -l *(char (*)[64]) &passes', 'continue'], '-p', String(child.pid)).stdout,
      /page protection[^]*New value/,
    );
    await endsWell(child);
  });

  for (const ending of ['SIGTERM', 'SIGHUP']) {
    it(`lets the program go when Lode gets ${ending}`, async () => {
      const child = await startCounting();
      const lode = startLode(batchArguments(['break pass if round < 0', 'continue'], '-p', String(child.pid)));
      await lode.output.until(/Continuing/);
      lode.kill(ending);
      await lode.ended;
      await endsWell(child);
    });
  }

  it('debugs a program whose file has been deleted', async () => {
    const program = compileAfresh('threads.c');
    const child = await startCounting(program);
    rmSync(program);
    assert.match(
      batch(['break pass', 'continue'], '-p', String(child.pid)).stdout,
      /Breakpoint 1, pass \(id=\d, round=\d+\) at .*threads.c/,
    );
    await endsWell(child);
  });

  it('debugs a program that only its own mount namespace can see', async () => {
    const folder = scratchFolder();
    const script = 'mount -t tmpfs none "$1" && cp "$2" "$1/hidden" && shift 2 && exec "$0/hidden" "$@"';
    const child = await startCounting(compile('threads.c'), ...UNSHARE, '--mount', 'sh', '-c', script, folder, folder);
    assert.match(batch(['break pass', 'continue'], '-p', String(child.pid)).stdout, /Breakpoint 1, pass \(id=\d/);
    await endsWell(child);
  });

  it('leaves a waiting system call waiting', async () => {
    const child = start(compile('signals.c'), ['block', 'epoll']);
    await child.output.until(/blocking/);
    await allThreadsSleep(child.pid);
    assert.match(batch(['bt'], '-p', String(child.pid)).stdout, /epoll_p?wait[^]* in main /);
    await allThreadsSleep(child.pid);
    assert.equal(child.output.text, 'blocking\n');
  });

  it("debugs a child that Node spawned, while Node still hears of its children's ends", async () => {
    const [child, session] = [start(compile('stress.c')), new Session()];
    await child.output.until(/ready/);
    await session.run(`attach ${child.pid}`, 'break at_end');
    assert.deepEqual([await start('true').ended, tool('echo', ['heard'])], [0, 'heard\n']);
    child.stdin.end();
    await session.run('continue');
    assert.deepEqual(session.functions, ['at_end', 'main']);
    await session.finishes();
    assert.equal(await child.ended, 0);
  });

  it('numbers the main thread first, however the ids sort', () => {
    // In a new namespace the shell is 1, so the program is 9 and its threads are 10 and up.
    const script = `for id in 2 3 4 5 6 7 8; do /bin/true; done; "$0" count 0 2 <>"$1" >"$2" & read ready <"$2"; shift 2; "$@"`;
    const fifos = ['input', 'output'].map((name) => join(scratchFolder(), name));
    tool('mkfifo', fifos);
    const [unshare, ...flags] = [...UNSHARE, '--pid', '--fork', '--mount-proc'];
    const lode = [process.execPath, LODE, ...batchArguments(['info threads'], '-p', '9')];
    const output = tool(unshare, [...flags, 'sh', '-c', script, compile('threads.c'), ...fifos, ...lode]);
    assert.match(output, /^\* 1 .*LWP 9\b[^]*^ +2 .*LWP 10\b/m);
  });

  it('names the other tracer, and a process that does not exist', async () => {
    const child = await startCounting();
    await new Session().run(`attach ${child.pid}`);
    assert.match(
      batch([], '-p', String(child.pid)).stderr,
      new RegExp(
        `^lode: cannot attach to process ${child.pid}: it is already traced by process ${process.pid} \\(\\w+\\)\\. Detach that debugger first\\.\\n$`,
      ),
    );
    assert.equal(
      batch([], '-p', '99999999').stderr,
      'lode: cannot attach to process 99999999: there is no such process.\n',
    );
  });

  it('names a missing capability', async () => {
    const child = await startCounting();
    const lode = start(UNSHARE[0], [
      ...UNSHARE.slice(1),
      'setpriv',
      '--bounding-set=-sys_ptrace',
      '--inh-caps=-sys_ptrace',
      process.execPath,
      LODE,
      '-batch',
      '-p',
      String(child.pid),
    ]);
    assert.equal(await lode.ended, 1);
    assert.match(lode.output.text, /lacks the CAP_SYS_PTRACE capability/);
  });

  it('names the rule that refuses an ordinary user', () => {
    const user = { ownUser: 1000, targetUser: 1000, hasPtraceCapability: false, scope: 0, isSeccompFiltered: false };
    assert.match(explainRefusal({ ...user, targetUser: 33 }), /another user \(uid 33\)/);
    assert.match(explainRefusal({ ...user, scope: 1 }), /ptrace_scope is 1/);
    assert.match(explainRefusal({ ...user, scope: 3, hasPtraceCapability: true }), /ptrace_scope is 3/);
    assert.match(explainRefusal({ ...user, isSeccompFiltered: true }), /--cap-add=SYS_PTRACE/);
  });
});
