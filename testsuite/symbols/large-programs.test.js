import assert from 'node:assert/strict';
import { copyFileSync, readdirSync, readFileSync, statSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ElfFile } from '../../src/elf/elf-file.ts';
import { batchArguments, lode, startLode, startOnTerminal } from '../harness/command-line.js';
import { Client } from '../harness/dap.js';
import { compile, compileAfresh, projectRoot, PYTHON, tool } from '../harness/programs.js';
import { scratchFile, scratchFolder } from '../harness/scratch.js';

const COMMANDS = [
  'break builtin_print',
  'info line listobject.c:100',
  'ptype PyListObject',
  'print sizeof(PyTypeObject)',
];

describe('the cache, and inflating on a worker', () => {
  let program, expected;
  before(() => {
    program = join(scratchFolder(), 'python');
    tool('objcopy', ['--compress-debug-sections=zlib', PYTHON, program]);
    expected = lode(batchArguments(COMMANDS, PYTHON), { env: { ...process.env, LODE_CACHE: 'off' } }).stdout;
    assert.match(expected, /Breakpoint 1 at[^]*ob_item/);
  });

  const optionsFor = (cache, env) => ({ env: { ...process.env, XDG_CACHE_HOME: cache, ...env } });
  const filesIn = (cache) =>
    readdirSync(cache, { recursive: true })
      .map((name) => join(cache, name))
      .filter((path) => statSync(path).isFile());
  function expectAnswer(cache, env, file = program) {
    const { stdout, stderr } = lode(batchArguments(COMMANDS, file), optionsFor(cache, env));
    assert.deepEqual([stdout, stderr], [expected, '']);
  }

  it('keeps the sections and the index, and uses them again', () => {
    const cache = scratchFolder();
    expectAnswer(cache);
    const identities = () => filesIn(cache).map((path) => `${path} ${statSync(path).ino}`);
    const first = identities();
    assert.ok(first.some((name) => name.includes('-names.')) && first.length >= 4 && !first.join().includes('partial'));
    for (const path of filesIn(cache)) utimesSync(path, 0, 0);
    expectAnswer(cache);
    assert.deepEqual(identities(), first);
    assert.ok(filesIn(cache).every((path) => statSync(path).mtimeMs > 0));
  });

  const DAMAGE = {
    'changed bytes': (bytes) => bytes.map((byte, at) => (at % 1000 === 0 ? byte ^ 1 : byte)),
    'a cut': (bytes) => bytes.subarray(0, bytes.length >> 1),
    nothing: () => '',
    zeros: (bytes) => bytes.fill(0),
  };
  for (const [kind, damage] of Object.entries(DAMAGE)) {
    it(`does not believe files with ${kind} in them`, () => {
      const cache = scratchFolder();
      expectAnswer(cache);
      for (const path of filesIn(cache)) writeFileSync(path, damage(readFileSync(path)));
      expectAnswer(cache);
      expectAnswer(cache);
    });
  }

  it('does not believe those of a file that has changed under the same build id', () => {
    const [cache, copy] = [scratchFolder(), join(scratchFolder(), 'python')];
    copyFileSync(PYTHON, copy);
    expectAnswer(cache, {}, copy);
    writeFileSync(copy, readFileSync(copy, 'latin1').replaceAll('builtin_print\0', 'builtin_prunt\0'), 'latin1');
    assert.match(
      lode(batchArguments(['ptype builtin_prunt'], copy), optionsFor(cache)).stdout,
      /PyObject \*\(PyObject/,
    );
  });

  it('works where it is off, cannot be written, or is shared', async () => {
    const [off, shared] = [scratchFolder(), scratchFolder()];
    expectAnswer(off, { LODE_CACHE: 'off' });
    assert.deepEqual(filesIn(off), []);
    expectAnswer(scratchFile('not a folder', ''));
    const runs = [1, 2, 3].map(() => startLode(batchArguments(COMMANDS, program), optionsFor(shared)));
    await Promise.all(runs.map(({ ended }) => ended));
    assert.deepEqual(
      runs.map(({ output }) => output.text),
      [expected, expected, expected],
    );
    expectAnswer(shared);
  });

  it('stays within its size', () => {
    const cache = scratchFolder();
    expectAnswer(cache, { LODE_CACHE_MB: '3' });
    const total = filesIn(cache).reduce((sum, path) => sum + statSync(path).size, 0);
    assert.ok(total > 0 && total <= 3 * 2 ** 20);
  });

  it('names a damaged stream, and caches none of it', () => {
    const [bytes, elf, cache] = [readFileSync(program), ElfFile.open(program), scratchFolder()];
    const { offset, size } = elf.section('.debug_info');
    elf.close();
    const damaged = scratchFile('python', bytes.fill(0xff, offset + size - 2, offset + size));
    assert.match(lode(batchArguments(COMMANDS, damaged), optionsFor(cache)).stderr, /\.debug_info.*cannot decompress/);
    assert.deepEqual(
      filesIn(cache).filter((path) => path.includes(`-${offset}.`) || path.includes('-names')),
      [],
    );
  });
});

describe('a large program', () => {
  /** 40 MB of entries, as copies of one unit's. */
  function large() {
    const program = compileAfresh('stepped.cpp', [], 'g++');
    const elf = ElfFile.open(program);
    const { bytes } = elf.readNamed('.debug_info');
    const info = scratchFile('info', Buffer.concat(Array(Math.ceil(40e6 / bytes.length)).fill(bytes)));
    elf.close();
    tool('objcopy', [`--update-section=.debug_info=${info}`, program]);
    return program;
  }

  it('shows progress while it is indexed, and the editor still gets answers', async () => {
    const [client, program] = [new Client({ env: { ...process.env, LODE_CACHE: 'off' } }), large()];
    await client.ask('initialize', { adapterID: 'lode', supportsProgressReporting: true });
    const order = [];
    const launched = client.ask('launch', { program }).then(() => order.push('launch'));
    client.on('progressEnd', () => order.push('indexed'));
    assert.match((await client.event('progressStart')).title, /^Indexing stepped/);
    // Held still, the adapter has the request before it can do any more.
    client.adapter.kill('SIGSTOP');
    const answered = client.ask('threads').then(() => order.push('threads'));
    client.adapter.kill('SIGCONT');
    await Promise.all([launched, answered]);
    assert.deepEqual(order, ['threads', 'indexed', 'launch']);
    await startOnTerminal(['-q', '-ex', 'break work', program]).output.until(
      /Indexing stepped \[#+ +\] \d+%[^]*Breakpoint 1/,
    );
  });

  it('keeps its heap from growing over 10,000 stops', () => {
    const script = `
      import { launch } from ${JSON.stringify(join(projectRoot, 'dist/index.js'))};
      const dbg = await launch(process.argv[2], { args: ['calls', '20000'] });
      dbg.breakpoints.add('visit');
      async function heapAfter(stops) {
        for (let left = stops; left > 0; left--) for (const frame of (await dbg.continue()).thread.frames()) String(frame.evaluate('sink'));
        gc();
        return process.memoryUsage().heapUsed;
      }
      console.log(-(await heapAfter(2000)) + (await heapAfter(10_000)));
      await dbg.close();`;
    const growth = Number(
      tool(process.execPath, ['--expose-gc', scratchFile('stops.mjs', script), compile('workloads.c')]),
    );
    assert.ok(growth < 500_000, `the heap grew by ${growth} bytes`);
  });
});
