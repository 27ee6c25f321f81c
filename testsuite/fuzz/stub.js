import { attempt } from '../../src/support/errors.ts';
import { framePacket, PacketParser } from '../../src/target/remote/packets.ts';
import { STOP_REPLY } from '../../src/target/remote/replies.ts';
import { frame, mockStub } from '../harness/mock-stub.js';
import { firmware } from '../harness/targets.js';
import { mutateBytes, mutateText } from './mutations.js';

const REGISTERS = [...Array.from({ length: 13 }, (_, number) => `r${number}`), 'sp', 'lr', 'pc', 'xpsr'].map(
  (name, number) => `<reg name="${name}" bitsize="32" regnum="${number}"/>`,
);
const REPLIES = [
  [
    /^qSupported/,
    'PacketSize=1000;qXfer:features:read+;qXfer:threads:read+;qXfer:memory-map:read+;qXfer:auxv:read+;multiprocess+;swbreak+',
  ],
  [/^qXfer:features:read:target/, 'l<target><architecture>arm</architecture><xi:include href="core.xml"/></target>'],
  [/^qXfer:features/, `l<feature name="org.gnu.gdb.arm.m-profile">${REGISTERS.join('')}</feature>`],
  [/^qXfer:threads/, 'l<threads><thread id="p1.1" name="main"/><thread id="p1.2"/></threads>'],
  [
    /^qXfer:memory-map/,
    'l<memory-map><memory type="flash" start="0" length="0x10000"><property name="blocksize">0x400</property></memory><memory type="ram" start="0x20000000" length="0x8000"/></memory-map>',
  ],
  [/^qXfer:auxv/, 'l\x09\0\0\0\x41\0\0\0\0\0\0\0\0\0\0\0'],
  [/^\?/, 'T05thread:p1.1;0f:41000000;0d:00800020;'],
  [/^vCont\?/, 'vCont;c;C;s;S;r'],
  [/^(vCont;|[cs]$)/, 'T05swbreak:;thread:p1.1;watch:20000000;0f:45000000;'],
  [/^g/, '41000000'.repeat(17)],
  [/^qOffsets/, 'Text=0;Data=0;Bss=0'],
  [/^qAttached/, '1'],
  [/^qRcmd/, '4f4b0a'],
  [/^(H|[Zz]|vFlash|vKill|D)/, 'OK'],
];

/** What is too damaged to be a stop leaves the program running, and Lode rightly waiting, unless an exit follows. */
const ending = (reply) => (STOP_REPLY.test(reply) ? reply : { raw: `+${frame(reply)}${frame('W00')}` });

/** Damages the framing of packets, and then what some of a stub's replies say. */
export async function fuzzStub(random, runAll) {
  const texts = REPLIES.map(([, reply]) => reply);
  const stream = Buffer.concat(texts.map((text) => framePacket(Buffer.from(text, 'latin1'))));
  mutateBytes(stream, random);
  const parser = new PacketParser();
  for (let at = 0; at < stream.length; at += 50) attempt(() => parser.push(stream.subarray(at, at + 50)));

  const damaged = (reply) => mutateText(reply, texts, random).replace(/[^ -~]|[#$*}]/g, '?');
  // A stub that answered every step alike would keep a step going for ever, so the program ends.
  const stops = (first, reply) => [ending(first), ending(damaged(reply)), 'W00'];
  const { address } = await mockStub(
    ...REPLIES.map(([pattern, reply]) => {
      const first = random.below(5) === 0 ? damaged(reply) : reply;
      return [pattern, ...(reply.includes('swbreak:') ? stops(first, reply) : [first])];
    }),
  );
  await runAll([
    `file ${firmware()}`,
    'set remotetimeout 0.1',
    `target remote ${address}`,
    'info threads',
    'bt 5',
    'info registers',
    'monitor reset',
    'load',
    'break main',
    'stepi',
    'continue',
    'bt 5',
    'detach',
  ]);
}
