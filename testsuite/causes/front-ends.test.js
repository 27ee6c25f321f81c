import assert from 'node:assert/strict';
import { library } from '../../src/index.ts';
import { frameMessage } from '../../src/support/framing.ts';
import { batch, LODE, lode, startLode } from '../harness/command-line.js';
import { Client } from '../harness/dap.js';
import { compile, kernelCore, lineOf, tool } from '../harness/programs.js';
import { afterThisTest, scratchFile } from '../harness/scratch.js';

const faults = () => compile('causes/faults.c', ['-O0', '-w', '-lm'], 'gcc');
const CAUSE = {
  kind: 'memory',
  text: 'read of 8 bytes at 0x10. order->customer is null, and credit is at offset 16 of Customer.',
  access: 'read',
  size: 8,
  address: '0x10',
  region: 'null',
  expression: 'order->customer',
};

/** The frame that VS Code selects: the first with a source that is not played down. */
async function selectedFrame(client, threadId = client.threadId) {
  const { stackFrames } = await client.ask('stackTrace', { threadId, levels: 20 });
  const { name, line } = stackFrames.find(
    ({ source, presentationHint }) =>
      source && source.presentationHint !== 'deemphasize' && presentationHint !== 'subtle',
  );
  return [name, line];
}

async function stoppedIn(program, args, fields) {
  const client = new Client();
  await client.begin('launch', { program, args, ...fields });
  return { client, stop: await client.stopped() };
}

describe('a cause', () => {
  it('follows the signal at the prompt', () => {
    assert.ok(batch(['run null'], faults()).stdout.includes(`Segmentation fault.\nCause: ${CAUSE.text}\n`));
  });

  it('is in the API, also after the program has moved on, and in RPC', async () => {
    const dbg = await library.launch(faults(), { args: ['null'] });
    afterThisTest(() => dbg.close());
    assert.equal(dbg.stop.cause, undefined);
    const stop = await dbg.continue();
    assert.equal(stop.thread.wait(), undefined);
    await dbg.continue();
    assert.deepEqual(stop.cause, CAUSE);

    const server = startLode(['serve']);
    const call = (id, method, params) =>
      server.stdin.write(frameMessage(JSON.stringify({ jsonrpc: '2.0', id, method, params })));
    call(1, 'launch', { program: faults(), args: ['null'] });
    await server.output.until(/"id":1,/);
    call(2, 'continue');
    assert.deepEqual(JSON.parse((await server.output.until(/"id":2,.*?"cause":(\{.*?\})/))[1]), CAUSE);
  });

  it('is in lode stack and its JSON, which fold a recursion when asked', () => {
    const core = kernelCore(faults(), ['null']);
    assert.deepEqual(JSON.parse(lode(['stack', '--json', core]).stdout).cause, CAUSE);
    assert.equal(lode(['stack', core]).stdout.split('\n')[1], `Cause: ${CAUSE.text}`);

    const deep = kernelCore(faults(), ['thread']);
    const { cause, stacks } = JSON.parse(lode(['stack', '--json', '--fold', deep]).stdout);
    const { frames } = stacks[0];
    const { repeats } = frames.find((frame) => frame.repeats);
    assert.equal(frames.length + repeats.frames * repeats.times, cause.depth);
    assert.match(
      lode(['stack', '--fold', deep]).stdout,
      new RegExp(`the frame above, ${repeats.times} more times\n#${cause.depth - 2} `),
    );
  });

  it('loads no disassembler for a stop that needs none', () => {
    const report = scratchFile(
      'loaded.cjs',
      "process.on('exit', () => console.log('iced:', Object.keys(require.cache).some((path) => path.includes('iced'))));",
    );
    const loads = (...commands) =>
      tool(process.execPath, [
        '-r',
        report,
        LODE,
        '-batch',
        ...commands.flatMap((each) => ['-ex', each]),
        faults(),
      ]).includes('iced: true');
    assert.deepEqual(
      [loads('break credit', 'run null', 'info threads'), loads('run sent'), loads('run null')],
      [false, false, true],
    );
  });
});

describe("the editor's view of a cause", () => {
  it('is in the exception widget and the Debug Console', async () => {
    const { client, stop } = await stoppedIn(faults(), ['null']);
    const { description, details } = await client.ask('exceptionInfo', { threadId: stop.threadId });
    assert.deepEqual([description.split('\n')[1], details.message], [`Cause: ${CAUSE.text}`, CAUSE.text]);
    await client.console.until(/Cause: read of 8 bytes at 0x10\. order->customer is null/);
  });

  it("selects the user's own frame, and not a standard header's", async () => {
    const { client } = await stoppedIn(compile('causes/throwing.cpp', ['-w'], 'g++'), ['at']);
    assert.deepEqual(await selectedFrame(client), ['main', lineOf('causes/throwing.cpp', 'at')]);
  });

  it("shows a sanitizer's report as an exception", async () => {
    const { client, stop } = await stoppedIn(compile('causes/sanitized.c', ['-w', '-fsanitize=address'], 'gcc'), [
      'after',
    ]);
    const { exceptionId, description } = await client.ask('exceptionInfo', { threadId: stop.threadId });
    assert.deepEqual([stop.reason, exceptionId], ['exception', 'heap-use-after-free']);
    assert.match(description, /^Cause: AddressSanitizer found[^]*Freed by:[^]*Allocated by:/);
    assert.deepEqual(await selectedFrame(client), ['poke', lineOf('causes/sanitized.c', 'poke')]);
  });

  it('lists what threads wait for, and reports a deadlock at a pause', async () => {
    const client = new Client();
    await client.begin('launch', {
      program: compile('causes/waiting.cpp', ['-w']),
      args: ['accounts'],
      env: { STAY: '1' },
    });
    await client.output.until(/ready/);
    await client.ask('pause', { threadId: 1 });
    await client.stopped();
    await client.console.until(/Cause: deadlock of threads 2 and 3/);
    const { threads } = await client.ask('threads');
    assert.match(threads[1].name, /is deadlocked, and waits for mutex to\.lock \(0x\w+\), held by thread 3$/);
    assert.deepEqual(await selectedFrame(client, 2), ['transfer', lineOf('causes/waiting.cpp', 'transfer')]);
  });

  it('folds a recursion when the launch asks for that', async () => {
    const { client, stop } = await stoppedIn(faults(), ['thread'], { foldRecursion: true });
    const { stackFrames, totalFrames } = await client.ask('stackTrace', { threadId: stop.threadId, levels: 20 });
    assert.equal(totalFrames, stackFrames.length);
    assert.match(
      stackFrames.find(({ presentationHint }) => presentationHint === 'label').name,
      /the frame above, \d+ more times$/,
    );
  });
});
