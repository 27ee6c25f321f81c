import assert from 'node:assert/strict';
import { debugControl, x86DebugRegisters } from '../../../src/target/ptrace/cpus/x86-debug-registers.ts';
import { at, IS_ARM64 } from '../../harness/programs.js';
import { debug } from '../../harness/session.js';

const begin = async (args) => (await debug('watch.c')).runTo(at('watch.c', 'start'), args);

describe('watchpoints', () => {
  it('says how it watches, shows old and new values, and ignores writes that change nothing', async () => {
    const session = await begin('plain');
    assert.match(
      await session.run('watch page.counter'),
      /^Watchpoint 2: page.counter\n\twatched by (debug registers|page protection \(this machine's debug registers do not fire\))$/,
    );
    assert.match(await session.run('continue'), /Watchpoint 2: page.counter\n\nOld value = 0\nNew value = 5\n/);
    assert.deepEqual(session.place, ['main', 'after first write']);
    assert.match(await session.run('continue'), /Old value = 5\nNew value = 6\n/);
    await session.finishes();
  });

  it('can be set before the program runs, and lasts for the next run', async () => {
    const session = await debug('watch.c');
    await session.run('watch page.counter');
    for (let run = 0; run < 2; run++) assert.match(await session.run('run plain'), /Old value = 0\nNew value = 5\n/);
  });

  it('stops at reads, and at any access', async () => {
    const session = await begin('plain');
    await session.run('awatch page.counter');
    assert.match(await session.run('continue'), /Old value = 0\nNew value = 5\n/);
    assert.match(await session.run('continue'), /\nValue = 5\n/);
    await session.run('delete', 'rwatch page.counter');
    assert.match(await session.run('continue'), /Read watchpoint 3: page.counter\n\nValue = 5\n/);
    assert.deepEqual(session.place, ['main', 'read']);
    assert.match(await session.run('continue'), /exited normally/);
  });

  it('obeys a condition, and stops a step', async () => {
    const session = await begin('plain');
    assert.match(
      await session.run('watch page.counter if page.counter > 5', 'next 20'),
      /Old value = 5\nNew value = 6\n/,
    );
  });

  it('does not stop for writes elsewhere', async () => {
    const session = await begin('elsewhere 20000000');
    await session.run('watch page.counter');
    const counter = session.countStops();
    assert.match(await session.run('continue'), /New value = 1\n/);
    assert.ok(counter.stops < 10, `${counter.stops} stops`);
  });

  it('watches a range too large for the debug registers', async () => {
    const session = await begin('large');
    assert.match(await session.run('watch large'), /page protection \(it is too much for the debug registers\)/);
    await session.expectSteps([['continue', 'main', 'after large']]);
    await session.run('continue');
    assert.match(session.functions[0], /memset/);
    await session.finishes();
  });

  // Watching the whole struct takes page protection on any machine.
  it('lets a system call write to a protected page, and reports it', async () => {
    for (const command of ['continue', 'next']) {
      const session = await (await begin('syscall')).runTo(at('watch.c', 'syscall'));
      assert.match(
        await session.run('watch page', command),
        /\(written by a system call\)[^]*New value = .*text = "hello"/,
      );
      await session.finishes();
    }
  });

  it('misses no change while another thread is blocked in a call that needs the page', async () => {
    const session = await begin('blocked');
    await session.run('watch page');
    let reports = '';
    while (session.stop.reason !== 'exited') reports += await session.run('continue');
    assert.match(reports, /New value = \{counter = 9[^]*exited normally/);
    assert.match(reports, /New value = .*"hello"/);
  });

  // The first takes the debug registers where they fire.
  for (const expression of ['page.counter', 'page'])
    it(`sees every write of every thread to ${expression}`, async () => {
      const session = await (await begin('threads')).runTo('bump');
      await session.run('delete', 'set scheduler-locking off');
      const before = Number(await session.print('page.counter'));
      await session.run(`watch ${expression}`, 'ignore 3 1000', 'continue');
      assert.deepEqual([session.dbg.breakpoints.get(3).hitCount, session.stop.status], [400 - before, { code: 0 }]);
    });

  it('stops once for each write of threads that write at once', async () => {
    const session = await begin('threads');
    await session.run('watch page.counter');
    let stops = 0;
    while (/atchpoint 2: page.counter/.test(await session.run('continue'))) stops++;
    assert.deepEqual([stops, session.stop.status], [400, { code: 0 }]);
  });

  it('holds a new thread back while the call that started it has the page', async () => {
    const session = await begin('relay');
    await session.run('watch page', 'ignore 2 1000');
    // The parent is slow to come back from that call.
    const { target } = session.dbg.thread.inferior;
    const receive = target.receive.bind(target);
    target.receive = (status) =>
      status.thread === target.pid && target.threadIds().length > 1 && target.watcher.guard.isOpen
        ? void setImmediate(() => setImmediate(() => receive(status)))
        : receive(status);
    await session.run('continue');
    assert.equal(session.dbg.breakpoints.get(2).hitCount, 400);
  });

  it('ends a watch on a local with its frame, through recursion and signals', async () => {
    const session = await (await begin('local')).runTo(at('watch.c', 'local set'));
    assert.match(await session.run('watch local', 'continue'), /Old value = 1\nNew value = 11\n/);
    assert.match(await session.run('continue'), /Watchpoint 3 deleted because the program has left the block/);
    assert.deepEqual([session.place, session.dbg.breakpoints.all()], [['main', 'call local'], []]);
    await session.finishes();
  });

  it('follows a pointer that changes, unless told to watch the location', async () => {
    const session = await begin('pointer');
    assert.match(await session.run('watch *current', 'continue'), /Old value = 1\nNew value = 2\n/);
    assert.match(await session.run('continue'), /Old value = 2\nNew value = 20\n/);
    const fixed = await begin('pointer');
    assert.match(await fixed.run('watch -l *current', 'continue'), /Old value = 1\nNew value = 100\n/);
  });

  it('leaves children unprotected', async () => {
    const session = await begin('fork');
    assert.match(await session.run('watch page', 'continue'), /exited normally/);
  });

  it("reports the program's own crash as a crash", async () => {
    assert.match(await (await begin('crash')).run('watch page', 'continue'), /SIGSEGV[^]*Fault address: 0x8\n/);
  });

  it('refuses, with the reason, what cannot be watched', async () => {
    const session = await begin('plain');
    await assert.rejects(session.run('watch 1 + 1'), /it is a constant/);
    await assert.rejects(session.run('watch $sp'), /only memory can be watched/);
    await assert.rejects(
      session.run(`watch -l *(char (*)[200]) ${IS_ARM64 ? '($tpidr - 200)' : '$fs_base'}`),
      /also holds the control block of thread/,
    );
    assert.deepEqual(session.dbg.breakpoints.all(), []);
    await session.finishes();
    const optimised = await (await debug('optimised.c', ['-O2'])).runTo('leaf');
    await assert.rejects(optimised.run('watch n'), /n is not in memory here/);
  });

  it('fits unaligned ranges into the debug registers, as far as they go', () => {
    const slots = x86DebugRegisters(8).fit([
      { start: 0x1003n, end: 0x1010n, access: 'write' },
      { start: 0x2000n, end: 0x2002n, access: 'read' },
    ]);
    assert.deepEqual(
      slots.map(({ start, end }) => [start, end - start]),
      [
        [0x1003n, 1n],
        [0x1004n, 4n],
        [0x1008n, 8n],
        [0x2000n, 2n],
      ],
    );
    assert.equal(debugControl(slots), 0x79d10055);
    assert.equal(x86DebugRegisters(8).fit([{ start: 0x1000n, end: 0x1021n, access: 'write' }]), undefined);
  });
});
