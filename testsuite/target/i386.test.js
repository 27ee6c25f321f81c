// 32-bit x86, where it differs from the CPUs that the other tests cover. Its rows in their tables are not repeated here.
import assert from 'node:assert/strict';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { systemCallNames } from '../../src/arch/system-call-names.ts';
import { i386 } from '../../src/arch/x86/i386.ts';
import { byRunning, expectCauses } from '../causes/expecting.js';
import { batch, batchArguments, framesIn, gdb, lode, startLode } from '../harness/command-line.js';
import { allThreadsSleep, at, compile, eventually, processState, start, tool } from '../harness/programs.js';
import { scratchFolder } from '../harness/scratch.js';
import { open, Session } from '../harness/session.js';
import { connectTo, emulated, gdbserver, onPc } from '../harness/targets.js';
import { I386 } from '../harness/toolchains.js';
import { published, unprivileged } from '../harness/unprivileged.js';

const build = (source, ...flags) => compile(source, flags, source.endsWith('.cpp') ? I386.cpp : I386.c);
const byClang = (source, ...flags) => compile(source, [I386.clangFlag, ...flags], 'clang-22');
const system = () => build('i386/system.c');
const stacks = () => build('stacks.c', '-O2');
const returned = (text) => /Value returned is \$\d+ = (.*)/.exec(text)?.[1];

async function waitingProgram(wrapper = [], options = {}) {
  const [command, ...args] = [...wrapper, stacks(), 'threads', '3'];
  const child = start(command, args, options);
  await child.output.until(/ready/);
  await allThreadsSleep(child.pid);
  return child;
}

describe("i386's calling conventions", () => {
  const SOURCE = 'i386/conventions.c';
  const printedBy = (program) =>
    Object.fromEntries(
      tool(program, [])
        .trimEnd()
        .split('\n')
        .map((line) => /(.*?) = (.*)/.exec(line).slice(1)),
    );
  const UNSTATED = {
    'in_registers(1, 8589934592, 3)':
      /Cannot call in_registers: it takes arguments in registers, and the debug info does not say/,
  };
  const behindGdbserver = async (program) => connectTo(await gdbserver(program), program);

  for (const [title, program, refused, begin = open] of [
    ['gcc -O0', () => build(SOURCE), UNSTATED],
    ['gcc -O2', () => build(SOURCE, '-O2')],
    ['gcc -freg-struct-return', () => build(SOURCE, '-O1', '-freg-struct-return', '-no-pie', '-fno-pie')],
    ['clang -O0', () => byClang(SOURCE), UNSTATED],
    [
      'clang -O2',
      () => byClang(SOURCE, '-O2'),
      { ...UNSTATED, 'split(1, 8589934596, 3)': /Cannot call split: it takes/ },
    ],
    ['gdbserver', () => build(SOURCE, '-O2'), {}, behindGdbserver],
    ['qemu-i386', () => build(SOURCE, '-O2'), {}, (path) => emulated('i686').open([], path)],
  ]) {
    it(`give calls and finish the results that the program gets, with ${title}`, async () => {
      const expected = printedBy(program());
      const session = await (await begin(program())).runTo('main');
      await session.expectValues({ ...expected, ...refused });
      for (const [call, result] of Object.entries(expected).filter(([text]) => /^[a-z]/.test(text))) {
        await session.runTo(/\w+/.exec(call)[0]);
        assert.equal(returned(await session.run('finish')), result, call);
      }
      await session.finishes();
    });
  }

  it('tell the returns of a recursion apart, though each takes its hidden pointer off the stack', async () => {
    const session = await open(build(SOURCE), 'break count_down if n == 2', 'run', 'delete');
    assert.equal(returned(await session.run('finish')), '{first = 2, second = 3}');
    await session.expectValues({ n: '3' });
  });

  it('force a return that pops its arguments, or that leaves a number on the x87 stack', async () => {
    const session = await open(build(SOURCE, '-fomit-frame-pointer'));
    await (await session.runTo('half')).run('return 0.125');
    await (await session.runTo('longer')).run('return 7.5');
    await (await session.runTo('pops')).run('return 9');
    await session.finishes();
    await session.output.until(
      /half\(5\) = 0.125\nlonger\(.*\) = 7.5\n[^]*pops\(4, 2\) = 9\n[^]*weigh\(2.5, 3\) = 7.875\n/,
    );
  });

  it('read and change a float and a double in x87 registers, which a call leaves alone', async () => {
    const session = await (await open(build(SOURCE, '-O2'))).runTo(at(SOURCE, 'on the x87 stack'));
    await session.expectValues({
      product: '7.5',
      ratio: '0.375',
      unused: '-15',
      $st0: '7.5',
      '/x $fctrl': '0x37f',
      'weigh(1, 8)': '9',
      'ratio = 0.25': '0.25',
    });
    await session.finishes();
    await session.output.until(/weigh\(2.5, 3\) = 7.75\n/);
  });
});

describe('a 32-bit process', () => {
  it('has the system calls of its own header', () => {
    const header = readFileSync('/usr/i686-linux-gnu/include/asm/unistd_32.h', 'utf8');
    const listed = [...header.matchAll(/__NR_(\w+) (\d+)/g)].map(([, name, number]) => [Number(number), name]);
    assert.deepEqual(systemCallNames(i386()), new Map(listed));
  });

  it("unwinds both kinds of signal frame, and has a signal's details in its own layout", async () => {
    const session = await open(system(), 'break plain', 'break detailed', 'handle SIGCHLD stop', 'run signals');
    const expectHandler = async (name) => {
      await session.run('continue');
      const { functions } = session;
      assert.deepEqual(
        [...functions.slice(0, 3), ...functions.slice(-2)],
        [name, '<signal handler called>', '__kernel_vsyscall', 'signals', 'main'],
      );
    };
    await expectHandler('plain');
    await session.run('continue');
    const { pid } = session.dbg.thread.inferior.target;
    await session.expectValues({
      '$_siginfo._sifields._rt.si_sigval.sival_int': '77',
      '$_siginfo._sifields._rt.si_pid': `${pid}`,
    });
    await expectHandler('detailed');
    await session.run('continue');
    await session.expectValues({ '$_siginfo._sifields._sigchld.si_status': '9' });
  });

  for (const [title, begin] of Object.entries({
    ptrace: (program, args) => open(program, `starti ${args.join(' ')}`),
    gdbserver: async (program, args) => connectTo(await gdbserver(program, ...args), program),
  })) {
    it(`is followed through an exec from 64 bits and back, with ${title}`, async () => {
      const wide = compile('i386/system.c');
      const session = await begin(wide, ['exec', system(), 'exec', wide, 'exec']);
      await session.run('break reached', 'catch syscall getppid');
      for (const size of ['8', '4', '8']) {
        await session.run('continue');
        await session.expectValues({ word_size: size, 'sizeof $sp': size, own: '5' });
        assert.match(
          await session.run('continue', 'continue'),
          /call to syscall getppid[^]*returned from syscall getppid/,
        );
      }
      await session.finishes();
    });
  }

  it('completes a transfer through socketcall that a stop cut short', async () => {
    const session = await (await open(system())).runTo('reached', 'transfer');
    await session.run('thread 2');
    await session.expectValues({ own: '6' });
    await session.finishes();
    await session.output.until(/sent 1048576\nreceived 1048576, whole\n/);
  });

  it('keeps the deadlines of its waits', () => {
    const [limit, breakAt] = [2000, 1500];
    const program = build('process/waits.c');
    const rows = (text) => [...text.matchAll(/^(\w+ -?\d+) (\d+)$/gm)];
    const timed = rows(batch([`run ${limit} ${breakAt}`], program).stdout);
    assert.deepEqual(
      timed.map(([line, call, time]) => (time >= limit - 1 && time < limit + breakAt ? call : line)),
      rows(tool(program, ['20'])).map(([, call]) => call),
    );
  });

  it('makes system calls while reads of its stack are watched by page protection', async () => {
    const session = await (await open(system())).runTo(at('i386/system.c', 'beside'), 'local');
    assert.match(await session.run('rwatch local'), /page protection/);
    await session.expectSteps([['continue', 'call_beside_a_local', 'read local']]);
    await session.finishes();
  });

  it('has a word watched, a condition judged and a lazily bound library stepped into', async () => {
    const library = build('firmware/thread-locals.c', '-DLIBRARY', '-shared', '-fPIC');
    const session = await (await open(build('portable.c'))).runTo('main');
    assert.match(await session.run('watch sink if sink > 100', 'continue'), /Old value = 100\nNew value = 111/);
    const caller = await (await open(build('firmware/thread-locals.c', library, '-Wl,-z,lazy'))).runTo('main');
    await caller.run('step');
    assert.match(caller.dbg.frame.module.path, /thread-locals/);
  });

  it('takes no harm from a Lode that is killed while it is attached', async () => {
    const program = await waitingProgram();
    const attached = startLode(batchArguments([`attach ${program.pid}`, 'break exit', 'echo set\\n', 'continue']));
    await attached.output.until(/set\n/);
    await allThreadsSleep(program.pid);
    const [guardian] = readFileSync(`/proc/${attached.pid}/task/${attached.pid}/children`, 'utf8').split(' ');
    attached.kill('SIGKILL');
    await eventually(() => ['gone', 'Z'].includes(processState(guardian)));
    program.stdin.end('q');
    assert.equal(await program.ended, 0);
  });

  it("has its child's memory opened in a container, though it is not dumpable", async () => {
    const container = [published(compile('process/container.c')), '999'];
    const program = published(build('process/relatives.c', '-msse2', '-mfpmath=sse'));
    assert.match(
      await unprivileged(['break visit', 'run forks secret'], program, container),
      /^child\n[^]*Breakpoint 1, visit/m,
    );
  });
});

describe('a 32-bit kernel', () => {
  it("has its memory read through the page tables of the selected CPU, whichever's registers were read last", async () => {
    const session = await (await onPc([], 'i386/paging.c', '-smp', '2')).runTo('paged');
    await session.run('info threads');
    await session.expectValues({ '*high': '42' });
    await session.run('thread 2');
    assert.notEqual(await session.print('*high').catch(() => 'unreadable'), '42');
    await session.run('thread 1');
    await session.expectValues({ '*high': '42' });
  });
});

describe('a 32-bit core', () => {
  const writers = {
    async "the kernel's"() {
      const cwd = scratchFolder();
      const program = await waitingProgram(['prlimit', '--core=unlimited', '--stack=1048576'], { cwd });
      program.stdin.end();
      await program.ended;
      return join(cwd, readdirSync(cwd)[0]);
    },
    async "gdb's"() {
      const [{ pid }, prefix] = [await waitingProgram(), join(scratchFolder(), 'core')];
      tool('gcore', ['-o', prefix, String(pid)]);
      return `${prefix}.${pid}`;
    },
    async "Lode's"() {
      const [{ pid }, path] = [await waitingProgram(), join(scratchFolder(), 'core')];
      await new Session().run(`attach ${pid}`, `gcore ${path}`, 'detach');
      return path;
    },
  };
  for (const [whose, write] of Object.entries(writers)) {
    it(`has gdb's stacks and registers, and each thread's own variable: ${whose}`, async () => {
      const core = await write();
      const session = await open(stacks(), `core ${core}`);
      const commands = ['thread 2', 'bt', 'print/x $eip', 'print/x $mxcsr', 'print $st0'];
      const facts = (text) => [
        framesIn(text)
          .filter((frame) => frame.includes('stacks.c'))
          .slice(-2),
        text.match(/(?<=^\$\d = ).*/gm),
      ];
      assert.deepEqual(
        facts(await session.run(...commands)),
        facts(gdb(['set backtrace limit 4', ...commands], stacks(), core)),
      );
      const values = (await session.run('thread apply all print per_thread')).match(/(?<== )\d+/g);
      assert.deepEqual(values.toSorted(), ['101', '102', '103', '5']);
      assert.match(
        lode(['stack', core]).stdout,
        /3 threads .*\n#0 .* __kernel_vsyscall.*\n#1 .* pause.*\n#2 .* wait_for_ever/,
      );
    });
  }
});

describe("a 32-bit program's cause", () => {
  for (const [title, faults] of [
    ['gcc -O0', () => build('causes/faults.c', '-w', '-lm')],
    ['clang -O2', () => byClang('causes/faults.c', '-w', '-O2', '-lm')],
  ])
    it(`names the expression behind a fault, with ${title}`, async () => {
      await expectCauses(byRunning(await open(faults())), {
        null: 'read of 4 bytes at 0xc. order->customer is null, and credit is at offset 12 of Customer.',
        call: /tried to execute 0x0\. order->check is null\.$/,
        library: /at 0x0\. customer->name in length (is null, and was|was null when it was) passed to strlen\.$/,
        quotient: 'division overflow: -2147483648 / -1 does not fit in 32 bits. parts is -1.',
        assert: /^the assertion .passed->number == 8' failed in main/,
        thread: /^stack overflow\. descend calls itself/,
      });
    });

  it('has what C++ threw, and follows `this` out of a method', async () => {
    await expectCauses(byRunning(await open(build('causes/throwing.cpp', '-w', '-D_GLIBCXX_ASSERTIONS'))), {
      derived: /^uncaught exception in .* of type Refusal: "refused"$/,
      stored: /of type std::range_error: "from afar"$/,
      getter: /bank\.accounts\[0\] in name was null when it was passed to Account::number\.$/,
      shared: /\. bank\.partner is null/,
      checked: /^the C\+\+ library's assertion .__n < this->size\(\)' failed/,
    });
  });

  it('has the holders of the locks in a deadlock', async () => {
    await expectCauses(byRunning(await open(build('causes/waiting.cpp', '-w'))), {
      special: /Thread 2 .* read-write lock catalogue, held by thread 3\.\n.* mutex robust, held by thread 2\.$/,
      join: /Thread 2 .* waits to join thread 3\.\n.*Thread 3 .* mutex journal, held by thread 2\.$/,
    });
  });
});
