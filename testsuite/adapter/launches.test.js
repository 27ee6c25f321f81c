import assert from 'node:assert/strict';
import { cpSync, existsSync, readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { LODE } from '../harness/command-line.js';
import { Client } from '../harness/dap.js';
import { compile, compileAfresh, eventually, fixture, processState, start, tool } from '../harness/programs.js';
import { scratchFile, scratchFolder } from '../harness/scratch.js';
import { gdbserver } from '../harness/targets.js';

const ADAPTER = [process.execPath, LODE, 'dap'];
const breakIn = (client, name) => () => client.ask('setFunctionBreakpoints', { breakpoints: [{ name }] });

async function runToEnd(configuration, client = new Client()) {
  await client.begin('launch', configuration);
  const { exitCode } = await client.event('exited');
  return { exitCode, output: client.output.text, console: client.console.text };
}

/** Has the client open a real terminal when asked to, and gives that. */
function offerTerminal(client) {
  return new Promise((resolve) =>
    client.answer('runInTerminal', ({ args }) => resolve(start('script', ['-qfec', args.join(' '), '/dev/null']))),
  );
}

describe('a Cargo launch', () => {
  let workspaceFolder;
  const reportIn = (output) => /started with .*/.exec(output)[0];
  const byCargo = (...args) => reportIn(tool('cargo', args, { cwd: workspaceFolder }));

  before(() => {
    workspaceFolder = join(scratchFolder(), 'a workspace');
    cpSync(fixture('launches/workspace'), workspaceFolder, { recursive: true });
  });

  for (const args of [
    ['test', '--offline', '--lib', 'reads_its', '--', '--nocapture', '--skip', 'a b'],
    ['run', '--offline', '-p', 'tool', 'first', '--second', '--', ''],
  ]) {
    it(`starts the program exactly as \`cargo ${args[0]}\` does`, async () => {
      const { exitCode, output } = await runToEnd({ cargo: { args }, workspaceFolder });
      assert.deepEqual([exitCode, reportIn(output)], [0, byCargo(...args)]);
    });
  }

  it('picks the executable that has the wanted test, and runs no doc test', async () => {
    const cargo = { args: ['test', '--offline', '--no-fail-fast', 'from_outside'] };
    assert.match((await runToEnd({ cargo, workspaceFolder })).output, /test from_outside \.\.\. ok/);
    await assert.rejects(
      runToEnd({ cargo: { args: ['test', '--offline'] }, workspaceFolder }),
      /2 executables that fit, of (?=.*tool \(lib\))(?=.*outside \(test\))/,
    );
    assert.ok(!existsSync(join(workspaceFolder, 'tool/doc-test-ran')));
  });

  it("starts what is only built in its package's folder, and lets the configuration have the last word", async () => {
    const cargo = {
      args: ['build', '--offline', '--workspace', '--bin', 'tool', '--', 'one'],
      problemMatcher: '$rustc',
    };
    const plain = await runToEnd({ cargo, workspaceFolder, args: ['two'] });
    assert.ok(plain.output.includes(`["one", "two"] in "${workspaceFolder}/tool"`));
    assert.match(plain.output, /\("CARGO_PKG_NAME", "tool"\).*\("FROM_CONFIG", "two words"\)/);
    assert.match(plain.console, /ignored: cargo\.problemMatcher/);
    const chosen = await runToEnd({ cargo, workspaceFolder, cwd: '/', env: { FROM_CONFIG: 'mine' } });
    assert.match(chosen.output, /in "\/" .*\("FROM_CONFIG", "mine"\)/);
  });

  it('gives up a build when the user stops', async () => {
    const folder = scratchFolder();
    cpSync(scratchFile('cargo', '#!/bin/sh\necho building $$ >&2\nexec sleep 1000\n', 0o755), join(folder, 'cargo'));
    const client = new Client({ env: { ...process.env, PATH: `${folder}:${process.env.PATH}` } });
    const launched = assert.rejects(client.begin('launch', { cargo: ['build'] }), /cancelled/);
    const [, pid] = await client.console.until(/building (\d+)/);
    await Promise.all([client.ask('terminate'), launched, client.event('terminated')]);
    await eventually(() => processState(pid) === 'gone');
  });
});

describe('noDebug', () => {
  it('stops at no breakpoint, entry or signal, and nothing traces the program', async () => {
    const client = new Client();
    const args = ['-c', 'grep TracerPid /proc/$$/status; kill -SEGV $$'];
    await client.begin(
      'launch',
      { program: 'sh', args, noDebug: true, stopOnEntry: true, stopAtEntry: true },
      async () => {
        assert.match((await breakIn(client, 'main')()).breakpoints[0].message, /without debugging/);
      },
    );
    assert.deepEqual([await client.event('exited'), client.output.text], [{ exitCode: 139 }, 'TracerPid:\t0\n']);
    assert.equal(client.console.text, 'The program was ended by SIGSEGV.\n');
    await client.event('terminated');
  });

  it('gives the program the terminal, and restarts and ends it', async () => {
    const client = new Client();
    const opened = offerTerminal(client);
    const configuration = { program: compile('echo.c'), args: ['read', '$HOME;'], noDebug: true };
    await client.begin('launch', { ...configuration, console: 'integratedTerminal' });
    const terminal = await opened;
    await terminal.output.until(/arg \$HOME;[^]*terminal 1, waiting/);
    const first = await client.event('process');
    await client.ask('restart', { arguments: { program: '/bin/sleep', args: ['1000'] } });
    const second = await client.event('process');
    assert.equal(processState(first.systemProcessId), 'gone');
    await assert.rejects(client.ask('pause', { threadId: 1 }), /without debugging/);
    await client.ask('disconnect');
    await eventually(() => /gone|Z/.test(processState(second.systemProcessId)));
  });

  it("lets a stub's program run through breakpoints and signals", async () => {
    const [client, { address }] = [new Client(), await gdbserver('/bin/sh', scratchFile('script', 'kill -USR1 $$'))];
    await client.ask('initialize', { adapterID: 'lode' });
    await breakIn(client, 'kill')();
    await client.ask('launch', { remote: address, noDebug: true });
    await client.ask('configurationDone');
    assert.deepEqual(await client.event('exited'), { exitCode: 138 });
  });
});

describe('setupCommands', () => {
  it("run before the program starts, gdb's machine commands too, and once more at a restart", async () => {
    const client = new Client();
    await client.begin('launch', {
      program: compile('echo.c'),
      setupCommands: [
        { description: 'Enable pretty-printing for gdb', text: '-enable-pretty-printing', ignoreFailures: true },
        { text: '-gdb-set disassembly-flavor intel', ignoreFailures: false },
        { text: '-interpreter-exec console "set environment GREETING=early"' },
        'set args one two',
        { text: '-break-insert -f main' },
      ],
    });
    await client.stopped();
    assert.equal((await client.go('restart')).hitBreakpointIds.length, 1);
    await client.evaluate('show disassembly-flavor', 'repl');
    await client.ask('continue', { threadId: client.threadId });
    await client.event('exited');
    assert.match(client.output.text, /arg one\narg two\nenv early/);
    assert.doesNotMatch(client.console.text, /warning/);
    assert.match(client.console.text, /intel/);
  });

  it('that fail are a warning, unless they forbid that', async () => {
    const program = compile('echo.c');
    const { console } = await runToEnd({
      program,
      setupCommands: [{ text: 'nonsense' }],
      initCommands: ['set args a'],
    });
    assert.match(console, /"nonsense" in setupCommands failed[^]*too late to change its arguments/);
    await assert.rejects(
      runToEnd({ program, setupCommands: [{ text: 'nonsense', ignoreFailures: false }] }),
      /"nonsense" in setupCommands failed.*"ignoreFailures" is false/,
    );
  });

  it('can open the target', async () => {
    const [client, { address }] = [new Client(), await gdbserver(compile('echo.c'), '7')];
    assert.equal((await runToEnd({ setupCommands: [`-target-select remote ${address}`] }, client)).exitCode, 7);
  });
});

describe('attaching by name', () => {
  let count = 0;
  /** A program of a name that no other process has. */
  function uniqueProgram() {
    const path = join(scratchFolder(), `a-long-name-for-echo-${process.pid}-${count++}`);
    cpSync(compile('echo.c'), path);
    return path;
  }

  async function waitingAtInput(program) {
    const child = start(program, ['read']);
    await child.output.until(/waiting/);
    return child;
  }

  it('finds the one process of a name or a file, and never picks among several', async () => {
    const program = uniqueProgram();
    await assert.rejects(new Client().begin('attach', { program }), /No process is running .*"waitFor"/);
    const first = await waitingAtInput(program);
    const client = new Client();
    await client.begin('attach', { program: basename(program), args: ['x'], env: {} });
    assert.equal((await client.event('process')).systemProcessId, first.pid);
    assert.match(client.console.text, /ignored, since Lode does not start this program: args\.\n/);
    const second = await waitingAtInput(program);
    await assert.rejects(
      new Client().begin('attach', { program }),
      new RegExp(`2 processes(?=.* ${first.pid} \\()(?=.* ${second.pid} \\()`),
    );
  });

  it('waits for one, with its breakpoints ready, and can be told to give up', async () => {
    const [client, program] = [new Client(), uniqueProgram()];
    await client.begin('attach', { program, waitFor: true }, async () => {
      assert.ok((await breakIn(client, 'show')()).breakpoints[0].verified);
      await client.ask('setFunctionBreakpoints', { breakpoints: [{ name: 'show', condition: "label[0] == 'i'" }] });
    });
    await client.console.until(/Waiting for/);
    const child = start(program, ['read']);
    assert.equal((await client.event('process')).systemProcessId, child.pid);
    assert.deepEqual(await client.event('thread'), { reason: 'started', threadId: 1 });
    child.stdin.write('late\n');
    await client.stopped();
    await client.ask('disconnect');
    assert.equal(await child.ended, 0);

    const other = new Client();
    await other.begin('attach', { program: basename(program), waitFor: true });
    await Promise.all([other.ask('terminate'), other.event('terminated')]);
  });
});

describe('an adapter that a command starts', () => {
  /** Runs the rest of its arguments where /srv is a folder that the editor cannot see. */
  const inOtherMount = (folder) => ['unshare', '-rm', 'sh', '-c', 'mount --bind "$0" /srv && exec "$@"', folder];

  it("debugs a program that only it can see, with this machine's sources and terminal", async () => {
    const program = compileAfresh('echo.c', [`-fdebug-prefix-map=${fixture('')}=/build`]);
    const client = new Client();
    const opened = offerTerminal(client);
    await client.ask('initialize', { adapterID: 'lode', supportsRunInTerminalRequest: true });
    await breakIn(client, 'main')();
    const configuration = {
      program: '/srv/echo',
      args: ['read'],
      console: 'integratedTerminal',
      workspaceFolder: '/nowhere',
      sourceMap: { '/build': fixture('') },
      adapterCommand: [...inOtherMount(join(program, '..')), ...ADAPTER],
    };
    await client.ask('launch', configuration);
    await client.ask('configurationDone');
    await client.stopped();
    assert.deepEqual([client.frame.name, client.frame.source.path], ['main', fixture('echo.c')]);
    await client.ask('continue', { threadId: client.threadId });
    const terminal = await opened;
    await terminal.output.until(/terminal 1, waiting/);
    terminal.stdin.write('typed\r');
    await terminal.output.until(/input typed/);
    assert.deepEqual([await client.event('exited'), await terminal.ended], [{ exitCode: 0 }, 0]);
  });

  it("takes cppdbg's pipeTransport, and brings a child's session the same way", async () => {
    const folder = join(
      scratchFile('lode', `#!/bin/sh\necho $VIA >&2\nexec '${ADAPTER[0]}' '${LODE}' "$@"\n`, 0o755),
      '..',
    );
    const pipeEnv = { PATH: `${folder}:${process.env.PATH}`, VIA: 'the pipe' };
    const pipeTransport = { pipeProgram: 'sh', pipeArgs: ['-c'], debuggerPath: '/usr/bin/gdb', pipeEnv };
    const [parent, child] = [new Client(), new Client()];
    parent.answer('startDebugging', ({ request, configuration }) =>
      child.begin(request, configuration, () => child.breakAt('children.c', 'shared')),
    );
    await parent.begin('launch', {
      program: compile('children.c'),
      args: ['abandon'],
      followChildren: true,
      pipeTransport,
    });
    await Promise.all([child.stopped(), child.console.until(/the pipe/)]);
    assert.match((await child.evaluate('who')).result, /"child"/);
    assert.match(parent.console.text, /names \/usr\/bin\/gdb; running `lode`/);
  });

  it('says why the command failed, or went away, and lets the user give up on one that hangs', async () => {
    const launch = (client, ...adapterCommand) =>
      client.begin('launch', { program: '/bin/sleep', args: ['1000'], adapterCommand });
    await assert.rejects(launch(new Client(), '/no/such'), /Cannot run `\/no\/such`: no such file/);
    await assert.rejects(launch(new Client(), 'sh', '-c', 'echo denied >&2; exit 255'), /status 255: denied/);

    const [lost, hung] = [new Client(), new Client()];
    await launch(lost, 'sh', '-c', 'echo adapter $$ >&2; exec "$@"', 'sh', ...ADAPTER);
    process.kill(Number((await lost.console.until(/adapter (\d+)/))[1]), 'SIGKILL');
    await Promise.all([lost.event('terminated'), lost.console.until(/ended by SIGKILL/)]);
    await lost.ask('disconnect');

    void launch(hung, 'sh', '-c', 'echo asking $$ >&2; exec sleep 1000').catch(() => {});
    const [, pid] = await hung.console.until(/asking (\d+)/);
    await hung.ask('disconnect');
    await eventually(() => /gone|Z/.test(processState(pid)));
  });
});

describe('a configuration', () => {
  it('takes defaults, over which its own fields win in any spelling', async () => {
    const defaults = { args: ['unused'], env: { GREETING: 'default' }, initCommands: ['echo first\\n'], cwd: '/usr' };
    const program = compile('echo.c');
    assert.match((await runToEnd({ program, defaults })).output, /arg unused\nenv default\ncwd \/usr\n/);
    const own = { args: 'mine', environment: [{ name: 'GREETING', value: 'own' }], initCommands: ['echo second\\n'] };
    const { output, console } = await runToEnd({ program, defaults, linux: own });
    assert.match(output, /^arg mine\nenv own\ncwd \/usr\n/m);
    assert.equal(console, 'first\nsecond\n');
  });

  it('redirects output, and says what it cannot honour', async () => {
    const log = join(scratchFolder(), 'log');
    const { console } = await runToEnd({
      program: compile('echo.c'),
      stdio: [null, log],
      console: 'externalTerminal',
      terminal: 'integrated',
      waitFor: true,
    });
    assert.match(readFileSync(log, 'utf8'), /^to stderr\nenv \ncwd/);
    assert.match(console, /"console" is ignored, since its "terminal"[^]*: waitFor\.[^]*no terminal: console\./);
  });
});
