import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { batch, framesIn, gdb } from '../harness/command-line.js';
import { Client } from '../harness/dap.js';
import { compile, lineOf, PYTHON } from '../harness/programs.js';
import { scratchFolder } from '../harness/scratch.js';

const ARGS = ['-c', 'print(6*7)'];
const SCRIPT = ['break builtin_print', 'run', 'bt'];

describe('python3.11d', () => {
  let expected;
  before(() => (expected = framesIn(gdb(SCRIPT, '--args', PYTHON, ...ARGS))));

  it('is debugged over DAP, with the stack that gdb shows', async () => {
    const client = new Client();
    await client.begin('launch', { program: PYTHON, args: ARGS }, () =>
      client.ask('setFunctionBreakpoints', { breakpoints: [{ name: 'builtin_print' }] }),
    );
    assert.equal((await client.stopped()).reason, 'function breakpoint');
    const { stackFrames } = await client.ask('stackTrace', { threadId: client.threadId });
    assert.deepEqual(
      stackFrames.map(({ name, source, line }) => `${name} ${basename(source.path)}:${line}`),
      expected,
    );
    assert.match(expected.at(-1), /^main /);
    assert.equal((await client.locals()).nargs.value, '1');
    const { line } = client.frame;
    assert.equal((await client.go('next')).reason, 'step');
    assert.ok(client.frame.name === 'builtin_print' && client.frame.line !== line);
    await client.ask('continue', { threadId: client.threadId });
    assert.deepEqual([await client.event('exited'), client.output.text], [{ exitCode: 0 }, '42\n']);
    await client.event('terminated');
  });

  it('is debugged from the command line, with the stack that gdb shows', () => {
    const { stdout, status } = batch(SCRIPT, '--args', PYTHON, ...ARGS);
    assert.deepEqual([framesIn(stdout), status], [expected, 0]);
  });
});

describe('run control over DAP', () => {
  it('pages a stack, opens variables, evaluates and steps', async () => {
    const client = new Client();
    await client.begin('launch', { program: compile('values.c') }, () => client.breakAt('values.c', 'inner'));
    await client.stopped();
    const page = await client.ask('stackTrace', { threadId: client.threadId, startFrame: 1, levels: 5 });
    assert.deepEqual([page.stackFrames.map(({ name }) => name), page.totalFrames], [['main'], 2]);
    const locals = await client.locals();
    assert.deepEqual(
      [locals.shadowed.value, locals['shadowed (hidden)'].value, locals.corner.type],
      ['3', '2', 'point'],
    );
    const { x } = await client.children((await client.children(locals.list)).where);
    assert.deepEqual(
      [x.value, x.evaluateName, (await client.evaluate('scale * 2')).result],
      ['1', 'list->where.x', '5'],
    );
    await assert.rejects(client.evaluate('nothing'), /No symbol "nothing"/);
    await client.go('stepOut');
    assert.deepEqual([client.frame.name, client.frame.line], ['main', lineOf('values.c', 'call')]);
  });

  it('obeys conditions, hit counts and log messages', async () => {
    const client = new Client();
    await client.begin('launch', { program: compile('stacks.c'), args: ['deep', '9'] }, async () => {
      await client.ask('setFunctionBreakpoints', {
        breakpoints: [{ name: 'descend', condition: 'depth % 2 == 0', hitCondition: '== 3' }],
      });
      await client.breakAt('stacks.c', { line: 'descended', logMessage: '{label[0]} {{{depth}}}' });
    });
    await client.stopped();
    assert.equal((await client.evaluate('depth')).result, '4');
    await client.ask('continue', { threadId: client.threadId });
    await client.event('exited');
    assert.match(client.console.text, /100 'd' \{0\}\n100 'd' \{1\}\n/);
  });

  it('stops at a data breakpoint and at a throw', async () => {
    const client = new Client();
    await client.begin('launch', { program: compile('stacks.c'), args: ['none'] }, () =>
      client.ask('setFunctionBreakpoints', { breakpoints: [{ name: 'main' }] }),
    );
    await client.stopped();
    const { dataId } = await client.ask('dataBreakpointInfo', { name: 'answer', frameId: client.frame.id });
    await client.ask('setDataBreakpoints', { breakpoints: [{ dataId }] });
    assert.match((await client.go('continue')).text, /answer: 1 -> 42/);

    const other = new Client();
    await other.begin('launch', { program: compile('exceptions.cpp') }, () =>
      other.ask('setExceptionBreakpoints', { filters: ['throw'] }),
    );
    const { reason, threadId } = await other.stopped();
    assert.equal(reason, 'exception');
    assert.match((await other.ask('exceptionInfo', { threadId })).description, /exception thrown: /);
  });

  it('gives the program its arguments, environment, folder and input', async () => {
    const [client, cwd] = [new Client(), scratchFolder()];
    writeFileSync(join(cwd, 'input'), 'fed\n');
    await client.begin('launch', {
      program: compile('echo.c'),
      args: ['read', '$HOME é'],
      env: { GREETING: 'a b' },
      cwd,
      stdin: 'input',
    });
    await client.event('exited');
    assert.match(
      client.output.text,
      new RegExp(`arg \\$HOME\\\\x20\\\\xc3\\\\xa9\\nenv a\\\\x20b\\ncwd ${cwd}\\n[^]*input fed`),
    );
  });

  it('pauses, and ends a launched program when the client disconnects', async () => {
    const client = new Client();
    await client.begin('launch', { program: '/bin/sleep', args: ['1000'] });
    const { systemProcessId } = await client.event('process');
    assert.equal((await client.go('pause')).reason, 'pause');
    await client.ask('disconnect');
    assert.throws(() => process.kill(systemProcessId, 0), { code: 'ESRCH' });
  });
});
