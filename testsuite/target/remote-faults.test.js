import assert from 'node:assert/strict';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { ElfFile } from '../../src/elf/elf-file.ts';
import { escapeBinary, framePacket, PacketParser } from '../../src/target/remote/packets.ts';
import { mockStub } from '../harness/mock-stub.js';
import { compile, freePort } from '../harness/programs.js';
import { seeded } from '../harness/random.js';
import { open } from '../harness/session.js';
import { connectTo, firmware } from '../harness/targets.js';

const connect = async (...rules) => connectTo(await mockStub(...rules), firmware(), 'set remotetimeout 0.5');

describe('the packet codec', () => {
  /** As a stub may: runs of one byte become the byte, `*` and a count, which must not itself be `#`, `$`, `+` or `-`. */
  const compress = (bytes) =>
    Buffer.from(
      bytes
        .toString('latin1')
        .replace(/([^}])\1{3,97}/gs, (run, byte) =>
          [7, 8, 15, 17].includes(run.length) ? run : `${byte}*${String.fromCharCode(run.length + 28)}`,
        ),
      'latin1',
    );

  it('gives back any payloads, escaped, run-length encoded and split anywhere', () => {
    const payload = fc
      .array(fc.tuple(fc.oneof(fc.nat(255), fc.constantFrom(...Buffer.from('$#}*'))), fc.integer({ min: 1, max: 12 })))
      .map((runs) => Buffer.concat(runs.map(([byte, count]) => Buffer.alloc(count, byte))));
    const property = (payloads, size) => {
      const stream = Buffer.concat(
        payloads.flatMap((each) => [Buffer.from('+'), framePacket(compress(escapeBinary(each)))]),
      );
      const [parser, received] = [new PacketParser(), []];
      for (let at = 0; at < stream.length; at += size) received.push(...parser.push(stream.subarray(at, at + size)));
      assert.deepEqual(
        received,
        payloads.flatMap((each) => [{ kind: 'ack' }, { kind: 'packet', payload: each }]),
      );
    };
    fc.assert(fc.property(fc.array(payload, { maxLength: 4 }), fc.integer({ min: 1, max: 50 }), property), seeded());
  });

  it('never accepts a packet with one byte changed', () => {
    const property = (text, position, change) => {
      const bytes = framePacket(Buffer.from(text));
      bytes[1 + (position % text.length)] ^= change;
      assert.ok(
        new PacketParser().push(bytes).every(({ kind, payload }) => kind !== 'packet' || payload.length < text.length),
      );
    };
    fc.assert(
      fc.property(fc.stringMatching(/^[a-z0-9]{1,20}$/), fc.nat(), fc.integer({ min: 1, max: 255 }), property),
      seeded(),
    );
  });
});

describe('a stub that knows only the oldest packets', () => {
  it("is driven with the CPU's default registers, G, M, s and traps of Lode's own", async () => {
    const session = await connect();
    await session.run('load', 'set var $r1 = 0x1234', 'break main', 'stepi');
    await session.expectValues({ '/x $r1': '0x1234', '*(const char **)&data_image[16]': /"sample"$|^error/ });
    const packets = session.stub.received();
    assert.ok(packets.includes('s') && packets.some((packet) => /^M\w+,2:01de$/.test(packet)));
    assert.equal(packets.filter((packet) => packet.startsWith('X')).length, 1);
    assert.doesNotMatch(await session.run(`x/hx ${session.dbg.breakpoints.all()[0].locations[0].address}`), /0xde01/);
  });

  it('gets a packet again that it rejects, and sends again one that arrives damaged', async () => {
    const session = await connect([/^m100,/, { raw: '-' }, { raw: '+$2a000000#00' }, '2a000000']);
    assert.equal(await session.print('*(int *)0x100'), '42');
  });
});

describe('faults of a stub', () => {
  it('says so when the connection is refused', async () => {
    await assert.rejects(
      open(firmware(), `target remote 127.0.0.1:${await freePort()}`),
      /^Error: cannot connect to 127\.0\.0\.1:\d+: connection refused/,
    );
  });

  const AT_START = [
    ['stays silent', [/^/, null], /did not answer "qSupported" within 0.5 s\. `set remotetimeout`/],
    [
      'sends garbage',
      [/^/, { raw: 'HTTP/1.1 400 Bad Request' }],
      /does not speak gdb's remote protocol: it sent "HTTP\/1.1 400/,
    ],
    [
      'hangs up mid-packet',
      [/^g/, { raw: '+$0000', thenClose: true }],
      /Lost the connection to .*: it closed the connection in the middle of a packet\./,
    ],
    [
      'sends registers of another size',
      [/^g/, '00'.repeat(200)],
      /sent 200 bytes of registers, which do not fit the default layout for arm \(168 bytes\)/,
    ],
  ];
  for (const [title, rule, message] of AT_START)
    it(`refuses a stub that ${title}`, () => assert.rejects(connect(rule), message));

  it('refuses a stub of another CPU, or with a register of another size', async () => {
    const describing = (xml) =>
      connect([/^qSupported/, 'qXfer:features:read+'], [/^qXfer:features/, `l<target>${xml}</target>`]);
    await assert.rejects(
      describing('<architecture>aarch64</architecture>'),
      /is built for arm, but .* says that its CPU is aarch64\./,
    );
    await assert.rejects(
      describing('<feature><reg name="sp" bitsize="64"/></feature>'),
      /registers are not those of arm: its sp has 64 bits, not 32\./,
    );
  });

  it('stays stopped when a read goes unanswered, and does not take the late reply for the next', async () => {
    const session = await connect([/^m100,/, null]);
    await assert.rejects(session.run('print *(int *)0x100'), /did not answer "m"/);
    await assert.rejects(session.run('print *(int *)0x200'), /did not answer "m"/);
    assert.ok(session.dbg.stoppedThread && !session.stub.received().some((packet) => packet.startsWith('m200')));
  });

  it('stays running when an interrupt goes unanswered', async () => {
    const session = await connect([/^c/, { raw: '+' }], [/^\^C/, null, 'S02']);
    const running = session.run('continue');
    await new Promise(setImmediate);
    session.dbg.interrupt();
    assert.match(session.warnings.join(), /did not answer the interrupt within 0.5 s.* The program is still running\./);
    assert.ok(session.dbg.isRunning);
    session.dbg.interrupt();
    assert.match(await running, /Program stopped/);
  });

  it('has no program once the stub hangs up while it runs', async () => {
    const session = await connect([/^c/, { raw: '+', thenClose: true }]);
    await assert.rejects(session.run('continue'), /Lost the connection/);
    assert.deepEqual([session.dbg.isRunning, session.dbg.inferiors], [false, []]);
  });

  it('stays stopped when the stub will not run, and says why a breakpoint is refused', async () => {
    const session = await connect([/^c/, 'E01'], [/^Z/, 'E.no comparators left']);
    assert.match(await session.run('break main'), /refused a breakpoint at 0x\w+: no comparators left/);
    assert.match(await session.run('continue'), /did not run the program: it answered "E01"/);
    assert.ok(session.dbg.stoppedThread);
  });

  it('writes a file from the stub only under its build id, whatever its path', async () => {
    const path = compile(
      'portable.c',
      ['-nostdlib', '-e', 'main', '-Wl,--build-id', '-Wl,-n', '-lgcc', '-Wl,--unresolved-symbols=ignore-all'],
      'arm-none-eabi-gcc',
    );
    const elf = ElfFile.open(path);
    const bytes = elf.source.read(0, elf.source.size);
    const status = Buffer.alloc(64);
    status.writeBigUInt64BE(BigInt(bytes.length), 28);
    const data = (part) => `F${part.length.toString(16)};${escapeBinary(part).toString('latin1')}`;
    const stub = await mockStub(
      [/^qSupported/, 'PacketSize=20000;qXfer:exec-file:read+;qXfer:auxv:read+;qXfer:features:read+'],
      [/^qXfer:features/, 'l<target><architecture>arm</architecture></target>'],
      [/^qXfer:exec-file/, 'l/../../../../escaped'],
      [/^qXfer:auxv/, `l${Buffer.from(Uint32Array.of(3, 0x8000, 0, 0).buffer).toString('latin1')}`],
      [/^vFile:(open|close)/, 'F3'],
      [/^vFile:fstat/, data(status)],
      [/^vFile:pread:3,400,/, data(bytes.subarray(0, 0x400))],
      [/^vFile:pread/, data(bytes)],
    );
    const session = await open(firmware());
    session.dbg.file.program = undefined;
    assert.match(await session.run(`target remote ${stub.address}`, 'info line factorial'), /portable\.c/);
    assert.ok(readdirSync(join(process.env.XDG_CACHE_HOME, 'lode/remote')).includes(elf.buildId()));
    assert.deepEqual(
      readdirSync(process.env.XDG_CACHE_HOME, { recursive: true }).filter((name) => name.includes('escaped')),
      [],
    );
  });
});

describe('flash', () => {
  const MAP =
    '<memory-map><memory type="flash" start="0x0" length="0x40000"><property name="blocksize">0x400</property></memory><memory type="ram" start="0x20000000" length="0x10000"/></memory-map>';
  const withFlash = (...rules) =>
    connect(
      ...rules,
      [/^qSupported/, 'PacketSize=200;qXfer:memory-map:read+'],
      [/^qXfer:memory-map/, `l${MAP}`],
      [/^(vFlash|Z1|z1)/, 'OK'],
    );

  it('is erased by whole blocks, written, and finished', async () => {
    const session = await withFlash();
    const size = Number(/load size (\d+)/.exec(await session.run('load'))[1]);
    const packets = session.stub.received().filter((packet) => packet.startsWith('vFlash'));
    const erased = packets.flatMap(
      (packet) =>
        /^vFlashErase:(\w+),(\w+)/
          .exec(packet)
          ?.slice(1)
          .map((digits) => parseInt(digits, 16)) ?? [],
    );
    const written = packets
      .filter((packet) => packet.startsWith('vFlashWrite'))
      .map((packet) => packet.replace(/^vFlashWrite:\w+:/, '').replace(/\}./gs, '.').length);
    assert.deepEqual(
      [erased[0], erased.at(-2) + erased.at(-1), written.reduce((a, b) => a + b), packets.at(-1)],
      [0, Math.ceil(size / 0x400) * 0x400, size, 'vFlashDone'],
    );
    assert.ok(session.stub.received().every((packet) => packet.length <= 0x200));
  });

  it('gets hardware breakpoints, and says when they have run out', async () => {
    const session = await withFlash([/^Z1/, 'OK', 'E01']);
    await session.run('break main');
    assert.match(
      await session.run('break classify'),
      /It is in flash, so it needs one of the few hardware breakpoints/,
    );
    assert.ok(!session.stub.received().some((packet) => /^(Z0|M)/.test(packet)));
  });
});
