// What only arm64 has. These run in the guest.
import assert from 'node:assert/strict';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { quietly } from '../../src/support/errors.ts';
import { byRunning, expectCauses } from '../causes/expecting.js';
import { batch } from '../harness/command-line.js';
import { at, compile, eventually, start, tool } from '../harness/programs.js';
import { scratchFolder } from '../harness/scratch.js';
import { debug, open } from '../harness/session.js';
import { connectTo, gdbserver } from '../harness/targets.js';
import { expectCallsAsCompiled, expectWholeSequences, PLAIN_ATOMICS } from './expectations.js';

/** Of relative.c's loop; and one stop each for the end of the thread and of the process. */
const [TURNS, ENDING_STOPS] = [4, 2];

const OPENERS = {
  ptrace: (program) => open(program, 'starti'),
  gdbserver: async (program) => connectTo(await gdbserver(program), program),
};

/** Of a process that has not ended. */
const commandOf = (pid) => /\((.*)\) [^Z]/.exec(quietly(() => readFileSync(`/proc/${pid}/stat`, 'utf8')) ?? '')?.[1];

describe('arm64:', () => {
  it('the installed command debugs a program, and its guardian outlives it', async () => {
    const child = start(compile('stress.c'));
    await child.output.until(/ready/);
    const commands = ['break square', 'continue', 'print half(3)', 'delete', 'break at_end'];
    const killed = "js void setTimeout(() => process.kill(process.pid, 'SIGKILL'))";
    const { stdout, signal } = batch([...commands, killed, 'continue'], '-p', String(child.pid));
    assert.deepEqual([/\$1 = (.*)/.exec(stdout)?.[1], signal], ['1.5', 'SIGKILL']);
    await eventually(() => !readdirSync('/proc').some((pid) => commandOf(pid) === 'lode-guardian'));
    child.stdin.end();
    assert.deepEqual([await child.ended, child.output.text], [0, 'ready\nfinished\n']);
  });

  for (const [name, begin] of Object.entries(OPENERS)) {
    it(`calls by AAPCS64 under ${name}`, async () => {
      const program = compile('arm64/calls.c');
      await expectCallsAsCompiled(await begin(program), tool(program, []));
    });

    it(`steps through an exclusive sequence as a whole under ${name}`, async () => {
      await expectWholeSequences(await begin(compile('arm64/atomics.c', PLAIN_ATOMICS)));
    });

    it(`watches what exclusive sequences write under ${name}`, async () => {
      for (const expression of name === 'ptrace' ? ['shared.count', 'shared'] : ['shared.count']) {
        const session = await (await begin(compile('arm64/atomics.c', PLAIN_ATOMICS, 'clang-22'))).runTo('main');
        assert.match(
          await session.run(`watch ${expression}`, 'ignore 2 6', 'continue'),
          /New value = (\{count = )?10\b/,
        );
        if (name !== 'ptrace') continue;
        await session.run('ignore 2 100', 'continue');
        assert.deepEqual([session.dbg.breakpoints.get(2).hitCount, session.stop.status], [15, { code: 0 }]);
      }
    });
  }

  for (const flags of [[], ['-DFAR']])
    it(`passes each kind of instruction with one stop for a false condition ${flags}`.trim(), async () => {
      const session = await (await debug('arm64/relative.c', flags)).runTo('main');
      const kinds = ['adr', 'adrp', 'literal', 'signed', 'tbz', 'cbz', 'condition', 'jump', 'call', 'return'];
      await session.run(...kinds.map((kind) => `break *at_${kind} if never`));
      const counter = session.countStops();
      await session.run('continue');
      assert.deepEqual([session.stop.status, counter.stops], [{ code: 0 }, TURNS * kinds.length + ENDING_STOPS]);
    });

  it('reads, writes and watches through a tagged pointer, and unwinds signed return addresses', async () => {
    const session = await debug('arm64/tags.c', ['-mbranch-protection=standard']);
    await session.runTo(at('arm64/tags.c', 'start'));
    await session.expectValues({ 'item->name': /^0xb400\w+ "tagged"$/, 'item->count += 1': '5', 'plain.count': '5' });
    // QEMU's own debug registers miss an access through a tag, so this takes page protection.
    assert.match(await session.run('watch *item', 'continue'), /New value = \{count = 9\b/);
    assert.deepEqual(session.functions, ['inner', 'outer', 'main']);
    await session.run('delete', 'frame 1', 'finish');
    assert.equal(session.functions[0], 'main');
    assert.match(await session.run('continue'), /write of 4 bytes at 0x\w+, which is read-only \(limit in /);
  });

  it('goes on from a trap with which the program stops itself', async () => {
    const session = await debug('arm64/paused.c');
    assert.match(await session.run('run'), /SIGTRAP/);
    await session.finishes();
  });

  it("shows the thread-local variables of the program and of a library, and a core's too", async () => {
    const library = compile('firmware/thread-locals.c', ['-DLIBRARY', '-shared', '-fPIC']);
    const program = compile('firmware/thread-locals.c', [library]);
    const [live, core] = [await (await open(program)).runTo('report'), join(scratchFolder(), 'core')];
    await live.run(`gcore ${core}`);
    for (const session of [live, await open(program, `core-file ${core}`)])
      await session.expectValues({ own: '8', borrowed: '22' });
  });

  it('names the cause of a crash', async () => {
    const session = await open(compile('causes/faults.c', ['-O2', '-w', '-lm']));
    await expectCauses(byRunning(session), {
      null: 'read of 8 bytes at 0x10. order->customer is null, and credit is at offset 16 of Customer.',
      constant: /^write of 4 bytes at 0x\w+, which is read-only \(limits in \.rodata of faults\)\./,
      wild: /^read of 8 bytes at 0x\w+adbeefdeadbeff, which is not mapped\. order->customer is 0xdeadbeefdeadbeef,/,
      guarded: /which is mapped without any access\. order->customer is 0x/,
      call: /^a call through a bad function pointer in call at \S+ tried to execute 0x0\. order->check is null\.$/,
      trap: /^main reached a trap instruction/,
      thread: /^stack overflow\. descend calls itself, \d+ frames deep in a stack of 256 KiB\.$/,
      free: /^the C library aborted with "free\(\): double free detected in tcache 2"/,
    });
  });

  it('stops at a hardware breakpoint each time', async () => {
    const session = await (await debug('arm64/relative.c')).runTo('main');
    await session.run('hbreak *at_tbz', 'ignore 2 100', 'continue');
    assert.deepEqual([session.dbg.breakpoints.get(2).hitCount, session.stop.status], [TURNS, { code: 0 }]);
  });

  it('does not show the register that the kernel borrows at a system call', async () => {
    const session = await (await debug('process/woken.c')).runTo('main', 'pause');
    await session.run('catch syscall pipe2', 'set $x7 = 77', 'continue');
    assert.match(await session.print('$x7'), /x7 cannot be read/);
    assert.equal(await session.run('continue').then(() => session.print('twice(4)')), '8');
    assert.notEqual(await session.print('$x7'), '1');
  });
});
