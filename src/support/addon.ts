import { existsSync, readdirSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { dirname, join } from 'node:path';
import { lazy } from './cache.ts';
import { quietly } from './errors.ts';
import { builtFile, nativeFile, requireLater } from './installation.ts';

/** The C addon's exports, or why there are none. Each user declares the functions that it calls. */
export const loadAddon = lazy((): { readonly exports: unknown } | { readonly failure: string } => {
  try {
    return { exports: requireLater(nativeFile('lode.node')) };
  } catch (error) {
    return { failure: error instanceof Error ? error.message.split('\n')[0] : String(error) };
  }
});

/** How to get an addon that loads, for the way that this Lode was installed. */
export function rebuildAdvice(): string {
  if (process.platform !== 'linux') return 'It is only for Linux.';
  const root = builtFile('..');
  const has = (path: string): boolean => existsSync(join(root, path));
  const compile = (how: string): string => `With a C compiler installed, run ${how}.`;
  if (has('scripts/build.js')) return compile(`\`npm run build\` in ${root}`);
  if (!has('scripts/build-addon.js'))
    return `This extension was packaged for another system. Install the one for linux-${process.arch}, which \`npm run package\` makes in Lode's sources.`;
  // A global package has no project around its node_modules.
  if (has('../../package.json')) return compile(`\`npm rebuild lode-debugger\` in ${dirname(dirname(root))}`);
  return compile('`npm rebuild --global lode-debugger`');
}

const HUGE_PAGE_BYTES = 2 ** 21;

/**
 * For a buffer that is about to be filled whole. Not for debug sections: a virtual machine that returns free memory to
 * its host gets huge pages back so slowly that they double a first breakpoint's time.
 */
export function prepareToFill(bytes: Uint8Array): void {
  const addon = bytes.length >= HUGE_PAGE_BYTES ? loadAddon() : undefined;
  if (addon && 'exports' in addon)
    (addon.exports as { preferHugePages(bytes: Uint8Array): number }).preferHugePages(bytes);
}

const V8_HELPER_THREADS = 4;

/**
 * Node gives V8 its helper threads however few cores there are, and they crowd out the main thread while they compile.
 * The main thread keeps every core, and so do the workers and programs that it starts.
 */
export function reserveMainCore(): void {
  const addon = availableParallelism() <= V8_HELPER_THREADS ? loadAddon() : undefined;
  if (!addon || !('exports' in addon)) return;
  for (const thread of quietly(() => readdirSync('/proc/self/task'))?.map(Number) ?? [])
    if (thread !== process.pid) (addon.exports as { keepOffThisCore(thread: number): number }).keepOffThisCore(thread);
}
