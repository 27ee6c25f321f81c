import { existsSync, mkdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { homeFolder } from '../../../support/files.ts';
import { quietly } from '../../../support/errors.ts';

/** What to ask a server for: a kind of file, or a source file by its absolute path. */
export type Artifact = 'debuginfo' | 'executable' | { readonly source: string };

const DEFAULT_MISS_SECONDS = 600;

/** The cache that elfutils' client keeps too. An empty file in it says that no server had the file a while ago. */
export class DownloadCache {
  private readonly folder: string;

  constructor(env: NodeJS.ProcessEnv) {
    const older = join(homeFolder(), '.debuginfod_client_cache');
    this.folder =
      env.DEBUGINFOD_CACHE_PATH ||
      (existsSync(older) ? older : join(env.XDG_CACHE_HOME || join(homeFolder(), '.cache'), 'debuginfod_client'));
  }

  pathOf(buildId: string, artifact: Artifact): string {
    const name = typeof artifact === 'string' ? artifact : `source#${artifact.source.replaceAll('/', '#')}`;
    return join(this.folder, buildId, name);
  }

  holds(path: string): boolean {
    const stats = quietly(() => statSync(path, { throwIfNoEntry: false }));
    return stats !== undefined && stats.isFile() && stats.size > 0;
  }

  /** For a path that it does not hold. A miss that has expired is forgotten. */
  hasRecentMiss(path: string): boolean {
    const missedAt = quietly(() => statSync(path, { throwIfNoEntry: false }))?.mtimeMs;
    if (missedAt === undefined) return false;
    const seconds = parseInt(quietly(() => readFileSync(join(this.folder, 'cache_miss_s'), 'utf8')) ?? '', 10);
    if (Date.now() - missedAt < (Number.isNaN(seconds) ? DEFAULT_MISS_SECONDS : seconds) * 1000) return true;
    quietly(() => rmSync(path));
    return false;
  }

  recordMiss(path: string): void {
    // Another client may have stored the file meanwhile.
    quietly(() => {
      mkdirSync(dirname(path), { recursive: true });
      writeFileSync(path, '', { flag: 'wx' });
    });
  }
}
