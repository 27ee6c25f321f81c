import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { chmodSync, copyFileSync, cpSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { compileNative, nativeFolder } from '../../scripts/build-addon.js';
import { installNode } from '../../scripts/install-node.js';
import { batchArguments, lode } from '../harness/command-line.js';
import { compile, kernelCore, projectRoot, start, tool } from '../harness/programs.js';
import { afterThisTest, scratchFile, scratchFolder } from '../harness/scratch.js';
import { gdbserver } from '../harness/targets.js';

// npm's settings for this project must not reach another.
const env = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !/^npm_(config_local_prefix|package|lifecycle)/.test(name)),
);
const npm = (cwd, ...args) => tool('npm', [...args, '--prefer-offline', '--no-audit', '--no-fund'], { cwd, env });
const SESSION = ['break transfer', 'run', 'next', 'next', 'print sizeof balance', 'disassemble', 'bt'];
const ANSWER = /\$1 = 16[^]*Dump of assembler[^]*#1 .* main /;

function expectWorking(folder, node = process.execPath) {
  const program = compile('ledger.c');
  assert.match(tool(node, [join(folder, 'node_modules/.bin/lode'), ...batchArguments(SESSION, program)]), ANSWER);
  const script = `import { launch } from 'lode-debugger';
    const dbg = await launch(process.argv[2]);
    dbg.breakpoints.add('transfer');
    console.log((await dbg.continue()).thread.frames().map(({ name }) => name).join());
    await dbg.close();`;
  writeFileSync(join(folder, 'use.mjs'), script);
  assert.equal(tool(node, [join(folder, 'use.mjs'), program]), 'transfer,main\n');
}

describe('the installed package', function () {
  this.timeout(300_000);
  let tarball, installed;

  function install(source, ...flags) {
    const folder = scratchFolder();
    writeFileSync(join(folder, 'package.json'), '{ "private": true }');
    npm(folder, 'install', source, ...flags);
    return folder;
  }

  function copyOfInstalled(folder = scratchFolder()) {
    cpSync(installed, folder, { recursive: true, verbatimSymlinks: true });
    const dist = join(folder, 'node_modules/lode-debugger/dist');
    const run = (args, options) =>
      spawnSync(process.execPath, [join(dist, 'lode.cjs'), ...args], { encoding: 'utf8', ...options });
    return { folder, dist, run };
  }

  before(() => {
    const folder = scratchFolder();
    npm(projectRoot, 'pack', '--pack-destination', folder);
    tarball = join(folder, readdirSync(folder)[0]);
    installed = install(tarball, '--ignore-scripts');
  });

  it('works from the tarball, with install scripts and without', () => {
    expectWorking(installed);
    expectWorking(install(tarball));
  });

  it('has type declarations', () => {
    writeFileSync(
      join(installed, 'use.mts'),
      "import { launch } from 'lode-debugger';\nexport const reason: number = (await (await launch('a')).continue()).reason;",
    );
    const { stdout } = spawnSync(
      join(projectRoot, 'node_modules/.bin/tsc'),
      ['--noEmit', '--strict', '--module', 'nodenext', 'use.mts'],
      { cwd: installed, encoding: 'utf8' },
    );
    assert.match(stdout, /^use.mts\(2,14\).*not assignable to type 'number'(?![^]*index\.d\.ts)/);
  });

  it('works from a git URL', () => {
    const repository = scratchFolder();
    const git = (cwd, ...args) =>
      tool('git', ['-c', 'user.name=test', '-c', 'user.email=test@localhost', ...args], { cwd });
    for (const path of git(projectRoot, 'ls-files', '--cached', '--others', '--exclude-standard').trim().split('\n'))
      cpSync(join(projectRoot, path), join(repository, path));
    for (const args of [['init'], ['add', '.'], ['commit', '-m', 'all']]) git(repository, ...args);
    const prefix = scratchFolder();
    npm(prefix, 'install', '--global', '--prefix', prefix, '--install-links', `git+file://${repository}`);
    assert.match(tool(join(prefix, 'bin/lode'), batchArguments(SESSION, compile('ledger.c'))), ANSWER);
    expectWorking(install(`git+file://${repository}`));
  });

  for (const version of [20, 22, 24])
    it(`works on Node ${version}`, () => expectWorking(installed, installNode(version)));

  it('does all but run local programs without its addon, and compiles one that does not load', async () => {
    const { folder, dist, run } = copyOfInstalled();
    writeFileSync(join(nativeFolder(dist), 'lode.node'), 'for another system');
    const [program, crashing] = [compile('ledger.c'), compile('crashing.cpp')];
    assert.match(run(batchArguments(['run'], program)).stderr, /native addon did not load .*npm rebuild/);
    assert.match(run(['stack', kernelCore(crashing)]).stdout, /area/);
    assert.equal(run(['check', program]).status, 0);
    assert.match(
      run(
        batchArguments(
          [`target remote ${(await gdbserver(program)).address}`, 'break transfer', 'continue', 'bt'],
          program,
        ),
      ).stdout,
      /#1 .* main /,
    );
    const doctor = run(['doctor']);
    assert.deepEqual([doctor.status, /^addon +failed/m.test(doctor.stdout)], [1, true]);
    npm(folder, 'rebuild', 'lode-debugger');
    expectWorking(folder);
  });

  it('works for an ordinary user with a read-only home', () => {
    const home = mkdtempSync(join(tmpdir(), 'lode-home-'));
    afterThisTest(() => (chmodSync(home, 0o755), rmSync(home, { recursive: true })));
    const { run } = copyOfInstalled(home);
    copyFileSync(compile('ledger.c'), join(home, 'ledger'));
    chmodSync(home, 0o555);
    const options = { cwd: home, env: { HOME: home }, ...(process.getuid() === 0 ? { uid: 65_534, gid: 65_534 } : {}) };
    const { stdout, stderr } = run(
      batchArguments([...SESSION, 'set backtrace past-main on', 'bt'], './ledger'),
      options,
    );
    assert.match(stdout, ANSWER);
    assert.equal(stderr, '');
    assert.match(run(['doctor'], options).stdout, /^cache +limited .* cannot be written/m);
  });

  it('has an addon and a guardian that pass under the sanitizers', async () => {
    const { dist, run } = copyOfInstalled();
    assert.ok(compileNative(nativeFolder(dist), ['-g', '-fsanitize=address,undefined', '-fno-sanitize-recover=all']));
    const options = {
      env: {
        ...env,
        LD_PRELOAD: tool('gcc', ['-print-file-name=libasan.so']).trim(),
        ASAN_OPTIONS: 'detect_leaks=0:handle_segv=0',
      },
    };
    const child = start(compile('stress.c'));
    await child.output.until(/ready/);
    const script = scratchFile(
      'own.mjs',
      `import { attach } from 'lode-debugger'; import { spawn, execFileSync } from 'node:child_process';
      const child = spawn('cat'); const dbg = await attach(child.pid); execFileSync('true'); child.stdin.end(); console.log((await dbg.continue()).reason);`,
    );
    const sessions = [
      [
        batchArguments(
          [
            'unset environment LD_PRELOAD',
            'break area if scale > 0',
            'run "a b" c',
            'info symbol $pc',
            'next',
            'continue',
            'bt',
          ],
          compile('crashing.cpp'),
        ),
        /SIGSEGV/,
      ],
      [
        batchArguments(
          ['break square if n > 6', 'continue', 'print half(3)', 'watch watched[0]', 'delete 1', 'continue'],
          '-p',
          String(child.pid),
        ),
        /1\.5[^]*New value/,
      ],
      [['run', script], /exited/],
    ];
    for (const [args, expected] of sessions) {
      const { stdout, stderr } = run(args, options);
      assert.match(stdout, expected, stderr);
      assert.doesNotMatch(stderr, /Sanitizer|runtime error/);
    }
    child.stdin.end();
    assert.equal(await child.ended, 0);
  });
});

describe('the lode command', () => {
  it('has a version, help for each subcommand, and a doctor', () => {
    assert.match(lode(['--version']).stdout, /^\d+\.\d+\.\d+\n$/);
    for (const name of ['dap', 'serve', 'run', 'stack', 'symbolize', 'inspect', 'check', 'doctor'])
      assert.match(lode([name, '--help']).stdout, new RegExp(`^Usage: lode ${name}`));
    const { stdout, status } = lode(['doctor']);
    assert.match(stdout, /^addon +ok[^]*^ptrace[^]*^debug registers[^]*^guardian +ok[^]*^core pattern[^]*^cache +ok/m);
    assert.equal(status, 0);
  });
});

describe('npm start', () => {
  it('plays a short script where there is no terminal', () => {
    assert.match(tool('npm', ['start'], { cwd: projectRoot }), /Breakpoint 1, restock[^]*exited normally/);
  });
});
