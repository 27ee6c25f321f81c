import assert from 'node:assert/strict';
import { join } from 'node:path';
import { waitOf } from '../../src/api/causes.ts';
import { causeOf } from '../../src/causes/explain.ts';
import { lode } from '../harness/command-line.js';
import { compile, kernelCore, LIBC, processState, start, tool } from '../harness/programs.js';
import { scratchFolder } from '../harness/scratch.js';
import { open } from '../harness/session.js';
import { connectTo, emulated, gdbserver } from '../harness/targets.js';
import { byRunning, expectCauses, placeOf } from './expecting.js';

const SOURCE = 'causes/waiting.cpp';
const waiting = (...flags) => compile(SOURCE, ['-w', ...flags]);
const transferring = (thread, holder) =>
  `  Thread ${thread} in transfer at ${placeOf(SOURCE, 'transfer')} waits for mutex to\\.lock \\(0x\\w+\\), held by thread ${holder}\\.`;
const ACCOUNTS = new RegExp(
  `^deadlock of threads (\\d+) and (\\d+)\\.\n${transferring('\\1', '\\2')}\n${transferring('\\2', '\\1')}$`,
);

function namedPipe() {
  const path = join(scratchFolder(), 'orders');
  tool('mkfifo', [path]);
  return path;
}

/** A folder with a copy of the C library that leads to no debug file. */
function bareLibc() {
  const folder = scratchFolder();
  tool('objcopy', ['-R', '.note.gnu.build-id', '-R', '.gnu_debuglink', LIBC, join(folder, 'libc.so.6')]);
  return folder;
}

const idleWaits = (file) => [
  undefined,
  'waits for condition store.filled',
  `waits to read from ${file}`,
  'sleeps',
  'waits for semaphore tickets',
  'waits for barrier both',
  'waits for read-write lock catalogue, held by thread 1',
  'waits for mutex inherited, held by thread 1',
  'waits for a future',
];
const waitsIn = ({ dbg }) => dbg.threads().map((thread) => waitOf(thread)?.text);

describe('waiting threads', () => {
  const setUps = {
    'unoptimised, with the debug info of libc': () => open(waiting()),
    'optimised, without the debug info of libc': () =>
      open(waiting('-O2'), `set environment LD_LIBRARY_PATH=${bareLibc()}`),
  };
  for (const [title, begin] of Object.entries(setUps)) {
    it(`each say what they wait for, at a second stop too: ${title}`, async () => {
      const [session, pipe] = [await begin(), namedPipe()];
      for (const command of [`run idle ${pipe}`, 'continue']) {
        assert.doesNotMatch(await session.run(command, 'info threads'), /deadlock/);
        assert.deepEqual(waitsIn(session), idleWaits(`${pipe} (descriptor 3)`));
      }
    });

    it(`are a deadlock only in a cycle without a time limit: ${title}`, async () => {
      const session = await begin();
      await expectCauses(byRunning(session), {
        accounts: ACCOUNTS,
        special: /Thread 2 .* read-write lock catalogue, held by thread 3\.\n.* mutex robust, held by thread 2\.$/,
        join: /Thread 2 .* waits to join thread 3\.\n.*Thread 3 .* mutex journal, held by thread 2\.$/,
        self: /^deadlock of thread 2 with itself\.\n.* mutex store\.shelves\[1\], held by thread 2 itself\.$/,
        timed: undefined,
        ended: undefined,
      });
      assert.match(await session.run('info threads'), /waits for mutex journal, held by LWP \d+, which has ended/);
    });
  }

  it('name the mutex that the program would', async () => {
    const session = await open(waiting(), 'run accounts');
    for (const thread of session.dbg.threads().slice(1)) {
      const { name, address } = waitOf(thread);
      session.dbg.select(thread, thread.stack.slice().find((frame) => frame.name === 'transfer').level);
      assert.equal(session.dbg.evaluate(name).address, BigInt(address));
    }
  });

  it('are the same in a core, and through gdbserver', async () => {
    const [core, pipe] = [await open(waiting()), namedPipe()];
    assert.match(causeOf(await core.dbg.targets.openCore(kernelCore(waiting(), ['accounts']))).text, ACCOUNTS);
    const remote = await connectTo(await gdbserver(waiting(), 'idle', pipe), waiting(), 'set sysroot /');
    await remote.run('continue');
    assert.deepEqual(waitsIn(remote), idleWaits(`${pipe} (descriptor 3)`));
  });

  for (const cpu of ['aarch64', 'riscv64', 'i686']) {
    it(`are found deadlocked on ${cpu}, whose libc is stripped`, async () => {
      const session = await emulated(cpu).open([], compile('causes/deadlock.c', [], `${cpu}-linux-gnu-gcc`));
      // The program signals again and again, and the threads may not have reached their system calls the first time.
      do await session.run('handle SIGUSR1 nopass', 'continue');
      while (waitsIn(session).filter((text) => /right|left/.test(text)).length < 2);
      assert.match(causeOf(session.stop).text, /mutex right, held by thread 3\.\n.* mutex left, held by thread 2\.$/);
    });
  }

  it("name Rust's locks, which record no owner", async () => {
    const session = await open(compile('causes/troubles.rs', ['--edition=2021']), 'run blocked');
    assert.deepEqual(
      waitsIn(session).map((text) => text?.replace(/ \(0x\w+\)/, '')),
      [
        undefined,
        'waits for mutex shop.stock',
        'waits for condition shop.restocked',
        'waits for read-write lock troubles::PRICES',
        'waits for another thread to unpark it, as a channel does',
        'waits to join thread 2',
      ],
    );
  });

  it('are in what lode stack says of a live process, which runs on', async () => {
    const program = start(waiting(), ['accounts'], { env: { STAY: '1' } });
    await program.output.until(/ready/);
    const { cause, deadlocks, stacks } = JSON.parse(lode(['stack', '--json', '-p', program.pid]).stdout);
    const threads = stacks.flatMap((stack) => stack.threads).filter(({ wait }) => wait?.kind === 'mutex');
    assert.match(cause.text, ACCOUNTS);
    assert.deepEqual(deadlocks, [cause]);
    assert.deepEqual(
      threads.map(({ id }) => id),
      cause.threads,
    );
    assert.deepEqual(
      threads.map(({ wait }) => wait.thread),
      cause.threads.toReversed(),
    );
    assert.ok(lode(['stack', '-p', program.pid]).stdout.includes(`Cause: ${cause.text}\n`));
    assert.notEqual(processState(program.pid), 't');
  });
});
