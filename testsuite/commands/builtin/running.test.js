import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { systemCallNames } from '../../../src/arch/system-call-names.ts';
import { batch, gdb, lode } from '../../harness/command-line.js';
import { sameAsGdb } from '../../harness/gdb-difference.js';
import { allThreadsSleep, at, compile, start, tool } from '../../harness/programs.js';
import { scratchFolder } from '../../harness/scratch.js';
import { debug, open, Session } from '../../harness/session.js';
import { connectTo, gdbserver } from '../../harness/targets.js';

const SOURCE = 'commands/system.c';
const system = () => compile(SOURCE);

/** Each opens the program, stopped at `main`. */
const WAYS = {
  locally: async (what) => (await debug(SOURCE)).runTo('main', what),
  'through gdbserver': async (what) => (await connectTo(await gdbserver(system(), what), system())).runTo('main'),
};

describe('commands that run the program', () => {
  // prettier-ignore
  sameAsGdb('choose the signal that it gets', system, [
    'break finished', '?run raise', 'print $_siginfo.si_signo', 'print $_siginfo.si_code', '?signal SIGUSR2', 'print handled',
    '?run raise', '?signal 0', 'print handled', '?signal SIGTERM', 'print $_exitsignal',
    '?run crash', 'print $_siginfo._sifields._sigfault.si_addr',
  ]);

  // prettier-ignore
  sameAsGdb('start it through a wrapper, or in another folder', system, [
    'set exec-wrapper env WRAPPED=7', 'break finished', 'run environment', 'print total', 'info proc exe', 'unset exec-wrapper',
    'cd /usr', 'pwd', 'run nothing', 'info proc cwd', 'info inferiors',
  ], [[/\d \(native/, 'N (native']]);

  // prettier-ignore
  sameAsGdb('test strings and callers', () => compile('commands/habits.cpp'), [
    'break step_one if $_caller_is("nobody")', 'break step_two if $_caller_is("main") && $_thread == 1', 'run',
    'print $_strlen(greeting)', 'print $_streq(greeting, "hello")', 'print $_regex(greeting, "hel+o")', 'print $_regex(greeting, "echo")',
    'print $_any_caller_matches("ma", 5)', 'print $_caller_is("step_two", 0)',
  ]);

  it('leave address randomisation on when asked', () => {
    const personality = (...commands) =>
      /^[\da-f]{8}$/m.exec(batch([...commands, 'run /proc/self/personality'], '/bin/cat').stdout)[0];
    const plain = tool('cat', ['/proc/self/personality']).trim();
    assert.equal(personality('set disable-randomization off'), plain);
    assert.equal(personality(), tool('setarch', ['-R', 'cat', '/proc/self/personality']).trim());
  });

  for (const [way, begin] of Object.entries(WAYS)) {
    it(`stop as a system call is entered and left, ${way}`, async () => {
      const session = await begin('close');
      assert.equal(await session.run('catch syscall close'), "Catchpoint 2 (syscall 'close' [3])");
      assert.match(await session.run('continue'), /Catchpoint 2 \(call to syscall close\)/);
      await session.expectValues({ $rdi: '99' });
      assert.match(await session.run('continue'), /Catchpoint 2 \(returned from syscall close\)/);
      await session.expectValues({ $rax: '-9' });
      await session.finishes();
    });

    it(`give a signal, and read its details, ${way}`, async () => {
      const session = await begin('raise');
      await session.run('break finished', 'continue');
      await session.expectValues({ '$_siginfo.si_signo': '10' });
      await session.run('signal SIGUSR2');
      await session.expectValues({ handled: '12' });
    });

    it(`stop at a hardware breakpoint with the code unchanged, or say why not, ${way}`, async () => {
      const session = await begin('threads');
      const answer = await session.run('hbreak add if amount == 49', 'break finished');
      if (/debug registers do not fire/.test(answer)) return assert.doesNotMatch(lode(['doctor']).stdout, /they fire/);
      const { address } = session.dbg.breakpoints.get(2).locations[0];
      const memory = start('dd', [
        `if=/proc/${session.dbg.thread.id}/mem`,
        'bs=1',
        'count=1',
        `skip=${address}`,
        'status=none',
      ]);
      await memory.ended;
      assert.equal(memory.output.text, session.dbg.readMemory(address, 1).toString());
      await session.run('ignore 2 100', 'continue');
      assert.deepEqual([session.place[0], session.dbg.breakpoints.get(2).hitCount], ['finished', 3]);
      await session.finishes();
    });

    it(`write a core file that gdb and Lode open, ${way}`, async () => {
      const [session, core] = [await begin('threads'), join(scratchFolder(), 'core')];
      await session.runTo('add if amount == 20');
      await session.run(`gcore ${core}`);
      const commands = ['print heap', 'print own', 'print amount', 'backtrace 2'];
      for (const text of [gdb(commands, system(), core), batch(commands, system(), core).stdout])
        assert.match(text, /"on the heap"\n\$2 = 5\n\$3 = 20\n#0 +add \(amount=20\).*\n#1 .* add_many/);
      await session.finishes();
    });
  }

  it('name the system calls as the kernel headers do', async () => {
    const defined = [
      ...readFileSync('/usr/include/x86_64-linux-gnu/asm/unistd_64.h', 'utf8').matchAll(/__NR_(\w+) (\d+)/g),
    ];
    const session = await debug(SOURCE);
    const names = systemCallNames(session.dbg.space.arch);
    assert.deepEqual(
      [...names],
      defined.slice(0, names.size).map(([, name, number]) => [Number(number), name]),
    );
    await assert.rejects(session.run('catch syscall clsoe'), /Unknown syscall name 'clsoe'. Did you mean "close"/);
  });

  it('refuse a call while a system call is being entered, and step through that one', async () => {
    const session = await WAYS.locally('close');
    await session.run('tcatch syscall close', 'continue');
    await assert.rejects(session.run('print add(1)'), /is entering a system call/);
    await session.run('stepi');
    await session.expectValues({ $rax: '-9', 'add(1)': '1' });
    await session.finishes();
  });

  it('give a signal to a thread that was only paused', async () => {
    const child = start('sleep', ['1000']);
    await allThreadsSleep(child.pid);
    const session = new Session();
    await session.run(`attach ${child.pid}`, 'signal SIGTERM');
    assert.equal(session.stop.status.signal.name, 'SIGTERM');
  });

  it('stop when a library comes and goes', async () => {
    const session = await WAYS.locally('load');
    await session.run('catch load libm', 'catch unload', 'catch load nothing');
    assert.match(await session.run('continue'), /Catchpoint 2 \(loaded \S+libm\.so\.6\)/);
    assert.match(await session.run('continue'), /Catchpoint 3 \(unloaded \S+libm\.so\.6\)/);
    await session.finishes();
  });

  it('follow the child of a fork, and let the parent run on unharmed', async () => {
    const session = await open(system(), 'set follow-fork-mode child', 'break in_child', 'break in_parent');
    assert.match(await session.run('run fork'), /Detaching after fork from parent[^]*Breakpoint 1, in_child/);
    assert.match(await session.run('info inferiors'), /\n\* 2 +process \d+ [^\n]*$/);
    assert.match(await session.run('continue'), /\[Inferior 2 \(process \d+\) exited with code 03\]/);
  });

  it('keep both with detach-on-fork off, and select either', async () => {
    const session = await open(system(), 'set detach-on-fork off', 'break in_child', 'run fork');
    assert.match(await session.run('inferior 1'), /^\[Switching to inferior 1 \[process \d+\]/);
    assert.deepEqual([await session.print('$_inferior'), session.functions.includes('in_child')], ['1', false]);
    await session.finishes();
    assert.equal(session.output.text, 'the parent is done\n');
  });

  it('say so where a wrapper does not exec the program', async () => {
    const session = await open(system(), 'set exec-wrapper true');
    await assert.rejects(session.run('run'), /the wrapper \S+true ended, and never made an exec/);
  });

  it("show the process's mappings and auxiliary vector as the kernel does", async () => {
    const session = await WAYS.locally('');
    const maps = readFileSync(`/proc/${session.dbg.thread.id}/maps`, 'utf8').trimEnd().split('\n');
    const rows = (await session.run('info proc mappings')).split('\n').slice(4);
    assert.deepEqual(
      rows.map((row) => BigInt(row.split(' ')[0])),
      maps.map((line) => BigInt(`0x${line.split('-')[0]}`)),
    );
    assert.match(await session.run('info auxv'), new RegExp(`AT_PAGESZ .* 4096\n[^]*AT_EXECFN .* "${system()}"`));
  });
});

describe("code that registers itself through gdb's JIT interface", () => {
  for (const flags of [['--jit-kind=mcjit'], ['--jit-kind=orc', '--jit-linker=jitlink']])
    it(`has breakpoints, frames and variables, under lli ${flags.join(' ')}`, async () => {
      const bitcode = compile('commands/generated.c', ['-emit-llvm', '-c', '-fPIC'], 'clang-22');
      const session = await open(tool('which', ['lli-22']).trim(), `break ${at('commands/generated.c', 'sum')}`);
      await session.run(`run ${flags.join(' ')} ${bitcode}`);
      assert.deepEqual(
        [session.place, session.functions.slice(0, 2)],
        [
          ['combine', 'sum'],
          ['combine', 'main'],
        ],
      );
      await session.expectValues({ sum: '14', pair: '{first = 4, second = 10}', scale: '3' });
      assert.match(await session.run('finish'), /Value returned is \$\d = 42/);
      await session.finishes();
    });
});
