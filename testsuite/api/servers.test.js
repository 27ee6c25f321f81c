import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { connect } from 'node:net';
import { WebSocket } from 'ws';
import { frameMessage, MessageSplitter } from '../../src/support/framing.ts';
import { startLode } from '../harness/command-line.js';
import { compile, Transcript } from '../harness/programs.js';
import { afterThisTest } from '../harness/scratch.js';

/** A JSON-RPC client over anything that carries whole messages. */
function rpcClient(send, heard) {
  let id = 0;
  const post = (method, params) => (send(JSON.stringify({ jsonrpc: '2.0', id: ++id, method, params })), id);
  const reply = async (wanted) =>
    JSON.parse((await heard.until(new RegExp(`^\\{"jsonrpc":"2.0","id":${wanted},.*`, 'm')))[0]);
  return { send, post, reply, heard, call: async (method, params) => (await reply(post(method, params))).result };
}

function overStdio() {
  const [server, splitter, heard] = [startLode(['serve']), new MessageSplitter(), new Transcript()];
  server.stdout.on('data', (text) => splitter.push(Buffer.from(text)).forEach((body) => heard.add(`${body}\n`)));
  return { server, ...rpcClient((text) => server.stdin.write(frameMessage(text)), heard) };
}

const listening = async (...args) => (await startLode(args).output.until(/Listening on (\S+)\n/))[1];

async function openSocket(url, options) {
  const socket = new WebSocket(url, options);
  afterThisTest(() => socket.terminate());
  await once(socket, 'open');
  return socket;
}

describe('lode serve', () => {
  it('debugs a program, with addresses and 64-bit values as strings, and notifications', async () => {
    const { call, heard } = overStdio();
    assert.equal((await call('launch', { program: compile('values.c') })).stop.reason, 'entry');
    const { id, addresses } = await call('addBreakpoint', { location: 'inspect' });
    const stop = await call('continue');
    assert.deepEqual([stop.breakpoints, stop.frame.name, stop.frame.pc], [[id], 'inspect', addresses[0]]);
    assert.deepEqual(
      [
        (await call('evaluate', { expression: 'top' })).value,
        (await call('evaluate', { expression: 'corner', frame: 1 })).value,
      ],
      ['18446744073709551615', { x: 10, y: -20 }],
    );
    const { address } = await call('findSymbol', { name: 'primes' });
    assert.equal(await call('readMemory', { address, size: 3 }), 'AgAA');
    assert.equal((await call('children', { expression: 'primes', start: 4 }))[0].text, '11');
    assert.match(await call('execute', { command: 'bt' }), /^#0 +inspect/);
    assert.equal((await call('continue')).exitCode, 0);
    assert.match(
      heard.text,
      /"method":"output","params":\{"stream":"stdout","text":"3 10 head[^]*"method":"stop","params":\{"reason":"exited"/,
    );
  });

  it('answers a malformed message with an error, and lives on', async () => {
    const { server, send, post, reply } = overStdio();
    const codes = [];
    for (const act of [() => send('{nonsense'), () => send('[1]'), () => server.stdin.write('Nonsense: 1\r\n\r\n')])
      codes.push((act(), await reply(null)).error.code);
    for (const [method, params] of [
      ['toString'],
      ['launch', { program: 3 }],
      ['threads'],
      ['launch', { program: '/no/such' }],
    ])
      codes.push((await reply(post(method, params))).error.code);
    assert.deepEqual(codes, [-32700, -32600, -32700, -32601, -32602, -32000, -32000]);
    server.stdin.end();
    assert.equal(await server.ended, 0);
  });

  it('pauses a run that is cancelled, over WebSocket', async () => {
    const [socket, heard] = [await openSocket(await listening('serve', '--ws', '0')), new Transcript()];
    socket.on('message', (data) => heard.add(`${data}\n`));
    const { call, post, reply, send } = rpcClient((text) => socket.send(text), heard);
    await call('launch', { program: '/bin/sleep', args: ['1000'] });
    const id = post('continue');
    await call('threads');
    send(JSON.stringify({ jsonrpc: '2.0', method: '$/cancelRequest', params: { id } }));
    assert.equal((await reply(id)).result.reason, 'pause');
  });
});

describe('the listeners', () => {
  const INITIALIZE = JSON.stringify({ seq: 1, type: 'request', command: 'initialize', arguments: {} });

  for (const command of ['dap', 'serve']) {
    it(`of lode ${command} --ws want the token and no foreign Origin`, async () => {
      const url = await listening(command, '--ws', '0');
      assert.match(url, /^ws:\/\/127\.0\.0\.1:\d+\/\?token=\w{48}$/);
      for (const [address, origin] of [
        [url.replace(/\?.*/, '')],
        [url.replace(/.$/, 'x')],
        [url, 'https://example.test'],
        [url, 'http://localhost.example.test'],
      ])
        await assert.rejects(openSocket(address, { origin }), /403/);
      const socket = await openSocket(url, { origin: 'http://localhost:3000' });
      socket.send(INITIALIZE);
      assert.match(String(await once(socket, 'message')), command === 'dap' ? /"success":true/ : /-32600/);
    });
  }

  it('of lode dap --port admit their own user, and neither another nor a web page', async () => {
    const port = Number((await listening('dap', '--port', '0')).split(':')[1]);
    const answerTo = async (bytes) => {
      const socket = connect(port, '127.0.0.1').on('error', () => {});
      afterThisTest(() => socket.destroy());
      socket.write(bytes);
      return new Promise((resolve) => socket.on('data', resolve).on('close', () => resolve('closed')));
    };
    assert.match(String(await answerTo(frameMessage(INITIALIZE))), /"success":true/);
    assert.equal(await answerTo(`POST / HTTP/1.1\r\n${frameMessage(INITIALIZE)}`), 'closed');

    // Only root can be another user.
    if (process.getuid() !== 0) return;
    const script = 'exec 3<>/dev/tcp/127.0.0.1/$0 && echo connected && printf %s "$1" >&3; head -c 10 <&3';
    assert.equal(
      spawnSync('bash', ['-c', script, String(port), String(frameMessage(INITIALIZE))], {
        uid: 65534,
        cwd: '/',
        encoding: 'utf8',
      }).stdout,
      'connected\n',
    );
  });
});
