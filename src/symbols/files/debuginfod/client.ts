// The debuginfod client. Each file is asked of all servers at once, in the background, and lands in the cache that
// elfutils' own client uses. Everything else in Lode finds it there.
import { mkdirSync, renameSync, rmSync } from 'node:fs';
import { dirname } from 'node:path';
import { cached } from '../../../support/cache.ts';
import { now } from '../../../support/clock.ts';
import type { Diagnostics } from '../../../support/diagnostics/diagnostics.ts';
import { LodeError } from '../../../support/errors.ts';
import type { ProgressSink } from '../../../support/progress.ts';
import { type Artifact, DownloadCache } from './download-cache.ts';
import type { Answer } from './request.ts';
import { readSettings, type Server, type Settings } from './settings.ts';

/** How long debugging waits for servers that send nothing. Their downloads go on in the background. */
const PATIENCE_MS = 1500;
/** A timer that is set for longer fires at once. */
const MAX_TIMER_MS = 2 ** 31 - 1;

/** An answer whose bytes are yet to come. `keepAlive` tells that some have. */
type Transfer = Answer & { readonly keepAlive: () => void };

export class Debuginfod {
  private readonly downloads = new Map<string, Promise<boolean>>();
  private readonly running = new Set<AbortController>();
  private lastSignOfLife = 0;
  private isClosed = false;

  private constructor(
    private readonly settings: Settings,
    private readonly cache: DownloadCache,
    private readonly diagnostics: Diagnostics,
    private readonly progress: ProgressSink,
  ) {}

  /** There is a client only where the user has named a server. */
  static fromEnvironment(
    env: NodeJS.ProcessEnv,
    diagnostics: Diagnostics,
    progress: ProgressSink,
  ): Debuginfod | undefined {
    const settings = readSettings(env, diagnostics);
    return settings && new Debuginfod(settings, new DownloadCache(env), diagnostics, progress);
  }

  /** Where the file is, if it has been downloaded. */
  downloaded(buildId: string, artifact: Artifact): string | undefined {
    const path = this.cache.pathOf(buildId, artifact);
    return this.cache.holds(path) ? path : undefined;
  }

  /** Resolves to whether the file is in the cache. Each file is asked for once. */
  fetch(buildId: string, artifact: Artifact, label: string): Promise<boolean> {
    const path = this.cache.pathOf(buildId, artifact);
    if (this.cache.holds(path)) return Promise.resolve(true);
    if (this.cache.hasRecentMiss(path)) return Promise.resolve(false);
    const resource =
      typeof artifact === 'string' ? artifact : `source${artifact.source.split('/').map(encodeURIComponent).join('/')}`;
    return cached(this.downloads, path, () => this.download(`buildid/${buildId}/${resource}`, path, label));
  }

  /** Waits for `work` only while some server is sending, so that a silent one holds nothing up. */
  async whileAlive(work: Promise<unknown>): Promise<void> {
    const done = work.then(() => true);
    for (let finished = false; !finished;) {
      const left = this.running.size === 0 ? PATIENCE_MS : this.lastSignOfLife + PATIENCE_MS - now();
      if (left <= 0)
        return this.diagnostics.warn(
          `debuginfod (${this.settings.servers.map(({ url }) => url).join(', ')}) is not answering; going on without it for now.`,
        );
      let timer: NodeJS.Timeout | undefined;
      finished = await Promise.race([
        done,
        new Promise<boolean>((resolve) => (timer = setTimeout(resolve, left, false))),
      ]);
      clearTimeout(timer);
    }
  }

  /** Abandons the downloads under way, and says whether there were any. */
  cancel(): boolean {
    for (const download of this.running) download.abort();
    return this.running.size > 0;
  }

  close(): void {
    this.isClosed = true;
    this.cancel();
  }

  private async download(resource: string, path: string, label: string): Promise<boolean> {
    if (this.isClosed) return false;
    const whole = new AbortController();
    // A server that has kept one request waiting earns no new patience with the next.
    if (this.running.size === 0) this.lastSignOfLife = now();
    this.running.add(whole);
    try {
      // All servers are asked at once, so that a dead one does not hide the others.
      const { servers } = this.settings;
      let misses = 0;
      const attempts = servers.map(async (server) => {
        const transfer = await this.ask(server, resource, whole.signal);
        if (transfer) return transfer;
        misses++;
        throw new LodeError('not found');
      });
      const transfer = await Promise.any(attempts).catch(() => undefined);
      if (misses === servers.length) this.cache.recordMiss(path);
      if (!transfer) return false;
      await this.save(transfer, path, label).catch((error: unknown) => {
        if (!whole.signal.aborted) this.diagnostics.warn(`cannot download ${label}: ${describeFailure(error)}.`);
      });
      return this.cache.holds(path);
    } finally {
      whole.abort();
      this.running.delete(whole);
    }
  }

  private async ask(server: Server, resource: string, cancelled: AbortSignal): Promise<Transfer | undefined> {
    const { request } = await import('./request.ts');
    cancelled.throwIfAborted();
    const own = new AbortController();
    const giveUpAfter = (seconds: number, reason: string): NodeJS.Timeout =>
      setTimeout(() => own.abort(new LodeError(reason)), Math.min(seconds * 1000, MAX_TIMER_MS));
    const { silenceSeconds, totalSeconds } = this.settings;
    const silence = giveUpAfter(silenceSeconds, `no answer within ${silenceSeconds} s`);
    const total = giveUpAfter(totalSeconds, `it takes longer than DEBUGINFOD_MAXTIME, ${totalSeconds} s`);
    cancelled.addEventListener('abort', () => {
      clearTimeout(silence);
      clearTimeout(total);
      own.abort();
    });
    const keepAlive = (): void => {
      silence.refresh();
      this.lastSignOfLife = now();
    };
    const answer = await request(server, resource, this.settings, own.signal).catch((error: unknown) => {
      if (!cancelled.aborted)
        this.diagnostics.warn(`cannot use the debuginfod server ${server.url}: ${describeFailure(error)}.`);
      throw error;
    });
    keepAlive();
    return answer && { ...answer, keepAlive };
  }

  private async save({ size, chunks, keepAlive }: Transfer, path: string, label: string): Promise<void> {
    const checkSize = (bytes: number): void => {
      const { maxBytes } = this.settings;
      if (bytes > maxBytes) throw new LodeError(`it is larger than DEBUGINFOD_MAXSIZE, ${maxBytes} bytes`);
    };
    checkSize(size ?? 0);
    mkdirSync(dirname(path), { recursive: true });
    const partial = `${path}.${process.pid}.partial`;
    const file = await (await import('node:fs/promises')).open(partial, 'w');
    const task = this.progress(`Downloading ${label}`);
    try {
      let received = 0;
      for await (const chunk of chunks()) {
        keepAlive();
        checkSize((received += chunk.length));
        await file.writeFile(chunk);
        task.update(received, size);
      }
      renameSync(partial, path);
    } finally {
      task.end();
      rmSync(partial, { force: true });
      await file.close();
    }
  }
}

function describeFailure(error: unknown): string {
  if (!(error instanceof Error)) return String(error);
  return error.cause instanceof Error ? error.cause.message : error.message;
}
