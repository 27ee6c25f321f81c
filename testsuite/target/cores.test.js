import assert from 'node:assert/strict';
import {
  copyFileSync,
  mkdirSync,
  readFileSync,
  rmSync,
  statSync,
  truncateSync,
  utimesSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join } from 'node:path';
import { ElfFile } from '../../src/elf/elf-file.ts';
import { lode } from '../harness/command-line.js';
import {
  allThreadsSleep,
  compile,
  compileAfresh,
  fixture,
  kernelCore,
  lineOf,
  start,
  tool,
} from '../harness/programs.js';
import { scratchFile, scratchFolder } from '../harness/scratch.js';
import { open } from '../harness/session.js';

const program = () => compile('stacks.c', ['-O2']);
const crash = () => kernelCore(program(), ['threads', '3'], { input: '' });
const openCore = (core, path = program()) => open(path, `core ${core}`);

async function waitingProgram() {
  const child = start(program(), ['threads', '3']);
  await child.output.until(/ready/);
  await allThreadsSleep(child.pid);
  return child;
}

describe('core files', () => {
  it("gives the kernel's threads, the faulting one first, with the signal, globals and thread-local variables", async () => {
    const session = await open(program());
    assert.match(
      await session.run(`core ${crash()}`),
      /SIGSEGV, Segmentation fault\.\nCause: .*\nFault address: 0x1234\n#0 +crash \(nowhere=0x1234\)/,
    );
    await session.expectValues({ answer: '42', motto: /"constant text"$/, per_thread: '5' });
    const values = (await session.run('thread apply all print per_thread')).match(/(?<== )\d+/g);
    assert.deepEqual(
      values.map(Number).sort((a, b) => a - b),
      [5, 101, 102, 103],
    );
    await assert.rejects(session.run('continue'), /core file, which cannot be run/);
  });

  it("opens gcore's", async () => {
    const [{ pid }, prefix] = [await waitingProgram(), join(scratchFolder(), 'core')];
    tool('gcore', ['-o', prefix, String(pid)]);
    const session = await openCore(`${prefix}.${pid}`);
    await session.run('thread 2');
    assert.deepEqual(
      [session.dbg.threads().length, session.functions.slice(1, 3), await session.print('answer')],
      [4, ['wait_for_ever', 'idle'], '42'],
    );
  });

  it('reads only a little of a 10 GB core', async () => {
    const core = kernelCore(program(), ['huge']);
    assert.ok(statSync(core).size > 10 * 2 ** 30);
    const bytesRead = () => Number(/rchar: (\d+)/.exec(readFileSync('/proc/self/io', 'utf8'))[1]);
    const before = bytesRead();
    const session = await openCore(core);
    assert.deepEqual(
      [session.functions, await session.print('huge[(10ul << 30) - 1]')],
      [['crash', 'main'], "7 '\\a'"],
    );
    assert.ok(bytesRead() - before < 50e6);
  });

  it('gives what a truncated core holds, and says what is missing', async () => {
    const core = crash();
    const stack = ElfFile.open(core)
      .loadSegments()
      .findLast(({ address, fileSize }) => fileSize > 0x10000 && address < 2n ** 48n);
    truncateSync(core, stack.offset);
    const session = await openCore(core);
    assert.match(session.warnings[0], /is truncated: it has \d+ of \d+ bytes/);
    assert.equal(await session.print('answer'), '42');
    assert.match(
      await session.run('bt'),
      /#0 +crash.*\nBacktrace stopped: Cannot access memory at address 0x\w+ \(the core file is truncated\)/,
    );
  });

  it('opens a core with no NT_PRSTATUS, with one placeholder thread', async () => {
    const core = kernelCore(program(), ['crash']);
    const bytes = readFileSync(core);
    bytes.writeUInt32LE(0x7777, ElfFile.open(core).segment(4).offset + 8);
    writeFileSync(core, bytes);
    const session = await openCore(core);
    assert.deepEqual([session.dbg.threads().length, await session.print('answer')], [1, '42']);
    assert.match(session.warnings[0], /no NT_PRSTATUS note/);
    assert.match(await session.run('info threads'), /\(no registers\)/);
  });

  it('reports a library of another build and does not use it, until the sysroot has the right one', async () => {
    const library = compileAfresh('plugin.c', ['-shared', '-fPIC']);
    const core = kernelCore(program(), ['crash'], { env: { LD_PRELOAD: library } });
    const sysroot = scratchFolder();
    mkdirSync(join(sysroot, dirname(library)), { recursive: true });
    copyFileSync(library, join(sysroot, library));
    rmSync(library);
    tool('gcc', ['-g', '-O2', '-shared', '-fPIC', fixture('plugin.c'), '-o', library]);
    const session = await openCore(core);
    assert.match(session.warnings.join('\n'), /plugin is another build than .* and is not used/);
    assert.doesNotMatch(await session.run('info sharedlibrary'), /plugin/);
    assert.match(await session.run(`set sysroot ${sysroot}`, 'info sharedlibrary'), /plugin/);
  });
});

describe('data files that a core leaves out', () => {
  const mapper = () => compile('mapped-data.c');
  const TEXT = `${'.'.repeat(4096)}second page`;
  const dump = (...args) => {
    const data = scratchFile('data', TEXT);
    return { data, core: kernelCore(mapper(), [data, ...args]) };
  };

  it('are read from the mapped offset, with zeros after their end', async () => {
    const session = await openCore(dump().core, mapper());
    await session.expectValues({ read_only: /"second page"$/, changed: /"Second page"$/ });
    await session.expectValues({ 'read_only[4096]': /leaves it to \S+data, which ends before it/ });
    assert.deepEqual(session.warnings, []);
    await session.expectValues({ shared: /"second page"$/ });
    assert.match(session.warnings[0], /leaves out a writable mapping of \S+data/);
  });

  it('are refused once they have changed, until the sysroot has a copy', async () => {
    const { data, core } = dump();
    writeFileSync(data, TEXT.toUpperCase());
    utimesSync(data, new Date(), new Date(statSync(core).mtimeMs + 1000));
    const session = await openCore(core, mapper());
    await session.expectValues({ '*read_only': /leaves it to \S+data, which has changed since/ });
    const sysroot = scratchFolder();
    mkdirSync(join(sysroot, dirname(data)), { recursive: true });
    writeFileSync(join(sysroot, data), TEXT);
    await session.run(`set sysroot ${sysroot}`);
    await session.expectValues({ read_only: /"second page"$/ });
  });

  it('are not taken from a file that has come in place of a deleted one', async () => {
    const { data, core } = dump('unlink');
    writeFileSync(data, TEXT.toUpperCase());
    utimesSync(data, 0, 0);
    await (await openCore(core, mapper())).expectValues({ '*read_only': /which had been deleted/ });
  });
});

describe('lode stack', () => {
  it('prints the stacks of a live process, folded, and leaves it running', async () => {
    const child = await waitingProgram();
    const { stdout, status } = lode(['stack', '-p', String(child.pid)]);
    assert.equal(status, 0);
    assert.match(
      stdout,
      new RegExp(
        `3 threads \\(.*\\n#0 .*pause.*\\n#1 .* wait_for_ever at \\S+stacks.c:${lineOf('stacks.c', 'wait')} \\[inlined\\]\\n#2 .* idle at`,
      ),
    );
    child.stdin.end('q');
    assert.equal(await child.ended, 0);
  });

  it('gives the same as data', () => {
    const { signal, stacks } = JSON.parse(lode(['stack', '--json', crash()]).stdout);
    const { function: name, file, line } = stacks[0].frames[0];
    assert.deepEqual(
      [signal, name, file, line],
      [{ name: 'SIGSEGV', address: '0x1234' }, 'crash', fixture('stacks.c'), lineOf('stacks.c', 'crash')],
    );
    assert.equal(stacks.flatMap(({ threads }) => threads).length, 4);
  });
});
