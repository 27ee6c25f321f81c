import { basename } from 'node:path';
import type { MissingFile } from '../control/modules/module-discovery.ts';
import type { SourceFile } from '../dwarf/line-header.ts';
import { attempt } from '../support/errors.ts';
import type { Binary } from '../symbols/binary.ts';
import type { Debuginfod } from '../symbols/files/debuginfod/client.ts';

/** What a session asks of debuginfod. Without a server, every method does nothing. */
export class Downloads {
  isEnabled = true;
  private readonly underWay = new Set<Promise<unknown>>();

  constructor(
    private readonly client: Debuginfod | undefined,
    private readonly onDebugInfo: () => void,
  ) {}

  /** Starts fetching the debug files that are not on this machine. */
  request(binaries: readonly Binary[]): void {
    for (const binary of this.client && this.isEnabled ? binaries : []) {
      const download = binary.downloadDebugInfo(this.onDebugInfo);
      this.underWay.add(download);
      void download.then(() => this.underWay.delete(download));
    }
  }

  /** Waits for what has been requested, for as long as it keeps coming; `undefined` where there is nothing to wait for. */
  settled(): Promise<void> | undefined {
    return this.underWay.size > 0 ? this.client?.whileAlive(Promise.all(this.underWay)) : undefined;
  }

  async fetchExecutables(files: readonly MissingFile[]): Promise<void> {
    const client = this.isEnabled ? this.client : undefined;
    await client?.whileAlive(
      Promise.all(
        files.flatMap(({ buildId, path }) => (buildId ? [client.fetch(buildId, 'executable', basename(path))] : [])),
      ),
    );
  }

  /** Where a source file is in the cache, after trying to put it there. */
  async fetchSource(binary: Binary, { path }: SourceFile): Promise<string | undefined> {
    const buildId = attempt(binary.elf.buildId);
    if (!this.client || !buildId || !path.startsWith('/')) return undefined;
    if (this.isEnabled) await this.client.whileAlive(this.client.fetch(buildId, { source: path }, basename(path)));
    return this.client.downloaded(buildId, { source: path });
  }

  cancel(): boolean {
    return this.client?.cancel() ?? false;
  }

  close(): void {
    this.client?.close();
  }
}
