// The loopback servers of `lode dap` and `lode serve`. A client can run programs, so only the user who started Lode may be one.
import { randomBytes, timingSafeEqual } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer as createHttpServer, type IncomingMessage } from 'node:http';
import { type AddressInfo, createServer, type Server, type Socket } from 'node:net';
import { PassThrough, type Readable, Writable } from 'node:stream';
import { WebSocketServer } from 'ws';
import { describeSystemError, LodeError, quietly } from '../support/errors.ts';
import { frameMessage, MAX_MESSAGE_BYTES, MessageSplitter } from '../support/framing.ts';
import { setWire } from '../support/interruption/open-requests.ts';

/** Both streams carry messages with Content-Length headers, whatever the wire does. */
export type Accept = (input: Readable, output: Writable) => void;

const LOOPBACK = '127.0.0.1';
const [LENGTH_FOLLOWS, MASK_BYTES] = [126, 4];

async function listen(server: Server, port: number): Promise<string> {
  await once(server.listen(port, LOOPBACK), 'listening').catch((error: unknown) => {
    throw new LodeError(`cannot listen on port ${port}: ${describeSystemError(error)}.`);
  });
  return `${LOOPBACK}:${(server.address() as AddressInfo).port}`;
}

/** The kernel lists who owns the other end of a loopback connection. */
function peerUser({ localPort = 0, remotePort = 0, remoteAddress }: Socket): number | undefined {
  const end = (port: number): string => `0100007F:${port.toString(16).toUpperCase().padStart(4, '0')}`;
  const rows = ['tcp', 'tcp6']
    .flatMap((table) => quietly(() => readFileSync(`/proc/net/${table}`, 'latin1'))?.split('\n') ?? [])
    .map((row) => row.trim().split(/\s+/));
  // A socket that its owner has already closed is listed as root's, with no inode.
  const row = rows.find(
    ([, local, remote, , , , , , , inode]) =>
      local?.endsWith(end(remotePort)) && remote?.endsWith(end(localPort)) && inode !== '0',
  );
  return row && remoteAddress === LOOPBACK ? Number(row[7]) : undefined;
}

/** Gives the address that it listens on. */
export function listenOnPort(port: number, accept: Accept): Promise<string> {
  if (process.platform !== 'linux')
    throw new LodeError('--port needs Linux, which can tell whose a connection is. Use --ws.');
  const server = createServer({ noDelay: true }, (socket) => {
    socket.on('error', () => {});
    if (peerUser(socket) !== process.geteuid?.()) return void socket.destroy();
    // The user's own browser can be made to post here by any web page, but it cannot begin as a client does.
    socket.once('data', (first: Buffer) => {
      if (!'Content-Length'.startsWith(first.toString('latin1', 0, 'Content-Length'.length)))
        return void socket.destroy();
      socket.pause().unshift(first);
      accept(socket, socket);
      socket.resume();
    });
  });
  return listen(server, port);
}

function isAdmitted({ url = '', headers: { origin } }: IncomingMessage, token: string): boolean {
  const given = Buffer.from(/[?&]token=(\w*)/.exec(url)?.[1] ?? '');
  const isLocal = origin === undefined || /^https?:\/\/(localhost|127\.0\.0\.1|\[::1\])(:\d+)?$/.test(origin);
  return isLocal && given.length === token.length && timingSafeEqual(given, Buffer.from(token));
}

/** The payloads of a client's frames (RFC 6455 §5.2), up to the first that is too long to be a request to cancel. */
function shortFramesIn(bytes: Buffer): Buffer[] {
  const payloads: Buffer[] = [];
  for (let at = 0; at + 4 <= bytes.length;) {
    const code = bytes[at + 1] & 0x7f;
    const [length, mask] = code === LENGTH_FOLLOWS ? [bytes.readUInt16BE(at + 2), at + 4] : [code, at + 2];
    at = mask + MASK_BYTES + length;
    if (code > LENGTH_FOLLOWS || at > bytes.length) break;
    const masked = bytes.subarray(at - length, at);
    payloads.push(Buffer.from(masked.map((byte, index) => byte ^ bytes[mask + (index % MASK_BYTES)])));
  }
  return payloads;
}

/** Each WebSocket message is one JSON message. Gives the URL, whose token is the only way in. */
export async function listenOnWebSocket(port: number, accept: Accept): Promise<string> {
  const token = randomBytes(24).toString('hex');
  const server = createHttpServer((_, response) => response.writeHead(426).end());
  const sockets = new WebSocketServer({ noServer: true, maxPayload: MAX_MESSAGE_BYTES });
  server.on('upgrade', (request: IncomingMessage, socket: Socket, head: Buffer) => {
    socket.on('error', () => {});
    if (!isAdmitted(request, token)) return void socket.end('HTTP/1.1 403 Forbidden\r\n\r\n');
    sockets.handleUpgrade(request, socket, head, (client) => {
      const [input, splitter] = [new PassThrough(), new MessageSplitter()];
      setWire(input, { socket, messagesIn: shortFramesIn });
      client
        .on('message', (data: Buffer) => input.write(frameMessage(data)))
        .on('close', () => input.end())
        .on('error', () => {});
      const output = new Writable({
        write(chunk: Buffer, _, done) {
          for (const message of splitter.push(chunk)) client.send(String(message));
          done();
        },
        final: (done) => (client.close(), done()),
      });
      accept(input, output);
    });
  });
  return `ws://${await listen(server, port)}/?token=${token}`;
}
