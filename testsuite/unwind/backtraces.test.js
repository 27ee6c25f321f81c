import assert from 'node:assert/strict';
import { batch, framesIn, gdb, lode } from '../harness/command-line.js';
import { compile, compileAfresh, kernelCore, tool } from '../harness/programs.js';
import { debug, open } from '../harness/session.js';
import { C_COMPILERS } from '../harness/toolchains.js';

const optimised = () => compile('stacks.c', ['-O2']);

async function crashed(args, program = optimised()) {
  return open(program, `run ${args}`);
}

/** Each thread's return addresses, by thread id. Inlined and tail-call frames have none of their own. */
function addressesFromLode(core) {
  const { stacks } = JSON.parse(lode(['stack', '--json', core]).stdout);
  const real = (frames) => frames.filter(({ kind }) => kind !== 'inline' && kind !== 'tail-call').map(({ pc }) => pc);
  return Object.fromEntries(stacks.flatMap(({ threads, frames }) => threads.map(({ id }) => [id, real(frames)])));
}

function addressesFromElfutils(core, program) {
  const threads = tool('eu-stack', ['-n', '0', '--core', core, '-e', program]).split(/^TID /m).slice(1);
  return Object.fromEntries(threads.map((text) => [parseInt(text), text.match(/0x\w{16}/g)]));
}

describe('backtraces', () => {
  for (const [title, args] of [
    ['200 threads', ['threads', '199']],
    ['a stack overflow', ['overflow']],
    ['nested signal handlers on an alternate stack', ['handlers']],
  ]) {
    it(`match gdb and eu-stack on a core of ${title}`, () => {
      const core = kernelCore(optimised(), args, { input: '' });
      // gdb names the frames of the C library after their aliases.
      const frames = (text) =>
        framesIn(text.slice(text.indexOf('\nThread '))).map((frame) => frame.replace(/^\S+ (?!stacks\.c|handler)/, ''));
      // Of a function that left by a tail call inside an inlined one, gdb shows only the inlined one.
      const ours = frames(batch(['thread apply all bt'], optimised(), core).stdout).filter(
        (frame) => frame !== 'pthread_kill.c:89',
      );
      assert.ok(ours.length > 8);
      assert.deepEqual(ours, frames(gdb(['thread apply all bt'], optimised(), core)));
      assert.deepEqual(addressesFromLode(core), addressesFromElfutils(core, optimised()));
    });
  }

  it('show who called through a null pointer', async () => {
    const session = await crashed('null');
    assert.match(await session.run('info frame'), /unwinder: entry/);
    await session.expectSteps([['up', 'main', 'call null']]);
  });

  it('lead out of the vDSO', async () => {
    const session = await crashed('clock');
    assert.deepEqual([session.dbg.frame.module.path, session.functions.at(-1)], ['[vdso]', 'main']);
  });

  it('end at a frame that repeats, and keep all before it', async () => {
    const session = await (await debug('stacks.c')).runTo('bottom', 'knot');
    assert.match(
      await session.run('bt'),
      /^#0 .*bottom.*\n#1 .*knot.*\n#2 .*knot.*\nBacktrace stopped: previous frame identical to this frame \(corrupt stack\?\)$/,
    );
  });

  it('follow frame pointers where there is nothing else, and say why they end where there are none', async () => {
    const build = (flag) => {
      const program = compileAfresh('stacks.c', ['-O1', flag, '-mno-omit-leaf-frame-pointer']);
      tool('objcopy', ['-R', '.eh_frame', '-R', '.eh_frame_hdr', program]);
      return program;
    };
    const kept = await (await open(build('-fno-omit-frame-pointer'))).runTo('bottom', 'deep 2');
    assert.deepEqual(kept.functions, ['bottom', 'descend', 'descend', 'descend', 'main']);
    assert.match(await kept.run('up', 'info frame'), /unwinder: fp/);
    const omitted = await (await open(build('-fomit-frame-pointer'))).runTo('bottom', 'deep 2');
    assert.match(
      await omitted.run('bt'),
      /#1 .*descend.*\nBacktrace stopped: no unwind information for 0x\w+ in \S+stacks$/,
    );
  });

  it('read .debug_frame', async () => {
    const session = await (
      await debug('stacks.c', ['-O1', '-fno-asynchronous-unwind-tables'])
    ).runTo('bottom', 'deep 1');
    assert.deepEqual(session.functions, ['bottom', 'descend', 'descend', 'main']);
  });

  it('unwind only as far as asked, from either end, with locals and frame ids', async () => {
    const session = await (await debug('stacks.c')).runTo('bottom', 'deep 5000');
    assert.match(await session.run('bt 2'), /^#0 .*\n#1 .*\n\(More stack frames follow\.\.\.\)$/);
    assert.ok(session.dbg.thread.stack.knownDepth < 5);
    assert.match(await session.run('bt full -1'), /^#5002 .* in main .*\n +mode = 0x\w+ "deep"\n +count = 5000$/);
    assert.match(
      await session.run('maint print frame-id 1'),
      /^frame-id for frame #1: \{stack=0x\w+,code=0x\w+,inline-depth=0\}$/,
    );
  });
});

describe('frames that return to the same place', () => {
  for (const compiler of C_COMPILERS) {
    it(`each have the arguments that the program printed, with ${compiler}`, () => {
      const { stdout } = batch(['break bottom', 'run', 'bt'], compile('recursion.c', [], compiler));
      const printed = stdout.match(/^(aligned|sized) .*/gm);
      assert.equal(printed.length, 16);
      assert.deepEqual(stdout.match(/(?<= in )(aligned|sized) .*(?= at )/g), printed.reverse());
    });
  }
});
