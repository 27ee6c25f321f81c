import assert from 'node:assert/strict';
import { once } from 'node:events';
import {
  copyFileSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  statSync,
  utimesSync,
  writeFileSync,
} from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { batchArguments, startLode } from '../../harness/command-line.js';
import { Client } from '../../harness/dap.js';
import { buildForms, buildIdOf } from '../../harness/forms.js';
import { fixture, freePort, start } from '../../harness/programs.js';
import { afterThisTest, scratchFile, scratchFolder } from '../../harness/scratch.js';

const environment = (url, more) => ({
  ...process.env,
  DEBUGINFOD_URLS: url,
  DEBUGINFOD_CACHE_PATH: scratchFolder(),
  ...more,
});

async function mockServer(answer) {
  const server = createServer(answer).listen(0, '127.0.0.1');
  afterThisTest(() => server.close().closeAllConnections());
  await once(server, 'listening');
  return `http://127.0.0.1:${server.address().port}`;
}

function strippedProgram() {
  const build = buildForms('gcc', []);
  build.run('strip', '--strip-debug', 'forms');
  return build.program;
}

describe('debuginfod', () => {
  it('fetches the debug file, the dwz file and the sources from a real server, into the standard cache', async () => {
    const [source, served] = [scratchFolder(), scratchFolder()];
    for (const name of ['forms.c', 'forms-other.c', 'forms.h']) copyFileSync(fixture(name), join(source, name));
    const build = buildForms('gcc', ['-O2'], { source });
    build.shareWithDwz();
    build.separate();
    for (const name of ['forms.debug', 'common.dwz']) renameSync(join(build.folder, name), join(served, name));
    const port = await freePort();
    const server = start('debuginfod', ['-vvv', '-d', ':memory:', '-p', String(port), '-F', served]);
    await server.output.until(/atype=[^]*atype=/);
    // The server and Lode share this machine, so the source is moved out of Lode's sight alone.
    const env = environment(`http://127.0.0.1:${port}`);
    const commands = [`set substitute-path ${source} /nowhere`, 'break publish', 'run', 'print *tally'];
    const run = startLode(batchArguments(commands, build.program), { env });
    assert.equal(await run.ended, 0, run.output.text);
    assert.match(run.output.text, /published = tally;[^]*count = 42/);
    const cached = readdirSync(join(env.DEBUGINFOD_CACHE_PATH, buildIdOf(build.program))).sort();
    assert.deepEqual(cached, ['debuginfo', `source#${join(source, 'forms-other.c').replaceAll('/', '#')}`]);
    assert.ok(existsSync(join(env.DEBUGINFOD_CACHE_PATH, buildIdOf(join(served, 'common.dwz')), 'debuginfo')));
  });

  it('debugs on while a server never answers', async () => {
    const url = await mockServer(() => {});
    const run = startLode(batchArguments(['break publish', 'run', 'bt'], strippedProgram()), { env: environment(url) });
    assert.equal(await run.ended, 0);
    assert.match(run.output.text, /is not answering; going on without it/);
    assert.match(run.output.text, /#2 .* main/);
  });

  it('gives a request up after DEBUGINFOD_TIMEOUT', async () => {
    const env = environment(await mockServer(() => {}), { DEBUGINFOD_TIMEOUT: '0.1' });
    await startLode(['-q', strippedProgram()], { env }).output.until(/no answer within 0.1 s/);
  });

  it('shows progress, and cancels a download without leaving a part of it', async () => {
    const url = await mockServer((_, response) => response.writeHead(200, { 'content-length': 1000 }).write('x'));
    const [env, program] = [environment(url), strippedProgram()];
    const client = new Client({ env });
    const started = client.begin('launch', { program, stopOnEntry: true });
    const { progressId, title } = await client.event('progressStart');
    assert.equal(title, 'Downloading debug info for forms');
    await client.ask('cancel', { progressId });
    await Promise.all([client.event('progressEnd'), started]);
    await client.stopped();
    assert.deepEqual(readdirSync(join(env.DEBUGINFOD_CACHE_PATH, buildIdOf(program))), []);
  });
});

describe("debuginfod, beside elfutils' client", () => {
  let program, buildId, debugFile;
  before(() => {
    const build = buildForms('gcc', []);
    build.run('objcopy', '--only-keep-debug', 'forms', 'kept');
    build.run('strip', '--strip-debug', 'forms');
    [program, buildId] = [build.program, buildIdOf(build.program)];
    debugFile = readFileSync(join(build.folder, 'kept'));
  });

  /** A server that has the debug file, and keeps the requests for it. */
  async function serving(answer = (response) => response.end(debugFile)) {
    const requests = [];
    const url = await mockServer((request, response) => {
      if (!request.url.endsWith(`/buildid/${buildId}/debuginfo`)) return response.writeHead(404).end();
      requests.push(request);
      return answer(response, request);
    });
    return { url, requests };
  }

  async function load(env) {
    const run = startLode(batchArguments(['break publish'], program), { env });
    await run.ended;
    return { text: run.output.text, hasLines: run.output.text.includes('forms-other.c') };
  }

  const theirs = async (env) => (await start('debuginfod-find', ['debuginfo', buildId], { env }).ended) === 0;

  /** Both clients must get the file or both go without, each with a cache of its own. */
  async function expectBoth(hasFile, url, more) {
    const ours = await load(environment(url, more));
    assert.deepEqual([ours.hasLines, await theirs(environment(url, more))], [hasFile, hasFile], ours.text);
    return ours.text;
  }

  it('takes the empty file that the other client leaves for a miss, until it expires', async () => {
    let hasFile = false;
    const { url, requests } = await serving((response) =>
      hasFile ? response.end(debugFile) : response.writeHead(404).end(),
    );
    const env = environment(url);
    const cached = join(env.DEBUGINFOD_CACHE_PATH, buildId, 'debuginfo');
    assert.deepEqual([await theirs(env), statSync(cached).size], [false, 0]);
    hasFile = true;
    const early = await load(env);
    assert.deepEqual([early.hasLines, requests.length], [false, 1]);
    assert.doesNotMatch(early.text, /ignored|ELF/);
    utimesSync(cached, new Date(), new Date(Date.now() - 601_000));
    assert.deepEqual([(await load(env)).hasLines, requests.length], [true, 2]);
  });

  it('leaves a miss for the other client, and none after a failure', async () => {
    let status = 503;
    const { url, requests } = await serving((response) => response.writeHead(status).end());
    const env = environment(url);
    assert.match((await load(env)).text, /answered with status 503/);
    status = 404;
    await load(env);
    assert.deepEqual([await theirs(env), requests.length], [false, 2]);
    writeFileSync(join(env.DEBUGINFOD_CACHE_PATH, 'cache_miss_s'), '0\n');
    await load(env);
    assert.equal(requests.length, 3);
  });

  it('reads a file:// address', async () => {
    const folder = join(scratchFolder(), 'a b');
    mkdirSync(join(folder, 'buildid', buildId), { recursive: true });
    writeFileSync(join(folder, 'buildid', buildId, 'debuginfo'), debugFile);
    await expectBoth(true, `file://${encodeURI(folder)}/`);
  });

  it('sends the user, the password and the headers of a file', async () => {
    const { url, requests } = await serving();
    const DEBUGINFOD_HEADERS_FILE = scratchFile('headers', 'X-Token: abc\n  \nX-Other: d e\n');
    await expectBoth(true, url.replace('//', '//me:p%40ss%2F@'), { DEBUGINFOD_HEADERS_FILE });
    const [ours, other] = requests.map(({ headers }) => [
      headers.authorization,
      headers['x-token'],
      headers['x-other'],
    ]);
    assert.deepEqual(ours, other);
    assert.equal(ours[1], 'abc');
  });

  it('follows a redirect to another server, and keeps the password from it', async () => {
    const second = await serving();
    const first = await serving((response, { url }) => response.writeHead(302, { location: second.url + url }).end());
    await expectBoth(true, first.url.replace('//', '//me:secret@'));
    assert.deepEqual(
      second.requests.map(({ headers }) => headers.authorization),
      [undefined, undefined],
    );
  });

  it('goes through http_proxy, unless no_proxy names the host', async () => {
    const [server, proxy] = [await serving(), await serving()];
    const http_proxy = proxy.url.replace('//', '//me:secret@');
    await expectBoth(true, server.url, { http_proxy });
    const [ours, other] = proxy.requests.map(({ url, headers }) => [url, headers['proxy-authorization']]);
    assert.deepEqual([ours, server.requests.length], [other, 0]);
    for (const no_proxy of ['example.org, 127.0.0.1', '127.0.0.0/8', '*'])
      await expectBoth(true, server.url, { http_proxy, no_proxy });
    await expectBoth(true, server.url, { HTTP_PROXY: http_proxy });
    assert.deepEqual([proxy.requests.length, server.requests.length], [2, 8]);
  });

  it('keeps to DEBUGINFOD_MAXSIZE, whether or not the server tells the size', async () => {
    const [told, untold] = [
      await serving(),
      await serving((response) => response.write(debugFile, () => response.end())),
    ];
    const limit = (bytes) => ({ DEBUGINFOD_MAXSIZE: String(bytes) });
    await expectBoth(true, told.url, limit(debugFile.length));
    assert.equal(told.requests[0].headers['x-debuginfod-maxsize'], String(debugFile.length));
    for (const { url } of [told, untold, await serving((response) => response.writeHead(406).end())]) {
      const { text, hasLines } = await load(environment(url, limit(100)));
      assert.match(text, /cannot download debug info for forms: it is larger than DEBUGINFOD_MAXSIZE, 100 bytes/);
      assert.equal(hasLines, false);
    }
  });

  it('refuses the servers after an ima: policy that it cannot enforce', async () => {
    const [signed, plain] = [await serving(), await serving()];
    const { text, hasLines } = await load(environment(`ima:enforcing ${signed.url} ima:ignore ${plain.url}`));
    assert.ok(text.includes(`${signed.url} is not used: DEBUGINFOD_URLS asks for ima:enforcing`), text);
    assert.deepEqual([hasLines, signed.requests.length, plain.requests.length], [true, 0, 1]);
  });

  it('shows no password, whatever goes wrong', async () => {
    const withPassword = (url, password = 'hunter2') => url.replace('//', `//me:${password}@`);
    const closed = `http://127.0.0.1:${await freePort()}`;
    const failing = (await serving((response) => response.writeHead(401).end())).url;
    for (const [url, expected, more] of [
      [withPassword(closed), /cannot use the debuginfod server http:\/\/127/],
      [withPassword(failing), /status 401/],
      [withPassword(await mockServer(() => {})), /is not answering/],
      [withPassword(closed, 'x/hunter2'), /write \/ as %2F/],
      [withPassword(closed, 'x/hunter2').replace('http://', ''), /write \/ as %2F/],
      [`ima:enforcing ${withPassword(closed)}`, /IMA/],
      [failing, /http_proxy does not name an http/, { http_proxy: withPassword(closed).replace('http', 'socks5') }],
      [failing, /headers:1 is not "Name: value"/, { DEBUGINFOD_HEADERS_FILE: scratchFile('headers', 'hunter2\n') }],
    ]) {
      const { text } = await load(environment(url, more));
      assert.match(text, expected);
      assert.doesNotMatch(text, /hunter2/);
    }
  });
});
