/**
 * A client of gdb's remote protocol ("Remote Protocol" in gdb's manual). How real stubs differ, and what Lode assumes:
 *
 * - All-stop mode only: when one thread reports, every thread has stopped.
 * - Only `?`, `g`, `G`, `m`, `M`, `c` and `s` are taken for granted. An empty reply to anything else selects its fallback.
 * - gdbserver lists libraries, serves files, steps through ranges and reports forks. It gives x86 registers in XML only
 *   to a client that says `xmlRegisters=i386`. For i386 it gives no thread pointer.
 * - lldb-server numbers signals as its system does, gives each register's offset, stops with SIGSTOP when it is
 *   interrupted, and refuses the library list until the loader has made it.
 * - qemu-user 7 serves no files and no library list, so that is read from memory. It cannot be interrupted, and has no watchpoints.
 * - qemu-system and probes have no auxiliary vector, and their memory may be device registers. A guest that is running
 *   is stopped by the connection itself, which QEMU reports unasked. It drops every breakpoint when it is asked `?`.
 * - QEMU's replay gives no reason for a stop that it has run backwards to, and refuses to go back from the first instruction.
 * - OpenOCD has registers of 1 and 3 bits, sends a bare `O` every half second while it runs or obeys a monitor command,
 *   and calls all that is not flash RAM. It names no thread in its answer to `?`, and does not escape its tasks' names.
 *   For a task that is switched out it pretends to step, and gives the running task's registers for those not stacked.
 * - Some stubs move the pc back onto a trap and some do not, so both places are looked at.
 *
 * These were read, not run:
 * - pyOCD does all its flashing inside vFlashDone, in silence. It refuses a vCont that leaves out the running task, and
 *   gives the exception being handled as a thread's state.
 * - probe-rs has hardware breakpoints only, calls a halt that it cannot explain SIGINT, names no thread after a step,
 *   and ends the session if it is asked for any description but target.xml.
 * - Black Magic is a serial device. It answers `?` with W00 until a scan and `attach`, which takes extended mode. It resets
 *   the chip for vRun and for a kill, and reports a fault as SIGSEGV and a lost chip as SIGLOST.
 * - rr marks the start of its recording with `replaylog:begin` and the end with SIGKILL. Reading `siginfo` makes it leave
 *   the recording for a copy that cannot run backwards. `bs` steps the thread that `Hc` chose.
 */
import { lazy } from '../../support/cache.ts';
import { attempt, LodeError } from '../../support/errors.ts';
import { Connection } from './connection.ts';
import type { ConnectionHost } from './link.ts';
import { describeRefusal, isRefusal } from './replies.ts';
import type { Endpoint } from './transport.ts';

const OFFERED =
  'multiprocess+;swbreak+;hwbreak+;fork-events+;vfork-events+;exec-events+;vContSupported+;xmlRegisters=i386';
/** What every stub can take. */
const DEFAULT_PACKET_SIZE = 400;
const [SMALLEST_PACKET_SIZE, LARGEST_PACKET_SIZE] = [64, 0x20000];
/** Room in a packet for its name, an address and a length. */
const HEADER_BYTES = 48;
const MAX_OBJECT_BYTES = 2 ** 24;
const OLD_GDBSERVER =
  ' An old gdbserver passes an argument with a space in it only through a shell, which Lode does not allow. Use gdbserver 18, or give the arguments to gdbserver itself.';

export const toHex = (text: string): string => Buffer.from(text).toString('hex');
export const fromHex = (digits: string): string => Buffer.from(digits, 'hex').toString();

/** A stub, and what it has said that it can do. It outlives its process in extended mode. */
export class Stub {
  readonly connection: Connection;
  /** How many bytes of data fit one packet. */
  readonly payloadSize: number;
  private readonly features: ReadonlyMap<string, string>;
  /** The optional packets that it has turned out not to know. */
  private readonly unknown = new Set<string>();

  constructor(
    endpoint: Endpoint,
    readonly name: string,
    readonly isExtended: boolean,
    host: ConnectionHost,
  ) {
    const connection = (this.connection = new Connection(endpoint, name, host));
    try {
      const request = `qSupported:${OFFERED}`;
      const reply = connection.request(request);
      if (reply !== '' && !isRefusal(reply)) connection.marker = { request, reply };
      const items = reply.split(';');
      this.features = new Map(
        items.map((item) =>
          item.includes('=') ? (item.split('=', 2) as [string, string]) : [item.slice(0, -1), item.slice(-1)],
        ),
      );
      const size = parseInt(this.features.get('PacketSize') ?? '', 16) || DEFAULT_PACKET_SIZE;
      this.payloadSize = Math.min(Math.max(size, SMALLEST_PACKET_SIZE), LARGEST_PACKET_SIZE) - HEADER_BYTES;
      if (this.has('QStartNoAckMode') && connection.request('QStartNoAckMode') === 'OK') connection.usesAcks = false;
      if (isExtended && connection.request('!') !== 'OK')
        throw new LodeError(`${name} has no extended mode. Use \`target remote\`.`);
    } catch (error) {
      connection.close();
      throw error;
    }
  }

  has(feature: string): boolean {
    return this.features.get(feature) === '+';
  }

  /** Whether it replays a recording, and can run it backwards. */
  get isReplaying(): boolean {
    return this.has('ReverseStep') && this.has('ReverseContinue');
  }

  readonly isQemu = lazy((): boolean => this.optional('qqemu.sstepbits')?.startsWith('ENABLE=') ?? false);

  request(payload: string | Buffer): string {
    return this.connection.request(payload);
  }

  /** Sends a packet that the stub may not know, and then never again if it does not. */
  optional(name: string, rest: string | Buffer = ''): string | undefined {
    if (this.unknown.has(name)) return undefined;
    const reply = this.request(Buffer.concat([Buffer.from(name), typeof rest === 'string' ? Buffer.from(rest) : rest]));
    if (reply === '') this.unknown.add(name);
    return reply || undefined;
  }

  expectOk(payload: string | Buffer, what: string): void {
    this.checkOk(this.request(payload), what);
  }

  checkOk(reply: string, what: string): void {
    if (reply !== 'OK') throw new LodeError(`${this.name} refused to ${what}: ${describeRefusal(reply)}.`);
  }

  /** One of the stub's special data areas, whole. Gives `undefined` where it has none. */
  readObject(object: string, annex = ''): Buffer | undefined {
    if (!this.has(`qXfer:${object}:read`) || /[$#}*:]/.test(annex)) return undefined;
    for (let bytes = Buffer.alloc(0); bytes.length <= MAX_OBJECT_BYTES;) {
      const reply = this.connection.requestBytes(
        `qXfer:${object}:read:${annex}:${bytes.length.toString(16)},${this.payloadSize.toString(16)}`,
      );
      const marker = String.fromCharCode(reply[0]);
      if (marker !== 'l' && marker !== 'm') return undefined;
      bytes = Buffer.concat([bytes, reply.subarray(1)]);
      if (marker === 'l' || reply.length === 1) return bytes;
    }
    throw new LodeError(`${this.name} sent more than ${MAX_OBJECT_BYTES} bytes for ${object}.`);
  }

  /** Passes a command to the stub's own interpreter. Returns what it has not sent as console output. */
  async monitor(command: string): Promise<string> {
    const reply = await this.connection.requestLong(`qRcmd,${toHex(command)}`);
    if (reply === '' || isRefusal(reply))
      throw new LodeError(`${this.name} refused the monitor command: ${describeRefusal(reply)}.`);
    return reply === 'OK' ? '' : fromHex(reply);
  }

  /** Starts a program in extended mode, and returns its first stop reply. */
  run(
    path: string,
    args: readonly string[],
    cwd: string | undefined,
    environment: Readonly<Record<string, string | null>>,
  ): string {
    // gdbserver would otherwise hand the arguments to a shell.
    if (this.has('QStartupWithShell')) this.expectOk('QStartupWithShell:0', 'start the program without a shell');
    if (cwd !== undefined) this.expectOk(`QSetWorkingDir:${toHex(cwd)}`, "set the program's folder");
    for (const [name, value] of Object.entries(environment))
      this.expectOk(
        value === null ? `QEnvironmentUnset:${toHex(name)}` : `QEnvironmentHexEncoded:${toHex(`${name}=${value}`)}`,
        `set ${name}`,
      );
    const hasSpaces = this.has('QStartupWithShell') && args.some((argument) => /\s/.test(argument));
    return this.startWith(
      `vRun;${[path, ...args].map(toHex).join(';')}`,
      `run ${path}`,
      hasSpaces ? OLD_GDBSERVER : '',
    );
  }

  attach(pid: number): string {
    return this.startWith(`vAttach;${pid.toString(16)}`, `attach to process ${pid}`);
  }

  private startWith(payload: string, what: string, hint = ''): string {
    const reply = this.request(payload);
    if (!/^[TS][\da-f]{2}/i.test(reply))
      throw new LodeError(`${this.name} could not ${what}: ${describeRefusal(reply)}.${hint}`);
    return reply;
  }

  close(): void {
    attempt(() => this.connection.close());
  }
}
