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
