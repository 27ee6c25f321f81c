import { createRequire } from 'node:module';
import { basename, dirname, join } from 'node:path';
import type * as Threads from 'node:worker_threads';

/** Lode runs from a bundle in dist/, or from this source file when a test imports it. */
const here = import.meta.filename;
const distDirectory = basename(here) === 'installation.ts' ? join(dirname(here), '../../dist') : dirname(here);

/** The path of a file that the build writes beside the bundle. */
export function builtFile(name: string): string {
  return join(distDirectory, name);
}

/** For modules too heavy to load at start: the synchronous engine loads each when it first needs it. */
export const requireLater: NodeJS.Require = createRequire(here);

export function threads(): typeof Threads {
  return requireLater('node:worker_threads') as typeof Threads;
}
