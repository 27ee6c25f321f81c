import assert from 'node:assert/strict';
import { once } from 'node:events';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { constants } from 'node:os';
import { join } from 'node:path';
import { setImmediate, setTimeout } from 'node:timers/promises';
import { Worker } from 'node:worker_threads';
import { system } from '../../src/target/ptrace/system-calls.ts';
import { batchArguments, LODE, startLode, startOnTerminal } from '../harness/command-line.js';
import { Client } from '../harness/dap.js';
import { at, compile, eventually, processState, start, tool } from '../harness/programs.js';
import { randomSource } from '../harness/random.js';
import { afterThisTest, scratchFolder } from '../harness/scratch.js';
import { open, Session } from '../harness/session.js';

async function startChecking() {
  const child = start(compile('stress.c'));
  await child.output.until(/ready/);
  return child;
}

const textOf = (pid, name) => readFileSync(`/proc/${pid}/${name}`, 'utf8');
const childrenOf = (pid) => textOf(pid, `task/${pid}/children`).split(' ').filter(Boolean).map(Number);
const isGone = (pid) => ['gone', 'Z'].includes(processState(pid));
const tracerOf = (pid) => Number(/TracerPid:\s+(\d+)/.exec(textOf(pid, 'status'))[1]);

async function endsWell(child) {
  child.stdin.end();
  assert.deepEqual([await child.ended, child.output.text], [0, 'ready\nfinished\n']);
}

describe('however Lode ends', () => {
  const SET_UP = ['break at_end', 'break square if n > 100', 'watch watched[500]'];
  const ENDINGS = {
    quit: (lode) => lode.stdin.write('quit\r'),
    'a closed terminal': (lode) => lode.kill('SIGKILL'),
    SIGTERM: (_, pid) => process.kill(pid, 'SIGTERM'),
    SIGHUP: (_, pid) => process.kill(pid, 'SIGHUP'),
    'an uncaught exception': (_, pid) => process.kill(pid, 'SIGUSR2'),
  };
  const commands = ["js void process.on('SIGUSR2', () => { throw new Error('a fault') })", ...SET_UP].flatMap(
    (line) => ['-ex', line],
  );
  const isRunning = (pid) => readdirSync(`/proc/${pid}/task`).some((thread) => processState(pid, thread) !== 't');

  for (const [name, end] of Object.entries(ENDINGS)) {
    async function endOnTerminal(lode, pid) {
      const tracer = tracerOf(pid);
      await eventually(() => isRunning(pid));
      if (name === 'quit') {
        lode.stdin.write('\x03');
        await lode.output.until(/\(lode\) /);
      }
      end(lode, tracer);
      await eventually(() => isGone(tracer));
      if (name !== 'a closed terminal') await lode.output.until(/ icanon [^]* echo /);
    }

    it(`by ${name}, an attached program runs on and the terminal is as it was`, async () => {
      const child = await startChecking();
      const lode = startOnTerminal(['-q', '-p', String(child.pid), ...commands, '-ex', 'continue'], {}, 'stty -a');
      await lode.output.until(/Continuing/);
      await endOnTerminal(lode, child.pid);
      await endsWell(child);
    });

    it(`by ${name}, a launched program is ended`, async () => {
      const lode = startOnTerminal(
        ['-q', '-ex', 'starti', '-ex', 'js dbg.pid', ...commands, '-ex', 'continue', compile('stress.c')],
        {},
        'stty -a',
      );
      const pid = Number((await lode.output.until(/^(\d+)\r[^]*ready/m))[1]);
      await endOnTerminal(lode, pid);
      await eventually(() => isGone(pid));
    });
  }

  it('by a closed terminal at the prompt, Lode itself ends well', async () => {
    const file = join(scratchFolder(), 'status');
    const terminal = startOnTerminal(['-q'], { STATUS_FILE: file }, 'echo $? > "$STATUS_FILE"', 'HUP');
    await terminal.output.until(/\(lode\) /);
    terminal.kill('SIGKILL');
    await eventually(() => existsSync(file) && readFileSync(file).length > 0);
    assert.equal(readFileSync(file, 'utf8'), '0\n');
  });

  it('by a reader that closes its output, an attached program runs on', async () => {
    for (let round = 0; round < 5; round++) {
      const child = await startChecking();
      const lode = startLode(batchArguments([...SET_UP, 'continue'], '-p', String(child.pid)));
      await lode.output.until(/New Thread/);
      lode.stdout.destroy();
      assert.equal(await lode.ended, 0);
      await endsWell(child);
    }
  });

  it('by a fault in another part of its ending, an attached program runs on', async () => {
    const child = await startChecking();
    const fault = "js void (process.stdin.setRawMode = (isOn) => { if (!isOn) throw new Error('a fault') })";
    const lode = startOnTerminal(['-q', '-p', String(child.pid), ...commands, '-ex', fault, '-ex', 'continue']);
    await lode.output.until(/New Thread/);
    const tracer = tracerOf(child.pid);
    process.kill(tracer, 'SIGHUP');
    await eventually(() => isGone(tracer));
    await endsWell(child);
  });

  it('by a signal, with more to print and no reader, an attached program runs on', async () => {
    const child = await startChecking();
    const lastWords = "js void process.prependListener('exit', () => console.log('last words'))";
    const lode = startLode(batchArguments([...SET_UP, lastWords, 'continue'], '-p', String(child.pid)));
    await lode.output.until(/New Thread/);
    lode.stdout.destroy();
    lode.kill('SIGTERM');
    await lode.ended;
    await endsWell(child);
  });

  it("by a script's exit in the middle of a hit, an attached program runs on", async () => {
    const child = await startChecking();
    const script = "js void dbg.breakpoints.add('half', { onHit: () => process.exit(5) })";
    const lode = startLode(batchArguments([...SET_UP, script, 'continue'], '-p', String(child.pid)));
    assert.equal(await lode.ended, 5, lode.output.text);
    await endsWell(child);
  });

  it("by the editor's going away, an attached program runs on", async () => {
    const [child, client] = [await startChecking(), new Client()];
    await client.begin('attach', { pid: child.pid, initCommands: SET_UP });
    client.adapter.stdin.end();
    await eventually(() => client.adapter.exitCode !== null);
    await endsWell(child);
  });
});

describe('after kill -9 of Lode', () => {
  const STATES = {
    'stopped at a breakpoint': ['break square', 'continue', 'continue'],
    'stopped after a step': ['break square', 'continue', 'delete 2', 'break half', 'stepi'],
    'stopped after a call, with a watchpoint': ['watch watched[1]', 'continue', 'break square', 'print half(3)'],
    running: ['break square', 'continue', 'delete 2', 'break puts'],
  };
  for (const [state, commands] of Object.entries(STATES)) {
    it(`an attached program that was ${state} passes its breakpoints unharmed`, async () => {
      for (let round = 0; round < 3; round++) {
        const child = await startChecking();
        const lode = startLode(['-q', '-p', String(child.pid)]);
        lode.stdin.write(
          `${['break at_end', ...commands, 'echo set\\n', ...(state === 'running' ? ['continue'] : [])].join('\n')}\n`,
        );
        await lode.output.until(/set\n/);
        // Starting a thread or taking a signal stops the program for an instant, which is of no harm.
        if (state === 'running') await eventually(() => processState(child.pid) === 'S');
        const [guardian] = childrenOf(lode.pid);
        lode.kill('SIGKILL');
        await eventually(() => isGone(guardian));
        await endsWell(child);
      }
    });
  }

  async function runUnderLode(...commands) {
    const child = await startChecking();
    const lode = startLode(
      batchArguments([...commands, 'break at_end', 'echo set\\n', 'continue'], '-p', String(child.pid)),
    );
    await lode.output.until(/set\n[^]*New Thread/);
    return { child, lode };
  }

  it('the next Lode can attach at once, while the kernel still frees the memory of the last', async () => {
    const { child, lode } = await runUnderLode('js void (globalThis.ballast = Buffer.alloc(500e6, 1))');
    const session = new Session();
    lode.kill('SIGKILL');
    await session.run(`attach ${child.pid}`);
    assert.doesNotMatch(await session.run('disassemble at_end'), /int3|brk/);
    await session.run('break at_end', 'detach');
    await endsWell(child);
  });

  it('the next Lode does not attach before the guardian has done its work', async () => {
    const { child, lode } = await runUnderLode();
    const [guardian] = childrenOf(lode.pid);
    process.kill(guardian, 'SIGSTOP');
    try {
      lode.kill('SIGKILL');
      await assert.rejects(new Session().run(`attach ${child.pid}`), /guardian .* has yet to take its breakpoints out/);
    } finally {
      process.kill(guardian, 'SIGCONT');
    }
    await new Session().run(`attach ${child.pid}`, 'detach');
    await endsWell(child);
  });

  it('a launched program is ended', async () => {
    const lode = start(process.execPath, [LODE, ...batchArguments(['run'], compile('stress.c'))]);
    await lode.output.until(/ready/);
    const [program] = childrenOf(lode.pid);
    lode.kill('SIGKILL');
    await eventually(() => isGone(program));
  });
});

describe('under stress', () => {
  async function runForAWhile(session, random, act) {
    // The run can be over, at a breakpoint or by a kill, before anything could look at it.
    const resumed = once(session.dbg.events, 'resume');
    const running = session.run('continue');
    await Promise.race([resumed, running]);
    for (let turns = random.below(40); turns > 0; turns--) await setImmediate();
    act();
    return running;
  }

  /** Lode gets no turn meanwhile. A signal to the whole process could wait for ever for a thread that is stopped. */
  function stopMainThread(pid) {
    system().signalThread(pid, pid, constants.signals.SIGALRM);
    while (processState(pid) !== 't');
  }

  const ACTIONS = [
    (session) => session.run(`break ${at('stress.c', 'add')}`, 'continue', 'continue', 'delete'),
    (session, random) =>
      session.run(
        'tbreak sum_of_squares',
        'continue',
        ...Array.from({ length: 4 }, () => random.pick(['next', 'step', 'stepi', 'nexti'])),
      ),
    (session) => session.run('tbreak square', 'continue', 'finish'),
    async (session, random) =>
      assert.match(await session.run(`watch watched[${random.below(3)}]`, 'continue', 'delete'), /New value/),
    async (session) =>
      assert.deepEqual([await session.print('sum_of_squares(4)'), await session.print('half(5)')], ['30', '2.5']),
    async (session, random) => {
      await session.run('break half if x < 0');
      await runForAWhile(session, random, () => session.dbg.interrupt());
    },
    (session) => session.run('break half if x < 0', 'break square if n == 7', 'ignore $bpnum 20', 'continue', 'next'),
  ];

  it('300 rounds of attach, break, step, watch, call, pause and detach leave no mark', async function () {
    this.timeout(240_000);
    const [child, session, random] = [await startChecking(), new Session(), randomSource(1)];
    const census = () => [
      readdirSync('/proc/self/fd').length,
      childrenOf(process.pid).length,
      readdirSync(`/proc/${child.pid}/fd`).length,
      textOf(child.pid, 'maps').match(/ r-xp | rw-s /g).length,
    ];
    let before;
    for (let round = 0; round < 300; round++) {
      const evaluation = random.pick(['auto', 'host', 'target']);
      await session.run(`set breakpoint condition-evaluation ${evaluation}`, `attach ${child.pid}`);
      for (let left = 2; left > 0; left--) {
        await session.run('delete');
        await random.pick(ACTIONS)(session, random);
      }
      await session.run('detach', 'delete');
      if (round === 20) {
        await eventually(() => childrenOf(process.pid).every((pid) => textOf(pid, 'comm') !== 'lode-guardian\n'));
        before = census();
      }
    }
    await eventually(() => census()[1] <= before[1]);
    assert.deepEqual([census(), session.warnings], [before, []]);
    await endsWell(child);
  });

  it("Node never takes the stop of a child of its own for that child's exit", async () => {
    const [child, session] = [await startChecking(), new Session()];
    const { dbg } = session;
    await session.run(`attach ${child.pid}`);
    // After a timer, Node looks at its children before Lode's turn comes.
    await setTimeout(0);
    // Node has yet to act on this child's signal when the call comes to rest, and when a signal stops the program.
    tool('true', []);
    dbg.evaluate('half(5)');
    dbg.events.once('resume', () => stopMainThread(child.pid));
    const running = dbg.resume();
    await eventually(() => dbg.isRunning);
    await setImmediate();
    await setImmediate();
    assert.equal(child.exitCode, null);
    dbg.interrupt();
    await running;
    await session.run('detach');
    await endsWell(child);
  });

  it('Node may look at a child of its own that has a stop to report, and may run another meanwhile', async () => {
    const [child, session] = [await startChecking(), new Session()];
    await session.run(`attach ${child.pid}`);
    const running = session.run('continue');
    for (let round = 0; round < 20; round++) {
      await eventually(() => session.dbg.isRunning);
      stopMainThread(child.pid);
      assert.equal(tool('echo', ['beside']), 'beside\n');
      assert.equal(await start('sh', ['-c', 'exit 3']).ended, 3);
    }
    child.stdin.end();
    assert.match(await running, /exited normally/);
    assert.equal(await child.ended, 0);
  });

  it("a worker's child can be attached to, and the worker gets its exit status", async () => {
    const script = `
      const { parentPort, workerData } = require('node:worker_threads');
      const child = require('node:child_process').spawn(workerData, ['forever']);
      child.stdout.once('data', () => parentPort.postMessage(child.pid));
      child.on('exit', (code, signal) => parentPort.postMessage(code ?? signal));`;
    const worker = new Worker(script, { eval: true, workerData: compile('stress.c'), execArgv: [] });
    const [pid] = await once(worker, 'message');
    const [session, ended] = [new Session(), once(worker, 'message')];
    await session.run(`attach ${pid}`, 'break square', 'ignore 1 200', 'continue', 'delete');
    assert.match(await session.run('signal SIGUSR2'), /terminated with signal SIGUSR2/);
    assert.deepEqual(await ended, ['SIGUSR2']);
  });

  it('a launched program that was let go leaves no zombie, and can be attached to again', async () => {
    const session = await (await open(compile('stress.c'))).runTo('square', 'forever');
    const { pid } = session.dbg.thread.inferior.target;
    await session.run('detach', `attach ${pid}`, 'break square', 'ignore $bpnum 20', 'continue', 'detach');
    process.kill(pid, 'SIGKILL');
    await eventually(() => processState(pid) === 'gone');
  });

  it('Node never takes the exit of a child of its own from Lode, however often it looks', async () => {
    const looking = setInterval(() => process.kill(process.pid, 'SIGCHLD'), 1);
    afterThisTest(() => clearInterval(looking));
    for (let round = 0; round < 10; round++) {
      const [child, session] = [await startChecking(), new Session()];
      await session.run(`attach ${child.pid}`);
      child.stdin.end();
      await session.finishes();
      assert.equal(await child.ended, 0);
    }
  });

  for (const evaluation of ['host', 'target'])
    it(`a signal that waited for a step has its handler return to the program's own code, with ${evaluation}`, async () => {
      const session = await open(compile('stress.c'), `set breakpoint condition-evaluation ${evaluation}`);
      // False hits have Lode pass traps by running copies of their instructions.
      await session.run('break square', 'ignore 1 20', 'run forever', 'set scheduler-locking on', 'delete');
      await session.run('queue-signal SIGALRM', 'stepi', 'break *$pc if n < 0', 'break tick', 'continue');
      assert.deepEqual(session.functions.slice(0, 3), ['tick', '<signal handler called>', 'square']);
    });

  it('attaching to a program whose threads come and go stops them all', async () => {
    const [child, session] = [start(compile('churn.c'), ['0']), new Session()];
    const threads = () => readdirSync(`/proc/${child.pid}/task`);
    await eventually(() => threads().length > 2);
    for (let round = 0; round < 200; round++) {
      await session.run(`attach ${child.pid}`);
      assert.equal(session.dbg.thread.id, child.pid);
      await eventually(() => threads().every((thread) => processState(child.pid, thread) === 't'));
      await session.run('detach');
    }
  });

  it('a program that is killed while it starts threads is reported as ended', async () => {
    const session = await open(compile('churn.c'));
    for (let round = 1; round <= 200; round++)
      assert.match(await session.run(`run ${23 * round}`), /terminated with signal SIGKILL/);
  });

  it('killing the program at any moment is reported as its exit', async () => {
    const random = randomSource(2);
    for (let round = 0; round < 60; round++) {
      const child = round % 2 ? await startChecking() : undefined;
      const session = await open(
        compile('stress.c'),
        ...(child ? [`attach ${child.pid}`] : ['break square', 'run forever']),
      );
      const { pid } = session.dbg.thread.inferior.target;
      const exit = new Promise((resolve) =>
        session.dbg.events.on('stop', (stop) => stop.reason === 'exited' && resolve(stop)),
      );
      const actions = random
        .pick(ACTIONS)(session, random)
        .catch((error) => assert.doesNotMatch(String(error.stack), /TypeError|RangeError/));
      for (let turns = random.below(12); turns > 0; turns--) await setImmediate();
      process.kill(pid, 'SIGKILL');
      assert.equal((await exit).status.signal.name, 'SIGKILL');
      await actions;
      session.dbg.close();
      assert.equal(await (child?.ended ?? 'SIGKILL'), 'SIGKILL');
      await eventually(() => processState(pid) === 'gone');
    }
  });
});
