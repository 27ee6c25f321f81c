import assert from 'node:assert/strict';
import { once } from 'node:events';
import { readdirSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import { LodeError } from '../../src/support/errors.ts';
import { batchArguments, startLode } from '../harness/command-line.js';
import {
  allThreadsSleep,
  at,
  compile,
  compileAfresh,
  eventually,
  kernelCore,
  start,
  tool,
} from '../harness/programs.js';
import { afterThisTest, scratchFolder } from '../harness/scratch.js';
import { open } from '../harness/session.js';
import { board, connectTo, emulated, firmware, gdbserver, startStub } from '../harness/targets.js';

const throughGdbserver = async (program, ...args) => connectTo(await gdbserver(program, ...args), program);

/** Passes a stub's traffic on, and keeps what the debugger sends. */
async function tap({ address }) {
  const sent = [];
  const server = createServer((client) => {
    const stub = connect({ host: '127.0.0.1', port: Number(address.split(':')[1]), noDelay: true });
    client.setNoDelay().on('data', (bytes) => sent.push(...(bytes.toString('latin1').match(/\$[^#]*/g) ?? [])));
    client
      .on('error', () => {})
      .pipe(stub.on('error', () => {}))
      .pipe(client);
  }).listen(0, '127.0.0.1');
  afterThisTest(() => server.close());
  await once(server, 'listening');
  return { sent, address: `127.0.0.1:${server.address().port}` };
}

describe('gdbserver', () => {
  it('takes no more round trips than gdb to reach main and show a backtrace, and steps a line as a range', async () => {
    const program = compile('portable.c', ['-DHOSTED']);
    const trace = async (run, ...more) => {
      const { sent, address } = await tap(await gdbserver(program));
      const child = run(
        batchArguments(['set sysroot /', `target remote ${address}`, 'break main', 'continue', 'bt', ...more], program),
      );
      await child.ended;
      assert.match(child.output.text, /#0 +main/);
      return sent;
    };
    const [ours, theirs] = [await trace(startLode), await trace((args) => start('gdb', ['-nx', ...args]))];
    assert.ok(ours.length <= theirs.length, `${ours.length} against ${theirs.length}`);
    assert.ok((await trace(startLode, 'next', 'next')).some((packet) => packet.startsWith('$vCont;r')));
  });

  it('has threads, counts their hits exactly, and pauses', async () => {
    const session = await throughGdbserver(compile('stacks.c'), 'threads', '8');
    await session.run('break idle', 'ignore 1 100');
    const running = session.run('continue');
    await session.stub.output.until(/ready/);
    await eventually(() => session.dbg.breakpoints.all()[0].hitCount === 8);
    session.dbg.interrupt();
    await running;
    assert.deepEqual([session.stop.reason, session.dbg.threads().length], ['pause', 9]);
    const values = (await session.run('thread apply all print per_thread')).match(/(?<== )\d+/g);
    assert.deepEqual(
      values.map(Number).sort((a, b) => a - b),
      [5, 101, 102, 103, 104, 105, 106, 107, 108],
    );
    session.stub.stdin.end('x');
    assert.match(await session.run('continue'), /SIGSEGV.*\nCause: .*\nFault address: 0x1234/);
  });

  it('calls functions, binds in a library that is loaded later, and leaves no trap in a child', async () => {
    const session = await (await throughGdbserver(compile('portable.c', ['-DHOSTED']))).runTo('main');
    await session.expectValues({ 'factorial(5) + half(3)': '121.5' });
    for (const how of ['fork', 'vfork']) {
      const forking = await throughGdbserver(compile('children.c'), how);
      await forking.runTo('shared');
      await forking.finishes();
    }
    const host = await throughGdbserver(compile('host.c'), compile('plugin.c', ['-shared', '-fPIC']));
    assert.match((await host.runTo('plugin_run')).dbg.frame.module.path, /plugin$/);
  });

  it('fetches a program that is not on this machine, and finds it in the cache the next time', async () => {
    for (const expectsDownload of [true, false]) {
      const program = compileAfresh('portable.c', ['-DHOSTED', '-Wl,--build-id=0x1234567890abcdef']);
      const hidden = join(scratchFolder(), 'only-there');
      // Only the stub's own mount namespace has the file at its path.
      const script = 'mount -t tmpfs none "${1%/*}" && cp "$0" "$1" && exec gdbserver --once "$2" "$1"';
      const { sent, address } = await tap(
        await startStub((port) => ['unshare', '-rm', 'sh', '-c', script, program, hidden, `127.0.0.1:${port}`]),
      );
      const run = startLode(batchArguments([`target remote ${address}`, 'break classify', 'continue']));
      assert.equal(await run.ended, 0, run.output.text);
      assert.match(run.output.text, /Breakpoint 1, classify \(n=3\)/);
      assert.equal(
        sent.some((packet) => packet.startsWith('$vFile:pread')),
        expectsDownload,
      );
    }
  });

  it('runs, kills, attaches and detaches in extended mode', async () => {
    const multi = await startStub((port) => ['gdbserver', '--multi', `127.0.0.1:${port}`]);
    const session = await open(
      compile('echo.c'),
      `target extended-remote ${multi.address}`,
      'set environment GREETING=hello',
    );
    await session.run("run 3 '$x;y'");
    assert.deepEqual(session.stop.status, { code: 3 });
    await multi.output.until(/arg \$x;y\nenv hello/);
    assert.match(await session.run('start', 'kill', 'monitor help'), /killed/);
    assert.match(session.output.text, /monitor commands/);

    const waiting = start(compile('echo.c'), ['read']);
    await waiting.output.until(/waiting/);
    await allThreadsSleep(waiting.pid);
    await session.run(`attach ${waiting.pid}`, 'break show');
    assert.equal(session.functions.at(-1), 'main');
    await session.run('detach');
    waiting.stdin.end('on\n');
    assert.equal(await waiting.ended, 0);
  });

  it('is reached through a pipe, with no shell', async () => {
    const program = compile('echo.c');
    const session = await open(program, `target remote | gdbserver --no-startup-with-shell - ${program} '$HOME;'`);
    await (await session.runTo('main')).finishes();
    await session.output.until(/arg \$HOME;/);
  });

  it('never lets a watchpoint miss in silence', async () => {
    const session = await (await throughGdbserver(compile('portable.c', ['-DHOSTED']))).runTo('main');
    assert.match(await session.run('watch sink', 'break classify'), /watched by the stub/);
    // Where the machine's debug registers work it stops, and where they do not Lode notices.
    assert.match(
      (await session.run('continue')) + session.warnings.join(),
      /New value = 24|has changed and the stub did not stop there/,
    );
  });
});

describe('QEMU', () => {
  it('is reached through a Unix socket, and says that it cannot watch', async () => {
    const [program, socket] = [
      compile('portable.c', ['-static'], 'aarch64-linux-gnu-gcc'),
      join(scratchFolder(), 'stub'),
    ];
    start('qemu-aarch64', ['-g', socket, program]);
    await eventually(() =>
      tool('cat', ['/proc/net/unix'])
        .split('\n')
        .some((line) => line.endsWith(socket) && line.includes(' 00010000 ')),
    );
    const session = await (await open(program, `target remote ${socket}`)).runTo('main');
    await assert.rejects(session.run('watch sink'), /cannot watch 4 bytes at 0x\w+: it does not support that/);
  });

  it('unwinds through signed return addresses', async () => {
    const session = await (
      await emulated('aarch64').open(['-mbranch-protection=pac-ret+leaf'])
    ).runTo(at('portable.c', 'base'));
    // A signature is seven random bits, so any one of them may be zero.
    const signatures = [];
    for (const level of [3, 2, 1, 0]) {
      await session.run(`frame ${level}`);
      signatures.push(Number(await session.print('((long *)$x29)[1] >> 48')));
    }
    assert.ok(signatures.some((signature) => signature > 0));
    assert.deepEqual(session.functions, ['factorial', 'factorial', 'factorial', 'factorial', 'main']);
  });

  it('unwinds aarch64 by SFrame as by CFI', async () => {
    const session = await (
      await emulated('aarch64').open(['-O1', '-fno-inline', '-Wa,--gsframe'])
    ).runTo(at('portable.c', 'recurse'));
    const [bySFrame, byCfi] = [
      await session.run('set unwinder sframe', 'bt'),
      await session.run('set unwinder cfi', 'bt'),
    ];
    assert.deepEqual([bySFrame, session.functions], [byCfi, ['factorial', 'main']]);
  });

  it('writes an aarch64 core that opens here', async () => {
    const program = compile('stacks.c', [], 'aarch64-linux-gnu-gcc');
    const folder = join(kernelCore('qemu-aarch64', ['-L', '/usr/aarch64-linux-gnu', program, 'handlers']), '..');
    const core = join(
      folder,
      readdirSync(folder).find((name) => name.startsWith('qemu_')),
    );
    const session = await open(program, 'set sysroot /usr/aarch64-linux-gnu', `core ${core}`);
    assert.deepEqual(
      [session.functions.slice(-4), await session.print('answer')],
      [['first_handler', '<signal handler called>', 'crash', 'main'], '42'],
    );
  });
});

describe('Cortex-M firmware', () => {
  const FAULTED = [
    'hard_fault',
    '<signal handler called>',
    'divide',
    'pend_handler',
    '<signal handler called>',
    'wait_for_interrupt',
    'reset',
  ];

  it('is loaded, and unwinds from a fault inside an interrupt handler', async () => {
    const session = await connectTo(await board('-kernel', firmware('-O1')), firmware());
    assert.match(await session.run('load'), /Loading section \.data, size 0x\w+ lma 0x\w{3,4}\n/);
    await session.runTo('hard_fault');
    assert.deepEqual(session.functions, FAULTED);
    await session.expectSteps([
      ['frame 2', 'divide', 'trap'],
      ['frame 5', 'wait_for_interrupt', 'interrupted'],
    ]);
    await session.expectValues({ passed: '7', ticks: '42' });
    assert.doesNotMatch(await session.run('bt'), /Backtrace stopped/);
  });

  it('unwinds by .ARM.exidx where there is no CFI', async () => {
    const program = join(scratchFolder(), 'firmware');
    tool('arm-none-eabi-objcopy', ['-R', '.debug_frame', firmware('-O1', '-fno-inline', '-funwind-tables'), program]);
    const session = await (await connectTo(await board('-kernel', program), program)).runTo('hard_fault');
    assert.deepEqual(session.functions, FAULTED);
    assert.match(await session.run('frame 3', 'info frame'), /unwinder: exidx/);
  });

  it('watches memory, pauses, and is reset by a monitor command', async () => {
    const session = await (await connectTo(await board('-kernel', firmware()), firmware())).runTo('main');
    assert.match(await session.run('watch ticks', 'continue'), /Old value = 40\nNew value = 42/);
    const running = session.run('delete', 'continue');
    await eventually(() => session.dbg.isRunning);
    session.dbg.interrupt();
    await running;
    await session.run('monitor system_reset');
    assert.equal(session.dbg.frame.name, 'reset');
  });

  it('steps an instruction at a time when its breakpoints have run out', async () => {
    const session = await (
      await connectTo(await board('-kernel', firmware()), firmware())
    ).runTo(at('portable.c', 'call factorial'));
    const { live } = session.dbg.thread.inferior;
    live.insertTrap = () => {
      throw new LodeError('none left');
    };
    await session.expectSteps([
      ['next', 'main', 'call indirect'],
      ['step', 'classify', 'switch'],
      ['finish', 'main', 'call indirect'],
    ]);
  });
});
