import { lazy } from './cache.ts';
import { builtFile, requireLater } from './installation.ts';

/** The C addon's exports, or why there are none. Each user declares the functions that it calls. */
export const loadAddon = lazy((): { readonly exports: unknown } | { readonly failure: string } => {
  try {
    return { exports: requireLater(builtFile('lode.node')) };
  } catch (error) {
    return { failure: error instanceof Error ? error.message.split('\n')[0] : String(error) };
  }
});

const HUGE_PAGE_BYTES = 2 ** 21;

/** For a buffer that is about to be filled whole. In a virtual machine, page faults can cost ten times the copying. */
export function prepareToFill(bytes: Uint8Array): void {
  const addon = bytes.length >= HUGE_PAGE_BYTES ? loadAddon() : undefined;
  if (addon && 'exports' in addon)
    (addon.exports as { preferHugePages(bytes: Uint8Array): number }).preferHugePages(bytes);
}
