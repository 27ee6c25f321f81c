import { type ChildProcess, spawn } from 'node:child_process';
import { createServer } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import type { ThreadStop } from '../../control/stop.ts';
import { now } from '../../support/clock.ts';
import { closeOnExit } from '../../support/ending.ts';
import { describeSystemError, LodeError, quietly, systemCode } from '../../support/errors.ts';
import { UnreachableError } from '../../target/remote/link.ts';
import type { Debugger } from '../debugger.ts';
import { parseEndpoint } from './address.ts';

const START_PATIENCE_MS = 60_000;
const [END_PATIENCE_MS, EXIT_PATIENCE_MS] = [2000, 200];
const [FIRST_PAUSE_MS, LONGEST_PAUSE_MS] = [50, 500];
/** How much of its output an error quotes. */
const LAST_WORDS_LENGTH = 400;

/** Connecting would not do as a test: a stub takes the first connection for its debugger. */
async function isTaken(address: string): Promise<boolean> {
  const endpoint = parseEndpoint(address);
  if (!('port' in endpoint)) return false;
  const hosts = endpoint.host === 'localhost' ? ['127.0.0.1', '::1'] : [endpoint.host];
  const isTakenAt = (host: string): Promise<boolean> =>
    new Promise((resolve) => {
      const server = createServer().on('error', (error) => resolve(systemCode(error) === 'EADDRINUSE'));
      server.listen(endpoint.port, host, () => server.close(() => resolve(false)));
    });
  return (await Promise.all(hosts.map(isTakenAt))).includes(true);
}

/** A stub that Lode starts for a session, without a shell, and ends with it. */
export class StubServer {
  private child: ChildProcess | undefined;
  private ended: Promise<void> = Promise.resolve();
  /** How it ended, once it has. */
  private fate: string | undefined;
  private lastWords = '';

  constructor(
    private readonly words: readonly string[],
    private readonly cwd: string,
    private readonly output: (text: string) => void,
  ) {}

  private start(): void {
    const { words, cwd, output } = this;
    // A group of its own lets a script's children be ended with it.
    const child = (this.child = spawn(words[0], words.slice(1), { cwd, detached: true }));
    for (const stream of [child.stdout, child.stderr])
      stream.setEncoding('utf8').on('data', (text: string) => {
        this.lastWords = (this.lastWords + text).slice(-LAST_WORDS_LENGTH);
        output(text);
      });
    const forget = closeOnExit(() => this.endAtOnce());
    child.on('error', (error) => (this.fate = `could not be started: ${describeSystemError(error)}`));
    this.ended = new Promise((resolve) =>
      child.on('close', (code, signal) => {
        this.fate ??= `${signal ? `was ended by ${signal}` : `exited with code ${code}`} before it listened`;
        this.child = undefined;
        resolve(forget());
      }),
    );
  }

  private signal(name: NodeJS.Signals): void {
    const pid = this.child?.pid;
    if (pid !== undefined) quietly(() => process.kill(-pid, name));
  }

  /** Starts the server, and connects as soon as it listens. */
  async connect(dbg: Debugger, address: string, signal: AbortSignal): Promise<ThreadStop | undefined> {
    const [name] = this.words;
    if (await isTaken(address))
      throw new LodeError(
        `Something already listens at ${address}, perhaps an earlier ${name}. End it, or choose another port.`,
      );
    this.start();
    const deadline = now() + START_PATIENCE_MS;
    for (let pause = FIRST_PAUSE_MS; ; pause = Math.min(2 * pause, LONGEST_PAUSE_MS)) {
      await Promise.race([sleep(pause), this.ended]);
      signal.throwIfAborted();
      if (this.fate) throw new LodeError(`The server ${name} ${this.fate}.\n${this.lastWords}`.trim());
      try {
        return await dbg.targets.connect(address);
      } catch (error) {
        if (!(error instanceof UnreachableError)) throw error;
        if (now() > deadline)
          throw new LodeError(`The server ${name} did not listen at ${address} within ${START_PATIENCE_MS / 1000} s.`);
      }
    }
  }

  /** For when Lode is exiting, and can no longer hear of its end. */
  private endAtOnce(): void {
    this.signal('SIGTERM');
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, EXIT_PATIENCE_MS);
    this.signal('SIGKILL');
  }

  /** It gets the chance to let go of its probe. */
  async end(): Promise<void> {
    this.signal('SIGTERM');
    const force = setTimeout(() => this.signal('SIGKILL'), END_PATIENCE_MS);
    await this.ended;
    clearTimeout(force);
  }
}
