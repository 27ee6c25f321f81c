import assert from 'node:assert/strict';
import { BUILDS, checkProgram } from './check.js';

describe('generated expressions', () => {
  for (const [seed, build] of BUILDS.entries()) {
    it(`have the values that ${build[1]} ${build[2].at(-1)} gives them`, async () => {
      const { tried, refused, wrong } = await checkProgram(seed, build, 200);
      assert.deepEqual(wrong, []);
      assert.ok(tried >= 100 && refused.length <= tried * 0.02, `of ${tried}:\n${refused.join('\n')}`);
    });
  }
});
