import assert from 'node:assert/strict';
import { looking } from '../harness/expectations.js';
import { compile } from '../harness/programs.js';
import { expectSummaries, expectWhatItSaid, showOnRandomMemory } from '../harness/summaries.js';

const ABSEIL = ['raw_hash_set', 'hash', 'city', 'low_level_hash', 'throw_delegate'].map((name) => `-labsl_${name}`);

describe("libraries' values, as the libraries themselves give them", () => {
  it('Eigen, nlohmann::json, Abseil and Boost', async () => {
    const session = await looking(compile('display/libraries.cpp', ['-I/usr/include/eigen3', ...ABSEIL]));
    expectWhatItSaid(session, 29);
    await session.expectValues({ fixed: 'Eigen::Matrix with 6 elements = {{1, 2, 3}, {4, 5, 6}}' });
    showOnRandomMemory(session, 10);
    assert.deepEqual(session.warnings, []);
  });

  for (const version of [5, 6])
    it(`Qt ${version}`, async () => {
      const headers = `-I/usr/include/x86_64-linux-gnu/qt${version}`;
      const flags = ['-fPIC', headers, `${headers}/QtCore`, `-lQt${version}Core`];
      const session = await looking(compile('display/qt.cpp', flags));
      expectWhatItSaid(session, 27);
      expectSummaries(session, {
        handles: version === 5 ? /does not say whether Handle is movable/ : '{{name = "first"}} (size 1)',
      });
      showOnRandomMemory(session, 10);
      assert.deepEqual(session.warnings, []);
    });
});
