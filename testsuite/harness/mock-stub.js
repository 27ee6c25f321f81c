// A stub for what no real one here does: faults, flash, and knowing only the oldest packets.
// It runs in a worker, since the engine blocks its own thread while it waits for an answer.
import { once } from 'node:events';
import { createServer } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import {
  isMainThread,
  MessageChannel,
  parentPort,
  receiveMessageOnPort,
  Worker,
  workerData,
} from 'node:worker_threads';
import { afterThisTest } from './scratch.js';

export const frame = (text) =>
  `$${text}#${(Buffer.from(text, 'latin1').reduce((sum, byte) => sum + byte, 0) & 0xff).toString(16).padStart(2, '0')}`;

/**
 * A stopped ARM board with RAM everywhere. `rules` are `[pattern, reply…]`, which come first; each use takes the next reply
 * and the last one stays. A reply is a payload, `null` for silence, or `{ raw, thenClose, isLate, keepAlives }`.
 * A late reply comes only once another packet has. Keep-alives, 20 ms apart, come ahead of theirs.
 */
export async function mockStub(...rules) {
  const { port1, port2 } = new MessageChannel();
  const worker = new Worker(import.meta.filename, {
    workerData: { rules, log: port2 },
    transferList: [port2],
    execArgv: [],
  });
  afterThisTest(() => worker.terminate());
  const [port] = await once(worker, 'message');
  const packets = [];
  return {
    address: `127.0.0.1:${port}`,
    received() {
      for (let next = receiveMessageOnPort(port1); next; next = receiveMessageOnPort(port1)) packets.push(next.message);
      return packets;
    },
  };
}

function serve({ rules, log }) {
  const memory = new Map();
  let registers = '00'.repeat(168);
  const usual = (packet) => {
    const [address, length] = packet
      .slice(1)
      .split(/[,:]/)
      .map((digits) => parseInt(digits, 16));
    const offsets = Array.from({ length: 'mM'.includes(packet[0]) ? length : 0 }, (_, index) => index);
    if (packet[0] === 'm') return offsets.map((index) => memory.get(address + index) ?? '00').join('');
    for (const index of offsets) memory.set(address + index, packet.split(':')[1].substr(2 * index, 2));
    if (packet[0] === 'G') registers = packet.slice(1);
    return { '?': 'S05', g: registers, G: 'OK', M: 'OK', D: 'OK', c: 'S05', s: 'S05' }[packet[0]] ?? '';
  };
  const server = createServer((socket) => {
    let [pending, last, late] = ['', undefined, ''];
    const answer = async (packet) => {
      log.postMessage(packet);
      const rule = rules.find(([pattern]) => pattern.test(packet));
      const reply = rule ? (rule.length > 2 ? rule.splice(1, 1)[0] : rule[1]) : usual(packet);
      last = packet;
      socket.write(late, 'latin1');
      late = reply?.isLate ? reply.raw : '';
      if (reply === null || reply.isLate) return;
      for (let left = reply.keepAlives ?? 0; left > 0; left--) {
        socket.write(frame('O'));
        await sleep(20);
      }
      socket.write(reply.raw ?? `+${frame(reply)}`, 'latin1');
      if (reply.thenClose) socket.end();
    };
    socket
      .setNoDelay()
      .on('error', () => {})
      .on('data', (bytes) => {
        pending += bytes.toString('latin1');
        for (
          let match;
          (match = /^(?:\$([^#]*)#..|([-+\x03]))/s.exec(pending));
          pending = pending.slice(match[0].length)
        ) {
          if (match[2] !== '+') void answer(match[2] === '-' ? last : (match[1] ?? '^C'));
        }
      });
  });
  server.listen(0, '127.0.0.1', () => parentPort.postMessage(server.address().port));
}

if (!isMainThread) serve(workerData);
