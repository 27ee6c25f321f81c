import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { batch, batchArguments, LODE, lode, startLode, startOnTerminal } from '../harness/command-line.js';
import { compile, compileAfresh, eventually, processState, tool } from '../harness/programs.js';
import { scratchFile, scratchFolder } from '../harness/scratch.js';

const file = (contents) => scratchFile('file', contents, 0o755);

describe('the lode command', () => {
  const BAD_INPUT = [
    ['a missing file', () => ['/no/such'], /^lode: cannot open \/no\/such: no such file or directory\.$/],
    ['a file that is not ELF', () => [file('text')], /is not an ELF file/],
    ['a script', () => [file('#!/bin/sh\n')], /is a script.*debug its interpreter \(\/bin\/sh\)/],
    ['a truncated program', () => [file(readFileSync(compile('values.c')).subarray(0, 3000))], /the file is truncated/],
    [
      "another CPU's program",
      () => ['-ex', 'run', compile('values.c', [], 'aarch64-linux-gnu-gcc')],
      /is built for aarch64, and this machine is x86-64/,
    ],
    ['an unknown function', () => ['-ex', 'break nowhere', compile('values.c')], /^Function "nowhere" not defined/],
    ['an unknown line', () => ['-ex', 'break values.c:999', compile('values.c')], /^No line 999 in file "values.c"/],
  ];
  for (const [title, args, message] of BAD_INPUT) {
    it(`answers ${title} with one sentence`, () => {
      const { stderr, status } = lode(['-batch', ...args()]);
      assert.match(stderr.trimEnd(), message);
      assert.deepEqual([stderr.split('\n').length, status], [2, 1]);
    });
  }

  it('exits with 2 for wrong usage', () => {
    assert.deepEqual(
      [['--bogus'], ['--args'], ['stack']].map((args) => lode(args).status),
      [2, 2, 2],
    );
  });

  it('debugs a program without debug info by its symbols, and says how to get more', () => {
    const program = compileAfresh('values.c');
    tool('strip', ['--strip-debug', program]);
    const { stdout, stderr } = batch(['break inspect', 'run', 'bt'], program);
    assert.match(stderr, /^lode: warning: values has no debug info.*build it with -g.*\n$/);
    assert.match(stdout, /#0 +0x\w+ in inspect \(\)\n#1 +0x\w+ in main \(\)/);
  });

  it('runs every basic command', () => {
    const commands = [
      'break inspect',
      'run',
      'next',
      'step',
      'backtrace',
      'info args',
      'info locals',
      'frame 1',
      'print corner',
      'list',
      'frame 0',
      'finish',
      'delete',
      'kill',
      'quit 7',
    ];
    const { stdout, stderr, status } = batch(commands, compile('values.c'));
    assert.deepEqual([stderr, status], ['', 7]);
    assert.match(stdout, /scale = 2.5\n[^]*\$1 = \{x = 10, y = -20\}\n\d+\t[^]*Value returned is \$2 = 44\n.*killed/);
  });

  it("can pass on the program's exit code, and tell a crash from an exit", () => {
    const script = scratchFile('crash.gdb', 'run\nif $_isvoid($_exitcode)\nquit 99\nend\nquit $_exitcode\n');
    const statusOf = (code) => lode(['-batch', '-x', script, '--args', '/bin/sh', '-c', code]).status;
    assert.deepEqual(['exit 0', 'exit 3', 'kill -SEGV $$'].map(statusOf), [0, 3, 99]);
    assert.match(batch(['quit $_exitcode']).stderr, /void/);
  });

  it('exits with its status though a thread of Node never ends', () => {
    const fifo = join(scratchFolder(), 'fifo');
    tool('mkfifo', [fifo]);
    // Node joins the thread that waits for the pipe's writer.
    const block = `js void process.getBuiltinModule('fs').open(${JSON.stringify(fifo)}, () => {})`;
    const { status } = lode(batchArguments([block, 'quit 7']), { timeout: 60_000, killSignal: 'SIGKILL' });
    assert.equal(status, 7);
  });

  it('leaves the program every core', () => {
    const [program, ...args] = ['/bin/grep', 'Cpus_allowed_list', '/proc/self/status'];
    assert.ok(batch(['run'], '--args', program, ...args).stdout.includes(tool(program, args)));
  });

  it('passes arguments and environment byte for byte', () => {
    const script = `GREETING=$(printf 'a\\377') exec "$0" "$1" -batch -ex run --args "$2" "$(printf '\\376$x *')" '' -ex`;
    const { stdout } = spawnSync('sh', ['-c', script, process.execPath, LODE, compile('echo.c')], { encoding: 'utf8' });
    assert.match(stdout, /arg \\xfe\$x\\x20\*\narg \narg -ex\nenv a\\xff\n/);
  });

  it('redirects in run, with no shell', () => {
    const output = join(scratchFolder(), 'out put');
    batch([`run read '$(id)' < ${file('fed\n')} > "${output}" 2>&1`], compile('echo.c'));
    assert.match(readFileSync(output, 'utf8'), /^to stderr\narg read\narg \$\(id\)\n[^]*input fed/);
  });

  it('takes a launched program with it, even when it is killed', async () => {
    const run = startLode(['-q', '-ex', 'starti 1000', '-ex', 'info threads', '-ex', 'continue', '/bin/sleep']);
    const [, pid] = await run.output.until(/LWP (\d+)[^]*Continuing/);
    run.kill('SIGKILL');
    await eventually(() => ['gone', 'Z'].includes(processState(pid)));
    assert.equal(await run.ended, 'SIGKILL');
  });

  it('gives the program the terminal, and pauses it with Ctrl-C', async () => {
    const run = startOnTerminal(['-q', '-ex', 'run read', compile('echo.c')]);
    await run.output.until(/terminal 1, waiting/);
    run.stdin.write('\x03');
    await run.output.until(/Program stopped\.[^]*\(lode\) /);
    run.stdin.write('continue\r');
    await run.output.until(/Continuing\./);
    run.stdin.write('typed\r');
    await run.output.until(/input typed[^]*exited normally[^]*\(lode\) /);
    run.stdin.write('\x04');
    assert.equal(await run.ended, 0);
  });
});
