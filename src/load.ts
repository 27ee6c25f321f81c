#!/usr/bin/env node
// The `lode` command's file, which the package's export loads too. It starts the engine's bundle from the code that V8
// made of it at build time, which saves parsing it on every run.
import { closeSync, openSync, readFileSync, readSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { Script } from 'node:vm';
import type * as Engine from './engine.ts';
import { quietly } from './support/errors.ts';

/** These run little of what a session does, so each has compiled code of its own. */
const REPORTS = ['stack', 'symbolize'];
/** V8 first copies code that does not start at a multiple of this. */
const ALIGNMENT = 8;

const facts = Buffer.from(
  JSON.stringify([
    process.platform,
    process.arch,
    process.version,
    process.versions.v8,
    process.versions.electron,
    quietly(() => statSync(process.execPath).size),
    process.config.variables,
  ]),
);
/**
 * The first line of the compiled code's file. V8 itself checks only its version and flags, and crashes on code from
 * another CPU or another build. Anywhere else the bundle is parsed as usual.
 */
export const maker = Buffer.concat([facts, Buffer.from('\n'.padStart(ALIGNMENT - (facts.length % ALIGNMENT)))]);

const folder = dirname(import.meta.filename);
const filename = join(folder, 'engine.cjs');
export const codePath = join(folder, `${REPORTS.includes(process.argv[2]) ? process.argv[2] : 'engine'}.cache`);
const bytes = readFileSync(filename);
const source = bytes.toString('latin1');

/** Over the source's bytes where it fits, since fresh memory costs more than the reading. */
function readCode(): Buffer {
  const descriptor = openSync(codePath, 'r');
  const length = readSync(descriptor, bytes);
  closeSync(descriptor);
  return length === statSync(codePath).size ? bytes.subarray(0, length) : readFileSync(codePath);
}

const compiled = quietly(readCode);
export const script = new Script(source, {
  filename,
  cachedData: compiled?.subarray(0, maker.length).equals(maker) ? compiled.subarray(maker.length) : undefined,
});
const start = script.runInThisContext() as (load: NodeJS.Require, filename: string) => typeof Engine;

export const { main, library } = start(require, filename);
if (require.main === module) main();
