import { mkdirSync, renameSync, rmSync } from 'node:fs';
import { homedir } from 'node:os';
import { dirname, join } from 'node:path';
import { cached } from '../../../support/cache.ts';
import { now } from '../../../support/clock.ts';
import type { Diagnostics } from '../../../support/diagnostics/diagnostics.ts';
import { isFile } from '../../../support/files.ts';
import type { ProgressSink } from '../../../support/progress.ts';

/** What to ask a server for: a kind of file, or a source file by its absolute path. */
export type Artifact = 'debuginfo' | 'executable' | { readonly source: string };

const DEFAULT_TIMEOUT_SECONDS = 90;
/** How long debugging waits for servers that send nothing. Their downloads go on in the background. */
const PATIENCE_MS = 1500;
const NOT_FOUND = 404;

/** A debuginfod client. Downloads run in the background, into the cache that elfutils' own client uses. */
export class Debuginfod {
  private readonly downloads = new Map<string, Promise<boolean>>();
  private readonly running = new Set<AbortController>();
  private lastSignOfLife = 0;
  private isClosed = false;

  private constructor(
    private readonly servers: readonly string[],
    private readonly cache: string,
    private readonly timeoutSeconds: number,
    private readonly diagnostics: Diagnostics,
    private readonly progress: ProgressSink,
  ) {}

  /** There is a client only where the user has named a server. */
  static fromEnvironment(
    env: NodeJS.ProcessEnv,
    diagnostics: Diagnostics,
    progress: ProgressSink,
  ): Debuginfod | undefined {
    const servers = (env.DEBUGINFOD_URLS ?? '').split(/\s+/).filter((url) => url !== '' && !url.startsWith('ima:'));
    if (servers.length === 0) return undefined;
    const cache =
      env.DEBUGINFOD_CACHE_PATH || join(env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'debuginfod_client');
    const timeout = Number(env.DEBUGINFOD_TIMEOUT) > 0 ? Number(env.DEBUGINFOD_TIMEOUT) : DEFAULT_TIMEOUT_SECONDS;
    const urls = servers.map((url) => (url.includes('://') ? url : `http://${url}`).replace(/\/+$/, ''));
    return new Debuginfod(urls, cache, timeout, diagnostics, progress);
  }

  cachePath(buildId: string, artifact: Artifact): string {
    return join(
      this.cache,
      buildId,
      typeof artifact === 'string' ? artifact : `source#${artifact.source.replaceAll('/', '#')}`,
    );
  }

  /** Resolves to whether the file is in the cache. Each file is asked for once. */
  fetch(buildId: string, artifact: Artifact, label: string): Promise<boolean> {
    const path = this.cachePath(buildId, artifact);
    if (isFile(path)) return Promise.resolve(true);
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
          `debuginfod (${this.servers.join(', ')}) is not answering; going on without it for now.`,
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
      const attempts = this.servers.map((server) => this.request(server, resource, whole.signal));
      const answer = await Promise.any(attempts).catch(() => undefined);
      if (!answer) return false;
      await this.save(answer.response, path, label, answer.keepAlive).catch((error: unknown) => {
        if (!whole.signal.aborted) this.diagnostics.warn(`cannot download ${label}: ${describeFailure(error)}.`);
      });
      return isFile(path);
    } finally {
      whole.abort();
      this.running.delete(whole);
    }
  }

  private async request(
    server: string,
    resource: string,
    cancelled: AbortSignal,
  ): Promise<{ response: Response; keepAlive: () => void }> {
    const own = new AbortController();
    const timer = setTimeout(
      () => own.abort(new Error(`no answer within ${this.timeoutSeconds} s`)),
      this.timeoutSeconds * 1000,
    );
    cancelled.addEventListener('abort', () => {
      clearTimeout(timer);
      own.abort();
    });
    const keepAlive = (): void => {
      timer.refresh();
      this.lastSignOfLife = now();
    };
    const response = await fetch(`${server}/${resource}`, { signal: own.signal }).catch((error: unknown) => {
      if (!cancelled.aborted)
        this.diagnostics.warn(`cannot use the debuginfod server ${server}: ${describeFailure(error)}.`);
      throw error;
    });
    keepAlive();
    if (response.ok) return { response, keepAlive };
    if (response.status !== NOT_FOUND)
      this.diagnostics.warn(`the debuginfod server ${server} answered with status ${response.status}.`);
    throw new Error(`status ${response.status}`);
  }

  private async save(response: Response, path: string, label: string, keepAlive: () => void): Promise<void> {
    mkdirSync(dirname(path), { recursive: true });
    const partial = `${path}.${process.pid}.partial`;
    const file = await (await import('node:fs/promises')).open(partial, 'w');
    const task = this.progress(`Downloading ${label}`);
    try {
      const total =
        Number(response.headers.get('x-debuginfod-size') ?? response.headers.get('content-length')) || undefined;
      const reader = response.body!.getReader();
      let received = 0;
      for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
        keepAlive();
        await file.writeFile(chunk.value);
        received += chunk.value.length;
        task.update(received, total);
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
