import assert from 'node:assert/strict';
import { renameSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { batch } from '../harness/command-line.js';
import { tool } from '../harness/programs.js';
import { scratchFile, scratchFolder } from '../harness/scratch.js';

/** Each program prints what `n` means where it calls `stop`. */
const PROGRAMS = {
  'a later using-directive': [
    'g++',
    `int n = 1;
    namespace outer { namespace b { int n = 2; }
    void f() {
      printf("%d", n), stop();
      using namespace b;
    } }`,
  ],
  "an earlier block's static": [
    'clang++-22',
    `int n = 1;
    namespace outer { void f() {
      { static int n = 2; n++; }
      printf("%d", n), stop();
    } }`,
  ],
};

describe('what only the source says is read through substitute-path', () => {
  for (const [name, [compiler, body]] of Object.entries(PROGRAMS)) {
    it(name, () => {
      const source = scratchFile(
        'moved.cpp',
        `#include <stdio.h>\nvoid stop() {}\n${body}\nint main() { outer::f(); }`,
      );
      const [program, elsewhere] = [join(scratchFolder(), 'moved'), scratchFolder()];
      tool(compiler, ['-g', source, '-o', program]);
      renameSync(source, join(elsewhere, 'moved.cpp'));
      const commands = [`set substitute-path ${dirname(source)} ${elsewhere}`, 'break stop', 'run', 'up', 'print n'];
      assert.equal(/^\$1 = (.*)/m.exec(batch(commands, program).stdout)?.[1], tool(program, []));
    });
  }
});
