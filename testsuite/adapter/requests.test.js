import assert from 'node:assert/strict';
import { Client } from '../harness/dap.js';
import { compile, eventually, lineOf, tool } from '../harness/programs.js';
import { scratchFolder } from '../harness/scratch.js';
import { gdbserver } from '../harness/targets.js';

const BANK = 'launches/bank.cpp';
const LIBPYTHON = '/usr/lib/x86_64-linux-gnu/libpython3.11d.so.1.0';
const PAGE = 4096;

const breakIn = async (client, ...names) =>
  (await client.ask('setFunctionBreakpoints', { breakpoints: names.map((name) => ({ name })) })).breakpoints;

/** Each gives the request and the configuration that start a program. */
const STARTS = {
  locally: async (program, ...args) => ['launch', { program, args }],
  'through gdbserver': async (program, ...args) => [
    'attach',
    { program, remote: (await gdbserver(program, ...args)).address },
  ],
};

async function stoppedAt(source, marker, startWith = STARTS.locally) {
  const client = new Client();
  await client.begin(...(await startWith(compile(source))), () => client.breakAt(source, marker));
  await client.stopped();
  return client;
}

describe('a data breakpoint', () => {
  /** Watches a child of `parent`, and gives what each stop says until the program ends. */
  async function changesOf(client, { variablesReference }, name) {
    const { dataId } = await client.ask('dataBreakpointInfo', { variablesReference, name, frameId: client.frame.id });
    await client.ask('setDataBreakpoints', { breakpoints: [{ dataId }] });
    const [said, exited] = [[], client.event('exited')];
    for (;;) {
      await client.ask('continue', { threadId: client.threadId });
      const { text } = await Promise.race([client.event('stopped'), exited]);
      if (!text) return said;
      said.push(text.replace(/.*: /, ''));
    }
  }

  const BALANCES = ['100 -> 145', '145 -> 140'];

  it('on a member behind a reference, or behind `this`, outlives the frame', async () => {
    const client = await stoppedAt(BANK, 'look');
    assert.deepEqual(await changesOf(client, (await client.locals()).account, 'balance'), BALANCES);
    assert.match(client.output.text, /balance 140/);
    assert.deepEqual(await changesOf(await stoppedAt(BANK, 'audit'), {}, 'balance'), BALANCES);
  });

  it('watches a bit-field alone, and an element that no expression names', async () => {
    const [first, second] = [await stoppedAt(BANK, 'look'), await stoppedAt(BANK, 'look')];
    assert.deepEqual(await changesOf(first, (await first.locals()).account, 'frozen'), ['0 -> 1']);
    assert.deepEqual(await changesOf(second, (await second.locals()).rates, '[0.5]'), ['7 -> 8']);
  });

  it("on a member of the frame's own variable ends with the frame", async () => {
    const client = await stoppedAt(BANK, 'look');
    const [change, end, ...more] = await changesOf(client, (await client.locals()).copy, 'balance');
    assert.deepEqual([change, more], ['100 -> -1', []]);
    assert.match(end, /has left the block/);
  });
});

for (const [where, startWith] of Object.entries(STARTS)) {
  describe(`debugging ${where}`, () => {
    it('shows the other threads while one runs alone', async () => {
      const client = new Client();
      const started = await startWith(compile('threads.c'), 'count', '2000000000', '1');
      await client.begin(...started, () => breakIn(client, 'pthread_join'));
      await client.stopped();
      const [main, worker] = (await client.ask('threads')).threads;
      const frameOf = async ({ id }) =>
        (await client.ask('stackTrace', { threadId: id })).stackFrames.find(({ name }) => name === 'main');
      const before = await frameOf(main);
      const [stale] = (await client.ask('stackTrace', { threadId: worker.id })).stackFrames;
      const resumed = await client.ask('continue', { threadId: worker.id, singleThread: true });
      assert.equal(resumed.allThreadsContinued, false);

      assert.equal((await client.locals(before.id)).size.value, '1');
      await assert.rejects(frameOf(worker), /Thread 2 is running/);
      await assert.rejects(client.locals(stale.id), /is gone/);
      client.frame = await frameOf(main);
      const passes = async () => Number((await client.evaluate('passes')).result);
      assert.equal((await client.evaluate('(int)atoi(argv[3])')).result, '1');
      const first = await passes();
      await eventually(async () => (await passes()) > first);
      assert.equal((await client.go('pause')).threadId, worker.id);

      await client.ask('continue', { threadId: worker.id, singleThread: true });
      assert.equal((await client.ask('continue', { threadId: main.id })).allThreadsContinued, true);
      await assert.rejects(frameOf(main), /The program is running/);
      assert.equal((await client.go('pause')).threadId, main.id);
    });

    it('says exactly how many bytes cannot be read, and writes a part only when allowed to', async () => {
      const client = await stoppedAt('launches/holes.c', 'mapped', startWith);
      const { memoryReference } = await client.evaluate('pages');
      const read = async (offset, count) => {
        const { data, unreadableBytes } = await client.ask('readMemory', { memoryReference, offset, count });
        return [Buffer.from(data, 'base64').toString(), unreadableBytes];
      };
      assert.deepEqual(await read(PAGE - 3, 3 * PAGE), ['aaa', 2 * PAGE]);
      assert.deepEqual(await read(3 * PAGE - 5, 100), ['', 5]);
      assert.deepEqual(await read(PAGE - 1, 11), ['a', 10]);
      assert.deepEqual(await read(3 * PAGE, 2), ['bb', 0]);

      const write = (offset, allowPartial) =>
        client.ask('writeMemory', { memoryReference, offset, allowPartial, data: btoa('wxyz') });
      for (const [end, letter] of [
        [PAGE, 'a'],
        [4 * PAGE, 'b'],
      ]) {
        await assert.rejects(write(end - 3), /Cannot access memory/);
        assert.deepEqual(await write(end - 2, true), { offset: end - 2, bytesWritten: 2 });
        assert.deepEqual(await read(end - 3, 3), [`${letter}wx`, 0]);
      }
      assert.equal((await write(PAGE, true)).bytesWritten, 0);
    });
  });
}

describe('a library that is being indexed', () => {
  const HOST = 'launches/python-host.c';
  const withNoCache = () => new Client({ env: { ...process.env, XDG_CACHE_HOME: scratchFolder() } });

  it('holds the program, but no request, and loses no breakpoint to a pause', async () => {
    const client = withNoCache();
    const loaded = new Promise((resolve) =>
      client.on('module', ({ body }) => body.module.name.includes('python') && resolve()),
    );
    let isBound = false;
    client.on('breakpoint', ({ body }) => (isBound ||= body.breakpoint.verified));
    // Outside /usr/lib it is the user's own library.
    const library = `${scratchFolder()}/libpython.so`;
    tool('cp', [LIBPYTHON, library]);
    await client.begin('launch', { program: compile(HOST), args: [library] }, () => breakIn(client, '/^Py_GetVers/'));
    await loaded;
    assert.deepEqual([(await client.go('pause')).reason, isBound], ['pause', false]);
    await client.go('continue');
    assert.equal(client.frame.name, 'Py_GetVersion');
  });

  for (const [command, args] of [
    ['setFunctionBreakpoints', { breakpoints: [{ name: 'no_such_function' }] }],
    ['evaluate', { expression: 'no_such_variable', context: 'watch' }],
  ]) {
    it(`lets other requests pass ${command}, which needs it`, async () => {
      const client = withNoCache();
      await client.begin('launch', { program: compile(HOST), args: [LIBPYTHON] }, () => client.breakAt(HOST, 'loaded'));
      const { threadId } = await client.stopped();
      const order = [];
      const note = (name) => () => order.push(name);
      await Promise.all([
        client.ask(command, { frameId: client.frame.id, ...args }).then(note(command), note(command)),
        client.ask('stackTrace', { threadId }).then(note('stackTrace')),
        client.ask('setHexFormat', { hex: false }).then(note('a change')),
      ]);
      assert.deepEqual(
        order,
        command === 'evaluate' ? ['stackTrace', 'a change', command] : ['stackTrace', command, 'a change'],
      );
    });
  }
});

describe('a function breakpoint with a regular expression', () => {
  async function stopsOf(program, name, args = []) {
    const client = new Client();
    await client.begin('launch', { program, args }, () => breakIn(client, name));
    const [names, exited] = [[], client.event('exited')];
    while ((await Promise.race([client.stopped(), exited])).threadId) {
      names.push(client.frame.name);
      await client.ask('continue', { threadId: client.threadId });
    }
    return names;
  }

  it('stops in each function that matches: inlined, without debug info, or in a later library', async () => {
    assert.deepEqual(await stopsOf(compile(BANK), '/^bank::(pay|fee)_/'), [
      'bank::pay_in',
      'bank::fee_of',
      'bank::pay_out',
    ]);
    assert.equal((await stopsOf(compile(BANK, ['-g0']), '/^BANK::PAY_\\w+$/i')).length, 2);
    const plugin = compile('plugin.c', ['-shared', '-fPIC']);
    assert.deepEqual(await stopsOf(compile('host.c'), '/re ^plugin_r', [plugin]), ['plugin_run', 'plugin_run']);
  });

  it('says what is wrong with one', async () => {
    const messages = (await breakIn(await stoppedAt(BANK, 'look'), '/(/', '/pay', '/^zz/')).map(
      ({ message }) => message,
    );
    assert.match(
      messages.join('\n'),
      /^Invalid regular expression.*\nWrite a regular.*\nNo function matches \/\^zz\/; it is pending/,
    );
  });
});

describe('the search for symbols', () => {
  it('finds what nm lists by words in any case, and types and inlined functions by name, and locates them', async () => {
    const client = await stoppedAt(BANK, 'look');
    const search = async (query) => (await client.ask('searchSymbols', { query })).symbols;
    const listed = tool('nm', ['-C', compile(BANK)]).match(/bank::pay_.*/g);
    assert.deepEqual(
      (await search('PAY bank')).map(({ name }) => name),
      listed,
    );
    const first = async (query) => {
      const [symbol] = await search(query);
      return [symbol.name, symbol.kind, (await client.ask('locateSymbol', { query, symbol })).line];
    };
    assert.deepEqual(await first('pay_in'), [listed[0], 'function', lineOf(BANK, 'pay in')]);
    assert.deepEqual(await first('fee_of'), ['bank::fee_of', 'function', lineOf(BANK, 'fee')]);
    assert.deepEqual(await first('Account'), ['bank::Account', 'type', lineOf(BANK, 'account')]);
    assert.deepEqual(await first('bank::openin'), ['bank::openings', 'variable', lineOf(BANK, 'openings')]);
    assert.deepEqual([(await search('qsort'))[0].module, await search(' ')], ['libc.so.6', []]);
    assert.equal((await client.ask('searchSymbols', { query: 'e' })).isComplete, false);
  });
});
