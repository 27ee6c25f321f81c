// Starts the engine's bundle from the code that V8 made of it at build time, which saves parsing it on every run.
// Another version of V8 refuses that code, and parses the bundle as usual.
import { readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { Script } from 'node:vm';
import type * as Engine from './engine.ts';

const filename = join(dirname(import.meta.filename), 'engine.cjs');
export const script = new Script(readFileSync(filename, 'latin1'), {
  filename,
  cachedData: readFileSync(filename.replace(/cjs$/, 'cache')),
});
const engine = { exports: {} };
(script.runInThisContext() as (...wrapperArguments: unknown[]) => void)(engine, require, filename);

export const { main, library } = engine.exports as typeof Engine;
