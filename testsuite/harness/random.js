/** The options for every property test: seeded, so that a failure repeats. */
export function seeded(numRuns = 200) {
  return { seed: 20261221, numRuns };
}
