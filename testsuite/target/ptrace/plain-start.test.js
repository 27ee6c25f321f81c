import assert from 'node:assert/strict';
import { LODE } from '../../harness/command-line.js';
import { compile, tool } from '../../harness/programs.js';

describe('a launched program', () => {
  it('inherits the limits, signals, umask, descriptors and personality of a plain start', () => {
    const script = `ulimit -Sn 777; ulimit -Ss 4000; umask 027; exec 3</dev/null 7<"$0" 40<&7
      run() { nice -n 3 setarch --addr-compat-layout "$@"; }
      run "$0"; echo; echo ====; run "$1" "$2" -batch -ex run "$0"; true`;
    const [alone, traced] = tool('bash', ['-c', script, compile('process/inheritance.c'), process.execPath, LODE])
      .split('====')
      .map((text) => text.match(/^> .*/gm));
    assert.ok(alone.includes('> umask 27') && alone.some((line) => line.startsWith('> descriptor 40')));
    assert.deepEqual(traced, alone);
  });
});
