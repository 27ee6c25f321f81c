import assert from 'node:assert/strict';
import fc from 'fast-check';
import { Stub } from '../../../src/target/remote/stub.ts';
import { frame, mockStub } from '../../harness/mock-stub.js';
import { eventually, processState } from '../../harness/programs.js';
import { seeded } from '../../harness/random.js';
import { afterThisTest, cleanUpTest } from '../../harness/scratch.js';
import { connectTo, firmware, TARGETS } from '../../harness/targets.js';

const FEATURES = [/^qSupported/, 'PacketSize=400;QStartNoAckMode+'];
const NO_ACKS = [/^QStartNoAckMode/, 'OK'];
const PATIENT_SECONDS = 60;

async function connect(...rules) {
  const { address } = await mockStub(...rules);
  const host = { seconds: PATIENT_SECONDS, text: '', interrupts: 0 };
  const stub = new Stub({ host: '127.0.0.1', port: Number(address.split(':')[1]) }, 'the stub', false, {
    timeoutSeconds: () => host.seconds,
    interruptCount: () => host.interrupts,
    output: (bytes) => (host.text += bytes),
  });
  afterThisTest(() => stub.close());
  return { stub, host };
}

describe('pairing replies with requests', () => {
  const word = (number) => number.toString(16).padStart(8, '0');
  /** Each gives a request and its right reply, which is like no other's wherever its shape allows. */
  const EXCHANGES = [
    (number) => [`m${number},4`, word(number)],
    (number) => [`m${number},4`, `E${word(number).slice(-2)}`],
    (number) => [`p${number}`, word(number)],
    (number) => [`Z0,${number},2`, 'OK'],
    (number) => [`Z1,${number},2`, ''],
    (number) => [`qRcmd,${number}`, word(number)],
    (number) => [`qXfer:threads:read::${number},40`, `l<${number}/>`],
    (number) => [`vFile:close:${number}`, `F${number}`],
  ];
  const UNASKED = [...['O', 'O6869', 'S02', 'T02thread:01;', 'W00', 'what?'].map(frame), '%Stop:T05#99', '\r\n'];
  const unasked = fc.array(fc.constantFrom(...UNASKED), { maxLength: 3 }).map((packets) => packets.join(''));
  const exchange = fc.record({
    make: fc.constantFrom(...EXCHANGES),
    before: unasked,
    after: unasked,
    isLate: fc.nat(3).map((draw) => draw === 3),
  });

  it('gives each request its own reply, whatever comes unasked and whichever replies come too late', async () => {
    const property = async (exchanges, markerNoise) => {
      const pairs = exchanges.map(({ make }, index) => make(index + 10));
      const rules = exchanges.map(({ before, after, isLate }, index) => [
        new RegExp(`^${pairs[index][0]}$`),
        { raw: before + frame(pairs[index][1]) + after, isLate },
      ]);
      const features = [FEATURES[0], FEATURES[1], { raw: markerNoise[0] + frame(FEATURES[1]) + markerNoise[1] }];
      const { stub, host } = await connect(features, NO_ACKS, ...rules);
      for (const [index, [request, reply]] of pairs.entries()) {
        host.seconds = PATIENT_SECONDS;
        if (!exchanges[index].isLate) assert.equal(stub.request(request), reply);
        else {
          // The short wait is for this reply alone, and not for getting back in step first.
          assert.equal(stub.request('qNothing'), '');
          host.seconds = 0.001;
          assert.throws(() => stub.request(request), /did not answer/);
        }
      }
      await cleanUpTest();
    };
    await fc.assert(
      fc.asyncProperty(fc.array(exchange, { minLength: 40, maxLength: 60 }), fc.tuple(unasked, unasked), property),
      seeded(12),
    );
  });

  it('refuses a reply of the wrong shape, or one of two that would both do, and is in step afterwards', async () => {
    const { stub } = await connect(
      FEATURES,
      NO_ACKS,
      [/^m1,/, 'OK'],
      [/^m2,/, '0102030405'],
      [/^m3,/, { raw: ['?', '01', '02'].map(frame).join('') }],
      [/^m4,/, '04'],
    );
    assert.throws(() => stub.request('m1,4'), /answered "m" with "OK", which Lode cannot use/);
    assert.throws(() => stub.request('m2,4'), /answered "m" with "0102030405"/);
    assert.throws(() => stub.request('m3,1'), /answered "m" with "\?" and "01" and "02"/);
    assert.equal(stub.request('m4,1'), '04');
  });

  it('gives up a stub that never gets back in step', async () => {
    const { stub, host } = await connect([/^m1,/, null]);
    host.seconds = 0.01;
    for (let tries = 0; tries < 3; tries++) assert.throws(() => stub.request('m1,4'), /did not answer "m"/);
    assert.throws(() => stub.request('m2,4'), /Lost the connection to the stub: it never answered "m"/);
  });

  it('waits for as long as keep-alives come', async () => {
    const slow = { raw: frame('OK'), keepAlives: 110 };
    const { stub, host } = await connect(FEATURES, NO_ACKS, [/^(Z|qRcmd)/, slow]);
    host.seconds = 2;
    assert.deepEqual([stub.request('Z0,1,2'), await stub.monitor('erase'), host.text], ['OK', '', '']);
  });

  it('lets the user give up a long command, and does not take its reply for the next', async () => {
    const { stub, host } = await connect(FEATURES, NO_ACKS, [/^qRcmd/, { raw: frame('01020304'), isLate: true }]);
    const waiting = stub.monitor('erase');
    assert.throws(() => stub.request('m0,4'), /is busy with "qRcmd"/);
    host.interrupts++;
    await assert.rejects(waiting, /Interrupted\. the stub may still be working on "qRcmd"/);
    assert.equal(stub.request('m0,4'), '00000000');
  });

  for (const name of ['gdbserver', 'lldb-server', 'qemu-system-arm', 'OpenOCD'])
    it(`gets back in step with ${name}, once that has been held up`, async () => {
      const session = await (await TARGETS.find((target) => target.name === name).open()).runTo('classify');
      await session.run('set $address = &global.low', 'set remotetimeout 0.05');
      session.stub.kill('SIGSTOP');
      await eventually(() => processState(session.stub.pid) === 'T');
      await assert.rejects(session.run('print *$address'), /did not answer "m"/);
      session.stub.kill('SIGCONT');
      await session.run(`set remotetimeout ${PATIENT_SECONDS}`);
      await session.expectValues({ sink: '24', 'global.weight': '2.5' });
      await session.expectSteps([['next', 'classify', 'case three']]);
    });

  it('takes nothing but a stop for the end of a run', async () => {
    const chatter = ['O', 'OK', '00ff', 'O6869', 'S0b'].map(frame).join('');
    const session = await connectTo(await mockStub([/^c/, { raw: chatter }]), firmware());
    assert.match(await session.run('continue'), /SIGSEGV/);
    assert.equal(session.output.text, 'hi');
  });
});
