import assert from 'node:assert/strict';
import { causeOf } from '../../src/causes/explain.ts';
import { at, compile, fixture, kernelCore, lineOf } from '../harness/programs.js';
import { debug, open } from '../harness/session.js';
import { CPP_TOOLCHAINS } from '../harness/toolchains.js';
import { byRunning, expectCauses, placeOf } from './expecting.js';

describe("an abort's cause", () => {
  const SOURCE = 'causes/faults.c';
  const LONG = 'a'.repeat(40);

  for (const linking of [[], ['-static']]) {
    it(`is glibc's own message, in a ${linking.length > 0 ? 'static' : 'dynamic'} program`, async () => {
      await expectCauses(byRunning(await debug(SOURCE, ['-w', '-fstack-protector-all', '-lm', ...linking])), {
        free: new RegExp(
          `"free\\(\\): double free .*", in the call of \\w*free in main at ${placeOf(SOURCE, 'free')}\\.$`,
        ),
        [`smash ${LONG}`]: /"\*\*\* stack smashing detected \*\*\*: terminated", in the call of \w+ in smash/,
        abort: new RegExp(`^abort was called in main at ${placeOf(SOURCE, 'abort')}\\.$`),
      });
    });
  }

  it('names a fortified call', async () => {
    await expectCauses(byRunning(await debug(SOURCE, ['-w', '-O2', '-D_FORTIFY_SOURCE=2', '-lm'])), {
      [`smash ${LONG}`]: /"\*\*\* buffer overflow detected \*\*\*: terminated", in the call of __strcpy_chk in smash/,
    });
  });
});

describe("a C++ exception's cause", () => {
  const SOURCE = 'causes/throwing.cpp';
  const uncaught = (rest) => new RegExp(`^uncaught exception in \\w+ at \\S+, of type ${rest}$`);

  for (const [title, compiler, flags] of CPP_TOOLCHAINS) {
    it(`has the type and the message, with ${title}`, async () => {
      const session = await debug(SOURCE, ['-w', ...flags], compiler);
      await expectCauses(byRunning(session), {
        standard: uncaught('std::length_error: "too long"'),
        derived: uncaught('Refusal: "refused"'),
        literal: uncaught('Literal: "in words"'),
        kept: uncaught('Kept: .*"kept in a string, \\\\033\\[31m".?'),
        memory: uncaught('std::bad_alloc: "std::bad_alloc"'),
        number: uncaught('int: 42'),
        text: uncaught('char const\\*: 0x\\w+ "just text"'),
        stored: uncaught('std::range_error: "from afar"'),
        unjoined:
          /^std::terminate was called in main .*: a std::thread was destroyed or replaced before it was joined\.$/,
        unique: /\. this->owner is null, and balance is at offset 16 of Account\.$/,
        shared: /\. bank\.partner is null, and balance is at offset 16 of Account\.$/,
        listed: /\. bank\.accounts\[at\] is null, and balance/,
        header: /\. bank\.branch in count is null/,
        method: /\. this in Bank::first is null/,
        getter:
          /\. this is null, and id is at .* bank\.accounts\[0\] in name was null when it was passed to Account::number\.$/,
        virtual: /\. account is null, and the pointer to its virtual functions is at offset 0/,
      });
      // Only running `what` would tell, and the base's message is not it.
      assert.equal(causeOf(await byRunning(session)('decorated')).message, undefined);
    });
  }

  it('looks through optimised smart pointers and vectors, and reads an assertion of libstdc++', async () => {
    await expectCauses(byRunning(await debug(SOURCE, ['-w', '-O2', '-D_GLIBCXX_ASSERTIONS'])), {
      unique: /\. this->owner is null/,
      listed: /\. bank\.accounts\[(at|2)\] is null/,
      header: /\. bank\.branch( in count)? is null/,
      noexcept: /Refusal: "refused"$|^std::terminate was called/,
      checked: /^the C\+\+ library's assertion .__n < this->size\(\)' failed in main at /,
    });
  });

  it('gives $_exception at a throw, in a condition, at a catch, in a handler and in a core', async () => {
    const program = compile(SOURCE, ['-w'], 'g++');
    const session = await open(program, 'catch throw', 'condition 1 $_exception.code == 2');
    assert.match(await session.run('run several'), /^Cause: an exception is thrown, of type Refusal: "refused"$/m);
    await session.expectValues({ '$_exception.code': '2', '$_exception.tag': '5' });
    assert.match(await session.run('tcatch catch', 'continue'), /^Cause: an exception is caught, of type Refusal/m);
    await session.runTo(at(SOURCE, 'handler'));
    await session.expectValues({ '$_exception.code': '2' });
    await session.runTo(at(SOURCE, 'refuse'));
    await session.expectValues({ $_exception: 'void' });
    await session.dbg.targets.openCore(kernelCore(program, ['standard']));
    await session.expectValues({ $_exception: /"too long"/ });
  });
});

describe("a Rust panic's cause", () => {
  const SOURCE = 'causes/troubles.rs';
  const panic = (marker, message) => new RegExp(`^a panic at ${placeOf(SOURCE, marker)}:\\d+: ${message}`);
  const MESSAGES = {
    index: panic('index', 'index out of bounds: the len is 3 but the index is 7$'),
    literal: panic('literal', 'just so$'),
    unwrap: panic('unwrap', 'called .Result::unwrap\\(\\). on an .Err. value: ParseIntError'),
  };

  it('has the message and the place that the program prints', async () => {
    const session = await open(compile(SOURCE, ['--edition=2021']), 'catch panic');
    await expectCauses(byRunning(session), { ...MESSAGES, any: /^a panic at \S+\.$/ });
    await session.run('run unwrap');
    const [, place, message] = await session.output.until(/panicked at (\S+):\n(called.*)\n/);
    assert.equal(causeOf(session.stop).text, `a panic at ${place}: ${message}`);
  });

  it('is found in the core of an optimised program that aborts at a panic', async () => {
    const program = compile(SOURCE, ['--edition=2021', '-O', '-Cpanic=abort']);
    const { dbg } = await open(program);
    await expectCauses((name) => dbg.targets.openCore(kernelCore(program, [name])), MESSAGES);
  });
});

describe("a sanitizer's report", () => {
  const SOURCE = 'causes/sanitized.c';
  const sanitized = (compiler, kind) => compile(SOURCE, ['-w', `-fsanitize=${kind}`], compiler);
  const found = (what, name, marker = name) => `^\\w+Sanitizer found ${what} in ${name} at ${placeOf(SOURCE, marker)}`;

  for (const compiler of ['gcc', 'clang-22']) {
    it(`stops the program with its kind, and with the stacks that allocated and freed, for ${compiler}`, async () => {
      const session = await open(sanitized(compiler, 'address'));
      await expectCauses(byRunning(session), {
        heap: new RegExp(
          `${found('heap-buffer-overflow', 'poke')}: write of 4 bytes .* 16-byte region\\.\nAllocated by:`,
        ),
        stack: /stack-buffer-overflow .* The access overflows the local variable local\.$/,
        twice: new RegExp(found('double-free', 'drop')),
        after: new RegExp(found('heap-use-after-free', 'poke')),
      });
      const { allocated, freed } = causeOf(session.stop);
      const frame = (name) => ({ function: name, file: fixture(SOURCE), line: lineOf(SOURCE, name) });
      assert.deepEqual([allocated[1], freed[1], freed.at(-1).function], [frame('make'), frame('drop'), 'main']);
      await session.expectValues({ at: '1' });
      assert.equal(await session.run('info breakpoints'), 'No breakpoints or watchpoints.');
      await session.run('continue');
      assert.deepEqual(session.stop.status, { code: 1 });
    });

    it(`stops once for undefined behaviour, unless that is turned off, and for a race, for ${compiler}`, async () => {
      const session = await open(sanitized(compiler, 'undefined'));
      await expectCauses(byRunning(session), {
        overflow: new RegExp(
          `${found('signed-integer-overflow', 'main', 'overflow')}: .* cannot be represented in type 'int'\\.$`,
        ),
      });
      await session.finishes();
      assert.match(await session.run('set stop-on-sanitizer off', 'run overflow'), /exited normally/);
      await expectCauses(byRunning(await open(sanitized(compiler, 'thread'))), {
        race: new RegExp(found('data race', 'count')),
      });
    });

    it(`turns the leak checker off and says so, unless the user has set it, for ${compiler}`, async () => {
      const session = await open(sanitized(compiler, 'address'));
      assert.match(await session.run('run nothing'), /exited normally/);
      assert.match(session.warnings.join(), /LeakSanitizer cannot run under a debugger, so it is turned off/);
      const chosen = await open(
        sanitized(compiler, 'address'),
        'set environment ASAN_OPTIONS=detect_leaks=1',
        'run nothing',
      );
      await chosen.output.until(/LeakSanitizer does not work under ptrace/);
      assert.deepEqual(chosen.warnings, []);
    });
  }

  it("stops at clang's MemorySanitizer, and has the words of its traps", async () => {
    await expectCauses(byRunning(await open(sanitized('clang-22', 'memory'))), {
      unset: new RegExp(found('use-of-uninitialized-value', 'main', 'unset')),
    });
    await expectCauses(
      byRunning(await debug(SOURCE, ['-w', '-fsanitize=undefined', '-fsanitize-trap=all'], 'clang-22')),
      {
        overflow: /^the compiler's trap for Undefined Behavior Sanitizer: signed integer addition overflow/,
      },
    );
  });

  it('is read from the core that abort_on_error leaves', async () => {
    const program = sanitized('gcc', 'address');
    const env = { ...process.env, ASAN_OPTIONS: 'abort_on_error=1:disable_coredump=0:unmap_shadow_on_exit=1' };
    const { dbg } = await open(program);
    await expectCauses((name) => dbg.targets.openCore(kernelCore(program, [name], { env, timeout: 60_000 })), {
      after: new RegExp(`${found('heap-use-after-free', 'poke')}.*\nFreed by:\n.*\n  drop at`),
    });
  });
});
