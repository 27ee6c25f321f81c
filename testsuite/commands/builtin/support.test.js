import assert from 'node:assert/strict';
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { batch, batchArguments, lode, startLode, startOnTerminal } from '../../harness/command-line.js';
import { collections, looking } from '../../harness/expectations.js';
import { sameAsGdb } from '../../harness/gdb-difference.js';
import { compile } from '../../harness/programs.js';
import { scratchFile, scratchFolder } from '../../harness/scratch.js';
import { open, Session } from '../../harness/session.js';

const habits = () => compile('commands/habits.cpp');

describe('commands for scripts', () => {
  // prettier-ignore
  sameAsGdb('run hooks', habits, [
    'define hook-stop\necho stopping\\n\nend', 'define hook-next\necho before\\n\nend', 'define hookpost-next\necho after\\n\nend',
    'define hook-echo\necho <\nend', 'start', 'n', 'continue',
  ]);

  // prettier-ignore
  sameAsGdb('compose commands', habits, [
    'eval "print %d + level", 2 * 3', 'init-if-undefined $i = 2', 'init-if-undefined $i = 3', 'eval "set $slot%d = 9", $i', 'print $slot2', 'alias hex = print/x', 'hex 255',
    'alias -a ib = info breakpoints', 'ib', 'with print elements 3 -- print greeting', 'print greeting',
    'with language c -- print sizeof(level)',
  ]);

  // prettier-ignore
  sameAsGdb('hand words to a shell', habits, [
    'shell echo $((6 * 7))', '!echo short', 'shell exit 3', 'print $_shell_exitcode', 'pipe print level | tr 7 8',
    '| print 1 + 1 | wc -l', 'pipe -d XX print 1 | 2 XX cat', 'print $_shell_exitcode',
  ]);

  // prettier-ignore
  sameAsGdb('log to a file', habits, [
    'set logging file out.txt', 'set logging redirect on', '?set logging enabled on', 'print 1', '?set logging enabled off',
    'print 2', 'shell cat out.txt',
  ]);

  it("never hand the program's text to a shell", async () => {
    const [session, mark] = [await open(habits()), join(scratchFolder(), 'mark')];
    await session.run('define run-it', `shell touch ${mark} $arg0`, 'end');
    for (const command of [
      `shell touch ${mark} %s`,
      'run-it %s',
      'pipe print 1 | cat %s',
      'alias x2 = shell %s',
      'js %s',
    ])
      await assert.rejects(session.run(`eval "${command}", greeting`), /takes only words that you typed/);
    assert.equal(existsSync(mark), false);
    assert.equal(await session.run('eval "shell echo %d", level', 'shell echo "$greeting"'), '7');
  });

  it('give a shell command up at Ctrl-C, and give it the terminal where there is one', async () => {
    const waiting = startLode(batchArguments(['shell echo began; exec sleep 1000', 'print 5']));
    await waiting.output.until(/began/);
    waiting.kill('SIGINT');
    await waiting.output.until(/\$1 = 5/);
    const run = startOnTerminal(['-q']);
    await run.output.until(/\(lode\) /);
    run.stdin.write('shell test -t 0 -a -t 1 && echo tty-$((1 + 1))\r');
    await run.output.until(/tty-2[^]*\(lode\) /);
  });

  it('let a script keep a name that a later command has taken, and its short form', async () => {
    const session = new Session();
    await session.run('define save', 'echo mine', 'end', 'define withdraw', 'echo also', 'end');
    assert.equal(await session.run('save', 'wit'), 'minealso');
  });

  it('refuse a label or a convenience function that is not there, by name', async () => {
    const session = await open(habits());
    for (const location of ['main:done', 'habits.cpp:main:done'])
      await assert.rejects(session.run(`break ${location}`), /No label "done" defined in function "main"/);
    await assert.rejects(session.run('print $_as_string(1)'), /no function \$_as_string/);
  });

  it('announce threads and forks only while that is wanted', () => {
    const source = `#include <thread>\n#include <unistd.h>\nint main() { std::thread([] {}).join(); fork(); }`;
    const program = compile(scratchFile('busy.cpp', source));
    const said = (setting) =>
      batch([`set print ${setting}-events off`, 'run'], program).stdout.match(/New Thread|fork/g);
    assert.deepEqual([said('thread'), said('inferior')], [['fork'], ['New Thread']]);
  });

  it('list commands by topic, search them, and show and complete their options', async () => {
    const session = new Session();
    assert.match(await session.run('help breakpoints'), /^Making it stop[^]*\n {2}rbreak /);
    assert.match(await session.run('apropos exception'), /^ {2}catch catch .*\n {2}catch throw /);
    assert.match(await session.run('help tbreak'), /\n {2}-qualified /);
    assert.deepEqual(session.interpreter.complete('skip -f').candidates, ['-file', '-function']);
  });
});

describe('completion', () => {
  it('offers methods, what a scope declares, and what printers answer', async () => {
    const { interpreter } = await (await open(habits())).runTo('inner::scale');
    const after = (line) => interpreter.complete(`print ${line}`).candidates;
    assert.deepEqual(after('counter.'), ['count', 'doubled', 'instances']);
    assert.deepEqual(after('Counter::'), [
      'Counter::LIMIT',
      'Counter::count',
      'Counter::doubled',
      'Counter::instances',
    ]);
    assert.deepEqual(after('inner::'), ['inner::scale']);
    const rust = (await looking(collections())).interpreter.complete('print numbers.').candidates;
    assert.ok(
      ['len', 'is_empty', 'first'].every((name) => rust.includes(name)) && !rust.includes('is_some'),
      rust.join(),
    );
  });
});

describe('start-up files', () => {
  it('are read from the configuration folder unless -nx is given, and never from the working folder', () => {
    const cwd = scratchFolder();
    mkdirSync(join(cwd, 'lode'));
    for (const name of ['lode/lodeinit', 'lodeinit', '.lodeinit', '.gdbinit'])
      writeFileSync(join(cwd, name), `echo ${name}\n`);
    const start = (XDG_CONFIG_HOME, ...flags) =>
      lode(['-batch', ...flags], { cwd, env: { ...process.env, XDG_CONFIG_HOME, HOME: scratchFolder() } }).stdout;
    assert.deepEqual([start(cwd), start(cwd, '-nx'), start('.')], ['lode/lodeinit', '', '']);
  });

  it('go on past settings that Lode lacks and commands that it keeps, and warn of each', () => {
    const lines = [
      'set architecture i386:x86-64',
      'set remote hardware-breakpoint-limit 6',
      'define frame\necho mine\nend\ndocument frame\nMine.\nend',
      'define info mine\necho mine\nend',
      'echo reached',
    ];
    const { stdout, stderr } = batch([`source ${scratchFile('.gdbinit', lines.join('\n'))}`]);
    assert.equal(stdout.trim(), 'reached', stderr);
    assert.deepEqual(
      [...stderr.matchAll(/"([^"]+)" is skipped/g)].map(([, name]) => name),
      ['set architecture', 'set remote hardware-breakpoint-limit', 'frame', 'info mine'],
    );
  });

  it("may be gdb's, whose own parts are skipped with one warning each", () => {
    const text = readFileSync(join(import.meta.dirname, '../../../fixtures/commands/gdbinit'));
    const { stdout, stderr, status } = batch([`source ${scratchFile('.gdbinit', text)}`, 'greet', 'show print pretty']);
    assert.deepEqual([stdout, status], ['hello\non\n', 0], stderr);
    assert.deepEqual(
      [...stderr.matchAll(/^lode: warning: (Python|"[^"]+")/gm)].map(([, name]) => name),
      ['"set history"', '"set prompt"', '"add-auto-load-safe-path"', 'Python', '"set style"'],
    );
    assert.match(batch(['python print(1)']).stderr, /Lode lacks gdb's "python"/);
  });
});
