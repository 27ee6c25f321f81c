import assert from 'node:assert/strict';
import { ElfFile } from '../../src/elf/elf-file.ts';
import { readPltSymbols } from '../../src/elf/plt.ts';
import { instructionsAt } from '../../src/symbols/code/instructions.ts';
import { compile, fixture, tool } from '../harness/programs.js';
import { debug, open } from '../harness/session.js';
import { firmware } from '../harness/targets.js';

const armLibrary = (...flags) =>
  compile('portable.c', ['-O2', '-fPIC', '-shared', '-nostdlib', '-mcpu=cortex-a7', ...flags], 'arm-none-eabi-gcc');
const hosted = (prefix, ...flags) => [prefix, () => compile('stacks.c', ['-O2', ...flags], `${prefix}gcc`)];
const BUILDS = {
  'x86-64': hosted(''),
  'x86-64 with IBT': hosted('', '-fcf-protection', '-Wl,-z,ibtplt'),
  i386: hosted('i686-linux-gnu-'),
  'i386 at a fixed address, with IBT': hosted(
    'i686-linux-gnu-',
    '-no-pie',
    '-fno-pie',
    '-fcf-protection',
    '-Wl,-z,ibtplt',
  ),
  'i386 bound at its start': hosted('i686-linux-gnu-', '-Wl,-z,now'),
  aarch64: hosted('aarch64-linux-gnu-'),
  'aarch64 with BTI and PAC': hosted(
    'aarch64-linux-gnu-',
    '-no-pie',
    '-mbranch-protection=standard',
    '-Wl,-z,force-bti,-z,pac-plt',
  ),
  'aarch64 PIE with BTI and PAC': hosted(
    'aarch64-linux-gnu-',
    '-mbranch-protection=standard',
    '-Wl,-z,force-bti,-z,pac-plt',
  ),
  riscv64: hosted('riscv64-linux-gnu-'),
  s390x: hosted('s390x-linux-gnu-'),
  ARM: ['arm-none-eabi-', () => armLibrary('-O0')],
  Thumb: ['arm-none-eabi-', () => firmware('-O2')],
};

describe('disassembly', () => {
  for (const [title, [prefix, build]] of Object.entries(BUILDS)) {
    it(`has objdump's instruction lengths, targets and PLT names on ${title}`, async () => {
      const listing = tool(`${prefix}objdump`, ['-d', '--no-show-raw-insn', '-j', '.text', build()]);
      const { dbg } = await open(build());
      const disassembler = await dbg.disassembler();
      const rows = [...listing.matchAll(/^ *(\w+):\t(\S+)[ \t]*(.*)\n(?= *(\w+):\t)/gm)].filter(
        ([, , mnemonic]) => /^[a-z]/.test(mnemonic) && !/^0{4}|^\w{8}$/.test(mnemonic),
      );
      assert.ok(rows.length > 50);
      let calls = 0;
      for (const [line, digits, mnemonic, operands, next] of rows) {
        const address = BigInt(`0x${digits}`);
        const { bytes, text } = disassembler.at(address);
        assert.equal(address + BigInt(bytes.length), BigInt(`0x${next}`), line);
        assert.doesNotMatch(text, /\(bad\)/, line);
        const [, target, name] = /^([jb]|call|[ct]bn?z|c\w*j)/.test(mnemonic)
          ? (/(?:^|[ ,])(\w+) <(.*)>$/.exec(operands.replace(/\s+(# |\/\/|@ ).*/, '')) ?? [])
          : [];
        assert.equal(
          instructionsAt(dbg.space, address).decode(bytes, address)[0].target,
          target && BigInt(`0x${target}`),
          line,
        );
        if (target) calls++;
        // For a PIE with BTI and PAC, objdump 2.40 itself names the wrong entries.
        if (name?.endsWith('@plt') && !title.includes('PIE'))
          assert.ok(text.endsWith(`0x${target} <${name}>`), `${line}${text}`);
      }
      assert.ok(calls > 3);
    });
  }

  it('names every PLT entry of an aarch64 PIE with BTI and PAC by what its caller calls', async () => {
    const program = BUILDS['aarch64 PIE with BTI and PAC'][1]();
    const calls = (await (await open(program)).run('disassemble idle')).match(/(?<=bl .*<).*(?=>)/g);
    assert.deepEqual([...new Set(calls)], ['pthread_barrier_wait@plt', 'pause@plt']);
    assert.equal(
      readPltSymbols(ElfFile.open(program)).length,
      tool('readelf', ['-r', program]).match(/JUMP_SL/g).length,
    );
  });

  it('shows source lines, raw bytes and the pc', async () => {
    const session = await (await debug('portable.c', ['-DHOSTED'])).runTo('widen');
    const text = await session.run('disassemble /s /r');
    assert.match(
      text,
      new RegExp(
        `^Dump of assembler code for function widen:\\n${fixture('portable.c')}:\\n\\d+\\tstatic long long widen.*\\n   0x\\w{16} <\\+0>:\\t55\\tpush +%rbp\\n[^]*\\n=> 0x`,
      ),
    );
    assert.match(
      await session.run('x/2i widen'),
      /^ +0x\w+ <widen>:\tpush +%rbp\n +0x\w+ <widen\+1>:\tmov +%rsp,%rbp$/,
    );
    assert.match(await session.run('disassemble factorial,+40'), /call +0x\w+ <factorial>|jg +0x\w+ <factorial\+\d+>/);
  });

  it('switches between Thumb and data by mapping symbols', async () => {
    assert.match(
      await (await open(firmware())).run('disassemble wait_for_interrupt'),
      /push +\{r7\}[^]*\.word +0xe000ed04/,
    );
  });

  it('takes a list of options for each CPU, each whole, and keeps the old on a bad one', async () => {
    const session = await debug('portable.c', ['-DHOSTED']);
    assert.match(
      await session.run(`set disassembler-options  , att,${'att ,'.repeat(5000)} intel,,`, 'x/i widen'),
      /push +rbp$/,
    );
    await session.run('set disassembler-options intel');
    for (const bad of ['int', 'intel,attx', 'force-thumb'])
      await assert.rejects(
        session.run(`set disassembler-options ${bad}`),
        /is not a disassembler option for x86-64, which has att, intel\./,
      );
    await session.run(`file ${armLibrary()}`);
    assert.match(await session.run('show disassembler-options'), /are ''\n/);
    await session.run(`file ${compile('portable.c', ['-DHOSTED'])}`);
    assert.match(await session.run('show disassembler-options'), /are 'intel'\n/);
  });

  for (const title of ['x86-64', 'i386', 'aarch64', 'riscv64', 'ARM']) {
    it(`offers only options that change the output on ${title}`, async () => {
      const session = await open(title === 'ARM' ? armLibrary('-O0') : BUILDS[title][1]());
      const options = Object.keys(session.dbg.space.arch.disassembly.options).filter((option) => option !== 'att');
      const outputs = [];
      for (const option of ['', ...options])
        outputs.push(await session.run(`set disassembler-options ${option}`, 'x/30i main'));
      assert.equal(new Set(outputs).size, options.length + 1);
    });
  }
});
