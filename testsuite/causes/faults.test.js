import assert from 'node:assert/strict';
import { causeOf } from '../../src/causes/explain.ts';
import { compile, fixture, kernelCore } from '../harness/programs.js';
import { scratchFile } from '../harness/scratch.js';
import { open } from '../harness/session.js';
import { board, connectTo, gdbserver, startStub } from '../harness/targets.js';
import { byRunning, expectCauses, placeOf } from './expecting.js';

const SOURCE = 'causes/faults.c';
const faults = (level = '-O0', compiler = 'gcc', ...more) => compile(SOURCE, [level, '-w', '-lm', ...more], compiler);
const smallFile = () => scratchFile('small', 'abc');
const CREDIT = 'and credit is at offset 16 of Customer.';

/** What every target must say, however little it knows of the process. */
const EVERYWHERE = {
  null: `read of 8 bytes at 0x10. order->customer is null, ${CREDIT}`,
  write: 'write of 4 bytes at 0xc. order->customer is null, and home.zip is at offset 12 of Customer.',
  constant: /^write of 4 bytes at 0x\w+, which is read-only \(limits in \.rodata of faults\)\./,
  call: /^a call through a bad function pointer in call at \S+ tried to execute 0x0\. order->check is null\.$/,
  trap: /^main reached a trap instruction/,
  assert: new RegExp(`^the assertion .passed->number == 8' failed in main at ${placeOf(SOURCE, 'assert')}\\.$`),
  sent: undefined,
};

const ON_X86 = {
  unmapped: `read of 8 bytes at 0x12340010, which is not mapped. order->customer is 0x12340000, ${CREDIT}`,
  wild: /^read of 8 bytes at 0xdeadbeefdeadbeff, which is not a canonical address\. order->customer is 0xdeadbeefdeadbeef,/,
  guarded: /which is mapped without any access\. order->customer is 0x/,
  data: /tried to execute 0x\w+, which is not executable \(table in \.bss of faults\)\. order->check is 0x/,
  divide: 'integer division by zero. parts is 0.',
  thread: /^stack overflow\. descend calls itself, \d+ frames deep in a stack of 256 KiB\.$/,
  free: /^the C library aborted with "free\(\): double free detected in tcache 2"/,
};

describe("a fault's cause", () => {
  for (const [compiler, level] of [
    ['gcc', '-O0'],
    ['gcc', '-O2'],
    ['clang-22', '-O0'],
    ['clang-22', '-O2'],
  ]) {
    it(`names the access, the kind of address and the expression, with ${compiler} ${level}`, async () => {
      await expectCauses(byRunning(await open(faults(level, compiler))), {
        ...EVERYWHERE,
        ...ON_X86,
        result: `read of 8 bytes at 0x10. find(…) is null, ${CREDIT}`,
        library: /at 0x0\. customer->name in length (is null, and was|was null when it was) passed to strlen\.$/,
        index: /which is not mapped\. The index at is 1099511627776, and table has 16 elements\.$/,
        [`file ${smallFile()}`]:
          /past the end of the mapped file \S+small \(offset 4112 of 3 bytes\)\. order->customer/,
        merged: /\. orders\[at - 1\]->customer is null|\. orders\[1\]->customer is null/,
        tail: /in tail_call at \S+ tried to execute 0x0\. order->check is null\.$/,
        wildcall: /tried to execute 0xdeadbeefdeadbeef, which is not a canonical address\. order->check is/,
        aligned: /^read of 16 bytes at 0x\w+4, which is not a multiple of 16/,
        masked: /^write at 0x1234000., which is not mapped/,
        return: /^lose_return tried to return to 0x4141414141414141.* was overwritten\.$/,
        quotient: 'division overflow: -2147483648 / -1 does not fit in 32 bits. parts is -1.',
        float: 'floating-point division by zero.',
      });
    });
  }

  it('names no member behind a cast or in a union, and says when a pointer has moved on', async () => {
    await expectCauses(byRunning(await open(faults())), {
      cast: 'read of 8 bytes at 0x0. The pointer is null, and was read at offset 24 from shape.',
      union: 'read of 1 byte at 0x0, which is null.',
      moved: 'write of 1 byte at 0x0. end was null when it was read.',
      walk: 'read of 4 bytes at 0x0. shape is null, and kind is at offset 0 of struct shape.',
    });
  });

  it('falls back to the plain facts without debug info', async () => {
    await expectCauses(byRunning(await open(faults('-O2', 'gcc', '-g0', '-s'))), {
      null: 'read of 8 bytes at 0x10, which is null plus 16.',
      divide: 'integer division by zero.',
      assert: "the assertion `passed->number == 8' failed.",
    });
  });

  it('comes with a signal that a catchpoint caught', async () => {
    const session = await open(faults(), 'catch signal SIGSEGV');
    assert.match(
      await session.run('run null'),
      /^Cause: read of 8 .* order->customer is null.*\nCatchpoint 1 \(signal SIGSEGV\)/m,
    );
  });

  it('is the same in a core', async () => {
    const session = await open(faults());
    const stopFor = (args) => session.dbg.targets.openCore(kernelCore(faults(), args.split(' ')));
    await expectCauses(stopFor, {
      ...EVERYWHERE,
      ...ON_X86,
      [`file ${smallFile()}`]: /at offset 4112 of the mapped file \S+small: past the end of that file/,
      later: /^abort was called in main/,
    });
  });

  it('is the same through gdbserver', async () => {
    const stopFor = async (args) => {
      const session = await connectTo(await gdbserver(faults(), ...args.split(' ')), faults(), 'set sysroot /');
      return (await session.run('continue'), session.stop);
    };
    const { null: nowhere, constant, assert: failed, sent } = EVERYWHERE;
    await expectCauses(stopFor, {
      null: nowhere,
      constant,
      assert: failed,
      sent,
      thread: ON_X86.thread,
      [`file ${smallFile()}`]: /past the end of the mapped file \S+small \(offset 4112 of 3 bytes\)/,
    });
  });

  for (const cpu of ['aarch64', 'riscv64', 's390x']) {
    it(`is worked out from the registers alone on ${cpu}, where QEMU gives no address`, async () => {
      const [program, sysroot] = [faults('-O0', `${cpu}-linux-gnu-gcc`), `/usr/${cpu}-linux-gnu`];
      const stopFor = async (name) => {
        const stub = await startStub((port) => [`qemu-${cpu}`, '-L', sysroot, '-g', port, program, name]);
        const session = await connectTo(stub, program, `set sysroot ${sysroot}`);
        return (await session.run('continue'), session.stop);
      };
      // RISC-V's libc cannot be unwound out of abort, and s390x reports its trap behind the instruction.
      const own = { riscv64: { assert: /Assertion .passed->number == 8' failed/ }, s390x: { trap: undefined } }[cpu];
      await expectCauses(stopFor, { ...EVERYWHERE, ...own });
    });
  }
});

describe('a stack overflow', () => {
  it('has the cycle, the depth that a backtrace has, and the size that the limit gives', async () => {
    const session = await open(faults());
    await session.dbg.targets.openCore(kernelCore(faults(), ['cycle']));
    const { text, cycle, depth, stackSize } = causeOf(session.dbg.lastStop);
    assert.match(
      text,
      /^stack overflow\. The calls go round (ping -> pong -> ping|pong -> ping -> pong), \d+ frames deep in a stack of 1 MiB\.$/,
    );
    assert.deepEqual([cycle.toSorted(), stackSize], [['ping', 'pong'], 2 ** 20]);
    assert.match(await session.run('backtrace -1'), new RegExp(`^#${depth - 1} .* main `));

    const folded = (await session.run('backtrace -fold')).split('\n');
    const [, first, last, times] = /^#(\d+) to #(\d+): the 2 frames above, (\d+) more times$/m
      .exec(folded.join('\n'))
      .map(Number);
    assert.deepEqual([last - first + 1, folded.length - 1 + 2 * times], [2 * times, depth]);
    assert.equal(await session.run('set backtrace fold on', 'backtrace'), folded.join('\n'));
  });

  it('is blamed on one large frame where nothing recurs', async () => {
    await expectCauses(byRunning(await open(faults())), {
      huge: /^stack overflow\. The frame of huge takes 64 MiB, 2 frames deep in a stack of \d+ MiB\.$/,
    });
  });
});

describe("a Cortex-M's fault", () => {
  const FIRMWARE = 'causes/faulty-firmware.c';
  const within = (name) => `in ${name} at ${placeOf(FIRMWARE, name)}`;

  for (const level of ['-O0', '-O2']) {
    it(`is decoded from the status registers, at ${level}`, async () => {
      const flags = [level, '-mcpu=cortex-m3', '-nostdlib', '-T', fixture('firmware.ld')];
      const image = compile(FIRMWARE, flags, 'arm-none-eabi-gcc');
      const stopFor = async (name) => {
        const session = await connectTo(await board('-kernel', image), image, 'break hard_fault', 'break memory_fault');
        await session.runTo('begin');
        return (await session.run(`set var chosen = ${name}`, 'continue'), session.stop);
      };
      await expectCauses(stopFor, {
        BUS: new RegExp(
          `^HardFault ${within('send')}: a bus error on a data access at 0x70000004 \\(PRECISERR\\)\\. It was a write of 4 bytes at 0x70000004\\. device->port is 0x70000000, and data is at offset 4`,
        ),
        DIVISION: new RegExp(`^HardFault ${within('share')}: division by zero \\(DIVBYZERO\\)\\. parts is 0\\.$`),
        UNALIGNED: /\(UNALIGNED\)\. It was a write of 4 bytes at 0x20000105\. device->port is 0x20000101/,
        CALL: new RegExp(`\\(INVSTATE\\)\\. It follows a call .* ${within('notify')}\\. device->notify is null\\.$`),
        TRAP: /an undefined instruction \(UNDEFINSTR\)\. reset reached a trap instruction/,
        FORBIDDEN:
          /^MemManage fault in send .* at 0x4 \(DACCVIOL\)\. It was a write of 4 bytes at 0x4\. device->port is null/,
      });
    });
  }
});
