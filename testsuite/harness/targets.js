import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { compile, eventually, fixture, freePort, start, tool } from './programs.js';
import { scratchFolder } from './scratch.js';
import { open } from './session.js';
import { I386 } from './toolchains.js';

/** QEMU and lldb-server say nothing once they listen, and a probing connection would be taken for the debugger. */
function isListening(port) {
  return readFileSync('/proc/net/tcp', 'utf8').includes(
    `:${port.toString(16).toUpperCase().padStart(4, '0')} 00000000:0000 0A`,
  );
}

/** `command` is given a free port. Resolves to the stub's process, with its `address`. */
export async function startStub(command, options) {
  const port = await freePort();
  const [program, ...args] = command(port).map(String);
  const child = start(program, args, options);
  await eventually(() => isListening(port) || child.exitCode !== null);
  return Object.assign(child, { address: `127.0.0.1:${port}` });
}

export const gdbserver = (...args) =>
  startStub((port) => ['gdbserver', '--once', '--no-startup-with-shell', `127.0.0.1:${port}`, ...args]);

export async function connectTo(stub, program, ...commands) {
  return Object.assign(await open(program, ...commands, `target remote ${stub.address}`), { stub });
}

const hosted = (compiler, flags) => compile('portable.c', ['-DHOSTED', ...flags], compiler);

export const CORTEX_M3 = ['-mcpu=cortex-m3', '-nostdlib', '-T', fixture('firmware.ld')];

export const forCortexM3 = (source, ...flags) =>
  compile(source, [...CORTEX_M3, ...flags, '-lgcc'], 'arm-none-eabi-gcc');

export const firmware = (...flags) => forCortexM3('portable.c', fixture('firmware.c'), ...flags);

async function onRiscv32(flags = []) {
  const bare = [
    '-march=rv32imafdc',
    '-mabi=ilp32d',
    '-nostdlib',
    '-static',
    '-fno-pie',
    '-Wl,-N,-Ttext=0x80000000,--build-id=none',
  ];
  const program = compile('portable.c', [fixture('firmware/riscv32.c'), ...bare, ...flags], 'riscv64-linux-gnu-gcc');
  const stub = await machine(
    'riscv32',
    '-M',
    'virt',
    '-bios',
    'none',
    '-S',
    '-device',
    `loader,file=${program},cpu-num=0`,
  );
  return connectTo(stub, program);
}

/** A 32-bit kernel on a PC. */
export async function onPc(flags = [], source = 'portable.c', ...options) {
  const bare = ['-nostdlib', '-static', '-fno-pie', '-Wl,-N,-Ttext=0x100000,--build-id=none'];
  const kernel = compile(source, [fixture('i386/boot.c'), ...bare, ...flags], I386.c);
  return connectTo(await machine('i386', '-S', '-kernel', kernel, ...options), kernel);
}

/** A whole machine in QEMU. */
export const machine = (cpu, ...args) =>
  startStub((port) => [
    `qemu-system-${cpu}`,
    '-nodefaults',
    '-display',
    'none',
    '-gdb',
    `tcp:127.0.0.1:${port}`,
    ...args,
  ]);

export const board = (...args) => machine('arm', '-M', 'mps2-an385', '-S', ...args);

/** Records firmware on QEMU's board, up to its fault. Resolves to a function that starts a replay of it. */
export async function recorded(program) {
  const [image, log] = ['image', 'log'].map((name) => join(scratchFolder(), name));
  tool('qemu-img', ['create', '-f', 'qcow2', image, '1M']);
  const args = (mode) => [
    '-kernel',
    program,
    '-drive',
    `file=${image},if=none,id=rr`,
    '-icount',
    `shift=0,rr=${mode},rrfile=${log},rrsnapshot=start`,
  ];
  // Each step back loads a snapshot, so this is a board with little memory.
  const small = (...rest) => machine('arm', '-M', 'netduino2', '-S', ...rest);
  const recorder = await small(...args('record'));
  const session = await (await connectTo(recorder, program)).runTo('hard_fault');
  await session.run('kill');
  await recorder.ended;
  return () => small(...args('replay'));
}

/**
 * Switches on the simulated board (board/board.py), with `program` in its flash if there is one.
 * Resolves to the command that makes OpenOCD serve it on a port.
 */
export async function simulatedBoard(program, { rtos } = {}) {
  const folder = join(import.meta.dirname, 'board');
  const image = program ? [join(scratchFolder(), 'flash')] : [];
  if (program) tool('arm-none-eabi-objcopy', ['-O', 'binary', program, ...image]);
  const [, cable] = await start('/usr/bin/python3', [join(folder, 'board.py'), ...image]).output.until(/port (\d+)\n/);
  const setUp = `set CABLE_PORT ${cable}; ${rtos ? `set RTOS ${rtos}` : ''}`;
  return (port) => ['openocd', '-c', `gdb_port ${port}; ${setUp}`, '-f', join(folder, 'board.cfg')];
}

/** The real OpenOCD, with the simulated board halted at its reset. */
export const openocd = async (program, options) => startStub(await simulatedBoard(program, options));

export function emulated(cpu) {
  // The cross compiler's loader would find this machine's own 32-bit C library, which is another build.
  const [qemu, sysroot] = cpu === 'i686' ? ['qemu-i386', '/'] : [`qemu-${cpu}`, `/usr/${cpu}-linux-gnu`];
  return {
    name: qemu,
    isHosted: true,
    async open(flags = [], program = hosted(`${cpu}-linux-gnu-gcc`, flags)) {
      const stub = await startStub((port) => [qemu, '-L', sysroot, '-g', port, program]);
      return connectTo(stub, program, `set sysroot ${sysroot}`);
    },
  };
}

/** Each opens portable.c, built with some flags, stopped before it has begun. */
export const TARGETS = [
  { name: 'ptrace', isHosted: true, open: (flags = []) => open(hosted('gcc', flags), 'starti') },
  {
    name: 'gdbserver',
    isHosted: true,
    open: async (flags = []) => connectTo(await gdbserver(hosted('gcc', flags)), hosted('gcc', flags)),
  },
  {
    name: 'lldb-server',
    isHosted: true,
    open: async (flags = []) =>
      connectTo(
        await startStub((port) => ['lldb-server-22', 'g', `127.0.0.1:${port}`, hosted('gcc', flags)]),
        hosted('gcc', flags),
      ),
  },
  { name: 'ptrace, for i386', isHosted: true, open: (flags = []) => open(hosted(I386.c, flags), 'starti') },
  {
    name: 'gdbserver, for i386',
    isHosted: true,
    open: async (flags = []) => connectTo(await gdbserver(hosted(I386.c, flags)), hosted(I386.c, flags)),
  },
  ...['aarch64', 'riscv64', 's390x', 'i686'].map(emulated),
  { name: 'qemu-system-i386', isHosted: false, open: onPc },
  {
    name: 'qemu-system-arm',
    isHosted: false,
    open: async (flags = []) => connectTo(await board('-kernel', firmware(...flags)), firmware(...flags)),
  },
  { name: 'qemu-system-riscv32', isHosted: false, open: onRiscv32 },
  {
    name: 'OpenOCD',
    isHosted: false,
    open: async (flags = []) => connectTo(await openocd(firmware(...flags)), firmware(...flags)),
  },
];
