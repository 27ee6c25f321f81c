import assert from 'node:assert/strict';
import { library } from '../../../src/index.ts';
import { METHODS, Parameters } from '../../../src/rpc/methods.ts';
import { Client } from '../../harness/dap.js';
import { at, fixture, lineOf } from '../../harness/programs.js';
import { afterThisTest } from '../../harness/scratch.js';
import { board, connectTo, forCortexM3, recorded } from '../../harness/targets.js';

const SOURCE = 'firmware/history.c';
const built = (level = '-O0') => forCortexM3(SOURCE, fixture('firmware.c'), level);
const recordings = new Map();

async function replayOf(program) {
  if (!recordings.has(program)) recordings.set(program, await recorded(program));
  return recordings.get(program)();
}

async function replaying(marker, level) {
  const session = await connectTo(await replayOf(built(level)), built(level));
  return session.runTo(at(SOURCE, marker));
}

/** Tells one moment of the recording from every other. */
async function moment(session) {
  const { thread } = session.dbg;
  const registers = [0, 1, 2, 3, 4, 5, 13, 15].map((number) => thread.register(number).toString(16));
  return [...session.functions, session.place[1], ...registers, await session.print('sink')].join(' ');
}

describe("going backwards through QEMU's replay", () => {
  for (const level of ['-O0', '-Og', '-O2'])
    for (const command of ['next', 'step'])
      it(`retraces the stops of ${command} at ${level}`, async () => {
        const session = await replaying('start', level);
        const forwards = [];
        while (session.place[1] !== 'last') {
          forwards.unshift(await moment(session));
          await session.run(command);
        }
        const backwards = [];
        while (backwards.length < forwards.length) {
          await session.run(`reverse-${command}`);
          backwards.push(await moment(session));
        }
        assert.ok(forwards.length >= 12);
        assert.deepEqual(backwards, forwards);
      });

  it('undoes instructions, and calls both real and inlined', async () => {
    const session = await replaying('call square');
    const before = await moment(session);
    await session.run('stepi 6', 'reverse-stepi 6');
    assert.equal(await moment(session), before);
    await session.run('nexti 4', 'reverse-nexti 4');
    assert.equal(await moment(session), before);
    await session.runTo(at(SOURCE, 'twice returns'));
    await session.expectSteps([['reverse-finish', 'main', 'call twice']]);
    await session.runTo('sum_to if n == 0');
    await session.run('up');
    await session.expectSteps([['reverse-finish', 'sum_to', 'recurse']]);
    await session.expectValues({ n: '2' });
    await session.expectSteps([
      ['reverse-next', 'sum_to', 'recurse'],
      ['reverse-next', 'sum_to', 'sum_to'],
      ['reverse-next', 'main', 'call sum_to'],
    ]);
  });

  it('stops at breakpoints whose conditions hold, and says where history begins', async () => {
    const session = await replaying('last');
    await session.run(`break ${at(SOURCE, 'set flag')} if i == 0`, `break ${at(SOURCE, 'square')} if n == 3`);
    await session.expectSteps([['reverse-continue', 'main', 'set flag']]);
    await session.expectValues({ i: '0', flag: '0' });
    await session.expectSteps([['reverse-continue', 'square', 'square']]);
    for (const command of ['reverse-continue', 'reverse-continue', 'reverse-stepi', 'reverse-next']) {
      assert.match(await session.run(command), /No more reverse-execution history/);
      assert.equal(session.place[0], 'reset');
    }
    await session.expectSteps([['continue', 'square', 'square']]);
    await assert.rejects(session.run('set var sink = 1'), /replay of a recording, which cannot be changed/);
  });

  it('stops for what a step passes, and not for what lies before the line that it ends on', async () => {
    const session = await replaying('loop');
    await session.run('break square', 'watch seed');
    assert.doesNotMatch(await session.run('reverse-next'), /point/);
    assert.deepEqual([session.place, session.dbg.breakpoints.all()[0].hitCount], [['main', 'call twice'], 0]);
    await session.expectSteps([['reverse-next', 'square', 'square']]);
    await session.run('delete');
    await session.runTo(at(SOURCE, 'loop'));
    await session.run('watch sink');
    assert.match(await session.run('reverse-next'), /Old value = 12\nNew value = 4\n[^]*@twice$/);
    assert.doesNotMatch(await session.run('reverse-next', 'reverse-next'), /Watchpoint/);
    assert.deepEqual([session.place, session.warnings], [['main', 'call twice'], []]);
  });

  it('stops before each write or read that is watched, even the latest instruction', async () => {
    const session = await replaying('busy line');
    await session.run('watch flag');
    const last = await session.print('flag');
    assert.match(await session.run('reverse-continue'), new RegExp(`Old value = ${last}\nNew value = 36\n`));
    assert.deepEqual([session.place[1], await session.print('i')], ['set flag', '2']);
    assert.match(await session.run('continue', 'reverse-continue'), /Old value = 36\n[^]*New value = 36\n/);
    assert.match(await session.run('reverse-continue'), /Old value = 36\nNew value = 0\n/);
    await session.run('delete', 'rwatch seed');
    await session.expectSteps([
      ['reverse-continue', 'main', 'loop'],
      ['reverse-continue', 'main', 'start'],
    ]);
    assert.match(await session.run('reverse-continue'), /No more reverse-execution history/);
  });

  it('is offered to an editor', async () => {
    const client = new Client();
    const offered = client.waitForEvent('capabilities');
    const { address } = await replayOf(built());
    await client.begin('attach', { program: built(), remote: address }, () =>
      client.breakAt(SOURCE, 'call square', 'last'),
    );
    assert.deepEqual(
      [client.capabilities.supportsStepBack, (await offered).body.capabilities],
      [undefined, { supportsStepBack: true }],
    );
    await client.stopped();
    await client.go('continue');
    assert.deepEqual(
      [(await client.go('stepBack')).reason, client.frame.line],
      ['step', lineOf(SOURCE, 'call sum_to')],
    );
    assert.deepEqual(
      [(await client.go('reverseContinue')).reason, client.frame.line],
      ['breakpoint', lineOf(SOURCE, 'call square')],
    );
    await client.go('reverseContinue');
    await client.console.until(/No more reverse-execution history/);
  });

  it('is in the API and among the RPC methods', async () => {
    const dbg = await library.connect((await replayOf(built())).address, { program: built() });
    afterThisTest(() => dbg.close());
    dbg.breakpoints.add(at(SOURCE, 'last'));
    await dbg.continue();
    const names = [];
    for (const method of ['reverseStep', 'reverseStepInstruction', 'reverseFinish', 'reverseNext', 'reverseContinue'])
      names.push((await METHODS[method](dbg, new Parameters({}))).frame.name);
    assert.deepEqual(names, ['sum_to', 'sum_to', 'main', 'main', 'reset']);
    assert.match(dbg.stop.note, /No more reverse-execution history/);
  });

  it('is refused where there is no recording', async () => {
    const session = await connectTo(await board('-kernel', built()), built());
    for (const command of ['rc', 'rn', 'reverse-step', 'reverse-finish', 'reverse-stepi'])
      await assert.rejects(session.run(command), /This target cannot run backwards/);
  });
});
