// The framing of gdb's remote protocol: `$payload#checksum`, with escapes and run-length encoding.
import { LodeError } from '../../support/errors.ts';

const [START, END, ESCAPE, REPEAT, ACK, NAK, NOTIFICATION] = Buffer.from('$#}*+-%');
const ESCAPE_MASK = 0x20;
/** A repeat count is written as this much more, to keep it printable. */
const REPEAT_BIAS = 29;
/** Far above any stub's packet size. */
export const MAX_PACKET_BYTES = 2 ** 22;

function checksum(bytes: Uint8Array): string {
  let sum = 0;
  for (const byte of bytes) sum += byte;
  return (sum & 0xff).toString(16).padStart(2, '0');
}

/** Binary data, made safe to stand in a packet. */
export function escapeBinary(bytes: Uint8Array): Buffer {
  return Buffer.from(
    [...bytes].flatMap((byte) => ([START, END, ESCAPE, REPEAT].includes(byte) ? [ESCAPE, byte ^ ESCAPE_MASK] : byte)),
  );
}

export function framePacket(payload: Buffer): Buffer {
  return Buffer.concat([Buffer.of(START), payload, Buffer.from(`#${checksum(payload)}`)]);
}

/** Undoes run-length encoding, and then escapes. Gives `undefined` for a payload that breaks either. */
function decodePayload(body: Buffer): Buffer | undefined {
  if (!body.includes(REPEAT) && !body.includes(ESCAPE)) return body;
  const expanded: number[] = [];
  for (let at = 0; at < body.length; at++) {
    if (body[at] !== REPEAT) expanded.push(body[at]);
    else if (at === 0 || !(body[++at] > REPEAT_BIAS) || expanded.length > MAX_PACKET_BYTES) return undefined;
    else for (let left = body[at] - REPEAT_BIAS; left > 0; left--) expanded.push(expanded[expanded.length - 1]);
  }
  const bytes: number[] = [];
  for (let at = 0; at < expanded.length; at++) {
    if (expanded[at] === ESCAPE && at + 1 === expanded.length) return undefined;
    bytes.push(expanded[at] === ESCAPE ? expanded[++at] ^ ESCAPE_MASK : expanded[at]);
  }
  return Buffer.from(bytes);
}

export type Received =
  | { readonly kind: 'ack' | 'nak' | 'damaged' }
  | { readonly kind: 'packet'; readonly payload: Buffer }
  /** Bytes outside any packet. */
  | { readonly kind: 'noise'; readonly bytes: Buffer };

/** Cuts a stream into packets, however it was split in transit. */
export class PacketParser {
  private pending: Buffer = Buffer.alloc(0);

  get isInsidePacket(): boolean {
    return this.pending.length > 0;
  }

  push(chunk: Buffer): Received[] {
    const bytes = Buffer.concat([this.pending, chunk]);
    const received: Received[] = [];
    let at = 0;
    while (at < bytes.length) {
      const first = bytes[at];
      if (first === START || first === NOTIFICATION) {
        const [end, restart] = [bytes.indexOf(END, at), bytes.indexOf(START, at + 1)];
        // A packet that another begins inside was cut short.
        if (restart >= 0 && (end < 0 || restart < end)) at = restart;
        else if (end < 0 || end + 3 > bytes.length) break;
        else {
          const body = bytes.subarray(at + 1, end);
          const payload =
            bytes.toString('latin1', end + 1, end + 3).toLowerCase() === checksum(body)
              ? decodePayload(body)
              : undefined;
          // Notifications belong to non-stop mode, which Lode never asks for.
          if (first === START) received.push(payload ? { kind: 'packet', payload } : { kind: 'damaged' });
          at = end + 3;
        }
      } else if (first === ACK || first === NAK) received.push({ kind: bytes[at++] === ACK ? 'ack' : 'nak' });
      else {
        const start = at;
        while (at < bytes.length && ![START, ACK, NAK].includes(bytes[at])) at++;
        received.push({ kind: 'noise', bytes: bytes.subarray(start, at) });
      }
    }
    this.pending = bytes.subarray(at);
    if (this.pending.length <= MAX_PACKET_BYTES) return received;
    this.pending = Buffer.alloc(0);
    throw new LodeError(`it sent a packet of more than ${MAX_PACKET_BYTES} bytes`);
  }
}
