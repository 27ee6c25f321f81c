import assert from 'node:assert/strict';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { WebSocket } from 'ws';
import { frameMessage } from '../../src/support/framing.ts';
import { batchArguments, LODE, startLode, startOnTerminal } from '../harness/command-line.js';
import { Client } from '../harness/dap.js';
import { compile, eventually, processState, start, Transcript } from '../harness/programs.js';
import { afterThisTest, scratchFile } from '../harness/scratch.js';
import { gdbserver } from '../harness/targets.js';

const ANNOUNCE = "process.getBuiltinModule('node:fs').writeSync(2, 'loop' + 'ing\\n')";
const looping = (body = ';') => `{ ${ANNOUNCE}; for (;;) ${body} }`;
const printer = (body) => `js dbg.addPrinter('float', (value) => ${looping(body)})`;
const ON_HIT = `js void dbg.breakpoints.add('square', { onHit() ${looping()} })`;
const SET_UP = ['break at_end', 'watch watched[500]'];

async function startChecking() {
  const child = start(compile('stress.c'));
  await child.output.until(/ready/);
  return child;
}

async function endsWell(child) {
  child.stdin.end();
  assert.deepEqual([await child.ended, child.output.text], [0, 'ready\nfinished\n']);
}

/** Each is commands that end in work that never does, and what is said when that is interrupted. */
const ENDLESS = {
  "a script's printer": [[printer(), 'print 1.5f'], /printer for float was interrupted.\nQuit/],
  'a printer that keeps Lode busy, and catches everything': [
    [printer("try { dbg.evaluate('watched').toString() } catch {}"), 'print 1.5f'],
    /printer for float was interrupted.\nQuit/,
  ],
  "a breakpoint's callback": [[ON_HIT, 'continue'], /callback was interrupted[^]*Breakpoint 3, square/],
  "a script's unwinder": [
    [`js dbg.addUnwinder('mine', () => { if (!globalThis.was) { was = 1; ${looping()} } })`, 'bt'],
    /Quit/,
  ],
  "a script's command": [[`js dbg.addCommand('spin', '', () => ${looping()})`, 'spin'], /Quit/],
  'JavaScript after an await': [[`js await 0; ${looping()}`], /Quit/],
  'JavaScript that waits for ever': [[`js ${ANNOUNCE}; await new Promise(() => setInterval(() => {}, 1e6))`], /Quit/],
  "a module's top level": [() => [`source ${scratchFile('top.mjs', looping())}`], /Quit/],
  'a regular expression': [[`js ${ANNOUNCE}; /(a*)*b/.test('a'.repeat(99))`], /Quit/],
  'a call that does not return': [
    ['set call-timeout 1000', `js ${ANNOUNCE}; dbg.evaluate('sum_of_squares(1L << 60)')`],
    /call of sum_of_squares was interrupted. It was undone/,
  ],
  'a command that calls itself twice': [
    ['define twice', 'if $arg0', 'twice ($arg0-1)', 'twice ($arg0-1)', 'end', 'end', 'echo looping\\n', 'twice 60'],
    /Quit/,
  ],
};

describe('work that never ends', () => {
  async function startEndless(commands, ...afterwards) {
    const child = await startChecking();
    const lines = [...SET_UP, ...(Array.isArray(commands) ? commands : commands()), ...afterwards];
    const session = startLode(batchArguments(lines, '-p', String(child.pid)));
    await session.output.until(/looping\n/);
    return { child, session };
  }

  for (const [name, [commands, report]] of Object.entries(ENDLESS)) {
    it(`is stopped by Ctrl-C in ${name}, and the session goes on`, async () => {
      const afterwards = ['delete', 'print sum_of_squares(3)', 'tbreak half', 'continue'];
      const { child, session } = await startEndless(commands, ...afterwards);
      session.kill('SIGINT');
      await session.ended;
      assert.match(session.output.text, report);
      assert.match(session.output.text, /= 14\n[^]*Temporary breakpoint \d, half/);
      await endsWell(child);
    });
  }

  const FATAL = {
    ...Object.fromEntries(Object.entries(ENDLESS).slice(0, 3)),
    'a call that does not return': ENDLESS['a call that does not return'],
    "a timer's callback": [[`js await new Promise(() => setTimeout(() => ${looping()}))`]],
  };
  for (const [name, [commands]] of Object.entries(FATAL)) {
    it(`is ended by SIGTERM in ${name}, and the program runs on`, async () => {
      const { child, session } = await startEndless(commands);
      session.kill('SIGTERM');
      assert.equal(await session.ended, 143, session.output.text);
      await endsWell(child);
    });
  }

  it('is ended by SIGTERM in a write that nobody reads, and the program runs on', async () => {
    const child = await startChecking();
    const log = `dprintf square,"${'x'.repeat(10_000)}"`;
    const session = startLode(batchArguments([...SET_UP, log, 'continue'], '-p', String(child.pid)));
    await session.output.until(/xxx/);
    session.stdout.pause();
    await eventually(() => /sock|pipe/.test(readFileSync(`/proc/${session.pid}/wchan`, 'utf8')));
    session.kill('SIGTERM');
    assert.deepEqual(await once(session, 'exit'), [143, null]);
    await endsWell(child);
  });

  it('is stopped by Ctrl-C in a call through a stub', async () => {
    const program = compile('stress.c');
    const commands = [`target remote ${(await gdbserver(program, ['forever'])).address}`, 'tbreak main', 'continue'];
    const [call, report] = ENDLESS['a call that does not return'];
    const session = startLode(batchArguments([...commands, ...call, 'print sum_of_squares(3)'], program));
    await session.output.until(/looping/);
    session.kill('SIGINT');
    await session.ended;
    assert.match(session.output.text, report);
    assert.match(session.output.text, /= 14/);
  });

  it('is ended by Ctrl-C in a script that is the main program', async () => {
    const child = await startChecking();
    const script = `import { attach } from 'lode-debugger';
      (await attach(${child.pid})).breakpoints.add('at_end'); ${looping()}`;
    const session = startLode(['run', scratchFile('main.mjs', script)]);
    await session.output.until(/looping/);
    session.kill('SIGINT');
    assert.equal(await session.ended, 130);
    await endsWell(child);
  });

  it('is stopped by the Ctrl-C key, while the program runs and at the prompt', async () => {
    const terminal = startOnTerminal(['-q', '-ex', ON_HIT, '-ex', printer(), '-ex', 'run', compile('stress.c')]);
    await terminal.output.until(/looping/);
    terminal.stdin.write('\x03');
    await terminal.output.until(/Breakpoint 1, square[^]*\(lode\) /);
    terminal.stdin.write('print 1.5f\r');
    await terminal.output.until(/looping/);
    terminal.stdin.write('\x03');
    await terminal.output.until(/Quit[^]*\(lode\) /);
    terminal.stdin.write('print 6 * 7\r');
    await terminal.output.until(/= 42/);
  });
});

describe('an editor', () => {
  async function attached(command) {
    const child = await startChecking();
    const client = new Client({ stdio: 'pipe' }, command);
    const errors = new Transcript(client.adapter.stderr);
    await client.begin('attach', { pid: child.pid, initCommands: [...SET_UP, printer(), 'tbreak square'] });
    await client.stopped();
    return { child, client, errors };
  }
  const THROUGH_PIPE = ['sh', '-c', 'cat | exec "$0" "$1" dap', process.execPath, LODE];
  const WAYS = {
    cancel: (client, requestId) => client.ask('cancel', { requestId }),
    pause: (client) => client.ask('pause', { threadId: 1 }),
  };

  for (const [name, breakOff] of Object.entries(WAYS)) {
    it(`stops a printer, and a loop of commands, with ${name}`, async () => {
      const { child, client, errors } = await attached(name === 'cancel' ? THROUGH_PIPE : undefined);
      for (const expression of ['1.5f', `while 1\njs ${ANNOUNCE}\nwhile 1\nend\nend`]) {
        const requestId = client.sequence;
        const refused = assert.rejects(client.evaluate(expression, 'repl'), /cancelled/);
        await errors.until(/looping/);
        await Promise.all([breakOff(client, requestId), refused]);
        assert.equal((await client.evaluate('sum_of_squares(3)')).result, '14');
      }
      await client.ask('disconnect');
      await endsWell(child);
    });
  }

  it('stops a loop of commands with a pause that comes before the loop has begun', async () => {
    const { client } = await attached();
    client.adapter.stdin.cork();
    const answers = [assert.rejects(client.evaluate('while 1\nend', 'repl'), /cancelled/), WAYS.pause(client)];
    client.adapter.stdin.uncork();
    await Promise.all(answers);
  });

  it("pauses a program whose breakpoint's callback never returns", async () => {
    const { child, client, errors } = await attached();
    await client.evaluate(ON_HIT, 'repl');
    await client.ask('continue', { threadId: 1 });
    await errors.until(/looping/);
    await client.go('pause');
    assert.match(client.frame.name, /square/);
    await client.ask('disconnect');
    await endsWell(child);
  });

  it('lets the program go when it goes away itself', async () => {
    const { child, client, errors } = await attached();
    client.evaluate('1.5f').catch(() => {});
    await errors.until(/looping/);
    client.adapter.stdin.end();
    await eventually(() => client.adapter.exitCode !== null);
    assert.notEqual(processState(child.pid), 't');
    await endsWell(child);
  });

  it('is seen to go away, even behind a request that has not been read', async () => {
    const { child, client, errors } = await attached();
    client.evaluate('1.5f').catch(() => {});
    await errors.until(/looping/);
    client.ask('threads').catch(() => {});
    client.adapter.stdin.end();
    await eventually(() => client.adapter.exitCode !== null);
    await endsWell(child);
  });
});

describe('a JSON-RPC client', () => {
  async function cancels(server, send, heard) {
    const post = (message) => send(JSON.stringify({ jsonrpc: '2.0', ...message }));
    post({ id: 1, method: 'launch', params: { program: compile('stress.c') } });
    await heard.until(/"id":1/);
    post({ id: 2, method: 'execute', params: { command: `${printer()}\nprint 1.5f` } });
    await server.output.until(/looping/);
    post({ method: '$/cancelRequest', params: { id: 2 } });
    post({ id: 3, method: 'evaluate', params: { expression: '6 * 7' } });
    await heard.until(/"id":2,"error":\{"code":-32800[^]*"id":3,"result".*"42"/);
  }

  it('cancels a printer over standard input', async () => {
    const server = startLode(['serve']);
    await cancels(server, (text) => server.stdin.write(frameMessage(text)), new Transcript(server.stdout));
  });

  it('cancels a printer over a WebSocket', async () => {
    const server = startLode(['serve', '--ws', '0']);
    const [socket, heard] = [new WebSocket((await server.output.until(/on (\S+)\n/))[1]), new Transcript()];
    afterThisTest(() => socket.terminate());
    await once(
      socket.on('message', (data) => heard.add(`${data}\n`)),
      'open',
    );
    await cancels(server, (text) => socket.send(text), heard);
  });
});
