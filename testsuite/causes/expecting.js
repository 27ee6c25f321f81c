import assert from 'node:assert/strict';
import { causeOf } from '../../src/causes/explain.ts';
import { fixture, lineOf } from '../harness/programs.js';

/** A pattern for `file:line` of a marker. */
export function placeOf(source, marker) {
  return `${fixture(source).replaceAll('.', '\\.')}:${lineOf(source, marker)}`;
}

/** Each key is a program's arguments, and its value the text or pattern of the cause that `stopFor` must end at. */
export async function expectCauses(stopFor, expected) {
  const actual = {};
  for (const [args, wanted] of Object.entries(expected)) {
    const text = causeOf(await stopFor(args))?.text;
    actual[args] = wanted instanceof RegExp && wanted.test(text) ? wanted : text;
  }
  assert.deepEqual(actual, expected);
}

export function byRunning(session) {
  return async (args) => (await session.run(`run ${args}`), session.stop);
}
