import assert from 'node:assert/strict';
import { lode } from '../../harness/command-line.js';
import { at, compile, lineOf, tool } from '../../harness/programs.js';
import { debug, open } from '../../harness/session.js';
import { C_COMPILERS, HAS_GCC_16 } from '../../harness/toolchains.js';

const [PASSES, CALLBACKS, LOOPS] = ['lines/passes.c', 'lines/callbacks.cpp', 'lines/loops.rs'];
const GCCS = ['gcc', ...(HAS_GCC_16 ? ['gcc-16'] : [])];

/** How often each marked line's breakpoint stops in one run. */
async function hitsOf(session, source, markers) {
  await session.run(...markers.map((marker) => `break ${at(source, marker)}`));
  for (const breakpoint of session.dbg.breakpoints.all()) breakpoint.ignoreCount = 1000;
  await session.run('run');
  return session.dbg.breakpoints.all().map(({ hitCount }) => hitCount);
}

describe('arrivals at a line', () => {
  for (const compiler of C_COMPILERS) {
    for (const level of ['-O0', '-O2']) {
      it(`are one for each pass, whatever copies ${compiler} ${level} makes`, async () => {
        const hits = await hitsOf(await debug(PASSES, [level], compiler), PASSES, ['divide', 'unrolled', 'no code']);
        assert.deepEqual(hits, [3, 5, 1]);
      });
    }

    it(`come before an inlined call that is all of the line, with ${compiler}`, async () => {
      const session = await (await debug(PASSES, ['-O2'], compiler)).runTo(at(PASSES, 'only a call'));
      assert.deepEqual([session.place, await session.print('sink')], [['main', 'only a call'], '6']);
    });

    it(`include each test of a loop, with ${compiler}`, async () => {
      assert.deepEqual(await hitsOf(await debug(PASSES, [], compiler), PASSES, ['loop']), [6]);
    });

    it(`are never in another function, with ${compiler}`, async () => {
      const session = await debug(PASSES, ['-O2'], compiler);
      await assert.rejects(
        session.run(`break ${at(PASSES, 'never called')}`),
        /has no code: the next is at line \d+, in another function \(is_quiet\)/,
      );
    });
  }

  for (const compiler of GCCS) {
    it(`include each operand of a condition that makes inlined calls, with ${compiler}`, async () => {
      const session = await (await debug(PASSES, ['-O2'], compiler)).runTo('is_quiet');
      await session.expectSteps(['second', 'third', 'fourth'].map((which) => ['next', 'is_quiet', `${which} operand`]));
    });

    it(`go on in the second part of a function that ${compiler} has split`, async () => {
      if (compiler === 'gcc') assert.match(tool('nm', [compile(PASSES, ['-O2'], compiler)]), /announce\.part/);
      const session = await (await debug(PASSES, ['-O2'], compiler)).runTo(at(PASSES, 'early test'));
      await session.expectSteps(['second part', 'in second part'].map((marker) => ['next', 'announce', marker]));
    });

    it(`never show a value from after the line, with ${compiler}`, async () => {
      const session = await (await debug(PASSES, ['-O2'], compiler)).runTo(at(PASSES, 'shift'));
      assert.match(await session.print('high'), /^(1071$|<optimized out>)/);
    });
  }

  it("end a step at each turn of Rust's for loop", async () => {
    const session = await (await debug(LOOPS)).runTo(at(LOOPS, 'loop'));
    const turn = ['body', 'loop'].map((marker) => ['next', 'loops::main', marker]);
    await session.expectSteps([...turn, ...turn]);
    assert.equal(await session.print('area'), '20');
  });

  it("count the start of Rust's for loop and its first test as one", async () => {
    assert.deepEqual(await hitsOf(await debug(LOOPS), LOOPS, ['loop', 'drop']), [4, 3]);
  });

  it('are not counted again by a breakpoint that is set at one', async () => {
    const session = await (await debug(LOOPS)).runTo(at(LOOPS, 'loop'));
    await session.runTo(at(LOOPS, 'loop'));
    assert.equal(await session.print('area'), '4');
  });

  it("are in a lambda's own frame, with its variables", async () => {
    const session = await (await debug(CALLBACKS, ['-O2'])).runTo(at(CALLBACKS, 'lambda ends'));
    assert.match(session.functions.join(' '), /^\S*operator\(\).* std::for_each.* spread main$/);
    assert.equal(await session.print('gap'), '2');
    await session.runTo(at(CALLBACKS, 'after lambda'));
    assert.deepEqual(session.place, ['spread', 'after lambda']);
  });

  it('are in the body of a template that gcc 12 leaves unmarked', async () => {
    const session = await (await debug(CALLBACKS, ['-O2'])).runTo('taxed');
    for (let steps = 0; steps < 5 && session.place[1] !== 'template branch'; steps++) await session.run('next');
    assert.match(session.place.join(), /^taxed.*,template branch$/);
    assert.deepEqual(await hitsOf(await debug(CALLBACKS, ['-O2']), CALLBACKS, ['template branch']), [1]);
  });

  it("are found in a unit with no ranges, and through a call into a function's own second range", async () => {
    const program = compile('lines/cold-call.s', ['-g0']);
    const session = await (await open(program)).runTo('cold-call.c:11');
    await session.expectSteps([['step', 'main', 20]]);
    assert.deepEqual(
      session.dbg.thread.stack.slice().map(({ position }) => position.line),
      [20, 11],
    );
    await session.expectSteps([
      ['next', 'main', 21],
      ['next', 'main', 12],
    ]);
    await (await (await open(program)).runTo('cold-call.c:11')).expectSteps([['next', 'main', 12]]);
    await (await (await open(program)).runTo('cold-call.c:20')).expectSteps([['finish', 'main', 12]]);
  });
});

describe('finish with just-my-code', () => {
  it("goes on to the user's nearest frame, and shows the returned value", async () => {
    const session = await (await open(compile(CALLBACKS), 'set just-my-code on')).runTo(at(CALLBACKS, 'callback'));
    assert.match(await session.run('finish'), /Value returned is \$1 = 42$/);
    assert.deepEqual(session.place, ['main', 'call callback']);
  });

  it('leaves the inlined algorithm around a lambda', async () => {
    const session = await open(compile(CALLBACKS, ['-O2']), 'set just-my-code on');
    await (await session.runTo(at(CALLBACKS, 'lambda begins'))).expectSteps([['finish', 'spread', 'after lambda']]);
  });

  it('stops in the library without it', async () => {
    const session = await (await debug(CALLBACKS)).runTo(at(CALLBACKS, 'callback'));
    await session.run('finish');
    assert.match(session.place[0], /^std::__invoke_impl/);
  });
});

describe('the owner of an instruction', () => {
  it('is the same for symbolize as for LLVM, at every call of a program with truncated ranges', () => {
    const program = compile(CALLBACKS, ['-O2']);
    const returns = [...tool('objdump', ['-d', '--no-show-raw-insn', program]).matchAll(/\tcall .*\n +(\w+):/g)];
    const input = returns.map(([, address]) => `0x${(BigInt(`0x${address}`) - 1n).toString(16)}\n`).join('');
    const places = (output) => output.match(/\w+\.(cpp|h|tcc):[1-9]\d*/g);
    assert.deepEqual(
      places(lode(['symbolize', '-i', '-e', program], { input }).stdout),
      places(tool('llvm-addr2line-22', ['-i', '-e', program], { input })),
    );
  });
});

if (HAS_GCC_16) {
  describe("ld 2.46's SFrame row for .plt.got", () => {
    const build = () => compile('lines/plt-got.c', ['-Wa,--gsframe'], 'gcc-16');

    it('does not lose the stack', async () => {
      const session = await (await open(build())).runTo(at('lines/plt-got.c', 'call'));
      while (session.place[0] === 'parse') await session.run('stepi');
      assert.deepEqual(session.functions, ['atoi@plt', 'parse', 'main']);
      assert.equal(session.dbg.thread.frame(1).position.line, lineOf('lines/plt-got.c', 'call'));
    });

    it('is a note for lode check', () => {
      const { status, stdout } = lode(['check', build()]);
      assert.deepEqual([status, /note: .*\[linker-sframe-row\]/.test(stdout)], [0, true]);
    });
  });
}
