import assert from 'node:assert/strict';
import { readdirSync } from 'node:fs';
import { setTimeout } from 'node:timers/promises';
import { batchArguments, startLode } from '../../harness/command-line.js';
import { at, compile, eventually, IS_ARM64, start, tool } from '../../harness/programs.js';
import { open, Session } from '../../harness/session.js';

const LIMIT = 3000;
/** A wait that starts anew at the break ends this much too late, which no load on the machine comes near. */
const BREAK_AT = 2000;
const RESTART_SYSCALL = IS_ARM64 ? 128 : 219;
const waits = () => compile('process/waits.c');
const rowsOf = (text) => [...text.matchAll(/^(\w+) (-?\d+) (\d+)$/gm)].map(([, ...row]) => row);

describe('a wait that is broken off', () => {
  let alone;

  before(async () => {
    const program = start(waits(), ['20', '-1']);
    await program.ended;
    alone = rowsOf(program.output.text);
    assert.equal(alone.length, 10);
  });

  /** The result is that of the program alone, and comes at the first deadline. */
  function expectAsAlone(text, except = /^$/) {
    const describe = ([name, result, time]) =>
      `${name} ${result} ${time >= LIMIT - 1 && (except.test(name) || time < LIMIT + BREAK_AT) ? 'on time' : time}`;
    assert.deepEqual(
      rowsOf(text).map(describe),
      alone.map(([name, result]) => `${name} ${result} on time`),
    );
  }

  async function attachLate() {
    const program = start(waits(), [String(LIMIT)]);
    await eventually(() => readdirSync(`/proc/${program.pid}/task`).length > alone.length);
    await setTimeout(BREAK_AT + 100);
    const session = new Session();
    await session.run(`attach ${program.pid}`);
    return { program, session };
  }

  it('by one ignored signal, or by many, ends at its deadline, under a filter too', async () => {
    const filtered = [compile('process/container.c'), `${RESTART_SYSCALL} ${waits()} `];
    const runs = [[waits(), ''], filtered].flatMap(([program, prefix]) =>
      [BREAK_AT + 100, -50].map(async (signalAfter) => {
        // A Lode each, since one that is busy starting the others cannot look after this program.
        const lode = startLode(batchArguments([`run ${prefix}${LIMIT} ${signalAfter}`], program));
        await lode.ended;
        expectAsAlone(lode.output.text);
      }),
    );
    await Promise.all(runs);
  });

  it('by a pause and a call ends at its deadline', async () => {
    const session = await open(waits());
    const running = session.run(`run ${LIMIT}`);
    await eventually(() => session.dbg.threads().length > alone.length);
    await setTimeout(BREAK_AT + 100);
    session.dbg.interrupt();
    await running;
    await session.run('thread 2', 'print now()');
    await session.finishes();
    expectAsAlone(session.output.text);
  });

  it('by attaching ends at its deadline', async () => {
    const { program, session } = await attachLate();
    await session.finishes();
    await program.ended;
    expectAsAlone(program.output.text);
  });

  it("by attaching and detaching ends at its deadline, unless that is a socket's", async () => {
    const { program, session } = await attachLate();
    await session.run('detach');
    await program.ended;
    expectAsAlone(program.output.text, /socket/);
  });
});

describe('a blocking transfer', () => {
  for (const [args, size] of [
    [[], 'whole'],
    [['handled'], 'short'],
  ]) {
    it(`is ${size} as it is alone, with a signal that is ${args[0] ?? 'ignored'}`, async () => {
      const program = compile('process/transfers.c');
      const alone = tool(program, args);
      assert.equal(alone.split(`${size}, intact`).length, 4);
      assert.equal((await open(program, `run ${args.join('')}`)).output.text, alone);
    });
  }
});

describe('a wait that a handler breaks off', () => {
  for (const mode of ['pause', 'epoll', 'sleep', 'read', 'restart'])
    it(`ends as it does alone, after a call and under page protection too: ${mode}`, async () => {
      const program = compile('process/woken.c');
      const alone = tool(program, [mode]);
      assert.equal(alone, mode === 'restart' ? '1\n' : '-4\n');
      for (const commands of [[], ['handle SIGALRM stop', 'continue', 'print twice(2)'], ['watch large']]) {
        const session = await (await open(program)).runTo(at('process/woken.c', 'start'), mode);
        await session.run(...commands, 'continue');
        assert.deepEqual([commands, session.stop.status, session.output.text], [commands, { code: 0 }, alone]);
      }
    });
});
