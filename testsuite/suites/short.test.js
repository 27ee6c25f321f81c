import assert from 'node:assert/strict';
import { differences, runSuite } from './cpython.js';

const MODULES = [
  'test_signal',
  'test_threadsignals',
  'test_subprocess',
  'test_epoll',
  'test_socket',
  'test_asyncio.test_subprocess',
];
const CLASSES = [
  'PendingSignalsTests.test_pthread*',
  'RaiseSignalTest.*',
  'ThreadSignals.test_signals',
  'POSIXProcessTestCase.test_[kst]*',
  'TestEPoll.test_[ac]*',
  'BasicTCPTest.*',
  'SubprocessSafeWatcherTests.test_[kst]*',
];

describe("CPython's own tests", () => {
  it('end under Lode, with false conditions on their hot functions, as they do alone', async function () {
    this.timeout(300_000);
    const selection = [...MODULES, ...CLASSES.flatMap((pattern) => ['--match', `*.${pattern}`])];
    const [alone, ...others] = await Promise.all([undefined, 'host', 'target'].map((how) => runSuite(selection, how)));
    assert.ok(Object.values(alone.outcomes).filter((outcome) => outcome === 'passed').length > 30, alone.output);
    for (const traced of others) {
      assert.deepEqual(differences(alone, traced), [], traced.output);
      assert.doesNotMatch(traced.output, /<PENDING>|lode: warning|Error in testing/);
    }
    assert.ok(others[1].output.match(/checked in the program/g).length >= 6, others[1].output);
  });
});
