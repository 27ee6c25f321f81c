import assert from 'node:assert/strict';
import { copyFileSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Client } from '../../harness/dap.js';
import { at, compile, fixture, freePort, start, tool } from '../../harness/programs.js';
import { scratchFile, scratchFolder } from '../../harness/scratch.js';
import { open } from '../../harness/session.js';
import { board, connectTo, emulated, firmware, machine, startStub, TARGETS } from '../../harness/targets.js';
import { HAS_GCC_16 } from '../../harness/toolchains.js';

const qemuArguments = (gdb) =>
  `-M mps2-an385 -nodefaults -display none -S -gdb ${gdb} -kernel`.split(' ').concat(firmware());

describe('a whole machine in QEMU', () => {
  it('is attached to while it runs', async () => {
    const stub = await machine('arm', '-M', 'mps2-an385', '-kernel', firmware());
    const session = await connectTo(stub, firmware());
    await session.expectValues({ '*(void **)4': /<reset(\+1)?>$/ });
    await session.run('monitor system_reset');
    await (await session.runTo('classify')).expectValues({ n: '3' });
  });

  it("has x86's control registers, with their flags", async () => {
    const session = await open(compile('echo.c'), `target remote ${(await machine('x86_64', '-S')).address}`);
    // The state after a reset (Intel SDM volume 3, table 9-1).
    assert.match(
      await session.run('info registers cr0 eflags'),
      /^cr0 +0x60000010 +\[ CD NW ET \]\neflags +0x2 +\[ \]$/,
    );
    await session.run('set var $cr3 = 0x5000', 'set var $cr0.NW = 0');
    await session.expectValues({
      '/x $cr3': '0x5000',
      '$cr0.CD': '1',
      '$cr0 >> 28': '4',
      '$cr0.XY': /no member named XY/,
    });
    await session.run('monitor info registers');
    assert.match(session.output.text, /CR0=40000010 .* CR3=00005000/);
  });

  it("has RISC-V's status registers, in a folder of their own in an editor", async () => {
    const session = await TARGETS.find(({ name }) => name === 'qemu-system-riscv32').open();
    await session.runTo('factorial');
    await session.run('up');
    await session.expectValues({ '$mstatus >> 13 & 3': /^[13]$/, 'sizeof $mstatus': '4', '$misa >> 30': '1' });
    const { path } = session.dbg.file.program;
    await session.run('delete', 'disconnect');

    const client = new Client();
    await client.begin('attach', { program: path, remote: session.stub.address, stopOnEntry: true });
    await client.stopped();
    const { scopes } = await client.ask('scopes', { frameId: client.frame.id });
    const registers = await client.children(scopes.find(({ name }) => name === 'Registers'));
    assert.deepEqual([registers.$zero.value, registers.$mhartid], ['0', undefined]);
    assert.equal((await client.children(registers.system)).$mhartid.value, '0');
  });

  it('is reached through a serial device, at the speed that is set', async () => {
    const qemu = start('qemu-system-arm', qemuArguments('pty'));
    const [, device] = await qemu.output.until(/redirected to (\S+) /);
    await assert.rejects(
      open(firmware(), 'set serial baud 12345', `target remote ${device}`),
      /cannot set it to 12345 baud/,
    );
    await assert.rejects(open(firmware(), 'target remote /dev/null'), /it is not a serial device/);
    const session = await open(firmware(), 'set serial baud 57600', 'set remotetimeout 60', `target remote ${device}`);
    assert.equal(tool('stty', ['-F', device, 'speed']), '57600\n');
    await session.runTo('classify');
    // The bytes that a terminal would change.
    await session.run('set var sink = 0x0a0d1113');
    await session.expectValues({ '/x sink': '0xa0d1113', n: '3' });
  });
});

describe('symbol files', () => {
  const LOADER = 'firmware/loader.c';
  const arm = (source, ...flags) => compile(source, ['-mcpu=cortex-m3', '-nostdlib', ...flags], 'arm-none-eabi-gcc');
  const script = (flash, ram) =>
    scratchFile(
      'firmware.ld',
      readFileSync(fixture('firmware.ld'), 'utf8')
        .replace('ORIGIN = 0,', `ORIGIN = ${flash},`)
        .replace('0x20000000', ram),
    );
  const application = (flash, ram) => arm('portable.c', fixture('firmware.c'), '-T', script(flash, ram), '-lgcc');
  const loader = () => arm(LOADER, '-T', fixture('firmware.ld'));

  async function booted(running, ...commands) {
    const session = await connectTo(await board('-kernel', loader()), loader());
    await session.run(`load ${running}`, 'monitor system_reset', ...commands);
    return session;
  }

  it('show a bootloader beside its application, until it is removed', async () => {
    const program = application('0x8000', '0x20000100');
    const session = await booted(program, `file ${program}`, `add-symbol-file ${loader()}`);
    await session.runTo('start_application');
    await session.run('set backtrace past-main on');
    await session.runTo('classify');
    assert.deepEqual(session.functions, ['classify', 'main', 'reset', 'start_application', 'reset']);
    await session.expectValues({ attempts: '3', 'global.weight': '2.5' });
    await session.run(`remove-symbol-file ${loader()}`);
    await session.expectValues({ attempts: /No symbol/ });
    assert.deepEqual(session.warnings, []);
  });

  it('are moved by an offset, or section by section', async () => {
    const [running, linked] = [application('0x8000', '0x20004000'), application('0x4000', '0x20000000')];
    const placed = /(\w+) . data_start/.exec(tool('arm-none-eabi-nm', [running]))[1];
    const bss = /\.bss +\w+ +(\w+)/.exec(tool('arm-none-eabi-objdump', ['-h', running]))[1];
    for (const [file, where] of [
      [linked, '-o 0x4000'],
      [application('0x30000', '0x20000000'), `0x8000 -s .data 0x${placed} -s .bss 0x${bss}`],
    ]) {
      const session = await booted(running, `add-symbol-file ${file} ${where}`, 'set backtrace past-main on');
      await session.runTo('classify');
      assert.deepEqual(session.functions, ['classify', 'main', 'reset', 'start_application', 'reset']);
      await session.expectValues({ 'global.weight': '2.5', sink: '24', n: '3' });
    }
    const session = await booted(
      running,
      'break classify',
      `symbol-file -o -0x4000 ${application('0xc000', '0x20008000')}`,
    );
    await session.expectSteps([['continue', 'classify', 'switch']]);
    await session.expectValues({ sink: '24' });
    await session.run('symbol-file');
    await session.expectValues({ sink: /No symbol/, attempts: '3' });
  });

  it("place an object file's sections, as for a kernel's module", async () => {
    const object = arm(LOADER, '-DMODULE', '-c');
    const linked = arm(LOADER, '-DMODULE', '-Wl,-Ttext=0x20002000,-Tdata=0x20003000,-e,module_entry');
    const session = await (await connectTo(await board('-kernel', firmware()), firmware())).runTo('main');
    await session.run(`load ${linked}`, 'set var $r0 = 2', `add-symbol-file ${object} 0x20002000`);
    assert.match(session.warnings.join(), /no address was given for \.data/);
    await session.expectValues({ calls: /Cannot access memory/ });
    await session.run(`add-symbol-file ${object} -s .data 0x20003000 -s .text 0x20002000`);
    await session.runTo(at(LOADER, 'module'));
    await session.expectValues({ by: '2', calls: '5' });
    await assert.rejects(session.run(`add-symbol-file ${object}`), /Give them with -s SECTION ADDRESS/);
    await assert.rejects(session.run(`add-symbol-file ${object} -s .txet 0`), /has no section \.txet\. Did you mean/);
    await assert.rejects(
      session.run(`add-symbol-file ${compile('echo.c')}`),
      /is built for x86-64, and the program for arm/,
    );
  });

  it('give a stripped process its symbols, and take their breakpoints out again', async () => {
    const [program, stripped] = [compile('echo.c'), join(scratchFolder(), 'stripped')];
    tool('strip', ['-o', stripped, program]);
    const session = await open(stripped, 'starti', `symbol-file ${program}`);
    await (await session.runTo('main')).run('break show', 'symbol-file');
    await session.finishes();
  });

  it('are found for libraries in solib-search-path', async () => {
    const folder = scratchFolder();
    const libc = '/usr/aarch64-linux-gnu/lib/libc.so.6';
    for (const path of [libc, '/usr/aarch64-linux-gnu/lib/ld-linux-aarch64.so.1'])
      copyFileSync(path, join(folder, path.split('/').at(-1)));
    const program = compile('portable.c', ['-DHOSTED'], 'aarch64-linux-gnu-gcc');
    const stub = await startStub((port) => ['qemu-aarch64', '-L', '/usr/aarch64-linux-gnu', '-g', port, program]);
    const session = await connectTo(stub, program);
    await session.run(`set solib-search-path /nowhere:${folder}`, 'handle SIGUSR1 nostop');
    await session.runTo('printf');
    assert.equal(session.dbg.frame.module.binary.path, join(folder, 'libc.so.6'));
  });
});

describe('a process behind a stub', () => {
  for (const cpu of ['aarch64', 'riscv64', 's390x', 'x86_64', 'i686'])
    it(`has thread-local variables through qemu-${cpu}`, async () => {
      const compiler = `${cpu}-linux-gnu-gcc`;
      const library = compile('firmware/thread-locals.c', ['-DLIBRARY', '-shared', '-fPIC'], compiler);
      const program = compile('firmware/thread-locals.c', [library], compiler);
      const session = await (await emulated(cpu).open([], program)).runTo('report');
      await session.expectValues({ own: '8', borrowed: '22' });
    });

  it('has them through qemu-arm too', async () => {
    const flags = ['-DBARE', '-O1', '-marm', '-march=armv7-a', '-mtp=cp15', '-nostdlib'];
    const program = compile('firmware/thread-locals.c', flags, 'arm-none-eabi-gcc');
    const session = await connectTo(await startStub((port) => ['qemu-arm', '-g', port, program]), program);
    await (await session.runTo('report')).expectValues({ own: '8' });
  });

  for (const gdbserver of ['gdbserver', ...(HAS_GCC_16 ? ['gdbserver-18'] : [])])
    it(`gets an argument with spaces from ${gdbserver} whole, or is told why not`, async () => {
      const stub = await startStub((port) => [gdbserver, '--multi', `127.0.0.1:${port}`]);
      const session = await open(compile('echo.c'), `target extended-remote ${stub.address}`);
      const running = session.run(`run 0 'two  words' '"$x'`);
      if (/ 1[0-4]\./.test(tool(gdbserver, ['--version']).split('\n')[0]))
        return assert.rejects(running, /An old gdbserver passes an argument with a space in it only through a shell/);
      await running;
      await stub.output.until(/arg two\\x20\\x20words\narg "\$x\n/);
    });
});

describe("a launch configuration's server", () => {
  const begin = (fields) => new Client().begin('launch', { program: firmware(), ...fields });

  it('is reported if it cannot start, ends early, or finds its port taken', async () => {
    const remote = `127.0.0.1:${await freePort()}`;
    await assert.rejects(
      begin({ remote, server: ['no-such-stub'] }),
      /no-such-stub could not be started: no such file/,
    );
    await assert.rejects(
      begin({ remote, server: ['qemu-system-arm', '-M', 'nothing'] }),
      /exited with code 1 before it listened[^]*unsupported machine type/,
    );
    await assert.rejects(begin({ server: ['openocd'] }), /needs "remote"/);
    await assert.rejects(begin({ remote: (await board()).address, server: ['openocd'] }), /Something already listens/);
  });

  it('is started anew by a restart', async () => {
    const [client, remote] = [new Client(), `127.0.0.1:${await freePort()}`];
    const server = ['qemu-system-arm', ...qemuArguments(`tcp:${remote}`)];
    await client.begin('launch', { program: firmware(), remote, server, runToEntryPoint: 'classify' });
    await client.stopped();
    await client.ask('restart');
    await client.stopped();
    assert.deepEqual([client.frame.name, (await client.evaluate('sink')).result], ['classify', '24']);
    await client.ask('disconnect');
  });
});
