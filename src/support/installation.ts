import { basename, dirname, join } from 'node:path';
import type * as Threads from 'node:worker_threads';
import type * as Zlib from 'node:zlib';

/** Lode runs from a bundle in dist/, or from this source file when a test imports it. */
const here = import.meta.filename;
const isBundled = basename(here) !== 'installation.ts';
const distDirectory = isBundled ? dirname(here) : join(dirname(here), '../../dist');

/** The path of a file that the build writes beside the bundle. */
export function builtFile(name: string): string {
  return join(distDirectory, name);
}

/** The same for the addon and the guardian, of which there is one for each CPU. */
export function nativeFile(name: string): string {
  return builtFile(`${process.platform}-${process.arch}/${name}`);
}

/** For modules too heavy to load at start: the synchronous engine loads each when it first needs it. */
export const requireLater: NodeJS.Require = isBundled
  ? require
  : process.getBuiltinModule('node:module').createRequire(here);

export function threads(): typeof Threads {
  return requireLater('node:worker_threads') as typeof Threads;
}

export function zlib(): typeof Zlib {
  return requireLater('node:zlib') as typeof Zlib;
}
