import assert from 'node:assert/strict';
import { FUZZERS, fuzzOnce } from './cases.js';

const CASES = 25;

describe('damaged input gives a result or a located error', () => {
  for (const name of Object.keys(FUZZERS)) {
    it(`in ${name}`, async () => {
      for (let seed = 0; seed < CASES; seed++) await assert.doesNotReject(fuzzOnce(name, seed), `seed ${seed}`);
    });
  }
});
