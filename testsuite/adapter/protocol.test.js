import assert from 'node:assert/strict';
import { copyFileSync, mkdirSync, readFileSync, symlinkSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { LODE } from '../harness/command-line.js';
import { Client } from '../harness/dap.js';
import { containers } from '../harness/expectations.js';
import { compile, fixture, lineOf, start, tool } from '../harness/programs.js';
import { scratchFile, scratchFolder } from '../harness/scratch.js';
import { board, firmware } from '../harness/targets.js';

async function stoppedAt(source, marker, configuration = {}) {
  const client = new Client();
  await client.begin('launch', { program: configuration.program ?? compile(source), ...configuration }, () =>
    client.breakAt(source, marker),
  );
  await client.stopped();
  return client;
}

const breakIn = (client, name) => () => client.ask('setFunctionBreakpoints', { breakpoints: [{ name }] });

describe('the adapter', () => {
  it('takes configuration before the launch, with lines and columns from 0, and binds by column', async () => {
    const client = new Client();
    await client.ask('initialize', { adapterID: 'lode', linesStartAt1: false, columnsStartAt1: false });
    const [source, line] = [{ path: fixture('stepping.c') }, lineOf('stepping.c', 'long loop') - 1];
    const column = readFileSync(source.path, 'utf8').split('\n')[line].indexOf('tick');
    const { breakpoints } = await client.ask('setBreakpoints', { source, breakpoints: [{ line, column }] });
    await client.ask('configurationDone');
    await client.ask('launch', { program: compile('stepping.c') });
    assert.deepEqual([breakpoints[0].verified, (await client.event('breakpoint')).breakpoint.verified], [false, true]);
    await client.stopped();
    assert.deepEqual([client.frame.line, client.frame.column], [line, column]);
    const found = (await client.ask('breakpointLocations', { source, line })).breakpoints;
    assert.ok(found.length >= 3 && found.some((each) => each.column === column));
  });

  it('steps into a chosen call, by instruction and to a line, and shows the returned value', async () => {
    const client = await stoppedAt('portable.c', 'results', { program: compile('portable.c', ['-DHOSTED']) });
    const { targets } = await client.ask('stepInTargets', { frameId: client.frame.id });
    assert.deepEqual(
      targets.map(({ label }) => label),
      ['half', 'third', 'widen'],
    );
    await client.go('stepIn', { targetId: targets[1].id });
    assert.equal(client.frame.name, 'third');
    await client.go('stepOut');
    const { scopes } = await client.ask('scopes', { frameId: client.frame.id });
    assert.deepEqual(
      scopes.map(({ name }) => name),
      ['Locals', 'Returned value', 'Statics', 'Registers'],
    );
    const [, returned, statics, registers] = await Promise.all(scopes.map((scope) => client.children(scope)));
    assert.deepEqual(
      [returned['(returned)'].value, Object.keys(statics), registers.$rip.memoryReference],
      ['0.75', ['global', 'sink'], client.frame.instructionPointerReference],
    );
    await client.go('next', { granularity: 'instruction', singleThread: true });
    assert.notEqual(client.frame.instructionPointerReference, registers.$rip.memoryReference);
    const [target] = (
      await client.ask('gotoTargets', { source: { path: fixture('portable.c') }, line: lineOf('portable.c', 'loop') })
    ).targets;
    assert.deepEqual(
      [(await client.go('goto', { targetId: target.id })).reason, client.frame.line],
      ['goto', lineOf('portable.c', 'loop')],
    );
  });

  it('pages containers, names their elements, has their raw view, and changes values', async () => {
    const client = await stoppedAt('containers.cpp', 'look', { program: containers() });
    const { million, ages, owned, numbers } = await client.locals();
    const page = await client.children(million, { filter: 'indexed', start: 999_998, count: 5, format: { hex: true } });
    assert.deepEqual(
      [million.indexedVariables, Object.keys(page), page['[999999]'].value],
      [1_000_000, ['[999998]', '[999999]'], '0xf423f'],
    );
    assert.match((await client.children(numbers, { filter: 'named' }))['[raw]'].value, /_Vector_base/);
    const [bob, x] = [(await client.children(ages))['["bob"]'], (await client.children(owned)).x];
    assert.deepEqual([bob.evaluateName, x.evaluateName], ['ages["bob"]', 'owned->x']);
    assert.equal(
      (
        await client.ask('setVariable', {
          variablesReference: ages.variablesReference,
          name: '["bob"]',
          value: '40 + 3',
        })
      ).value,
      '43',
    );
    await client.ask('setExpression', { expression: x.evaluateName, value: 'ages["bob"]', frameId: client.frame.id });
    await client.ask('setHexFormat', { hex: true });
    assert.equal((await client.evaluate('*owned')).result, '{x = 0x2b, y = 0x8}');
  });

  it('copies more of a value than its preview shows', async () => {
    const client = await stoppedAt('containers.cpp', 'look', { program: containers() });
    assert.doesNotMatch((await client.evaluate('million')).result, /, 999,/);
    assert.match((await client.evaluate('million', 'clipboard')).result, /, 998, 999, 1000,/);
  });

  it('logs both sides of the conversation when told to', async () => {
    const log = join(scratchFolder(), 'dap.log');
    const client = new Client({}, [process.execPath, LODE, 'dap', '--log', log]);
    await client.begin('launch', { program: compile('echo.c'), stopOnEntry: true });
    await client.stopped();
    assert.match(readFileSync(log, 'utf8'), /dap <- .*"command":"launch"[^]*dap -> .*"event":"stopped"/);
  });

  it('reads and writes memory, and disassembles on both sides of an address', async () => {
    const client = await stoppedAt('values.c', 'inner');
    const { memoryReference } = await client.evaluate('primes');
    await client.ask('writeMemory', { memoryReference, offset: 4, data: 'CQ==' });
    assert.equal(
      Buffer.from((await client.ask('readMemory', { memoryReference, count: 5 })).data, 'base64').toString('hex'),
      '0200000009',
    );
    assert.equal((await client.ask('readMemory', { memoryReference: '0x0', count: 8 })).unreadableBytes, 8);
    const pc = client.frame.instructionPointerReference;
    const { instructions } = await client.ask('disassemble', {
      memoryReference: pc,
      instructionOffset: -200,
      instructionCount: 400,
    });
    assert.deepEqual(
      [instructions.length, BigInt(instructions[200].address), instructions[200].line],
      [400, BigInt(pc), client.frame.line],
    );
    assert.match(instructions.find(({ symbol }) => symbol === 'inspect').instruction, /^push +%rbp/);
    await client.ask('setInstructionBreakpoints', {
      breakpoints: [{ instructionReference: instructions[202].address }],
    });
    assert.equal((await client.go('continue')).reason, 'instruction breakpoint');
  });

  it('lists modules and sources', async () => {
    const client = new Client();
    await client.begin('launch', { program: compile('values.c') }, breakIn(client, 'printf'));
    await client.stopped();
    const { modules } = await client.ask('modules');
    assert.deepEqual(
      modules.slice(0, 2).map(({ name, symbolStatus }) => [name, symbolStatus]),
      [
        ['values', 'Debug info in the file'],
        ['libc.so.6', 'Separate debug info'],
      ],
    );
    assert.ok((await client.ask('loadedSources')).sources.some(({ path }) => path === fixture('values.c')));
  });

  it('gives the instructions of code with no file', async () => {
    const client = new Client();
    await client.begin('launch', { program: compile('values.c', ['-g0']) }, breakIn(client, 'inspect'));
    await client.stopped();
    const { content } = await client.ask('source', { sourceReference: client.frame.source.sourceReference });
    assert.ok(content.split('\n')[client.frame.line - 1].startsWith(client.frame.instructionPointerReference));
  });

  it('takes expressions and commands in the Debug Console, and completes both', async () => {
    const client = await stoppedAt('stepping.c', 'square');
    assert.equal((await client.evaluate('n', 'repl')).result, '3');
    await client.evaluate('bt', 'repl');
    await client.console.until(/#1 .*main/);
    await client.evaluate('break classify', 'repl');
    assert.equal((await client.event('breakpoint')).reason, 'new');
    const labels = async (text) =>
      (await client.ask('completions', { text, column: text.length + 1, frameId: client.frame.id })).targets.map(
        ({ label }) => label,
      );
    assert.deepEqual([await labels('resu'), await labels('info thr')], [['result'], ['threads']]);
    await assert.rejects(client.evaluate('n = 1', 'hover'), /not allowed/);
    await client.evaluate('-exec n', 'repl');
    await client.stopped();
    assert.equal(client.frame.line, lineOf('stepping.c', 'square returns'));
  });

  it('restarts with its breakpoints, terminates, and survives failing, cancelled and unreadable requests', async () => {
    const client = await stoppedAt('values.c', 'inner');
    const first = await client.event('process');
    client.adapter.stdin.write('Content-Length: 5\r\n\r\n{oops');
    await assert.rejects(client.ask('variables', { variablesReference: 999 }), /is gone/);
    await assert.rejects(client.ask('nonsense'), /does not support/);
    await client.go('restart');
    assert.notEqual((await client.event('process')).systemProcessId, first.systemProcessId);
    assert.equal(client.frame.line, lineOf('values.c', 'inner'));
    await client.ask('terminate');
    assert.deepEqual(await client.event('exited'), { exitCode: 143 });
  });

  it('leaves a launched program running when told to', async () => {
    const client = new Client();
    await client.begin('launch', { program: '/bin/sleep', args: ['1000'] });
    const { systemProcessId } = await client.event('process');
    await client.ask('disconnect', { terminateDebuggee: false });
    assert.ok(process.kill(systemProcessId, 'SIGKILL'));
  });

  it('keeps non-ASCII text exact, also where a character is split across two reads', async () => {
    const client = new Client();
    await client.begin('launch', {
      program: '/bin/sh',
      args: ['-c', 'printf "$0 \\\\344\\\\270"; kill -USR1 $$; printf "\\\\226"', '界'],
      initCommands: ['handle SIGUSR1 nopass'],
    });
    await client.stopped();
    const body = Buffer.from(
      JSON.stringify({
        seq: 9000,
        type: 'request',
        command: 'evaluate',
        arguments: { expression: 'echo 世', context: 'repl' },
      }),
    );
    const cut = body.indexOf('世') + 1;
    await new Promise((resolve) =>
      client.adapter.stdin.write(
        Buffer.concat([Buffer.from(`Content-Length: ${body.length}\r\n\r\n`), body.subarray(0, cut)]),
        resolve,
      ),
    );
    client.adapter.stdin.write(body.subarray(cut));
    await client.console.until(/世/);
    await client.ask('continue', { threadId: client.threadId });
    await client.event('exited');
    assert.equal(client.output.text, '界 世');
  });

  it("gives the program the editor's terminal, with input and Ctrl-C", async () => {
    const client = new Client();
    let terminal;
    client.answer(
      'runInTerminal',
      ({ args }) => void (terminal = start('script', ['-qfec', args.join(' '), '/dev/null'])),
    );
    await client.begin('launch', { program: compile('echo.c'), args: ['read'], console: 'integratedTerminal' });
    await terminal.output.until(/terminal 1, waiting/);
    terminal.stdin.write('\x03');
    assert.equal((await client.stopped()).text, 'SIGINT');
    await client.ask('continue', { threadId: client.threadId });
    terminal.stdin.write('typed\r');
    await terminal.output.until(/input typed/);
    assert.deepEqual([await client.event('exited'), await terminal.ended], [{ exitCode: 0 }, 0]);
  });

  it("starts a session for a child, which outlives its parent's program", async () => {
    const [parent, child] = [new Client(), new Client()];
    parent.answer('startDebugging', async ({ request, configuration }) => {
      await child.ask('initialize', { adapterID: 'lode' });
      await child.breakAt('children.c', 'shared');
      await child.ask(request, configuration);
      await child.ask('configurationDone');
    });
    await parent.begin('launch', { program: compile('children.c'), args: ['abandon'], followChildren: true });
    await Promise.all([parent.event('exited'), child.stopped()]);
    assert.match((await child.evaluate('who')).result, /"child"/);
    await child.ask('continue', { threadId: child.threadId });
    await child.event('terminated');
    await child.ask('disconnect');
    await parent.event('terminated');
  });

  it('unwinds only what is asked of a deep stack and of many threads', async () => {
    const client = new Client();
    const count = scratchFile(
      'count.mjs',
      'export default (dbg) => { let n = 0; dbg.addUnwinder("count", () => void n++); dbg.addCommand("count", "", () => `unwound ${n}`); };',
    );
    for (const [each, args, name] of [
      [client, ['deep', '10000'], 'bottom'],
      [new Client(), ['threads', '200'], 'puts'],
    ]) {
      await each.begin('launch', { program: compile('stacks.c'), args, scripts: [count] }, breakIn(each, name));
      await each.stopped();
      await Promise.all([
        each.ask('threads'),
        each.ask('stackTrace', { threadId: each.threadId, levels: 20 }),
        each.locals(),
      ]);
      await each.evaluate('count', 'repl');
      assert.ok(Number((await each.console.until(/unwound (\d+)/))[1]) < 30);
    }
  });

  it('attaches to a board, and resets and loads it through initCommands', async () => {
    const [client, { address }] = [new Client(), await board('-kernel', firmware('-O1'))];
    await client.begin(
      'attach',
      { remote: address, program: firmware(), initCommands: ['monitor system_reset', 'load'] },
      breakIn(client, 'classify'),
    );
    await client.stopped();
    assert.equal((await client.locals()).n.value, '3');
  });
});

describe('configurations', () => {
  it('of cppdbg and CodeLLDB work, with a warning for what is ignored', async () => {
    const cppdbg = new Client();
    const envFile = scratchFile('.env', 'GREETING=from file\nOTHER=x');
    await cppdbg.begin('launch', {
      program: compile('echo.c'),
      stopAtEntry: true,
      envFile,
      environment: [{ name: 'OTHER', value: 'y' }],
      externalConsole: false,
      MIMode: 'gdb',
      setupCommands: [],
    });
    await cppdbg.stopped();
    assert.deepEqual([cppdbg.frame.name, (await cppdbg.evaluate('getenv("OTHER")')).result.slice(-3)], ['main', '"y"']);
    assert.match(cppdbg.console.text, /fields of the configuration are ignored: MIMode\./);

    const codelldb = new Client();
    await codelldb.begin('launch', {
      program: compile('echo.c'),
      args: 'read "a b"',
      envFile,
      stdio: [scratchFile('in', 'fed'), null, null],
      terminal: 'console',
      initCommands: ['settings set a b'],
    });
    await codelldb.event('exited');
    assert.match(codelldb.output.text, /arg a\\x20b\nenv from\\x20file[^]*input fed/);
    assert.match(codelldb.console.text, /"settings set a b" in initCommands failed/);
  });

  it('build a Cargo binary or test, and debug it', async () => {
    const cwd = scratchFolder();
    mkdirSync(join(cwd, 'src'));
    writeFileSync(join(cwd, 'Cargo.toml'), '[package]\nname = "tiny"\nversion = "0.1.0"\nedition = "2021"\n');
    writeFileSync(
      join(cwd, 'src/main.rs'),
      'fn twice(n: i32) -> i32 { n * 2 }\nfn main() { twice(1); }\n#[test] fn works() { assert_eq!(twice(2), 4); }\n',
    );
    for (const [command, n] of [
      ['build', '1'],
      ['test', '2'],
    ]) {
      const client = new Client();
      await client.begin('launch', { cargo: { args: [command, '--offline'] }, cwd }, breakIn(client, 'twice'));
      await client.stopped();
      assert.deepEqual([(await client.locals()).n.value, client.frame.source.path], [n, join(cwd, 'src/main.rs')]);
    }
  });
});

describe('source paths', () => {
  const [ONE, OTHER] = ['一 "a"/util.c', 'b/util.c'];

  /** Two files of one base name, built in `folder`. */
  function buildTree(folder, ...flags) {
    for (const [path, original] of [
      [ONE, 'forms.c'],
      [OTHER, 'forms-other.c'],
    ]) {
      mkdirSync(join(folder, path, '..'), { recursive: true });
      copyFileSync(fixture(original), join(folder, path));
    }
    tool('gcc', ['-g', `-I${fixture('')}`, ...flags, ONE, OTHER, '-o', 'program'], {
      cwd: folder,
      env: { ...process.env, PWD: folder },
    });
    return join(folder, 'program');
  }

  function link(target) {
    const path = join(scratchFolder(), 'link');
    symlinkSync(target, path);
    return path;
  }

  const CASES = {
    'a link in the editor': (real) => ({ program: buildTree(real), cwd: link(real) }),
    'a link in the build': (real) => ({ program: buildTree(link(real)), cwd: real }),
    'a relative build path': (real) => ({ program: buildTree(real, `-fdebug-prefix-map=${real}=.`), cwd: real }),
    'a tree built elsewhere': (real) => ({
      program: buildTree(real, `-fdebug-prefix-map=${real}=/ci/job/7`),
      cwd: real,
    }),
    sourceMap: (real) => ({
      program: buildTree(real, `-fdebug-prefix-map=${real}=/ci`),
      sourceMap: { '/ci': real },
      root: real,
    }),
  };
  for (const [title, arrange] of Object.entries(CASES)) {
    it(`bind, and come back in the editor's spelling, with ${title}`, async () => {
      const { root, ...configuration } = arrange(scratchFolder());
      const [client, folder] = [new Client(), root ?? configuration.cwd];
      await client.begin('launch', configuration, () =>
        client.ask('setBreakpoints', {
          source: { path: join(folder, OTHER) },
          breakpoints: [{ line: lineOf('forms-other.c', 'published') }],
        }),
      );
      const { threadId } = await client.stopped();
      const { stackFrames } = await client.ask('stackTrace', { threadId });
      assert.deepEqual(
        stackFrames.map(({ name, source }) => [name, source.path]),
        [
          ['publish', join(folder, OTHER)],
          ['record', join(folder, ONE)],
          ['main', join(folder, ONE)],
        ],
      );
    });
  }

  it("find Rust's standard library in the toolchain that built it", async () => {
    const [program, home] = [compile('panics.rs'), scratchFolder()];
    const library = join(home, 'toolchains/stable/lib/rustlib');
    mkdirSync(join(library, 'src/rust/library/std/src'), { recursive: true });
    writeFileSync(
      join(library, 'multirust-channel-manifest.toml'),
      `git_commit_hash = "${/\/rustc\/(\w{40})/.exec(readFileSync(program, 'latin1'))[1]}"`,
    );
    writeFileSync(join(library, 'src/rust/library/std/src/rt.rs'), '');
    const client = new Client({ env: { ...process.env, RUSTUP_HOME: home } });
    await client.begin('launch', { program }, breakIn(client, 'std::rt::lang_start'));
    await client.stopped();
    assert.equal(client.frame.source.path, join(library, 'src/rust/library/std/src/rt.rs'));
  });

  it('say why a breakpoint does not bind, and warn of a source that is newer than its program', async () => {
    const folder = scratchFolder();
    const [client, program] = [new Client(), buildTree(folder)];
    utimesSync(program, 1, 1);
    await client.begin('launch', { program, stopOnEntry: true });
    const messageFor = async (path, line) =>
      (await client.ask('setBreakpoints', { source: { path }, breakpoints: [{ line }] })).breakpoints[0].message;
    assert.match(await messageFor('/elsewhere/util.c', 5), /the program was built from .*util\.c; map its folder with/);
    assert.match(await messageFor('/elsewhere/plugin.c', 5), /pending until a library that has it is loaded/);
    assert.match(await messageFor(join(folder, OTHER), 500), /there is no code on or after it/);
    await messageFor(join(folder, OTHER), 8);
    assert.match(client.console.text, /util\.c is newer than .*program, so its lines may not match/);
  });
});
