import assert from 'node:assert/strict';
import { once } from 'node:events';
import { copyFileSync, existsSync, readdirSync, renameSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { batchArguments, startLode } from '../../harness/command-line.js';
import { Client } from '../../harness/dap.js';
import { buildForms, buildIdOf } from '../../harness/forms.js';
import { fixture, freePort, start } from '../../harness/programs.js';
import { afterThisTest, scratchFolder } from '../../harness/scratch.js';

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
