import { dirname, join } from 'node:path';

/** The bundle's folder, or those of the sources when a test imports them. */
const here = dirname(import.meta.filename);
const ENGINE_FOLDERS = import.meta.filename.endsWith('.ts')
  ? [join(here, '../../'), join(here, '../../../adapter/')]
  : [join(here, '/')];

export interface CallSite {
  readonly owner: 'lode' | 'node' | 'script';
  readonly name: string | null;
}

function callSitesBelow(top: () => unknown): NodeJS.CallSite[] {
  const saved = Object.getOwnPropertyDescriptor(Error, 'prepareStackTrace');
  const { stackTraceLimit } = Error;
  const holder: { stack?: NodeJS.CallSite[] } = {};
  Error.prepareStackTrace = (_, sites): NodeJS.CallSite[] => sites;
  Error.stackTraceLimit = Infinity;
  try {
    Error.captureStackTrace(holder, top);
    return Array.isArray(holder.stack) ? holder.stack : [];
  } finally {
    Object.defineProperty(Error, 'prepareStackTrace', saved ?? { value: undefined });
    Error.stackTraceLimit = stackTraceLimit;
  }
}

function ownerOf(site: NodeJS.CallSite): CallSite['owner'] {
  const file = site.getFileName()?.replace('file://', '') ?? '';
  if (file.startsWith('node:')) return 'node';
  return ENGINE_FOLDERS.some((folder) => file.startsWith(folder)) ? 'lode' : 'script';
}

/** What was running when the function `top` broke in, from the innermost call out, without V8's built-in functions. */
export function callsBelow(top: () => unknown): CallSite[] {
  // V8 lists the functions that await these too, though they are not on the stack.
  return callSitesBelow(top)
    .filter((site) => !site.isAsync() && (site.isEval() || site.getFileName()))
    .map((site) => ({ owner: ownerOf(site), name: site.getFunctionName() }));
}
