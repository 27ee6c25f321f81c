// Starts the engine's bundle from the code that V8 made of it at build time, which saves parsing it on every run.
import { readFileSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { Script } from 'node:vm';
import type * as Engine from './engine.ts';
import { quietly } from './support/errors.ts';

/**
 * The first line of the compiled code's file. V8 itself checks only its version and flags, and crashes on code from
 * another CPU or another build. Anywhere else the bundle is parsed as usual.
 */
export const maker = Buffer.from(
  `${JSON.stringify([
    process.platform,
    process.arch,
    process.version,
    process.versions.v8,
    process.versions.electron,
    quietly(() => statSync(process.execPath).size),
    process.config.variables,
  ])}\n`,
);

const filename = join(dirname(import.meta.filename), 'engine.cjs');
const compiled = quietly(() => readFileSync(filename.replace(/cjs$/, 'cache')));
export const script = new Script(readFileSync(filename, 'latin1'), {
  filename,
  cachedData: compiled?.subarray(0, maker.length).equals(maker) ? compiled.subarray(maker.length) : undefined,
});
const engine = { exports: {} };
(script.runInThisContext() as (...wrapperArguments: unknown[]) => void)(engine, require, filename);

export const { main, library } = engine.exports as typeof Engine;
