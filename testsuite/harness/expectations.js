import assert from 'node:assert/strict';
import { compile } from './programs.js';
import { open } from './session.js';
import { CPP_TOOLCHAINS } from './toolchains.js';

export const containers = ([, compiler, flags] = CPP_TOOLCHAINS[0], level = '-O0') =>
  compile('containers.cpp', ['-std=c++20', level, ...flags], compiler);
export const collections = (...flags) => compile('collections.rs', ['--edition=2021', ...flags]);

/** Runs a fixture to where it calls `look`, in the frame of its `main`. */
export async function looking(program) {
  const session = await (await open(program)).runTo('look');
  await session.run('up');
  return session;
}

/** Checks each `NAME<tab>TEXT` line that the fixture has printed against what Lode prints. */
export async function expectWhatItPrinted(session, atLeast) {
  const printed = session.output.text
    .trimEnd()
    .split('\n')
    .map((line) => line.split('\t'));
  assert.ok(printed.length >= atLeast);
  await session.expectValues(Object.fromEntries(printed));
}
