import { createHash } from 'node:crypto';

/** The options for every property test: seeded, so that a failure repeats. */
export function seeded(numRuns = 200) {
  return { seed: 20261221, numRuns };
}

/** A seeded generator, for tests that steer by what they see. */
export function randomSource(seed) {
  let count = 0;
  const below = (limit) =>
    Math.floor((createHash('md5').update(`${seed} ${count++}`).digest().readUInt32LE() / 2 ** 32) * limit);
  return { below, pick: (items) => items[below(items.length)] };
}
