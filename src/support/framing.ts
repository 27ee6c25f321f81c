// The framing that DAP and JSON-RPC share: a Content-Length header, an empty line, and that many bytes.
import { LodeError } from './errors.ts';

export const MAX_MESSAGE_BYTES = 2 ** 26;
const MAX_HEADER_BYTES = 4096;
const SEPARATOR = '\r\n\r\n';

export function frameMessage(body: Buffer | string): Buffer {
  return Buffer.concat([Buffer.from(`Content-Length: ${Buffer.byteLength(body)}${SEPARATOR}`), Buffer.from(body)]);
}

/** Cuts a stream into messages. A bad header gives an error in its place, and reading goes on at the next good one. */
export class MessageSplitter {
  private pending: Buffer = Buffer.alloc(0);
  /** What is left of a message that is too large to keep. */
  private discarding = 0;

  push(chunk: Buffer): (Buffer | LodeError)[] {
    const messages: (Buffer | LodeError)[] = [];
    this.pending = Buffer.concat([this.pending, chunk]);
    for (;;) {
      const dropped = Math.min(this.discarding, this.pending.length);
      [this.pending, this.discarding] = [this.pending.subarray(dropped), this.discarding - dropped];
      const end = this.pending.indexOf(SEPARATOR);
      if (end < 0) this.pending = this.pending.subarray(-MAX_HEADER_BYTES);
      if (end < 0) return messages;
      const length = Number(/Content-Length: *(\d+) *(\r|$)/i.exec(this.pending.toString('latin1', 0, end))?.[1]);
      const start = end + SEPARATOR.length;
      if (length <= MAX_MESSAGE_BYTES && this.pending.length < start + length) return messages;
      if (length <= MAX_MESSAGE_BYTES) messages.push(this.pending.subarray(start, start + length));
      else
        messages.push(
          new LodeError(
            length > 0
              ? `A message may have at most ${MAX_MESSAGE_BYTES} bytes.`
              : 'A message has no Content-Length header.',
          ),
        );
      this.discarding = start + (length || 0);
    }
  }
}
